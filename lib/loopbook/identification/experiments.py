"""From logs to evenly sampled records, divided into fitting and held-out data."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Union

import numpy as np

from loopbook.identification.regressors import checked_record
from loopbook.identification.scoring import Stretch, counted_samples, whole
from loopbook.identification.structure import input_moves
from loopbook.logs import read_log
from loopbook.logs.column import Column
from loopbook.logs.grids import MAX_ROWS
from loopbook.logs.sampling import check_sampling
from loopbook.numerics import Array
from loopbook.plant import require_known

if TYPE_CHECKING:
    import pandas as pd

Source = Union[str, os.PathLike[str], "pd.DataFrame"]

FEWEST_IN_A_LOG, FEWEST_IN_ALL = 20, 60
MOST_FITTED = 60_000
HELD_OUT = 0.25
_SAME_PERIOD, _NEAR_PERIOD = 0.01, 0.25
_EXCERPTS = 6
_LARGEST = 1e60  # squares of squares must not overflow


class Experiment(NamedTuple):
    """One log. `time` is None if only the period is known."""

    source: str
    u: Array
    y: Array
    units: tuple[str, str]
    period: float
    time: Array | None = None
    even: bool = True


def load(
    source: Source,
    names: tuple[str, str],
    time: str | None,
    dt: float | None,
    reading: Mapping[str, Any],
) -> Experiment:
    if isinstance(source, str | os.PathLike):
        frame = read_log(source, names, time=time, **reading)
    else:
        frame = source if time is None or source.index.name != time else source.reset_index()
        require_known([*names, *filter(None, [time])], list(map(str, frame.columns)), "column")
    label = frame.attrs.get("source", "the DataFrame")
    if len(frame) < FEWEST_IN_A_LOG:
        raise ValueError(
            f"{label} has too few rows: {len(frame)}, where each log needs {FEWEST_IN_A_LOG} and "
            f"the fitting logs together {FEWEST_IN_ALL}; record for longer"
        )
    try:
        u, y = checked_record(frame[names[0]], frame[names[1]], 1)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{label}, with u = {names[0]!r} and y = {names[1]!r}: {error}") from None
    for name, values in zip(names, (u, y), strict=True):
        if (largest := np.abs(values).max()) > _LARGEST or 0 < largest < 1 / _LARGEST:
            raise ValueError(
                f"{label}, column {name!r}: values as extreme as {largest:.3g} cannot be fitted; "
                "correct them, or use another unit"
            )
    known = frame.attrs.get("units", {})
    units = (known.get(names[0], ""), known.get(names[1], ""))
    if time is None:
        assert dt is not None
        return Experiment(label, u, y, units, dt)
    if time not in frame.columns:  # read from a file, and checked on the way
        seconds = frame.index.to_numpy()
        return Experiment(label, u, y, units, frame.attrs["dt"], seconds, frame.attrs["even"])
    seconds = _seconds(frame[time], label)
    column = Column(label, time, "s", seconds.tolist(), range(len(seconds)))
    period, even = check_sampling(column, seconds, np.ones(len(seconds) - 1, dtype=bool))
    return Experiment(label, u, y, units, period, seconds, even)


def _seconds(column: "pd.Series", label: str) -> Array:
    if column.dtype.kind in "mM":
        column = (column - column.iloc[0]).dt.total_seconds()
    if column.dtype.kind not in "iuf" or not np.isfinite(column).all():
        raise ValueError(f"{label}, column {column.name!r}: give seconds or datetimes in every row")
    return column.to_numpy(dtype=float)


def require_agreement(logs: Sequence[Experiment], names: tuple[str, str], dt: float) -> None:
    if (rows := sum(len(log.y) for log in logs)) > MAX_ROWS:
        raise ValueError(f"the logs have {rows:,} rows together; give at most {MAX_ROWS:,}")
    for log in logs:
        if abs(log.period / dt - 1) > _NEAR_PERIOD:
            other = min(logs, key=lambda other: abs(other.period - dt))
            raise ValueError(
                f"{log.source} is sampled every {log.period:.6g} s, but {other.source} every "
                f"{other.period:.6g} s; export all the logs at one sampling period"
            )
    for i, name in enumerate(names):
        stated = {log.units[i].casefold(): log for log in logs if log.units[i]}
        if len(stated) > 1:
            both = " but ".join(f"in {g.units[i]} in {g.source}" for g in list(stated.values())[:2])
            raise ValueError(f"column {name!r} is {both}; use one unit")


def on_grid(log: Experiment, dt: float, notes: list[str]) -> Stretch:
    """The rows as they are if they keep the period; otherwise resampled to it."""
    if log.time is None or (log.even and abs(log.period / dt - 1) <= _SAME_PERIOD):
        return whole(log.u, log.y)
    notes.append(f"{log.source} was resampled to a period of {dt:g} s.")
    time = log.time - log.time[0]
    grid = np.arange(math.floor(time[-1] / dt) + 1) * dt
    latest = np.searchsorted(time, grid + 1e-6 * dt, side="right") - 1
    return whole(log.u[latest], np.interp(grid, time, log.y))


def hold_out_ends(data: Sequence[Stretch]) -> tuple[list[Stretch], list[Stretch]]:
    """The start of each record to fit, and its end to test. The fit never sees that end."""
    fit, test = [], []
    for u, y, _ in data:
        cut = round(len(y) * (1 - HELD_OUT))
        fit.append(whole(u[:cut], y[:cut]))
        test.append(Stretch(u, y, np.arange(len(y)) >= cut))
    return fit, test


def require_information(
    data: Sequence[Stretch], logs: Sequence[Experiment], names: tuple[str, str]
) -> None:
    where = ", ".join(dict.fromkeys(log.source for log in logs))
    if (rows := sum(len(log.y) for log in logs)) < FEWEST_IN_ALL:
        raise ValueError(
            f"{where}: too few rows to fit and test a model: {rows}, where {FEWEST_IN_ALL} are "
            "needed; record for longer"
        )
    if not input_moves(data):
        if np.ptp(np.concatenate([log.u for log in logs])):
            raise ValueError(
                f"{where}, column {names[0]!r}: the input is constant in the fitted rows. It moves "
                "only at the end of a log, which is held out, or between logs; record more steps, "
                "or test on another log with --validate"
            )
        raise ValueError(
            f"{where}, column {names[0]!r}: the input is constant at {logs[0].u[0]:g}, so the log "
            "says nothing about its effect; record it moving, or choose another column"
        )
    if not np.ptp(counted_samples(data)[1]):
        raise ValueError(
            f"{where}, column {names[1]!r}: the output is constant in the fitted rows; check the "
            "sensor, or choose another column"
        )


def excerpts(data: Sequence[Stretch], notes: list[str]) -> list[Stretch]:
    """At most `MOST_FITTED` samples: from each record its share, in evenly spread excerpts."""
    total = sum(len(stretch.y) for stretch in data)
    if total <= MOST_FITTED:
        return list(data)
    kept = []
    for u, y, _ in data:
        count = max(1, round(_EXCERPTS * len(y) / total))
        length = max(min(len(y), FEWEST_IN_A_LOG), len(y) * MOST_FITTED // total // count)
        # From each part take the window in which the input travels furthest.
        for part in np.array_split(np.arange(len(y)), count):
            travel = np.cumsum(np.abs(np.diff(u[part], prepend=u[part[0]])))
            moved = travel[length - 1 :] - travel[: len(part) - length + 1]
            richest = np.flatnonzero(moved >= moved.max() * (1 - 1e-9))
            start = part[richest[len(richest) // 2]]
            kept.append(whole(u[start : start + length], y[start : start + length]))
    notes.append(
        f"The models were fitted to {sum(len(s.y) for s in kept):,} of the {total:,} fitting "
        f"samples, in {len(kept)} excerpts where the input moves most."
    )
    return kept
