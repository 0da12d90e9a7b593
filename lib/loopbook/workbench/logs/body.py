"""Collecting the cells below a header, and checking that they line up with it."""

import re
from array import array
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from loopbook.core.progress import track
from loopbook.workbench.logs.column import Cell, Column, is_blank, quote, used_width
from loopbook.workbench.logs.grids import MAX_ROWS, SEARCHED_ROWS, SHEET, SPACES, Row, too_many_rows
from loopbook.workbench.logs.header import Header, join_date_and_time
from loopbook.workbench.logs.names import is_value, plain

_SUMMARY = re.compile(r"(total(es|s)?|suma?|mean|average|media|promedio|grandtotal|totalgeneral):?")


def collect(
    header: Header, positions: Sequence[int], missing: str, notes: list[str]
) -> list[Column]:
    """The columns at `positions`. Blank rows and ``# comments`` are left out.

    So is a short last row, if `missing` is "mend": a footer, or a sample that was cut off.
    """
    grid, rows = header.grid, array("q")
    if grid.lines - header.last_row > MAX_ROWS:
        raise too_many_rows(grid.source)
    kept: list[list[Cell]] = [[] for _ in positions]
    appends = [(cells.append, position) for cells, position in zip(kept, positions, strict=True)]
    named = max(i for i, name in enumerate(header.names, 1) if name)
    shortest = _shortest_row(header, named)
    last: Sequence[Cell] = ()
    short: Row | None = None
    for row, cells in track(grid.rows(True), "reading rows"):
        if row <= header.last_row or not cells:
            continue
        first = cells[0]
        if isinstance(first, str) and not first[:1].isdigit() and _holds_no_sample(cells):
            continue
        if short:
            raise _too_few_cells(header, *short, named)
        if len(cells) < shortest:
            short = row, cells
            continue
        if len(cells) != named:
            cells = _fitted(header, row, list(cells), named)
        for append, position in appends:
            append(cells[position])
        rows.append(row)
        last = cells
    if short:
        if missing != "mend" or not rows:
            raise _too_few_cells(header, *short, named)
        notes.append(f"{grid.source}, row {short[0]}: the last row is incomplete, so left out.")
    if not rows:
        raise ValueError(f"{grid.source} has too few rows: there is no sample below the names")
    label = next((cell for cell in last if not is_blank(cell)), "")
    if isinstance(label, str) and _SUMMARY.fullmatch(plain(label)):
        raise ValueError(
            f"{grid.source}, row {rows[-1]}: {quote(label)} marks a summary, not a sample; "
            "delete that row"
        )
    return [
        Column(grid.source, header.names[position], header.units[position], cells, rows)
        for position, cells in zip(positions, kept, strict=True)
    ]


def _holds_no_sample(cells: Sequence[Cell]) -> bool:
    first = str(cells[0])
    return first == "#" or first.startswith("# ") or all(map(is_blank, cells))


def _shortest_row(header: Header, named: int) -> int:
    """A row may leave out its last cells only where those columns are usually empty."""
    if header.grid.separator == SHEET:
        return 0
    if header.grid.separator.endswith(SPACES):
        return named
    rows = filter(None, header.body())
    lengths = Counter(used_width(cells) for cells in islice(rows, SEARCHED_ROWS))
    del lengths[0]  # blank rows
    return min(named, max(lengths, key=lengths.__getitem__, default=0))


def _too_few_cells(header: Header, row: int, cells: Sequence[Cell], named: int) -> ValueError:
    return ValueError(
        f"{header.grid.source}, row {row} has only {len(cells)} of the {named} cells that the "
        f"header names, so {header.names[len(cells)]!r} or an earlier one is missing; complete "
        "the row, or end the file before it"
    )


def _fitted(header: Header, row: int, cells: list[Cell], named: int) -> list[Cell]:
    separator, where = header.grid.separator, f"{header.grid.source}, row {row}"
    if separator == SPACES and len(cells) > named:
        cells = join_date_and_time(cells)
    padded = len(header.names) - named
    surplus = any(map(is_value, cells[named:])) or not all(map(is_blank, cells[named + padded :]))
    if surplus and separator != SHEET:
        remedy = "name every column, or remove the extra cells"
        if separator == ",":
            remedy += "; if commas also mark decimals, save the file with semicolons"
        raise ValueError(f"{where} has {len(cells)} cells, but the header names {named}; {remedy}")
    return cells + [""] * (named - len(cells))
