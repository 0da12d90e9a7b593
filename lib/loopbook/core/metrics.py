"""Measures of a loop's performance."""

import math

import numpy as np
from numpy.typing import ArrayLike


def rmse(error: ArrayLike) -> float:
    """Root of the mean square of `error`, over all its entries and in its unit.

    Examples
    --------
    >>> from loopbook.metrics import rmse
    >>> rmse([1, -7])
    5.0
    """
    return float(np.sqrt(np.mean(np.square(error))))


def iae(error: ArrayLike, dt: float) -> float:
    """Integral of the absolute `error`, shape (samples,), by rectangles `dt` seconds wide.

    Examples
    --------
    >>> from loopbook.metrics import iae
    >>> iae([2, -1, 0], dt=10)
    30.0
    """
    return float(np.sum(np.abs(error)) * dt)


def movement(u: ArrayLike) -> float:
    """Total travel of the input `u`, shape (samples,): the sum of its absolute changes.

    Examples
    --------
    >>> from loopbook.metrics import movement
    >>> movement([40, 45, 42])
    8.0
    """
    return float(np.sum(np.abs(np.diff(np.asarray(u), axis=0))))


def response_time(
    time: ArrayLike, y: ArrayLike, before: float, after: float, fraction: float = 0.95
) -> float:
    """Time from ``time[0]`` until `y` first covers most of a step, or infinity if it never does.

    Parameters
    ----------
    time, y
        The instants in seconds and the response, shape (samples,). We interpolate between them.
    before, after
        The levels between which the step is made, in the unit of `y`.
    fraction
        The share of the step to cover.

    Examples
    --------
    >>> from loopbook.metrics import response_time
    >>> response_time([0, 10, 20], [0, 2, 4], before=0, after=4, fraction=0.75)
    15.0
    """
    if before == after:
        raise ValueError(f"before and after are both {before}: there is no step to time")
    t = np.asarray(time, float)
    progress = (np.asarray(y, float) - before) / (after - before)
    reached = np.flatnonzero(progress >= fraction)
    if not reached.size:
        return math.inf
    crossing = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(fraction, progress[crossing], t[crossing]) - t[0])


def settling_time(time: ArrayLike, y: ArrayLike, target: float, band: float) -> float:
    """Time from ``time[0]`` to the first sample from which `y` stays within `band` of `target`.

    `time`, in seconds, and `y` have shape (samples,). `band` is a half-width in the unit of `y`.
    The result is infinite if the last sample is outside, as a NaN is.

    Examples
    --------
    >>> from loopbook.metrics import settling_time
    >>> settling_time([0, 10, 20, 30, 40], [0, 1, 1.3, 1.05, 1], target=1, band=0.1)
    30.0
    """
    t = np.asarray(time, float)
    outside = np.flatnonzero(~(np.abs(np.asarray(y, float) - target) <= band))
    if not outside.size:
        return 0.0
    return math.inf if outside[-1] == len(t) - 1 else float(t[outside[-1] + 1] - t[0])
