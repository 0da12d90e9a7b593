"""From a file or a DataFrame to records without gaps."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Union

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.variables import require_known
from loopbook.workbench.logs.codes import runs, screen
from loopbook.workbench.logs.column import Column
from loopbook.workbench.logs.mending import Table
from loopbook.workbench.logs.reader import LogWarning, read_log, to_frame
from loopbook.workbench.logs.times import seconds_in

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
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LogWarning)
        if isinstance(source, str | os.PathLike):
            frame = read_log(source, names, time=time, missing="mend", inputs=held, **reading)
        else:
            frame = _mended(source, names, held, time, reading.get("time_unit"), notes)
    notes += [str(warning.message) for warning in caught]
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


def _mended(
    frame: "pd.DataFrame",
    names: list[str],
    held: list[str],
    time: str | None,
    unit: str | None,
    notes: list[str],
) -> "pd.DataFrame":
    """What `read_log` would make of the same rows. Messages count them from 0."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"a log must be one file or DataFrame, not {type(frame).__name__}")
    label, units = frame.attrs.get("source", "the DataFrame"), frame.attrs.get("units", {})
    if time is not None and frame.index.name == time and time not in frame.columns:
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    used = names if time is None else [*names, str(time)]
    require_known(used, list(frame.columns), "column")
    if frame[used].shape[1] > len(set(used)):
        raise ValueError(f"{label}: a column is named or asked for twice; use each name once")
    if len(frame) < FEWEST_IN_A_LOG:
        raise _too_short(f"{label} has too few rows: {len(frame)}")
    rows, signals = range(len(frame)), {}
    for name in names:
        if frame[name].dtype.kind in "mMc":  # durations, dates or complex numbers
            raise ValueError(f"{label}, column {name!r}: give real numbers")
        values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
        pairs = zip(frame[name].tolist(), frame[name].notna().tolist(), strict=True)
        cells = [c if filled and isinstance(c, str | float | int) else "" for c, filled in pairs]
        column = Column(label, name, "", cells, rows)
        values = np.where(np.isinf(values), np.nan, values)
        signals[name] = screen(column, values, "mend", name in held, notes)
    seconds = None
    if time is not None:
        seconds = _seconds(frame[str(time)], label, unit)
        column = Column(label, time, "s", seconds.tolist(), rows)
    elif unit:
        raise ValueError("a time unit needs a time column; a sampling period is always in seconds")
    mended = to_frame(Table.of(column, seconds, signals), units, held, "mend", notes)
    mended.attrs["source"] = label
    return mended


def _seconds(column: "pd.Series", label: str, unit: str | None) -> Array:
    if column.dtype.kind in "mM":  # durations or dates
        column, unit = (column - column.iloc[0]).dt.total_seconds(), "s"
    if column.dtype.kind not in "iuf" or not np.isfinite(column.astype(float)).all():
        raise ValueError(f"{label}, column {column.name!r}: give seconds or datetimes in every row")
    return column.to_numpy(dtype=float) * (seconds_in(unit) if unit else 1.0)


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
        raise _too_short(f"{label} has too few rows{between}: {lengths.max()}")
    if not kept.all():
        notes.append(
            f"{label}: {(~kept).sum()} of the {len(kept)} records had under {FEWEST_IN_A_LOG} rows "
            f"and went unused ({lengths[~kept].sum()} rows, starting with record "
            f"{np.argmin(kept) + 1})."
        )
    return {part: slice(starts[part], ends[part]) for part in np.flatnonzero(kept).tolist()}


def _too_short(problem: str) -> ValueError:
    return ValueError(
        f"{problem}, where each log needs {FEWEST_IN_A_LOG} and the fitting logs together "
        f"{FEWEST_IN_ALL}; record for longer"
    )
