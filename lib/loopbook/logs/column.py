"""One column of a file, with what is needed to say where a cell is."""

from collections.abc import Sequence
from dataclasses import dataclass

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


def quote(cell: Cell) -> str:
    text = cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
    return repr(text if len(text) <= 40 else text[:40] + "...")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def option(name: str, value: str) -> str:
    """How a remedy is spelt, on the command line and in Python."""
    return f"--{name.replace('_', '-')} {value} ({name}={value!r} in Python)"
