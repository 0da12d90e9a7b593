"""Tables and computed sentences, as Markdown that reads in the book, in Jupyter and in a diff."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Markdown:
    """Some `text` that a notebook renders, so that prose can quote computed numbers.

    Examples
    --------
    >>> from loopbook.views import Markdown
    >>> Markdown(f"The loop settles in **{150 / 60:g} min**.").text
    'The loop settles in **2.5 min**.'
    """

    text: str

    def _repr_markdown_(self) -> str:
        return re.sub(r"(?<=\d) ?%", "\N{NO-BREAK SPACE}%", self.text)

    def __repr__(self) -> str:
        return "<Markdown>"  # a notebook stores this too; the text once is enough


def escape(text: str) -> str:
    """Keep text from being read as markup."""
    return re.sub(r"([\\`*_\[\]<>|$&])", r"\\\1", " ".join(text.split()))


def markdown_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[bool] | None = None
) -> str:
    rule = ["--:" if right else ":--" for right in numeric or [False] * len(header)]
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, rule, *rows))


def table(
    data: pd.DataFrame | Mapping[Any, Mapping[str, Any]],
    formats: str | Mapping[str, str] = ".3g",
    corner: str = "",
) -> Markdown:
    """A DataFrame or a mapping of rows, `data`, rounded so that any CPU prints the same.

    `formats` is one format for every float, or one per column; `corner` heads the row labels.

    Examples
    --------
    >>> from loopbook.views import table
    >>> print(table({"PI": {"error": 2 / 3}, "MPC": {"error": 0.5}}, ".2f", "Controller").text)
    | Controller | error |
    | :-- | --: |
    | PI | 0.67 |
    | MPC | 0.50 |
    """
    if not isinstance(data, pd.DataFrame):
        data = pd.DataFrame(list(data.values()), list(data), dtype=object)
    specs = [formats if isinstance(formats, str) else formats.get(c, ".3g") for c in data.columns]
    rows = [
        [escape(str(name)), *map(_cell, values, specs)]
        for name, *values in data.itertuples(name=None)
    ]
    header = [escape(str(name)) for name in (corner or data.index.name or "", *data.columns)]
    numeric = [any(map(_looks_numeric, column)) for _, column in data.items()]
    return Markdown(markdown_table(header, rows, [False, *numeric]))


def _looks_numeric(value: Any) -> bool:
    return isinstance(value, Real) or bool(re.fullmatch(r"[-+\d. /e]+", str(value)))


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, Integral) or not isinstance(value, Real):
        return "–" if value is None else escape(str(value))
    if math.isnan(value):
        return "–"
    no_negative_zero = re.sub(r"^[-+]?", r"\g<0>z", spec)
    return format(float(value), no_negative_zero).replace("inf", "∞")
