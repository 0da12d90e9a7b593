"""Finding the row of names, the units, and the columns that were asked for."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from statistics import mode

from loopbook.workbench.logs import descriptions
from loopbook.workbench.logs.column import Cell, is_blank, listed, option, used_width
from loopbook.workbench.logs.grids import SEARCHED_ROWS, SHEET, SPACES, Grid, Row
from loopbook.workbench.logs.names import is_value, matches, split_unit

_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+|\d+[-/]\w+")  # 20/03/2024 or 20-Mar
_COMMENTED = re.compile(r"[#%]\s*\w|[#%]$")  # a header as NumPy or MATLAB comments it
_CUT_AT_DECIMALS = re.compile(r"\d+\s+-?\d+")  # the middle cell of "0,5 2,25" split at its commas
_GARBLED = re.compile("[\ufffdÃÂ¢£¤¡‚—–‡Ž’œ]")  # accented letters, read in the wrong code page
_FEWEST_CELLS = 1.5  # in the mean row: between one column, as a wrong separator gives, and two


@dataclass(frozen=True, eq=False)
class Header:
    """The names and units by position, and the last row before the samples."""

    grid: Grid
    names: list[str]
    units: list[str]
    last_row: int
    notes: tuple[str, ...] = ()

    def body(self) -> Iterator[Sequence[Cell]]:
        """The rows below the header, unchecked."""
        return (cells for row, cells in self.grid.rows(False) if row > self.last_row)

    def find(self, wanted: str) -> list[int]:
        """By name or, failing that, by position from 1."""
        numbered = [i for i, name in enumerate(self.names) if name and str(i + 1) == wanted]
        return matches(self.names, wanted) or numbered

    def position(self, wanted: str) -> int:
        found = self.find(wanted)
        if len(found) == 1:
            return found[0]
        source = self.grid.source
        if found:
            twins = " and ".join(f"{i + 1} ({self.names[i]!r})" for i in (found[0], found[-1]))
            raise ValueError(f"{source}: {wanted!r} could be columns {twins}; rename one")
        known = listed(self.names)
        if _GARBLED.search(known):
            known += f". If these look garbled, name the code page: {option('encoding', 'cp850')}"
        raise ValueError(f"{source} has no column {wanted!r}; choose from: {known}")


def find_header(grids: Sequence[Grid], wanted: Sequence[str], complete: bool) -> Header:
    """The header that holds the `wanted` names; failing that, the likeliest one.

    Unless the names are `complete` they may be too few to tell the separator, so shape decides.
    """
    heads = {grid: _head(grid) for grid in grids}
    workbook = grids[0].separator == SHEET
    found = []
    if wanted and (complete or workbook):
        found = [header for g, rows in heads.items() if (header := _by_names(g, rows, wanted))]
    numbered = all(name.isdecimal() for name in wanted)
    if not found and wanted and numbered:
        found = _by_position(heads)
    if not found:
        found = [header for grid, rows in heads.items() if (header := _by_shape(grid, rows))]
        found.sort(key=lambda header: -sum(bool(matches(header.names, w)) for w in wanted))
        if wanted and workbook:
            del found[1:]  # it lacks a column, and will say which
        elif found and not all(map(found[0].find, wanted)):  # the shape may be a description's
            grid = found[0].grid
            named = (_by_names(grid, heads[grid], [name]) for name in wanted)
            above = [h for h in named if h and h.last_row == found[0].last_row]
            found = [*above, *found]
    if not found and not wanted:
        found = _by_position(heads)
    if not found:
        raise ValueError(
            f"{grids[0].source}: found no row of column names followed by numbers in the first "
            f"{SEARCHED_ROWS} rows; put a name above each column, or give each by its position, "
            "from 1. If a spreadsheet shows everything in one column, use Text to Columns"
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


def join_date_and_time(cells: Sequence[Cell]) -> list[Cell]:
    """Spaces between cells also part a date from its time."""
    for i, cell in enumerate(cells[:-1]):
        if _DATE.fullmatch(str(cell)) and ":" in str(cells[i + 1]):
            return [*cells[:i], f"{cell} {cells[i + 1]}", *cells[i + 2 :]]
    return list(cells)


def _names(grid: Grid, cells: Sequence[Cell]) -> list[str]:
    names = [" ".join(cell.split()) if isinstance(cell, str) else f"{cell:g}" for cell in cells]
    if names and _COMMENTED.match(names[0]):
        if names[0][1:]:
            names[0] = names[0][1:].strip()
        elif grid.separator.endswith(SPACES):
            del names[0]
    if grid.separator != SPACES:
        return names
    joined: list[str] = []  # spaces also part a name from its bracketed unit
    for name in names:
        if joined and name.startswith(("(", "[")) and not joined[0].startswith(("(", "[")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _by_names(grid: Grid, rows: list[Row], wanted: Sequence[str]) -> Header | None:
    """The last row above the samples that holds all the `wanted` names."""
    found = None
    for i, (_, cells) in enumerate(rows):
        if found is not None and is_value(cells[0]) and sum(map(is_value, cells)) >= len(wanted):
            break
        names = _names(grid, cells)
        if all(matches(names, name) for name in wanted) and not all(map(is_value, cells)):
            below = (list(map(is_value, others)) for _, others in rows[i + 1 :])
            if all(map(is_value, wanted)) and list(map(is_value, cells)) in below:
                continue  # a sample that happens to hold the positions asked for
            found = i  # a title may mention the names too, so read on
    return None if found is None else _header(grid, rows, found)


def _by_position(heads: dict[Grid, list[Row]]) -> list[Header]:
    """The columns numbered from 1, under the separator that leaves the most cells as values."""
    shares = {grid: share for grid, rows in heads.items() if (share := _value_share(grid, rows))}
    grids = list(shares)
    if grids and grids[0].separator != SHEET:
        grids = [max(grids, key=shares.__getitem__)]
    return [_numbered(grid, heads[grid]) for grid in grids]


def _value_share(grid: Grid, rows: list[Row]) -> float:
    rows = rows[len(rows) // 2 :]  # clear of any titles
    cells = [cell for _, row in rows for cell in row if not is_blank(cell)]
    cut = grid.separator == "," and any(_CUT_AT_DECIMALS.fullmatch(str(cell)) for cell in cells)
    if cut or len(cells) <= _FEWEST_CELLS * len(rows):
        return 0.0
    return sum(map(is_value, cells)) / len(cells)


def _numbered(grid: Grid, rows: list[Row]) -> Header:
    """A header that ends before the first sample: the file's own, or else one of numbers."""
    table = [join_date_and_time(c) if grid.separator == SPACES else c for _, c in rows]
    widths = [used_width(cells) for cells in table]
    counts = [sum(map(is_value, cells)) for cells in table]
    half = len(rows) // 2  # clear of any titles
    width, usual_count = mode(widths[half:]), mode(counts[half:])
    first = next(i for i, count in enumerate(counts) if count >= usual_count)
    while first > 0 and widths[first - 1] == width and is_value(table[first - 1][0]):
        first -= 1  # a sample with a failed reading
    if (named := _by_shape(grid, rows)) and named.last_row < rows[first][0]:
        return named
    names = [str(i + 1) for i in range(width)]
    # A row that counts the columns, as pandas writes, is no sample. With two, it may well be one.
    if width > 2 and _names(grid, table[first]) in (names, ["0", *names[:-1]]):
        first = min(first + 1, len(rows) - 1)
    note = (
        f"{grid.source} has no row of names, so its {width} columns were numbered from 1, and "
        f"read from row {rows[first][0]}."
    )
    return Header(grid, names, [""] * width, rows[first][0] - 1, (note,))


