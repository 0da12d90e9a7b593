"""Whether a log's instants are evenly spaced, and how far apart."""

from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column

JITTER = 0.15  # of the period
GAP, UNEVEN_GAP = 1.75, 5.0  # in periods, for an even log and an uneven one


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
    off_beat = np.abs(ratios - np.maximum(np.round(ratios), 1)) > JITTER
    drifts = bool(off_beat.sum() >= max(5, 0.02 * len(steps)))
    return usual, drifts, ratios > (UNEVEN_GAP if drifts else GAP)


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
    ratios = steps / usual
    if gaps.any():
        first = int(np.argmax(gaps))
        count = f" (the first of {gaps.sum()})" if gaps.sum() > 1 else ""
        raise column.error(
            int(ends[first]),
            f"a gap of {steps[first]:.6g} s{count} comes before {column.quote(ends[first])}, where "
            f"samples are {usual:.6g} s apart; pass missing='mend', or split the log into "
            "two files there; if no row is missing, give the sampling period with --dt instead",
        )
    if (crowded := ratios < 1 / (UNEVEN_GAP if drifts else GAP + 0.2)).sum() > 0.02 * len(steps):
        first = int(np.argmax(crowded))
        raise column.error(
            int(ends[first]),
            f"the sampling period changes: {steps[first]:.6g} s here, but usually {usual:.6g} s; "
            "export the log at one period",
        )
    period = float(steps.mean())
    lateness = np.cumsum(steps - period) / period
    slight = not drifts and np.abs(steps / period - 1).max() <= JITTER * 2
    return Sampling(_round(period, steps), bool(slight or np.ptp(lateness) < 1))


def _round(period: float, steps: Array) -> float:
    """The shortest number that the jitter cannot tell from the mean period."""
    doubt = min(3 * float(steps.std()) / np.sqrt(len(steps)), 0.005 * period) + 1e-9 * period
    candidates = (float(f"{period:.{digits}g}") for digits in range(1, 12))
    return next(value for value in candidates if abs(value - period) <= doubt)
