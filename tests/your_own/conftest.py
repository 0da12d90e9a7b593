import pytest

from loopbook.workbench.identify import model_selection, structure


@pytest.fixture
def process_only(monkeypatch):
    """The other families take most of the time, and are not at issue."""
    monkeypatch.setattr(model_selection, "choose_models", lambda *arguments: {})


@pytest.fixture
def one_volterra_structure(monkeypatch):
    """Every family is still fitted, without the search for a memory, which is the slowest part."""
    every = structure._volterra_structures
    monkeypatch.setattr(structure, "_volterra_structures", lambda *given: every(*given)[:1])
