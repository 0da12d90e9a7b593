from loopbook.views.explorers import load_explorer


def test_a_level_that_misses_a_reference_is_a_failure():
    explorer = load_explorer("own-plant")
    assert not explorer.view().failure
    assert "does not settle at 40 cm" in explorer.view(n2=3, lam=10).failure


def test_more_moves_than_samples_are_cut_and_the_note_says_so():
    explorer = load_explorer("own-plant")
    cut, whole = explorer.view(n2=3, nu=5), explorer.view(n2=3, nu=3)
    assert cut.metrics == whole.metrics
    assert "Nu cannot exceed N2" in cut.note and not whole.note
