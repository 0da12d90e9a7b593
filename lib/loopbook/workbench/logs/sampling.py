"""Whether a log's instants are evenly spaced, and how far apart."""

from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column

_JITTER = 0.15  # of the period: a step further than this from a whole number of periods is off time
MOST_JITTER = 2 * _JITTER  # a few steps may be this far off in a log that still counts as even
GAP = 1.75  # periods: beyond any jitter, but short of the 2 that one missed sample gives
_UNEVEN_GAP = 5.0  # periods, for a logger that drifts and so is often a few late
_CROWDED = 1.95  # times the usual rate: just under 2, so that a doubled rate is noticed
_STRAY_SHARE, _FEWEST_STRAYS = 0.02, 5  # of the steps, and in number: fewer odd ones are accidents
_STANDARD_ERRORS = 3  # of the mean period: rounding within these loses nothing that was measured
_MOST_ROUNDING = 0.005  # of the period, and so of every time constant that is fitted
_ROUND_OFF = 1e-9  # of the period: steps without jitter still differ in their last digits
_MOST_DIGITS = 11  # enough to come within that round-off


class Sampling(NamedTuple):
    """The period in seconds, and whether the rows can be taken as that far apart."""

    period: float
    even: bool


def usual_step(steps: Array) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def find_gaps(steps: Array) -> tuple[float, bool, np.ndarray]:
    """The usual step, whether the logger drifts, and which steps are gaps."""
    usual = usual_step(steps)
    ratios = steps / usual
    # A logger that keeps time loses whole samples; one that drifts is late by any amount.
    off_time = np.abs(ratios - np.maximum(np.round(ratios), 1)) > _JITTER
    drifts = bool(off_time.sum() >= max(_FEWEST_STRAYS, _STRAY_SHARE * len(steps)))
    return usual, drifts, ratios > (_UNEVEN_GAP if drifts else GAP)


def check_sampling(
    column: Column, seconds: Array, joined: np.ndarray, origin: np.ndarray | None = None
) -> Sampling:
    """Refuse time that stands still, runs backwards or jumps.

    `joined` says, for each row but the first, whether it continues the row before. `origin` is
    each row's cell in `column`, if they are not one to one.
    """
    origin = np.arange(len(seconds)) if origin is None else origin
    starts, ends = origin[:-1][joined], origin[1:][joined]
    steps = np.diff(seconds)[joined]
    if not steps.size:
        raise ValueError(f"{column.source} has too few rows: a sampling period needs at least two")
    if (steps <= 0).any():
        first = int(np.argmax(steps <= 0))
        i = int(ends[first])
        if steps[first] == 0:
            raise column.error(
                i,
                f"the time {column.quote(i)} repeats; delete the duplicate row, export the times "
                "with more digits, or give the sampling period with --dt instead",
            )
        raise column.error(
            i,
            f"time runs backwards, from {column.quote(starts[first])} to {column.quote(i)}; "
            "sort the rows oldest first or, if the clock was reset, split the log into two files "
            "there",
        )
    usual, drifts, gaps = find_gaps(steps)
    if gaps.any():
        first = int(np.argmax(gaps))
        count = f" (the first of {gaps.sum()})" if gaps.sum() > 1 else ""
        raise column.error(
            int(ends[first]),
            f"a gap of {steps[first]:.6g} s{count} comes before {column.quote(ends[first])}, where "
            f"samples are {usual:.6g} s apart; pass missing='mend', or split the log into "
            "two files there; if no row is missing, give the sampling period with --dt instead",
        )
    crowded = steps / usual < 1 / (_UNEVEN_GAP if drifts else _CROWDED)
    if crowded.sum() > _STRAY_SHARE * len(steps):
        first = int(np.argmax(crowded))
        raise column.error(
            int(ends[first]),
            f"the sampling period changes: {steps[first]:.6g} s here, but usually {usual:.6g} s; "
            "export the log at one period",
        )
    period = float(steps.mean())
    lateness = np.cumsum(steps - period) / period  # in periods, against an even clock
    slight = not drifts and np.abs(steps / period - 1).max() <= MOST_JITTER
    return Sampling(_round(period, steps), bool(slight or np.ptp(lateness) < 1))


def _round(period: float, steps: Array) -> float:
    """The shortest number that the jitter cannot tell from the mean period."""
    uncertainty = _STANDARD_ERRORS * float(steps.std()) / np.sqrt(len(steps))
    tolerance = min(uncertainty, _MOST_ROUNDING * period) + _ROUND_OFF * period
    candidates = (float(f"{period:.{digits}g}") for digits in range(1, _MOST_DIGITS + 1))
    return next(value for value in candidates if abs(value - period) <= tolerance)
