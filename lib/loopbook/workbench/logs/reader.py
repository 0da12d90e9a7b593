"""The one reader of logs."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.variables import require_known
from loopbook.workbench.logs.body import collect
from loopbook.workbench.logs.column import Column, holds_words
from loopbook.workbench.logs.decimals import MARKS
from loopbook.workbench.logs.grids import open_grids, read_bytes
from loopbook.workbench.logs.header import Header, find_header
from loopbook.workbench.logs.matlab import is_matlab, matlab_header
from loopbook.workbench.logs.mending import Table, mend
from loopbook.workbench.logs.names import matches
from loopbook.workbench.logs.parsing import Parser
from loopbook.workbench.logs.sampling import Sampling, check_sampling
from loopbook.workbench.logs.tags import read_tags
from loopbook.workbench.logs.times import DATE_ORDERS, holds_clock_or_date

if TYPE_CHECKING:
    import pandas as pd


class LogWarning(UserWarning):
    """A log was read under an assumption that its owner should know of."""


def read_log(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    time: str | None = None,
    trajectory: str | None = None,
    missing: str = "refuse",
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    time_unit: str | None = None,
    inputs: Sequence[str] = (),
) -> "pd.DataFrame":
    """Read a text, Excel or MATLAB log of up to 5 million rows and 500 MB.

    The separator, encoding, decimal mark and header row are found from the file. Names match
    whatever their case, accents, spaces or bracketed unit.

    Parameters
    ----------
    path
        A CSV, TSV, whitespace-separated, xlsx or mat file.
    columns
        The columns to read, which must hold numbers. By default all are read: columns of words
        stay words, and an empty cell becomes NaN. ``"2"`` is the second column, if none has that
        name. In a file with one row for each tag and time, these are the tags.
    time
        The column of seconds, clock times or dates. Numbers take the unit in the header, as in
        ``t (min)``. Time must rise, with no gaps unless they are mended. By default the rows
        are numbered from 0.
    trajectory
        A column whose value changes where one run ends and the next begins; time may jump there.
    missing
        ``"refuse"`` stops at a cell of `columns` that is not a number, and ``"keep"`` makes it
        NaN. ``"mend"`` leaves out such cells and codes such as −9999 (see Notes), keeps the last
        row of an instant logged twice and fills short gaps, with a `LogWarning` for each. Rows of
        NaN then mark the gaps too long to fill.
    decimal
        ``"point"`` or ``"comma"``, for a file in which ``1.234`` could mean either.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, for a file in which ``01/02/2024`` is ambiguous.
    encoding
        A code page, such as ``"cp850"``. By default UTF-8, UTF-16 or else Windows-1252.
    sheet
        A sheet's name. By default the one visible sheet that has the columns.
    time_unit
        What a `time` column of numbers counts: ``"ms"``, ``"s"``, ``"min"``, ``"h"`` or ``"d"``.
        By default the header's unit, or else seconds.
    inputs
        Those of `columns` that move in steps. Mending holds them, and interpolates the rest.

    Returns
    -------
    DataFrame
        One row per sample, with the columns named as they were asked for. With `time` the index
        is in seconds (from the first row, for clock times and dates), ``attrs["dt"]`` is the
        mean period, and ``attrs["even"]`` says whether the rows keep to it. ``attrs["units"]``
        holds the units that the file gives, and ``attrs["source"]`` names the file.

    Raises
    ------
    ValueError
        For a damaged or ambiguous file, naming the row or column and the remedy.

    See Also
    --------
    example_log, loopbook.identification.identify

    Notes
    -----
    Mending discards a number that it takes for a logger's code for a failed reading. A customary
    code (−999, 9999, −32768 and the like) is discarded only if all of these hold:

    - The signal jumps to it by over 3 times its largest other step, and by over a tenth of the
      code; or it is a brief negative in a positive signal. Brief is at most 5 rows at a time.
    - The other values vary, and it lies outside their range. Unless it is brief, it lies over 10
      ranges outside (2, for a negative in a positive signal).
    - In one of the `inputs`, it is over 20 times the size of any other value. 3 times is enough
      if it is brief and in under a tenth of the rows, or is −999 or below in a positive signal.

    A number of size 1e15 or more is discarded too, if it is over 1e9 times the first decile of the
    column's non-zero sizes. These thresholds are our own judgement. Other outliers are kept.

    In a file with one row for each tag and time, a reading marked as poor counts as missing.

    Examples
    --------
    The book's log has a title, a row of units, clock times and decimal commas.

    >>> from loopbook.logs import example_log, read_log
    >>> log = read_log(example_log(), ["nivel"], time="hora")
    >>> log["nivel"].head(3).to_dict(), log.attrs["units"]
    ({0.0: 29.17, 10.0: 29.15, 20.0: 29.22}, {'nivel': 'cm'})
    """
    require_known([missing], ["refuse", "keep", "mend"], "treatment of missing values")
    require_known(filter(None, [decimal]), list(MARKS), "decimal mark")
    require_known(filter(None, [date_order]), DATE_ORDERS, "date order")
    if isinstance(columns, str) or (columns is not None and not len(columns)):
        raise ValueError("columns must be a list of at least one name, or None for all")
    if missing == "mend" and (columns is None or trajectory is not None):
        raise ValueError("missing='mend' is for one run: name the columns, and no trajectory")
    if time_unit and time is None:
        raise ValueError("a time unit needs a time column; a sampling period is always in seconds")
    names = [] if columns is None else list(map(str, columns))
    require_known(map(str, inputs), names, "input column")
    time = None if time is None else str(time)
    inputs = list(map(str, inputs))
    asked = [*names, *(name for name in (time, trajectory) if name is not None)]
    header = _open(Path(path), asked, columns is not None, encoding, sheet)
    parser = Parser(header.grid.separator, missing, decimal, date_order, time_unit, [*header.notes])

    if trajectory is None and (tagged := read_tags(header, names, time, inputs, parser)):
        frame = to_frame(*tagged, inputs, missing, parser.notes)
    else:
        positions = _positions(header, asked, columns is None, parser.notes)
        cells = collect(header, list(positions.values()), missing, parser.notes)
        raw = dict(zip(positions, cells, strict=True))
        frame = _read_columns(raw, time, trajectory, columns is None, inputs, parser)
    frame.attrs["source"] = header.grid.source
    for note in parser.notes:
        warnings.warn(note, LogWarning, stacklevel=2)
    return frame


def _open(
    path: Path, asked: Sequence[str], complete: bool, encoding: str | None, sheet: str | None
) -> Header:
    data = read_bytes(path)
    if is_matlab(path, data):
        return matlab_header(str(path), data, asked)
    return find_header(open_grids(path, data, encoding, sheet), asked, complete)


def _read_columns(
    raw: dict[str, Column],
    time: str | None,
    trajectory: str | None,
    everything: bool,
    inputs: Sequence[str],
    parser: Parser,
) -> "pd.DataFrame":
    import pandas as pd

    others = list(raw.values())
    data: dict[str, Any] = {}
    for name, column in raw.items():
        if name == trajectory:
            data[name] = _labels(column)
        elif name == time:
            continue
        elif everything and (holds_words(column) or holds_clock_or_date(column)):
            data[name] = [str(cell).strip() for cell in column.cells]
        else:
            data[name] = parser.readings(column, others, name in inputs, allow_empty=everything)
    units = {name: raw[name].unit for name in data}
    clock = others[0] if time is None else raw[time]
    seconds = None if time is None else parser.seconds(clock, others)
    if parser.missing == "mend":
        return to_frame(Table.of(clock, seconds, data), units, inputs, "mend", parser.notes)

    frame = pd.DataFrame(data)
    frame.attrs = {"units": units}
    if seconds is not None:
        labels = np.zeros(len(seconds)) if trajectory is None else data[trajectory]
        joined = labels[1:] == labels[:-1]
        sampling = check_sampling(clock, seconds, joined)
        _set_time(frame, clock, seconds, joined, sampling, parser.notes)
    return frame


def to_frame(
    table: Table, units: dict[str, str], inputs: Sequence[str], missing: str, notes: list[str]
) -> "pd.DataFrame":
    """The table, checked or mended as `missing` says."""
    import pandas as pd

    joined = np.ones(len(table.seconds) - 1, dtype=bool)
    if missing == "mend":
        table, sampling = mend(table, inputs, notes)
        joined = ~np.isnan(np.diff(table.values[:, 0]))
    else:
        sampling = table.sampling(joined)
    if missing == "refuse" and (lost := np.isnan(table.values).any(axis=1)).any():
        raise ValueError(
            f"{table.places(np.flatnonzero(lost))}: a tag has no good reading at this time; pass "
            "missing='mend' or missing='keep'"
        )
    frame = pd.DataFrame(table.values, columns=table.names)
    frame.attrs = {"units": units} | ({"rows": table.row_marks()} if missing == "mend" else {})
    if table.timed:
        _set_time(frame, table.clock, table.seconds, joined, sampling, notes)
    return frame


def _set_time(
    frame: "pd.DataFrame",
    clock: Column,
    seconds: Array,
    joined: np.ndarray,
    sampling: Sampling,
    notes: list[str],
) -> None:
    frame.index = seconds
    frame.index.name = "time"
    frame.attrs |= {"dt": sampling.period, "even": sampling.even}
    if not sampling.even and (steps := np.diff(seconds)[joined]).size:
        notes.append(
            f"{clock.where}: the samples are unevenly spaced, "
            f"{steps.min():.3g} to {steps.max():.3g} s apart."
        )


def _positions(
    header: Header, asked: Sequence[str], everything: bool, notes: list[str]
) -> dict[str, int]:
    taken: dict[int, str] = {}
    for name in asked:
        position = header.position(name)
        if position in taken:
            raise ValueError(
                f"{header.grid.source}: column {header.names[position]!r} is asked for twice; "
                "name a different column for each purpose"
            )
        if not matches(header.names, name):
            notes.append(f"{header.grid.source}: column {name} is {header.names[position]!r}.")
        taken[position] = name
    if everything:
        named = {header.position(name): name for name in header.names if name}
        taken = named | taken
    return {name: position for position, name in taken.items()}


def _labels(column: Column) -> np.ndarray:
    labels = [c.strip() if isinstance(c, str) else f"{c:.15g}" for c in column.cells]
    if "" in labels:
        raise column.error(labels.index(""), "the label is missing; label every row with its run")
    return np.array(labels, dtype=object)
