"""From a file or a DataFrame to records without gaps."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Union

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.codes import runs
from loopbook.workbench.logs.grids import table_grid
from loopbook.workbench.logs.header import Header
from loopbook.workbench.logs.names import split_unit
from loopbook.workbench.logs.parsing import Parser
from loopbook.workbench.logs.reader import UNEVEN, LogWarning, read_log, read_table

if TYPE_CHECKING:
    import pandas as pd

Source = Union[str, os.PathLike[str], "pd.DataFrame"]

FEWEST_IN_A_LOG = 20  # rows; fewer do little more than set a model's initial state
FEWEST_IN_ALL = 60  # rows; fewer leave too little to fit once some are held out
_SAME_PERIOD = 0.01  # relative; a smaller difference does less harm than resampling would
_ROUND_OFF = 1e-6  # of the period, so that a sample on the grid does not count as just after it
_LARGEST = 1e60  # squares of squares must not overflow


class Record(NamedTuple):
    """A log, or its piece number `part` (from 0, counting unused ones) between long gaps.

    `u` and `y` have a column for each input and output, and `units` are in that order. `time` is
    None if only the period is known. Unless the record is `even`, its rows do not keep to it.
    """

    source: str
    u: Array
    y: Array
    units: tuple[str, ...]
    period: float
    time: Array | None = None
    even: bool = True
    part: int = 0
    rows: Sequence[int] = ()  # as the file numbers them

    def on_grid(self, dt: float, notes: list[str]) -> tuple[Array, Array]:
        """`u` and `y` as they are if they keep the period; otherwise resampled to it."""
        if self.time is None or (self.even and abs(self.period / dt - 1) <= _SAME_PERIOD):
            return self.u, self.y
        notes.append(f"{self.source} was resampled to a period of {dt:g} s.")
        time = self.time - self.time[0]
        grid = np.arange(math.floor(time[-1] / dt) + 1) * dt
        latest = np.searchsorted(time, grid + _ROUND_OFF * dt, side="right") - 1
        return self.u[latest], np.column_stack([np.interp(grid, time, y) for y in self.y.T])


def load_records(
    source: Source,
    inputs: Sequence[str],
    outputs: Sequence[str],
    notes: list[str],
    time: str | None,
    dt: float | None,
    reading: Mapping[str, Any],
) -> list[Record]:
    """The log, mended and split at its long gaps. Each thing done is noted.

    `reading` holds keywords of `read_log`. With neither `time` nor `dt` the period is 1 s.
    """
    names = [str(name) for name in (*inputs, *outputs)]
    held = names[: len(inputs)]
    if isinstance(source, str | os.PathLike):
        with warnings.catch_warnings(record=True, action="always", category=LogWarning) as caught:
            frame = read_log(source, names, time=time, missing="mend", inputs=held, **reading)
        notes += [str(w.message) for w in caught if UNEVEN not in str(w.message)]  # see on_grid
    else:
        decimal, order, unit = map(reading.get, ("decimal", "date_order", "time_unit"))
        parser = Parser(",", "mend", decimal, order, unit, held, notes, from_file=False)
        frame = _read_frame(source, names, time, parser)
    label, values = frame.attrs["source"], frame.to_numpy()
    _refuse_extremes(label, names, values)
    units = tuple(frame.attrs["units"].get(name, "") for name in names)
    period = frame.attrs.get("dt", dt if dt else 1.0)
    even = frame.attrs.get("even", True)
    numbers = np.interp(np.arange(len(values)), *frame.attrs["rows"]).round().astype(int)
    records = []
    for part, rows in _long_enough(label, values, notes).items():
        u, y = np.hsplit(values[rows].copy(), [len(inputs)])
        seconds = None if time is None else frame.index.to_numpy()[rows]
        records.append(
            Record(label, u, y, units, period, seconds, even, part, numbers[rows].tolist())
        )
    return records


def _read_frame(
    frame: "pd.DataFrame", wanted: list[str], time: str | None, parser: Parser
) -> "pd.DataFrame":
    """What `read_log` would make of the same rows. Messages count them from 0."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"a log must be one file or DataFrame, not {type(frame).__name__}")
    label, units = frame.attrs.get("source", "the DataFrame"), frame.attrs.get("units", {})
    if time is not None and frame.index.name == time and time not in frame.columns:
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    used = {*wanted} if time is None else {*wanted, str(time)}
    if used <= set(frame.columns):  # for speed
        frame = frame.loc[:, frame.columns.isin(used)]
    if time in frame.select_dtypes(["datetime", "datetimetz", "timedelta"]):
        frame = frame.assign(**{str(time): (frame[time] - frame[time].min()).dt.total_seconds()})
        parser, units = parser._replace(time_unit="s"), {**units, time: "s"}
    cells = frame.map(lambda cell: cell if isinstance(cell, float | int) else str(cell))
    grid = table_grid(label, cells.astype(object).where(frame.notna(), math.nan).to_numpy(), 0)
    header = Header(grid, list(frame), [units.get(n) or split_unit(n)[1] for n in frame], -1)
    return read_table(header, wanted, time, None, parser)


def _refuse_extremes(label: str, names: Sequence[str], values: Array) -> None:
    for name, largest in zip(names, np.nanmax(np.abs(values), axis=0), strict=True):
        if largest > _LARGEST or 0 < largest < 1 / _LARGEST:
            raise ValueError(
                f"{label}, column {name!r}: values as extreme as {largest:.3g} cannot be fitted; "
                "correct them, or use another unit"
            )


def _long_enough(label: str, values: Array, notes: list[str]) -> dict[int, slice]:
    """The stretches between rows of NaN that can be used, by their place among all."""
    starts, ends = runs(~np.isnan(values[:, 0]))
    lengths = ends - starts
    kept = lengths >= FEWEST_IN_A_LOG
    if not kept.any():
        between = " between gaps" if len(lengths) > 1 else ""
        raise ValueError(
            f"{label} has too few rows{between}: {lengths.max()}, where each log needs "
            f"{FEWEST_IN_A_LOG} and the fitting logs together {FEWEST_IN_ALL}; record for longer"
        )
    if not kept.all():
        notes.append(
            f"{label}: {(~kept).sum()} of the {len(kept)} records had under {FEWEST_IN_A_LOG} rows "
            f"and went unused ({lengths[~kept].sum()} rows)."
        )
    return {part: slice(starts[part], ends[part]) for part in np.flatnonzero(kept).tolist()}
