"""What must hold before a model is chosen, and the warnings that go with the choice."""

from collections.abc import Iterator, Sequence

import numpy as np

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
from loopbook.workbench.identify.scoring import Model, Stretch, size
from loopbook.workbench.identify.structure import MAX_VOLTERRA_MEMORY, Choice, enough_rows

_LAGS = 6


def objection(choice: Choice, fit: Fit, data: Sequence[Stretch]) -> str:
    """Why this model may not be chosen over the process model, or nothing."""
    u, y = np.concatenate([s.u for s in data]), np.concatenate([s.y for s in data])
    model, process = choice.model, fit.model(1.0)
    levels = np.linspace(u.min(), u.max(), 5)
    span = float(np.ptp(y))
    expected = [process.level + process.pull(level) for level in levels[:, None]]
    room = max(span, float(np.ptp(expected)))
    for level, near in zip(levels, expected, strict=True):
        end = settled_output(model, level, float(y.mean()), 0.01 * span)
        if not abs(end - near) <= room:
            return "does not settle" if np.isnan(end) else "settles far from the data"
    if few_steps(data):
        return "too few steps to judge it"
    inner = model.inner if isinstance(model, Saturated) else model
    if isinstance(inner, TakagiSugeno) and not enough_rows(data, inner.lags, inner.rules):
        return "too few rows for its rules"
    return "forecasts worse" if choice.forecast_error() > fit.forecast_error else ""


def few_steps(data: Sequence[Stretch]) -> bool:
    """One step, or there and back. Cross-validation then only fills gaps, as any curve can."""
    u = np.concatenate([s.u for s in data])
    share = (u - u.min()) / np.ptp(u)
    crossings = sum(np.count_nonzero(np.diff(s.u > u.min() + np.ptp(u) / 2)) for s in data)
    return bool(np.mean(np.abs(share - 0.5) < 0.3) < 0.05 and crossings <= 2)


def gain_warnings(response: Response, name: str, fitted_start: bool) -> Iterator[str]:
    hint = " If the plant rested before the log, say at what input with --before."
    gain, width = response.gain, response.gain_uncertainty
    if not width <= LOOSE_GAIN * abs(gain):
        sign = "" if width < abs(gain) else ", so not even its sign is sure"
        found = f": {gain:.3g} ± {width:.2g}" if np.isfinite(width) else ""
        yield (
            f"The log cannot fix the gain from {name}{found}{sign}. Make "
            "larger steps, one input at a time, and hold each until the output settles."
            + (hint if fitted_start else "")
        )


def drift_warnings(fit: Fit, drifting: Fit, names: Sequence[str], dt: float) -> Iterator[str]:
    drift = drifting.linear[len(names)] * fit.problem.length
    for name, path, gain in zip(names, drifting.paths, fit.gains, strict=True):
        if abs(path.gain - gain) > LOOSE_GAIN / 2 * abs(gain):
            other = of_path(name, in_seconds(path, dt))
            yield (
                f"The output seems to drift, by {drift:.2g} over the part fitted, or to have a "
                f"slower lag as well. If it drifts, the gain from {name} is {other.gain:.3g}, the "
                f"time constant {other.time_constant:.3g} s and the dead time "
                f"{other.dead_time:.3g} s. Step up and down several times to tell."
            )


def search_warnings(fit: Fit, names: Sequence[str]) -> Iterator[str]:
    """For a process model. No dead time, or a lag too short to see, is an answer and no limit."""
    reach = fit.problem.bounds(fit.shape)[1] - fit.parameters
    for name, path, left in zip(names, fit.paths, reach, strict=True):
        near = zip(("dead time", "time constant"), (0.02 * path.dead_time, 0.1), left, strict=False)
        for quantity in (quantity for quantity, close, gap in near if gap < close):
            yield (
                f"The search for the {quantity} from {name} ended at its limit, so the true one "
                "may be longer; record for longer."
            )
    for name in (name for i, name in enumerate(names) if lag_passes_for_dead_time(fit, i)):
        yield f"{name} is a single sine, which cannot tell a lag from a dead time; step it instead."
    if not fit.converged:
        yield "The search for the process model ended at its limit of steps, before it converged."
    if fit.shape.integrating and may_settle(fit):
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
    fit: Sequence[Stretch], test: Sequence[Stretch], free_run: Array, expected: float
) -> Iterator[str]:
    """`expected` is the model's error in cross-validation."""
    y, span = scoring.counted_samples(test)[1], scoring.output_range(fit)
    travel = np.max([np.ptp(s.u[s.counted], axis=0) for s in test], axis=0)
    still = np.all(travel <= 0.05 * np.ptp(np.concatenate([s.u for s in fit]), axis=0))
    error, flat = size(y - free_run), still and np.ptp(free_run) < 0.2 * span
    if flat:
        yield (
            "The test part has no excitation: the input barely moves in it, so its errors check "
            "only the final level. To test the dynamics, record a second step."
        )
    # On a flat test even the true model's error is the spread.
    if error > y.std() and not (flat and error < max(2 * expected, 0.02 * span)):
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
        du, dy = (
            np.lib.stride_tricks.sliding_window_view(np.diff(v), _LAGS + 1)
            for v in (inputs, outputs)
        )
        free = (inputs > inputs.min()) & (inputs < inputs.max())  # a limit suspends the law
        free = free[_LAGS + 1 :] & free[_LAGS:-1]
        level = inputs[_LAGS:-1] - inputs.mean()
        moves.append(du[free, -1])
        own.append(np.column_stack([du[:, :-1], level, np.ones(len(du))])[free])
        laws.append(np.column_stack([dy, outputs[_LAGS + 1 :] - y[0][0], np.ones(len(du))])[free])
    move, past, law = np.concatenate(moves), np.vstack(own), np.vstack(laws)
    if len(move) < 10 * _LAGS:
        return False

    def left(*groups: Array) -> Array:
        columns = np.hstack(groups)
        columns = columns / (np.linalg.norm(columns, axis=0) + 1e-100)
        return move - columns @ np.linalg.lstsq(columns, move, rcond=None)[0]

    spread, alone = np.concatenate(u).std(), size(left(past))
    if alone < 1e-4 * spread or size(left(past, law)) ** 2 > (0.9 - 25 / len(move)) * alone**2:
        return False
    return not explained or np.cumsum(left(law)).std() < 0.2 * spread
