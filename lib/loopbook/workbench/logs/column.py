"""One column of a file, with what is needed to say where a cell is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from loopbook.workbench.logs.names import is_value

Cell = str | float  # a workbook holds numbers as numbers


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
        *others, last = (str(self.rows[i]) for i in indices[:6])
        if len(indices) > 6:
            last = f"{len(indices) - 5} more"
        return f"rows {', '.join(others)} and {last}" if others else f"row {last}"

    def places(self, chosen: np.ndarray) -> str:
        """Where the cells are that a mask or an array of indices picks."""
        rows = self.name_rows(np.arange(len(self.rows))[chosen])
        return f"{self.source}, {rows}, column {self.name!r}"


def quote(cell: Cell) -> str:
    text = cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
    return repr(text if len(text) <= 40 else text[:40] + "...")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def holds_words(column: Column) -> bool:
    spread = column.cells[:: max(1, len(column.cells) // 200)]
    filled = [cell for cell in spread if not is_blank(cell)]
    return 2 * sum(map(is_value, filled)) < len(filled)


def option(name: str, value: str) -> str:
    """How a remedy is spelt, on the command line and in Python."""
    return f"--{name.replace('_', '-')} {value} ({name}={value!r} in Python)"
