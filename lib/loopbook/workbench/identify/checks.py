"""What must hold before a model is chosen, and what a log may be unable to show."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopbook.core.numerics import Array
from loopbook.workbench.identify import noise, scoring
from loopbook.workbench.identify.process_fit import LONGEST_LAG, Fit
from loopbook.workbench.identify.response import settled_output
from loopbook.workbench.identify.scoring import TINY, Model, Segment, rms
from loopbook.workbench.identify.structure import Choice

BlindSpot = Literal["feedback", "tied", "sine"]

# These values are our judgement. The first three are shares of a signal's range.
_SETTLED = 0.01  # an output that moves by less has come to rest
_MIDDLE = 0.3  # an input this near mid-range is between the two levels of a step
_OTHER_GAIN = 0.25  # by which two models' steady responses to a usual move may differ
_IN_PASSING = 0.05  # the share of rows that a stepped input may spend between its levels
_NEAR_LIMIT = 0.98  # of a bound: a search stops just short of it
_OWN_MOVES = 0.01  # the least share of an input's spread that the other inputs must not explain
_SINE_MISFIT = 0.05  # of the input's spread: what rounding and jitter may leave of a pure sine
_SINE_MOVES = 0.1  # the share of rows in which a sine must move; a square wave moves in fewer

# The test for feedback:
_LAGS = 6  # past moves, enough for a PID law with a filter or a short delay
_FEWEST_MOVES = 10 * _LAGS  # about four for each regressor
_PROGRAMMED = 1e-4  # of its spread: an input that its own past predicts so well was planned
_VARIANCE_LEFT = 0.9  # the most that may remain once the output joins the regressors...
_BY_CHANCE = 25  # ...less this over the rows, which eight idle regressors seldom explain
_LAW_MISFIT = 0.2  # of the input's spread: more is left only if the set point moved


def objection(choice: Choice, fit: Fit, data: Sequence[Segment]) -> str:
    """Why this model may not be chosen over the process model, or nothing."""
    if reason := contradiction(choice.model, fit, data):
        return reason
    if few_steps(data):
        return "too few steps to judge it"
    start, end = scoring.forecast(data)
    try:
        error = scoring.free_run_error(choice.fit(start), end)
    except ValueError:  # the start alone is too short or too regular
        error = math.inf
    return "forecasts worse" if error > fit.forecast_error else ""


def contradiction(model: Model, fit: Fit, data: Sequence[Segment]) -> str:
    """How the model's steady states are at odds with the log's levels, or nothing.

    The process model stands for those levels, because it alone must explain the first rows too.
    """
    u, y, process = fit.problem.u, fit.problem.y, fit.model(1.0)
    usual = np.clip(u.mean() + u.std() * np.array([-1, 0, 1]), u.min(), u.max())
    levels, span = np.array([u.min(), *usual, u.max()]), float(np.ptp(y))
    expected = np.array([process.level + process.steady_change(v) for v in levels[:, None]])
    ends = np.array([settled_output(model, v, float(y.mean()), _SETTLED * span) for v in levels])
    if np.isnan(ends).any() or scoring.free_run_error(model, data) == math.inf:
        return "does not settle"
    gaps = ends - expected
    if np.abs(gaps).max() > max(span, np.ptp(expected)):
        return "settles far from the data"
    if abs(gaps[3] - gaps[1]) > _OTHER_GAIN * max(span, np.ptp(expected[1:4])):
        return "the log's levels contradict its gain"
    return ""


def few_steps(data: Sequence[Segment]) -> bool:
    """One step, or there and back. Cross-validation then only fills gaps, as any curve can."""
    u = np.concatenate([s.u for s in data])
    share = (u - u.min()) / np.ptp(u)
    crossings = sum(np.count_nonzero(np.diff(s.u > u.min() + np.ptp(u) / 2)) for s in data)
    return bool(np.mean(np.abs(share - 0.5) < _MIDDLE) < _IN_PASSING and crossings <= 2)


def dead_time_at_limit(fit: Fit, i: int) -> bool:
    return bool(fit.paths[i].dead_time > _NEAR_LIMIT * fit.problem.longest_dead_times[i])


def may_settle(fit: Fit) -> bool:
    """Whether an integrator's log also allows the longest lag that we search for."""
    run = fit.problem.y - fit.residual
    leak = np.cumsum(run - run[0])
    variance = noise.unit_variances(np.column_stack([leak, fit.jacobian]))[0]
    return math.sqrt(fit.allowance * variance) * fit.problem.length > 1 / LONGEST_LAG


def blind_spot(fit: Fit, i: int, explained: bool) -> BlindSpot | None:
    """Why no fit, however close, shows what this input does. See `_feedback_alone`."""
    inputs, outputs = [s.u[:, i] for s in fit.problem.data], [s.y for s in fit.problem.data]
    if _feedback_alone(inputs, outputs, explained):
        return "feedback"
    u = fit.problem.u - fit.problem.u.mean(axis=0)
    if noise.unit_variances(u)[i] * np.sum(u[:, i] ** 2) > _OWN_MOVES**-2:
        return "tied"
    if fit.structure.integrating and _is_sine(max(inputs, key=len)) and may_settle(fit):
        return "sine"  # any slow lag would answer it as an integrator does
    return None


def _is_sine(u: Array) -> bool:
    for shift in (len(u) // 7 + 1, len(u) // 11 + 1):  # two, lest one be a whole period
        # At any shift, a sine's two neighbours add up to a multiple of itself.
        middle, sums = u[shift:-shift], u[2 * shift :] + u[: -2 * shift]
        columns = np.column_stack([middle - middle.mean(), np.ones(len(middle))])
        if rms(scoring.unexplained(sums, columns)) >= _SINE_MISFIT * u.std():
            return False
    return bool(np.mean(np.diff(u) != 0) > _SINE_MOVES)


def _feedback_alone(u: Sequence[Array], y: Sequence[Array], explained: bool) -> bool:
    """Whether a controller with a fixed set point accounts for an input, given by record.

    The output must predict the input's moves better than their own past does. Then either a PID
    law reproduces the input, or no model has `explained` the output, so little else excited it.
    """
    moves, own, laws = [], [], []
    for inputs, outputs in zip(u, y, strict=True):
        du, dy = (sliding_window_view(np.diff(v), _LAGS + 1) for v in (inputs, outputs))
        free = (inputs > inputs.min()) & (inputs < inputs.max())  # a limit suspends the law
        free = free[_LAGS + 1 :] & free[_LAGS:-1]
        level = inputs[_LAGS:-1] - inputs.mean()
        moves.append(du[free, -1])
        own.append(np.column_stack([du[:, :-1], level, np.ones(len(du))])[free])
        laws.append(np.column_stack([dy, outputs[_LAGS + 1 :] - y[0][0], np.ones(len(du))])[free])
    move, past, law = np.concatenate(moves), np.vstack(own), np.vstack(laws)
    if len(move) < _FEWEST_MOVES:
        return False

    def residual(*groups: Array) -> Array:
        columns = np.hstack(groups)
        return scoring.unexplained(move, columns / (np.linalg.norm(columns, axis=0) + TINY))

    spread = np.concatenate(u).std()
    from_past, from_both = rms(residual(past)), rms(residual(past, law))
    if from_past < _PROGRAMMED * spread:
        return False
    if from_both**2 > (_VARIANCE_LEFT - _BY_CHANCE / len(move)) * from_past**2:
        return False
    return not explained or np.cumsum(residual(law)).std() < _LAW_MISFIT * spread
