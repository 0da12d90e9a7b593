"""The front page and the README are not executed, so what they quote is checked here."""

import re

import nbformat
import pytest

from booktools.notebooks import BOOK
from loopbook.studies import load_studies


def plain(text):
    return " ".join(text.split())


@pytest.mark.parametrize("study", load_studies(), ids=lambda study: study.name)
def test_the_front_pages_give_the_scoreboards_finding(study):
    """nbval holds the scoreboard's stored text to what the key claims give."""
    cells = nbformat.read(BOOK / "scoreboard.ipynb", as_version=4).cells
    outputs = [o.data.get("text/markdown", "") for cell in cells for o in cell.get("outputs", [])]
    heading = re.escape(f"[{study.citation}]({study.page}). ")
    found = re.search(f"{heading}(.{{40,}})", "\n".join(outputs))
    assert found, "book/scoreboard.ipynb has no finding of 40 characters or more: refresh it"
    finding = plain(found[1])
    assert len(re.findall(r"\.(?: |$)", finding)) == 2, "what was claimed, and what we got"
    for page in (BOOK / "intro.md", BOOK.parent / "README.md"):
        assert finding in plain(page.read_text(encoding="utf-8")), page.name


def test_every_study_is_on_the_command_page():
    commands = (BOOK / "reference" / "command-line.md").read_text(encoding="utf-8")
    for study in load_studies():
        row = re.search(rf"^\| `{study.name}` \|(.*)", commands, re.MULTILINE)
        assert row, f"add the controllers of {study.name} to book/reference/command-line.md"
        assert re.findall(r"`(.+?)`", row[1]) == list(study.setups)
