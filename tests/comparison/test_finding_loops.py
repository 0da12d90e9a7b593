"""A new chapter joins the comparison by its folder alone."""

import sys
from importlib import invalidate_caches

import pytest

from loopbook import studies
from loopbook.comparison.cases import LOOPS, book_cases, loop_modules
from loopbook.comparison.stored import require_every_case

STUDY = """
from dataclasses import replace
from loopbook.studies import evaporator
STUDY = replace(evaporator.STUDY, name="boiler", chapter=99)
"""
LOOP = """
from dataclasses import replace
from loopbook.studies.evaporator import loop
LOOP = replace(loop.LOOP, title="Boiler")
"""
HARD = """
def hard_cases():
    return {{"{}": replace(loop.hard_cases()["dead-time"], title="Late boiler")}}
"""


@pytest.fixture
def add_study(tmp_path, monkeypatch):
    """Writes a study's folder, and finds the loops as a new process would."""

    def add(loop=""):
        (tmp_path / "boiler").mkdir()
        (tmp_path / "boiler" / "__init__.py").write_text(STUDY)
        if loop:
            (tmp_path / "boiler" / "loop.py").write_text(loop)
        monkeypatch.setattr(studies, "__path__", [*studies.__path__, str(tmp_path)])
        invalidate_caches()
        for name, module in loop_modules().items():
            monkeypatch.setitem(LOOPS, name, module.LOOP)
        book_cases.cache_clear()

    yield add
    book_cases.cache_clear()
    for name in ("boiler", "boiler.loop"):
        sys.modules.pop(f"loopbook.studies.{name}", None)


def test_a_study_without_a_loop_is_left_out(add_study):
    add_study()
    assert "boiler" in studies.study_names() and "boiler" not in book_cases()
    require_every_case()


@pytest.mark.slow
def test_a_new_study_comes_last_and_its_missing_results_are_named(add_study):
    add_study(LOOP + HARD.format("late-boiler"))
    names = list(book_cases())
    assert names[:2] == ["evaporator", "cstr"]
    assert (names[len(LOOPS) - 1], names[-1]) == ("boiler", "late-boiler")
    with pytest.raises(ValueError, match=r"'Boiler', 'Late boiler'.*comparison --contest"):
        require_every_case()


def test_a_case_cannot_take_the_name_of_another(add_study):
    add_study(LOOP + HARD.format("ceiling"))
    with pytest.raises(ValueError, match=r"boiler\.loop: the case 'ceiling' repeats a name"):
        book_cases()
