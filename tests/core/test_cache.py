import pytest

from loopbook.studies import cache


@pytest.fixture
def square():
    @cache.remembered
    def square(x):
        square.calls += 1
        return [x**2]

    square.calls = 0
    return square


def test_nothing_is_kept_unless_a_folder_is_named(square, monkeypatch):
    monkeypatch.delenv("LOOPBOOK_CACHE", raising=False)
    monkeypatch.setattr(cache, "FOLDER", cache.results_folder())
    assert (square(3), square(3), square.calls) == ([9], [9], 2)


def test_results_last_until_the_library_or_its_data_change(square, tmp_path, monkeypatch):
    monkeypatch.setenv("LOOPBOOK_CACHE", str(tmp_path / "cache"))
    for name in ("LIBRARY", "DATA"):
        (tmp_path / name).mkdir()
        monkeypatch.setattr(cache, name, tmp_path / name)
    for changed, text, calls in [
        ("LIBRARY", "1", 2),
        ("LIBRARY", "1", 2),
        ("LIBRARY", "2", 4),
        ("DATA", "1", 6),
    ]:
        (tmp_path / changed / "file").write_text(text)
        monkeypatch.setattr(cache, "FOLDER", cache.results_folder())
        assert (square(3), square(4), square(3), square.calls) == ([9], [16], [9], calls)

    (tmp_path / "cache" / "results-of-mine").mkdir()
    cache.discard_outdated()
    assert {p.name for p in (tmp_path / "cache").iterdir()} == {
        cache.FOLDER.name,
        "results-of-mine",
    }


def test_a_failure_is_not_kept(square, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", tmp_path)
    for _ in range(2):
        with pytest.raises(TypeError):
            square("three")
    assert square.calls == 2
