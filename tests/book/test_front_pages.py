"""The front page and the README are not executed, so their figures are checked here."""

import re

import pytest

from booktools.notebooks import BOOK
from booktools.pins import read_pins
from loopbook.studies import load_studies, study_names


def computed(study, claim):
    return next(pin["computed"][0] for pin in read_pins(study) if pin["id"] == claim)


@pytest.mark.parametrize(
    "page", [BOOK / "intro.md", BOOK.parent / "README.md"], ids=lambda p: p.name
)
def test_headline_figures_are_the_pinned_ones(page):
    text = page.read_text(encoding="utf-8")
    for phrase in (
        f"{sum(len(read_pins(study)) for study in study_names())} checks",
        f"{computed('evaporator', 'brix-2'):.2f} °Brix",
        f"in {computed('cstr', '4.10-dynamic-0-cc-time'):.0f} s",
        f"is {computed('pilot-reactor', 'tracking-gain'):.0f} %",
    ):
        assert phrase in text


def test_every_study_is_on_the_scoreboard_and_the_command_page():
    scoreboard = (BOOK / "scoreboard.ipynb").read_text(encoding="utf-8")
    commands = (BOOK / "reference" / "command-line.md").read_text(encoding="utf-8")
    for study in load_studies():
        assert f"[{study.citation}]({study.page})" in scoreboard
        row = re.search(rf"^\| `{study.name}` \|(.*)", commands, re.MULTILINE)[1]
        assert re.findall(r"`(.+?)`", row) == list(study.setups)
