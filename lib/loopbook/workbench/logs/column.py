"""One column of a file, with what is needed to say where a cell is."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from loopbook.workbench.logs.names import is_value

Cell = str | float  # a workbook holds numbers as numbers

# These keep a message to a few lines.
_LISTED_NAMES = 40
_LISTED_ROWS = 6
_QUOTED_CHARACTERS = 100  # room for the whole path of a tag

_SAMPLED_CELLS = 200  # enough to tell words from numbers, and quick in a long log


@dataclass(frozen=True, eq=False)
class Column:
    """`rows` numbers the cells as an editor or a spreadsheet would show them."""

    source: str
    name: str
    unit: str
    cells: Sequence[Cell]
    rows: Sequence[int]

    @property
    def where(self) -> str:
        return f"{self.source}, column {self.name!r}"

    def error(self, index: int, problem: str) -> ValueError:
        return ValueError(f"{self.source}, row {self.rows[index]}, column {self.name!r}: {problem}")

    def quote(self, index: int) -> str:
        return quote(self.cells[index])

    def take(self, indices: np.ndarray) -> "Column":
        chosen = indices.tolist()
        return replace(
            self, cells=[self.cells[i] for i in chosen], rows=[self.rows[i] for i in chosen]
        )

    def name_rows(self, indices: np.ndarray) -> str:
        """The first few of the rows at these indices, as in ``rows 4, 9 and 12``."""
        *others, last = (str(self.rows[i]) for i in indices[:_LISTED_ROWS])
        if len(indices) > _LISTED_ROWS:
            last = f"{len(indices) - len(others)} more"
        return f"rows {', '.join(others)} and {last}" if others else f"row {last}"

    def places(self, chosen: np.ndarray) -> str:
        """Where the cells are that a mask or an array of indices picks."""
        rows = self.name_rows(np.arange(len(self.rows))[chosen])
        return f"{self.source}, {rows}, column {self.name!r}"


def quote(cell: Cell) -> str:
    text = cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "...")


def listed(names: Iterable[str]) -> str:
    return ", ".join(map(quote, islice(filter(None, names), _LISTED_NAMES)))


def is_blank(cell: Cell) -> bool:
    return not cell.strip() if isinstance(cell, str) else math.isnan(cell)


def used_width(cells: Sequence[Cell]) -> int:
    """The length of a row without the blank cells at its end."""
    return max((i for i, cell in enumerate(cells, 1) if not is_blank(cell)), default=0)


def holds_words(column: Column) -> bool:
    spread = column.cells[:: max(1, len(column.cells) // _SAMPLED_CELLS)]
    filled = [cell for cell in spread if not is_blank(cell)]
    return sum(map(is_value, filled)) < len(filled) / 2


def option(name: str, value: str) -> str:
    """How a remedy is spelt, on the command line and in Python."""
    return f"--{name.replace('_', '-')} {value} ({name}={value!r} in Python)"
