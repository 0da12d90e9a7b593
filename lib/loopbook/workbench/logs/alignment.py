"""Tags that were logged at different instants, brought to one clock."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column
from loopbook.workbench.logs.grids import MAX_ROWS, too_many_rows
from loopbook.workbench.logs.mending import Table
from loopbook.workbench.logs.sampling import GAP, MOST_JITTER, check_sampling, usual_step

_FEWEST_REGULAR = 10  # samples; fewer may be evenly spaced by chance
_ON_TIME = 0.9  # of the steps; a regular tag may still miss a sample now and then
_SLOW = 2  # times the rows' period; a tag up to this is taken as scanned along with the output
_SHORT_STEP = 0.1  # the quantile that sets a grid's period: one hasty sample should not
_ENOUGH_ROWS = 1000  # for a fit; a grid with fewer is refined
_FIRST_CHANGE = 2  # times the largest other: a lag leaves its rest faster than it goes on
_DEAD_BAND = 1.5  # times the smallest change: between a move of one dead band and a move of two


class Series(NamedTuple):
    """One tag's samples; `origin` is each one's cell in the time column."""

    seconds: Array
    values: Array
    origin: np.ndarray


def on_one_clock(
    clock: Column, tags: dict[str, Series], inputs: Collection[str], notes: list[str]
) -> Table:
    """The tags side by side, at the instants of the output that was logged most often."""
    tags = {name: _oldest_first(clock, series) for name, series in tags.items()}
    names = list(tags)
    leader = max(names, key=lambda name: (name not in inputs, len(tags[name].seconds)))
    lead = tags[leader]
    seconds, origin = lead.seconds, lead.origin
    if all(np.array_equal(series.seconds, seconds) for series in tags.values()):
        return Table(clock, seconds, names, np.array([s.values for s in tags.values()]).T, origin)

    start = max(series.seconds[0] for series in tags.values())
    if start >= seconds[-1] or seconds[0] == seconds[-1]:
        raise ValueError(
            f"{clock.where}: the tags were not logged over the same time; export them together, "
            "with dates and with each one's value at the start"
        )
    period = _regular_period(lead)
    resting = period > 0 and _rests_in_silence(lead, tags.values(), period)
    if on_change := resting or period == 0:
        steps = np.diff(np.unique(seconds))
        period = _grid_period(steps, tags.values())
        end = max(series.seconds[-1] for series in tags.values())
        if (end - seconds[0]) / period > MAX_ROWS:
            raise too_many_rows(f"{clock.source}, at one row every {period:g} s,")
        seconds = np.arange(seconds[0], end + period / 2, period)
        origin = origin[_latest(lead, seconds, period)]
        notes.append(
            f"{clock.source} seems to be logged only on change, so {leader!r} was filled in for up "
            f"to {steps.max():g} s. If the logger was off that long, split the file there."
        )
    table = Table(clock, seconds, names, np.empty((len(seconds), len(names))), origin)
    for i, (name, series) in enumerate(tags.items()):
        if series.seconds is seconds:
            table.values[:, i] = series.values
            continue
        latest = _latest(series, seconds, period)
        hold = np.inf if resting else _longest_hold(series, period)
        stale = seconds - series.seconds[latest] > hold
        values = series.values[latest]
        if on_change and name not in inputs:
            values = _interpolated(series, seconds, values)
        table.values[:, i] = np.where(stale, np.nan, values)
        moves = np.cumsum(np.abs(np.diff(series.values, prepend=series.values[0])) > 0)
        if stale.any():
            where = table.places(np.flatnonzero(stale))
            notes.append(f"{where}: {name!r} has no sample, so a brief gap may be filled in.")
        elif name not in inputs and not on_change:
            notes.append(f"{clock.source}: {name!r} was held until each instant of {leader!r}.")
        elif name in inputs and (np.diff(moves[latest]) > 1).any():
            notes.append(f"{clock.source}: {name!r} moves more often than the rows can show.")
    early = seconds + period / 2 <= start
    if early.any():
        notes.append(f"{table.places(np.flatnonzero(early))}: left out, as a tag had not begun.")
    return table.take(np.flatnonzero(~early))


def _oldest_first(clock: Column, series: Series) -> Series:
    steps = np.diff(series.seconds)
    if (steps <= 0).all() and steps.any():
        return Series(*(part[::-1] for part in series))
    if (steps < 0).any():
        check_sampling(clock, series.seconds, steps < 0, series.origin)  # refuses, and says where
    return series


def _regular_period(series: Series) -> float:
    """The period of a tag that is logged regularly, and 0 for any other."""
    steps = np.diff(np.unique(series.seconds))
    if not len(steps):
        return 0.0
    usual = usual_step(steps)
    on_time = np.abs(steps / usual - 1) <= MOST_JITTER
    return usual if on_time.mean() >= _ON_TIME else 0.0


def _rests_in_silence(lead: Series, tags: Iterable[Series], period: float) -> bool:
    """If no tag repeats a value, gaps that hide no move are rests, not outages."""
    gaps, changes = np.diff(lead.seconds) > GAP * period, np.abs(np.diff(lead.values))
    hidden = changes[gaps] > _FIRST_CHANGE * np.nanmax(changes[~gaps], initial=0)
    return all(np.diff(tag.values).all() for tag in tags) and bool(gaps.any() and not hidden.any())


def _grid_period(steps: Array, tags: Iterable[Series]) -> float:
    """A short one of the output's `steps`; finer if rows are few, so that moves keep their time."""
    instants = np.unique(np.concatenate([series.seconds for series in tags]))
    tick = np.gcd.reduce(np.round(np.diff(instants) * 1e6).astype(np.int64)) / 1e6  # via µs
    finest = max(tick, np.ptp(instants) / _ENOUGH_ROWS)
    return float(f"{min(np.quantile(steps, _SHORT_STEP, method='lower'), finest):.3g}")


def _latest(series: Series, seconds: Array, period: float) -> np.ndarray:
    """Each sample counts from the row nearest to it, so that a step is not made late."""
    return np.maximum(np.searchsorted(series.seconds, seconds + period / 2) - 1, 0)


def _interpolated(series: Series, seconds: Array, held: Array) -> Array:
    """A compressed output, with straight lines between its samples: held, it would lag.

    A rest before a move stays flat, as no line lasts longer than the next one. So does the wait
    for a change as small as the logger's dead band.
    """
    times, values = series.seconds, series.values
    spans, changes = np.diff(times), np.abs(np.diff(values))
    small = changes < _DEAD_BAND * changes[changes > 0].min(initial=np.inf)
    departures = times[1:] - np.minimum(spans, np.append(spans[1:], np.inf))
    corners = np.append(np.column_stack([times[:-1], departures]), times[-1])
    joined = np.interp(seconds, corners, np.repeat(values, 2)[:-1])
    flat = np.append(small, True)[np.searchsorted(times, seconds, "right") - 1]
    return np.where(flat | np.isnan(joined), held, joined)


def _longest_hold(series: Series, period: float) -> float:
    """Silence means no change in a tag that is logged on change, but an outage in a regular one."""
    own_period = _regular_period(series)
    if own_period == 0 or len(series.seconds) < _FEWEST_REGULAR:
        return np.inf
    # A slow tag that never repeats a value may be an input that was stepped at even intervals.
    slow = own_period > _SLOW * period
    repeats = (np.diff(series.values) == 0).any()
    return np.inf if slow and not repeats else GAP * own_period
