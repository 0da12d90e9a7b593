"""The results of the full campaign, kept as CSV because it takes minutes."""

from pathlib import Path

import pandas as pd

from loopbook.comparison.campaign import KNOBS, Results
from loopbook.comparison.protocol import MEASURES
from loopbook.files import replacing
from loopbook.published import DATA

FOLDER = DATA / "comparison"
_HEADER = "# loopbook comparison, format 1\n"


def save_results(results: Results, folder: str | Path = FOLDER) -> None:
    """Write ``tuning.csv`` and ``scores.csv``, to five significant digits."""
    for name, table in results._asdict().items():
        text = table.to_csv(index=False, float_format="%.5g", lineterminator="\n")
        with replacing(Path(folder) / f"{name}.csv") as scratch:
            scratch.write_text(_HEADER + text, encoding="utf-8", newline="\n")


def load_results(folder: str | Path = FOLDER) -> Results:
    """Read what ``python -m loopbook.comparison`` wrote; by default, the book's own results."""
    return Results(*(_read(Path(folder) / f"{name}.csv") for name in Results._fields))


def _read(path: Path) -> pd.DataFrame:
    with path.open(encoding="utf-8") as file:
        if file.readline() != _HEADER:
            raise ValueError(
                f"{path} does not start with {_HEADER.strip()!r}; "
                "make it again with python -m loopbook.comparison"
            )
        kinds = dict.fromkeys([*KNOBS, *MEASURES], float) | {"refusal": str}
        return pd.read_csv(file, dtype=kinds).fillna({"refusal": ""})
