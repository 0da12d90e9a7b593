"""The numbers printed in the sources, read from ``data/``."""

import csv

from loopbook.core.files import DATA

Results = dict[str, dict[str, str]]


def read_rows(study: str, table: str) -> list[dict[str, str]]:
    """The rows of ``data/<study>/<table>.csv``, as text so that printed digits survive."""
    with (DATA / study / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_results(study: str, table: str = "results") -> Results:
    """A table of the study's results, by id. Each entry holds `Claim` arguments.

    Those are ``id``, ``study``, ``source``, ``quantity``, ``unit`` and ``printed``.
    """
    return {row["id"]: {**row, "study": study} for row in read_rows(study, table)}
