"""What must hold before a model is chosen, and the warnings that go with the choice."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loopbook.core.numerics import Array
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.identification.volterra import VolterraModel
from loopbook.workbench.identify import scoring
from loopbook.workbench.identify.initial_estimates import MAX_DELAY
from loopbook.workbench.identify.intervals import lag_passes_for_dead_time, may_settle
from loopbook.workbench.identify.process_choice import LOOSE_GAIN
from loopbook.workbench.identify.process_fit import Fit, in_seconds
from loopbook.workbench.identify.response import Response, of_path, settled_output
from loopbook.workbench.identify.saturation import Saturated
from loopbook.workbench.identify.scoring import TINY, Model, Segment, rms
from loopbook.workbench.identify.structure import MAX_VOLTERRA_MEMORY, Choice, enough_rows

# These values are our judgement. The first five are shares of a signal's range.
_SETTLED = 0.01  # an output that moves by less has come to rest
_MIDDLE = 0.3  # an input this near mid-range is between the two levels of a step
_STILL_INPUT = 0.05  # an input that moves by less excites nothing
_STILL_OUTPUT = 0.2  # a prediction that moves by less is only the tail of an earlier step
_CLOSE_ENOUGH = 0.02  # an error in the final level that needs no warning
_IN_PASSING = 0.05  # the share of rows that a stepped input may spend between its levels
_AS_EXPECTED = 2  # the ratio of test error to cross-validated error that needs no warning
_DRIFT_MATTERS = LOOSE_GAIN / 2  # the share by which allowing for a drift must change the gain
_NEAR_DEAD_TIME, _NEAR_LAG = 0.02, 0.1  # shares of each: a search stops just short of its bound

# The test for feedback:
_LAGS = 6  # past moves, enough for a PID law with a filter or a short delay
_FEWEST_MOVES = 10 * _LAGS  # about four for each regressor
_PROGRAMMED = 1e-4  # of its spread: an input that its own past predicts so well was planned
_VARIANCE_LEFT = 0.9  # the most that may remain once the output joins the regressors...
_BY_CHANCE = 25  # ...less this over the rows, which eight idle regressors seldom explain
_LAW_MISFIT = 0.2  # of the input's spread: more is left only if the set point moved


def objection(choice: Choice, fit: Fit, data: Sequence[Segment]) -> str:
    """Why this model may not be chosen over the process model, or nothing."""
    u, y = np.concatenate([s.u for s in data]), np.concatenate([s.y for s in data])
    model, process = choice.model, fit.model(1.0)
    levels = np.linspace(u.min(), u.max(), 5)
    span = float(np.ptp(y))
    expected = [process.level + process.steady_change(level) for level in levels[:, None]]
    room = max(span, float(np.ptp(expected)))
    for level, near in zip(levels, expected, strict=True):
        end = settled_output(model, level, float(y.mean()), _SETTLED * span)
        if not abs(end - near) <= room:
            return "does not settle" if np.isnan(end) else "settles far from the data"
    if few_steps(data):
        return "too few steps to judge it"
    inner = model.inner if isinstance(model, Saturated) else model
    if isinstance(inner, TakagiSugeno) and not enough_rows(data, inner.lags, inner.rules):
        return "too few rows for its rules"
    return "forecasts worse" if choice.forecast_error() > fit.forecast_error else ""


def few_steps(data: Sequence[Segment]) -> bool:
    """One step, or there and back. Cross-validation then only fills gaps, as any curve can."""
    u = np.concatenate([s.u for s in data])
    share = (u - u.min()) / np.ptp(u)
    crossings = sum(np.count_nonzero(np.diff(s.u > u.min() + np.ptp(u) / 2)) for s in data)
    return bool(np.mean(np.abs(share - 0.5) < _MIDDLE) < _IN_PASSING and crossings <= 2)


def gain_warnings(response: Response, name: str, fitted_start: bool) -> Iterator[str]:
    gain, width = response.gain, response.gain_uncertainty
    if width <= LOOSE_GAIN * abs(gain):
        return
    found = f": {gain:.3g} ± {width:.2g}" if np.isfinite(width) else ""
    sign = "" if width < abs(gain) else ", so not even its sign is sure"
    hint = " If the plant rested before the log, say at what input with --before."
    yield (
        f"The log cannot fix the gain from {name}{found}{sign}. Make larger steps, one input at a "
        f"time, and hold each until the output settles.{hint if fitted_start else ''}"
    )


def drift_warnings(fit: Fit, drifting: Fit, names: Sequence[str], dt: float) -> Iterator[str]:
    drift = drifting.linear[len(names)] * fit.problem.length
    for name, path, gain in zip(names, drifting.paths, fit.gains, strict=True):
        if abs(path.gain - gain) > _DRIFT_MATTERS * abs(gain):
            other = of_path(name, in_seconds(path, dt))
            yield (
                f"The output seems to drift, by {drift:.2g} over the part fitted, or to have a "
                f"slower lag as well. If it drifts, the gain from {name} is {other.gain:.3g}, the "
                f"time constant {other.time_constant:.3g} s and the dead time "
                f"{other.dead_time:.3g} s. Step up and down several times to tell."
            )


def search_warnings(fit: Fit, names: Sequence[str]) -> Iterator[str]:
    """For a process model. No dead time, or a lag too short to see, is an answer and no limit."""
    gaps = fit.problem.bounds(fit.structure)[1] - fit.parameters
    for name, path, own in zip(names, fit.paths, gaps, strict=True):
        near = {"dead time": _NEAR_DEAD_TIME * path.dead_time, "time constant": _NEAR_LAG}
        for quantity, gap in zip(near, own, strict=False):
            if gap < near[quantity]:
                yield (
                    f"The search for the {quantity} from {name} ended at its limit, so the true "
                    "one may be longer; record for longer."
                )
    sines = [name for i, name in enumerate(names) if lag_passes_for_dead_time(fit, i)]
    for name in sines:
        yield f"{name} is a single sine, which cannot tell a lag from a dead time; step it instead."
    if not fit.converged:
        yield "The search for the process model ended at its limit of steps, before it converged."
    if fit.structure.integrating and may_settle(fit):
        yield (
            "The output never settles, so the model integrates and its gain is a slope. If the "
            "plant does settle, the log cannot fix the gain: record for longer."
        )


def lag_warnings(model: Model) -> Iterator[str]:
    if isinstance(model, VolterraModel):
        quantity, reached = "memory", np.count_nonzero(model.linear) == MAX_VOLTERRA_MEMORY
    else:
        quantity, reached = "delay", min(model.lags.u) == MAX_DELAY
    if reached:
        yield f"The search for the {quantity} ended at its limit; sample more slowly."


def held_out_warnings(
    fit: Sequence[Segment], test: Sequence[Segment], free_run: Array, expected: float
) -> Iterator[str]:
    """`expected` is the model's error in cross-validation."""
    y = scoring.counted_samples(test)[1]
    error, span = rms(y - free_run), scoring.output_range(fit)
    travel = np.max([np.ptp(s.u[s.counted], axis=0) for s in test], axis=0)
    still = np.all(travel <= _STILL_INPUT * np.ptp(np.concatenate([s.u for s in fit]), axis=0))
    flat = still and np.ptp(free_run) < _STILL_OUTPUT * span
    if flat:
        yield (
            "The test part has no excitation: the input barely moves in it, so its errors check "
            "only the final level. To test the dynamics, record a second step."
        )
    # On a flat test even the true model's error is the spread.
    excused = flat and error < max(_AS_EXPECTED * expected, _CLOSE_ENOUGH * span)
    if error > y.std() and not excused:
        yield (
            f"The test error, {error:.3g}, exceeds the spread of the test data, {y.std():.3g}: "
            "a constant would have predicted them better."
        )


def feedback_alone(u: Sequence[Array], y: Sequence[Array], explained: bool) -> bool:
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
