"""A process model's 95 % intervals, by profile likelihood.

We move one quantity, refit all the others, and stop where the error is more than the noise allows.
The refits may use a second lag and a drift, since a log that does not prove them may hide them.
The intervals then stretch to take in any rival fit that the log does not rule out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify import process_choice
from loopbook.workbench.identify.process_choice import ProcessChoice, beats
from loopbook.workbench.identify.process_fit import Fit, in_seconds
from loopbook.workbench.identify.response import MAIN, QUANTITIES, TWO_LAGS, Intervals, of_path

UNKNOWN = dict.fromkeys(QUANTITIES, (-math.inf, math.inf))
_UNSEEN_DRIFT = 0.1  # of the output's range: the most that we assume, unless the log shows more
_FAR = 10  # times the gain, or the response's duration: an end beyond it is no bound at all
# The search for an end:
_FIRST_STEP = 0.1  # of the same
_GROWTH, _TRIES = 4, 7  # the most that a step grows, and enough steps to go that far and back
_NEAR_END = 0.2  # of the distance; the rest is extrapolated
_PRECISION = 0.02  # of the allowance: a refit stops when it gains less
_SLACK = 0.1  # of the step: a time held more stiffly slows the refit


def of_choice(choice: ProcessChoice, dt: float) -> list[Intervals]:
    """For each input, in seconds."""
    fit = choice.fit
    larger = process_choice.with_second_lag(fit)
    widest = _with_drift(larger)
    rivals = [other for other in process_choice.swapped_fits(fit) if not beats(fit, other)]
    rivals += [choice.passed_over] if choice.passed_over else []
    found: list[Intervals] = []
    for i, path in enumerate(fit.paths):
        intervals = dict.fromkeys(TWO_LAGS, (0.0, 0.0))
        for name in QUANTITIES if of_path("", path).second_time_constant else MAIN:
            profiled, others = (widest, [fit, *rivals]) if name in MAIN else (larger, [fit])
            centre, *values = (
                getattr(of_path("", other.paths[i]), name) for other in (profiled, *others)
            )
            ends = _end(profiled, i, name, -1), _end(profiled, i, name, 1)
            low, high = stretched(ends, centre, values)
            unit = dt if name != "gain" else in_seconds(replace(path, gain=1.0), dt).gain
            intervals[name] = (low * unit, high * unit)
        found.append(intervals)
    return found


def stretched(
    ends: tuple[float, float], centre: float, values: Sequence[float]
) -> tuple[float, float]:
    """The interval about `centre`, joined with the like about each of other models' values."""
    moved = [*ends]
    for value in values:
        towards_zero = 0 < value * np.sign(centre) < abs(centre)  # then it shrinks in proportion
        moved += [end * value / centre if towards_zero else end + value - centre for end in ends]
    return float(min(*moved, *values)), float(max(*moved, *values))


def _with_drift(fit: Fit) -> Fit:
    """The fit with a ramp added to the output. One that the log does not prove is kept small."""
    free = process_choice.with_drift(fit)
    if beats(free, fit):
        return free
    slope = _UNSEEN_DRIFT * np.ptp(fit.problem.y) / fit.problem.length
    problem = replace(free.problem, drift_cost=math.sqrt(free.allowance) / slope)
    return problem.fit(free.structure, [fit.parameters])


def _end(fit: Fit, i: int, name: str, side: int) -> float:
    """The least value (`side` −1) or the greatest (+1) of input i's quantity, in samples."""
    response, allowed = of_path("", fit.paths[i]), fit.allowance
    value, starts = float(getattr(response, name)), [fit.parameters]

    def distance(step: float) -> float:
        """0 at the best fit and 1 at the interval's end; linear in the step for a linear model."""
        target = value + side * step

        def miss(parameters: Array) -> float:
            moved = getattr(of_path("", fit.structure.path(parameters[i])), name)
            return float(math.sqrt(allowed) * (moved - target) / (_SLACK * step))

        if name == "gain":
            problem = replace(fit.problem, held_gain=(i, target))
        else:
            problem = replace(fit.problem, penalty=miss)
        other = problem.fit(fit.structure, starts, _PRECISION * allowed / (fit.cost + allowed))
        starts.append(other.parameters)
        return math.sqrt(max(other.cost - fit.cost, 0) / allowed)

    size = abs(value) if name == "gain" else response.time_constant + response.dead_time + 1
    if name != "gain" and side < 0:
        return max(value - _reach(distance, _FIRST_STEP * size, value), 0.0)
    return value + side * _reach(distance, _FIRST_STEP * size, _FAR * size)


def _reach(distance: Callable[[float], float], step: float, limit: float) -> float:
    """The step at which `distance` is 1, or infinity if that is beyond the limit."""
    inside, outside = (0.0, 0.0), (math.inf, math.inf)  # each a distance and its step
    for _ in range(_TRIES if limit else 0):
        step = min(step, limit)
        found = distance(step)
        if abs(found - 1) < _NEAR_END:
            return step / found
        if found > 1:
            outside = (found, step)
        elif step == limit:
            break
        else:
            inside = (found, step)
        if outside[1] == math.inf:
            step /= max(found, 1 / _GROWTH)
        else:
            step = float(np.interp(1, *zip(inside, outside, strict=True)))
    return outside[1]
