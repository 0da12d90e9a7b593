"""The results of the campaign and of the contest, kept as CSV because they take minutes."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from loopbook.comparison import trials
from loopbook.comparison.campaign import KNOBS, MEASURES, Results
from loopbook.comparison.cases import LOOPS, book_cases
from loopbook.core.files import DATA, replacing

FOLDER = DATA / "comparison"
CONTEST_FILE = "contest.csv"
CONTEST_COLUMNS: dict[str, type] = {
    **dict.fromkeys(["case", "entrant", "objective"], str),
    **dict.fromkeys(["repeat", "effort", "trials"], int),
    **dict.fromkeys([*trials.MEASURES, "first"], float),
    **dict.fromkeys(["setting", "edges", "note", "signature"], str),
}
_CAMPAIGN, _CONTEST = "# loopbook comparison, format 1\n", "# loopbook contest, format 1\n"


def save_results(results: Results, folder: str | Path = FOLDER) -> None:
    """Write ``tuning.csv`` and ``scores.csv``, to five significant digits."""
    for name, table in results._asdict().items():
        _write(Path(folder) / f"{name}.csv", _CAMPAIGN, table)


def load_results(folder: str | Path = FOLDER) -> Results:
    """Read what ``python -m loopbook.comparison`` wrote to `folder`; by default, the book's.

    Examples
    --------
    >>> from loopbook.comparison import load_results
    >>> tuning, scores = load_results()
    >>> len(scores.query("loop == 'evaporator' and method == 'pi'"))  # a row for each seed
    10
    """
    kinds = dict.fromkeys([*KNOBS, *MEASURES], float) | {"refusal": str}
    return Results(*(_read(Path(folder) / f"{n}.csv", _CAMPAIGN, kinds) for n in Results._fields))


def save_contest(results: pd.DataFrame, folder: str | Path) -> None:
    _write(Path(folder) / CONTEST_FILE, _CONTEST, results)


def load_contest(folder: str | Path = FOLDER) -> pd.DataFrame:
    """Read what `Contest.run` saved in `folder`; by default, the book's own results.

    Examples
    --------
    >>> from loopbook.comparison import load_contest
    >>> load_contest()["objective"].unique().tolist()
    ['tracking', 'regulation']
    """
    return _read(Path(folder) / CONTEST_FILE, _CONTEST, CONTEST_COLUMNS)


def require_every_case() -> None:
    """Refuse the book's stored results if a study has a loop or a case that they lack."""
    titles = [case.title for case in book_cases().values()]
    for wanted, stored, flag in (
        (titles, load_contest()["case"], " --contest"),
        (LOOPS, load_results().scores["loop"], ""),
    ):
        if missing := sorted(set(wanted) - set(stored)):
            raise ValueError(
                f"{FOLDER} has no results for {missing}; "
                f"make them with python -m loopbook.comparison{flag}"
            )


def _write(path: Path, header: str, table: pd.DataFrame) -> None:
    text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
    with replacing(path) as scratch:
        scratch.write_text(header + text, encoding="utf-8", newline="\n")


def _read(path: Path, header: str, kinds: Mapping[str, type]) -> pd.DataFrame:
    with path.open(encoding="utf-8") as file:
        if file.readline() != header:
            raise ValueError(
                f"{path} does not start with {header.strip()!r}; move it away, and "
                "make it again with python -m loopbook.comparison"
            )
        blank = {name: [""] for name, kind in kinds.items() if kind is float}
        return pd.read_csv(file, dtype=dict(kinds), keep_default_na=False, na_values=blank)
