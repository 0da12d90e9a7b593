import pytest

from loopbook.workbench.identify import model_selection as contest
from loopbook.workbench.identify import structure


@pytest.fixture
def process_only(monkeypatch):
    """The other families take most of the time, and are not at issue."""
    monkeypatch.setattr(contest, "choose_models", lambda *arguments: {})


@pytest.fixture
def one_volterra_structure(monkeypatch):
    """Every family still competes, without the search for a memory, which is the slowest part."""
    every = structure._volterra_structures
    monkeypatch.setattr(structure, "_volterra_structures", lambda *given: every(*given)[:1])
