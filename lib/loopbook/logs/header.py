"""Finding the row of names, the units, and the columns that were asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from loopbook.logs.column import Cell, is_blank, option, quote
from loopbook.logs.grids import SHEET, SPACES, Grid, Row

SEARCHED_ROWS = 300

_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,:/'’\seE]*"
    r"|(\d+[-/.\s][^\d\s]*[-/.\s\w]*?[\sT,]+)?\d+:\d\d[\d:.,]*\s*[-+\w.:\s]{0,8}"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_UNIT = re.compile(
    r"|[(\[].*[)\]]|.*[%°º/:].*|-|1|[mk]?[smgavwl]|[hck]|min|sec|seg|bar|[km]?pa|rpm|hz|psi|cm",
    re.IGNORECASE,
)
_DAMAGED_SAMPLE = re.compile(
    r"#.*|n/?[ad]|nan|null|none|bad.*|err.*|\?+|[-+]?inf|[-+<>]?\d[\d.,]*\s*[^/\d]*", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Header:
    """The names and units by position, and the last row before the samples."""

    grid: Grid
    names: list[str]
    units: list[str]
    last_row: int

    def position(self, wanted: str) -> int:
        found = _matches(self.names, wanted)
        if len(found) == 1:
            return found[0]
        source = self.grid.source
        if found:
            twins = " and ".join(f"{i + 1} ({self.names[i]!r})" for i in found[:3])
            raise ValueError(f"{source}: {wanted!r} could be columns {twins}; rename one")
        listed = ", ".join(map(quote, islice(filter(None, self.names), 40)))
        if "\ufffd" in listed or re.search("[ÃÂ¢£¤¡‚—–‡Ž’œ]", listed):
            listed += f". If these look garbled, name the code page: {option('encoding', 'cp850')}"
        raise ValueError(f"{source} has no column {wanted!r}; choose from: {listed}")


def is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number or a time, as opposed to a word."""
    return not isinstance(cell, str) or (len(cell) < 80 and bool(_VALUE.fullmatch(cell.strip())))


def plain(name: str) -> str:
    """A name without its case, accents, spaces, hyphens or underscores."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(
        c for c in letters if unicodedata.category(c) not in ("Mn", "Cf") and c not in " \t\n_-"
    )


def find_header(grids: Sequence[Grid], wanted: Sequence[str], complete: bool) -> Header:
    """The header that holds the `wanted` names; failing that, the likeliest one.

    Unless the names are `complete` they may be too few to tell the separator, so shape decides.
    """
    heads = {grid: _head(grid) for grid in grids}
    workbook = grids[0].separator == SHEET
    found = []
    if wanted and (complete or workbook):
        found = [header for g, rows in heads.items() if (header := _by_names(g, rows, wanted))]
    if not found:
        found = [header for grid, rows in heads.items() if (header := _by_shape(grid, rows))]
        found.sort(key=lambda header: -sum(bool(_matches(header.names, w)) for w in wanted))
        if wanted and workbook:
            del found[1:]  # it lacks a column, and will say which
    if not found:
        raise ValueError(
            f"{grids[0].source}: found no row of column names followed by numbers in the first "
            f"{SEARCHED_ROWS} rows; put the names above the samples, one per column, separated "
            "like them by commas, semicolons, tabs or spaces. If a spreadsheet shows everything "
            "in one column, divide it with Text to Columns"
        )
    if workbook and len(found) > 1:
        raise ValueError(
            f"{found[0].grid.source} and {found[1].grid.source} could both be the log; "
            f"choose with {option('sheet', 'NAME')}"
        )
    return found[0]


def _head(grid: Grid) -> list[Row]:
    rows = (row for row in grid.rows(False) if not all(map(is_blank, row[1])))
    return list(islice(rows, SEARCHED_ROWS))


def _matches(names: Sequence[str], wanted: str) -> list[int]:
    """Positions under the strictest comparison that finds any."""
    for form in (str.strip, plain, lambda name: plain(_split_unit(name)[0])):
        key = form(wanted) if form is str.strip else plain(wanted)
        if found := [i for i, name in enumerate(names) if key and form(name) == key]:
            return found
    return []


def _split_unit(name: str) -> tuple[str, str]:
    parts = _BRACKETED.fullmatch(name) if len(name) < 200 else None
    return (parts[1], parts[2].strip()) if parts else (name, "")


def _names(grid: Grid, cells: Sequence[Cell]) -> list[str]:
    names = [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}" for cell in cells]
    if names and re.match(r"[#%]\s*\w|[#%]$", names[0]):  # a header written as a comment
        if names[0][1:]:
            names[0] = names[0][1:].strip()
        elif grid.separator.endswith(SPACES):
            del names[0]
    if grid.separator != SPACES:
        return names
    joined: list[str] = []
    for name in names:
        if joined and name.startswith(("(", "[")) and not joined[0].startswith(("(", "[")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _by_names(grid: Grid, rows: list[Row], wanted: Sequence[str]) -> Header | None:
    found = None
    for i, (_, cells) in enumerate(rows):
        if found is not None and is_value(cells[0]) and sum(map(is_value, cells)) >= len(wanted):
            break
        names = _names(grid, cells)
        if all(_matches(names, name) for name in wanted) and not all(map(is_value, cells)):
            found = i  # a title may mention the names too, so the last such row counts
    return None if found is None else _header(grid, rows, found)


def _by_shape(grid: Grid, rows: list[Row]) -> Header | None:
    widths = Counter(_filled(cells) for _, cells in rows if any(map(is_value, cells)))
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    if width < 2 and (grid.separator != SHEET or not width):
        return None
    found = None
    for i, (_, cells) in enumerate(rows):
        names = _names(grid, cells)
        if any(map(is_value, cells)):
            if found is not None and _filled(cells) >= width:
                break
        elif _spans(grid, names, width) and (found is None or not all(map(_UNIT.fullmatch, names))):
            found = i
    return None if found is None else _header(grid, rows, found)


def _filled(cells: Sequence[Cell]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def _spans(grid: Grid, names: list[str], width: int) -> bool:
    """Under spaces, a date and its time may be two cells below one name."""
    if _filled(names) < width - 1:
        return False
    return len(names) <= width if grid.separator == SPACES else len(names) >= width


def _header(grid: Grid, rows: list[Row], index: int) -> Header:
    last_row, cells = rows[index]
    names = _names(grid, cells)
    units = [_split_unit(name)[1] for name in names]
    for row, cells in rows[index + 1 : index + 3]:
        below = _names(grid, cells)
        words = [text for text in below if text and text != "1"]
        if not words or any(is_value(text) or _DAMAGED_SAMPLE.fullmatch(text) for text in words):
            break
        if "1" in below and not all(map(_UNIT.fullmatch, words)):  # 1 is a unit only among units
            break
        last_row = row
        aligned = len(below) == len(names) or not grid.separator.endswith(SPACES)
        if aligned and not all(re.fullmatch(r"[-=_+]+", text) for text in words):
            for i, text in enumerate(below[: len(names)]):
                units[i] = units[i] or text.strip("()[] ")
    return Header(grid, names, units, last_row)