def _by_shape(grid: Grid, rows: list[Row]) -> Header | None:
    """The last row of words above the samples that is as wide as they are."""
    widths = Counter(_filled(cells) for _, cells in rows if any(map(is_value, cells)))
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    narrowest = 1 if grid.separator == SHEET else 2  # any wrong separator gives one column
    if width < narrowest:
        return None
    found = None
    for i, (_, cells) in enumerate(rows):
        names = _names(grid, cells)
        if any(map(is_value, cells)):
            if found is not None and _filled(cells) >= width:
                break
        elif _spans(grid, names, width):
            are_units = all(map(descriptions.UNIT.fullmatch, names))
            below_full_row = found is not None and _filled(rows[found][1]) == width
            sparser = below_full_row and _filled(cells) < width
            if found is None or not (are_units or sparser):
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
    units = [split_unit(name)[1] for name in names]
    below = {row: _names(grid, c) for row, c in rows[index + 1 :][: descriptions.MOST_ROWS + 1]}
    skipped = list(takewhile(lambda row: descriptions.describes(below[row]), below))
    if len(skipped) > descriptions.MOST_ROWS:
        skipped = []  # these are samples, of words
    worded = [row for row in skipped if not descriptions.is_ruler(below[row])]
    spaced = grid.separator.endswith(SPACES)
    aligned = [row for row in worded if len(below[row]) == len(names) or not spaced]
    if (chosen := descriptions.units_row([below[row] for row in aligned])) is not None:
        worded.remove(aligned[chosen])
        for i, text in enumerate(below[aligned[chosen]][: len(names)]):
            if not units[i] and not descriptions.LABEL.fullmatch(text):
                units[i] = text.strip("()[] ")
    where = ("rows " if len(worded) > 1 else "row ") + ", ".join(map(str, worded))
    note = f"{grid.source}: the descriptions below the names were skipped ({where})."
    return Header(grid, names, units, max([last_row, *skipped]), (note,) if worded else ())
