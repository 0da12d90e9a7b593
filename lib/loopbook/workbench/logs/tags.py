"""Logs with one row for each tag and time, as historians export them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from loopbook.workbench.logs.alignment import Series, on_one_clock
from loopbook.workbench.logs.body import collect
from loopbook.workbench.logs.codes import LEFT_OUT
from loopbook.workbench.logs.column import Column, holds_words, is_blank, listed, quote
from loopbook.workbench.logs.header import Header
from loopbook.workbench.logs.mending import Table
from loopbook.workbench.logs.names import is_value, matches, plain, split_unit
from loopbook.workbench.logs.parsing import Parser
from loopbook.workbench.logs.times import holds_clock_or_date

_VALUE = re.compile(r".*(value|valor|wert)|val|v|pv|reading|measurement|lectura|medida")
_QUALITY = re.compile(
    r".*(quality|validity|status|questionable|calidad|estado).*|q|qual|valid|good|flags?"
)
_UNIT = re.compile(r".*units?|unidad(es)?|uom|eu")
_GOOD = re.compile(r"good.*|ok|buen.*|valid|19[2-9]|2[01]\d")  # OPC's good codes are 192 to 219
_BAD = re.compile(r"bad.*|mal.*")
_FIRST_ROWS = 5  # every row of such a file names its tag, so a few rows show whether it is one


def read_tags(
    header: Header, wanted: Sequence[str], time: str | None, parser: Parser
) -> tuple[Table, dict[str, str]] | None:
    """The tags side by side, and their units; or None if the file is not of this kind."""
    first = chain.from_iterable(islice(header.body(), _FIRST_ROWS))
    if any(map(header.find, wanted)) or all(is_value(cell) or is_blank(cell) for cell in first):
        return None
    positions = [i for i, name in enumerate(header.names) if name]
    others = collect(header, positions, parser.missing, parser.notes)
    if (cells := _find_tags(list(filter(holds_words, others)), wanted, parser.notes)) is None:
        return None
    if time is None:
        raise ValueError(
            f"{header.grid.source} has one row for each tag and time; name its time column with "
            f"--time, from: {listed(header.names)}"
        )
    clock = others.pop(positions.index(header.position(time)))
    used = np.sort(np.concatenate(list(cells.values())))
    readings = _value_column(others, used, clock.source)
    seconds = np.zeros(len(clock.rows))
    seconds[used] = parser.seconds(clock.take(used), others)
    tags, units = {}, {}
    for name, own in cells.items():
        good = ~_poor_quality(others, own, parser)
        column = replace(readings, name=name).take(own[good])
        values = np.full(len(own), np.nan)
        values[good] = parser.readings(name, column, [readings])
        tags[name] = Series(seconds[own], values, own)
        units[name] = _unit_of(others, own)
    return on_one_clock(clock, tags, parser.inputs, parser.notes), units


def _find_tags(
    columns: Sequence[Column], wanted: Sequence[str], notes: list[str]
) -> dict[str, np.ndarray] | None:
    """The cells of each wanted tag, or None if no column holds any of them."""
    lacking = None
    for column in columns:
        labels: dict[object, int] = {}
        which = np.array([labels.setdefault(cell, len(labels)) for cell in column.cells])
        names = [str(label).strip() for label in labels]
        found = {name: matches(names, name) for name in wanted}
        for name, hits in found.items():
            if len({names[hit] for hit in hits}) > 1:
                raise ValueError(f"{column.where}: {name!r} fits several tags; write it exactly")
        if all(found.values()):
            if len({hits[0] for hits in found.values()}) < len(wanted):
                raise ValueError(f"{column.where}: a tag is asked for twice; name different ones")
            used = {names[hits[0]] for hits in found.values()}
            notes += [
                f"{column.where}: {name!r} was taken as another tag, though spelt much the same."
                for name in names
                if name not in used and plain(name) in map(plain, used)
            ]
            return {name: np.flatnonzero(np.isin(which, hits)) for name, hits in found.items()}
        if any(found.values()) or re.search("tag|name", plain(column.name)):
            absent = next(name for name, hits in found.items() if not hits)
            lacking = f"{column.where} has no tag {absent!r}; choose from: {listed(names)}"
    if lacking:
        raise ValueError(lacking)
    return None


def _named(columns: Sequence[Column], pattern: re.Pattern[str]) -> list[Column]:
    return [column for column in columns if pattern.fullmatch(plain(split_unit(column.name)[0]))]


def _value_column(columns: Sequence[Column], used: np.ndarray, source: str) -> Column:
    """The one that is named as the value; failing that, the only one with numbers in `used`."""
    quality = _named(columns, _QUALITY)
    numeric = [c for c in columns if c not in quality and not holds_clock_or_date(c)]
    numeric = [c for c in numeric if any(map(is_value, c.cells))]
    numeric = [c for c in numeric if any(is_value(c.cells[i]) for i in used)] or numeric
    found = _named(numeric, re.compile("value")) or _named(numeric, _VALUE) or numeric
    if len(found) != 1:
        among = " or ".join(repr(column.name) for column in found) or "no column"
        raise ValueError(
            f"{source} has one row for each tag and time, but the readings may be in {among}; "
            "name their column, and no other, 'Value'"
        )
    return found[0]


def _unit_of(columns: Sequence[Column], cells: np.ndarray) -> str:
    for column in _named(columns, _UNIT):
        units = {str(column.cells[i]).strip() for i in cells} - {""}
        if len(units) > 1:
            raise ValueError(f"{column.where}: a tag is in {' and '.join(sorted(units))}; use one")
        return "".join(units)
    return ""


def _poor_quality(columns: Sequence[Column], cells: np.ndarray, parser: Parser) -> np.ndarray:
    """Good is 0 in one historian, and 1 or 192 in another: so the commonest mark counts as good."""
    poor = np.zeros(len(cells), dtype=bool)
    fate = LEFT_OUT if parser.missing == "mend" else "left out"
    for column in _named(columns, _QUALITY):
        counts = Counter(column.cells)
        texts = {cell: plain(quote(cell)[1:-1]) for cell in counts}
        good = {cell for cell, text in texts.items() if _GOOD.fullmatch(text)}
        if not good:
            good = {c for c, _ in counts.most_common(1) if not _BAD.fullmatch(texts[c])}
        marked = np.array([column.cells[i] not in good for i in cells])
        if marked.all():
            raise column.error(
                cells[0],
                f"every reading of this tag is marked as poor ({column.quote(cells[0])}); to use "
                "them all the same, rename this column",
            )
        if marked.any():
            parser.notes.append(
                f"{column.places(cells[marked])}: marked {column.quote(cells[marked][0])}, so "
                f"{fate}. To keep it, rename this column."
            )
        poor |= marked
    return poor
