"""Instants logged twice, missed samples and long gaps."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.codes import runs
from loopbook.workbench.logs.column import Column
from loopbook.workbench.logs.grids import MAX_ROWS
from loopbook.workbench.logs.sampling import Sampling, check_sampling, find_gaps, usual_step

_ALWAYS_FILLED = 3  # missed samples in a row: too few to hide much of a response
_MOST_FILLED = 30  # if the signal was quiet; a longer gap could hide a whole move and its return
_QUIET_INPUT = 0.05  # of the range, across the gap: an input that changed more was stepped in it
_QUIET_OUTPUT = 0.2  # more for an output, since a straight line follows a slow change well
_MOST_REPEATS = 0.1  # beyond this share, the clock is too coarse for the samples
_FEW_REPEATS = 2  # are allowed however short the log is
_SAME_INSTANT = 0.02  # of the period: a row this soon after another is that sample, written again


@dataclass(frozen=True, eq=False)
class Table:
    """Signals on one clock. `values` is (rows, names); `origin` is each row's cell in `clock`.

    Unless it is `timed`, `seconds` only counts the rows, and `clock` is any column.
    """

    clock: Column
    seconds: Array
    names: list[str]
    values: Array
    origin: np.ndarray
    timed: bool = True

    @classmethod
    def of(cls, clock: Column, seconds: Array | None, signals: dict[str, Array]) -> "Table":
        rows, values = np.arange(len(clock.rows)), np.column_stack(list(signals.values()))
        counted = rows.astype(float) if seconds is None else seconds
        return cls(clock, counted, list(signals), values, rows, seconds is not None)

    def take(self, rows: np.ndarray) -> "Table":
        return replace(
            self, seconds=self.seconds[rows], values=self.values[rows], origin=self.origin[rows]
        )

    def places(self, rows: np.ndarray) -> str:
        return f"{self.clock.source}, {self.clock.name_rows(self.origin[rows])}"

    def row_marks(self) -> list[list[int]]:
        """Some positions, and their rows in the file. The rows between run in even steps."""
        rows = np.asarray(self.clock.rows)[self.origin]
        marks = np.unique([0, *np.flatnonzero(np.diff(rows, 2)) + 1, len(rows) - 1])
        return [marks.tolist(), rows[marks].tolist()]

    def sampling(self, joined: np.ndarray) -> Sampling:
        return check_sampling(self.clock, self.seconds, joined, self.origin)


def mend(table: Table, inputs: Collection[str], notes: list[str]) -> tuple[Table, Sampling]:
    """One row for each instant, with short gaps filled. Rows of NaN mark the long ones.

    `inputs` keep their value across a gap, so that a step stays a step. The rest are interpolated.
    """
    held = np.isin(table.names, list(inputs))
    steps = np.diff(table.seconds)
    if not steps.any():
        table.sampling(steps == 0)  # refuses, and says where
    if (steps < 0).any():
        table.sampling(steps < 0)  # likewise
    table = _merge_repeats(table, held, notes)
    table, broken = _add_missed_rows(table, notes)
    sampling = table.sampling(~(broken[1:] | broken[:-1]))
    values = table.values.copy()
    for i in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        values[:, i] = _filled(table, i, held[i], broken, notes)
    lost = np.asarray(np.isnan(values).any(axis=1))
    if lost.all():
        raise ValueError(f"{table.clock.source} has no row with a number in every column")
    values[lost] = np.nan
    starts, ends = runs(~lost)
    if len(starts) > 1:
        notes.append(
            f"{table.places(starts[1:])}: a gap that cannot be filled comes before, so the log was "
            f"split there into {len(starts)} records."
        )
    return replace(table, values=values).take(np.arange(starts[0], ends[-1])), sampling


def _merge_repeats(table: Table, held: np.ndarray, notes: list[str]) -> Table:
    steps = np.diff(table.seconds)
    period = usual_step(steps[steps > 0])
    repeats = steps <= _SAME_INSTANT * period
    if not repeats.any():
        return table
    differs = (np.abs(np.diff(table.values[:, ~held], axis=0)) > 0).any(axis=1)
    if (repeats & differs).any() and repeats.sum() > max(_FEW_REPEATS, _MOST_REPEATS * len(steps)):
        table.sampling(np.ones(len(steps), dtype=bool))  # refuses, and says where
    notes.append(
        f"{table.places(np.flatnonzero(repeats) + 1)}: the instant of the row before is logged "
        "again; the last row of each instant was kept."
    )
    last = np.flatnonzero(np.append(~repeats, True))
    if not (np.abs(table.values[0] - table.values[last[0]])[held] > 0).any():
        return table.take(last)
    # A step at the first instant: only the first row tells what the input was before.
    notes.append(
        f"{table.places(np.array([0]))} holds the input before the first step, so it was kept, "
        "one period earlier."
    )
    table = table.take(np.append(0, last))
    table.seconds[0] = table.seconds[1] - period
    return table


def _add_missed_rows(table: Table, notes: list[str]) -> tuple[Table, np.ndarray]:
    """A row of NaN for each missed sample, but just one for a long gap; and which those are."""
    steps = np.diff(table.seconds)
    period, _, gaps = find_gaps(steps)
    if not gaps.any():
        return table, np.zeros(len(table.seconds), dtype=bool)
    missed = np.where(gaps, np.round(steps / period) - 1, 0)
    long = missed > _MOST_FILLED
    added = np.where(long, 1, missed).astype(int)
    if added.sum() > min(len(steps), MAX_ROWS):
        raise table.clock.error(
            table.origin[np.argmax(gaps) + 1],
            f"from here on most samples are missing, if they should be {period:.6g} s apart; "
            "export the log at one period",
        )
    if (short := gaps & ~long).any():
        count = added[short].sum()
        notes.append(
            f"{table.places(np.flatnonzero(short) + 1)}: {count} "
            f"{'sample is' if count == 1 else 'samples are'} missing just before."
        )
    copies = np.append(1, added + 1)
    grown = table.take(np.repeat(np.arange(len(copies)), copies))
    logged = np.cumsum(copies) - 1
    new = np.ones(len(grown.seconds), dtype=bool)
    new[logged] = False
    grown.values[new] = np.nan
    grown.seconds[new] = np.interp(np.flatnonzero(new), logged, table.seconds)
    return grown, new & np.repeat(np.append(False, long), copies)


def _filled(table: Table, index: int, held: bool, broken: np.ndarray, notes: list[str]) -> Array:
    """A column with its short gaps filled, and those longer ones in which little happened."""
    values, name = table.values[:, index].copy(), table.names[index]
    starts, ends = runs(np.isnan(values))
    inside = (starts > 0) & (ends < len(values))
    starts, ends = starts[inside], ends[inside]
    if not len(starts):
        return values
    change, span = np.abs(values[ends] - values[starts - 1]), np.nanmax(values) - np.nanmin(values)
    share = change / span if span > 0 else change
    quiet = share <= (_QUIET_INPUT if held else _QUIET_OUTPUT)
    breaks = np.cumsum(broken)
    fits = ends - starts <= np.where(quiet, _MOST_FILLED, _ALWAYS_FILLED)
    fits &= breaks[ends] == breaks[starts - 1]  # no long gap lies within
    for start, end in zip(starts[fits], ends[fits], strict=True):
        sides = [start - 1] if held else [start - 1, end]
        values[start:end] = np.interp(table.seconds[start:end], table.seconds[sides], values[sides])
    if fits.any():
        how = "held at its last value" if held else "interpolated"
        notes.append(f"{table.places(starts[fits])}: {name!r} was {how} across the gap.")
    if held and (hidden := fits & ~quiet).any():
        notes.append(
            f"{table.places(ends[hidden])}: {name!r} moved during the gap, so the move may have "
            f"come up to {(ends - starts)[hidden].max()} sample(s) before this row."
        )
    return values
