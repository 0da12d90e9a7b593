"""A process model's 95 % intervals: the noise's share, and that of others that fit as well."""

import math
from dataclasses import replace

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify import noise, process_choice
from loopbook.workbench.identify.process_choice import FIRST_ORDER, PENALTY, ProcessChoice, beats
from loopbook.workbench.identify.process_fit import LONGEST_LAG, Fit, in_seconds
from loopbook.workbench.identify.response import QUANTITIES, TWO_LAGS, of_path
from loopbook.workbench.identify.scoring import rms, unexplained

Widths = list[dict[str, float]]  # for each input, half of each quantity's interval, in seconds
_OWN_MOVES = 0.01  # the least share of an input's spread that must be its own
_RIDGE = 1e-12  # just above rounding, so that the correlation of equal inputs can be inverted
_UNSEEN_LAG = 0.5  # samples: a shorter lag is all but over by the next reading
_SINE_MISFIT = 0.05  # of the input's spread: what rounding and jitter may leave of a pure sine
_SINE_MOVES = 0.1  # the share of rows in which a sine must move; a square wave moves in fewer
_STUCK = 0.8  # the share of repeated readings at which noise no longer averages out the rounding
_COARSEST = 10  # RMS residuals: a wider gap between readings is a jump, not the resolution
_LINEAR_REACH = 2  # in log lag, so sevenfold: beyond it we check a linearised interval
_RULED_OUT = 2  # the ratio of errors at which its end is then drawn in


def half_widths(choice: ProcessChoice, drifting: Fit | None, dt: float) -> Widths:
    """`drifting` is what `with_drift` gives."""
    fit = choice.fit
    from_noise_alone = fit.gain_widths
    biases = [_rounding_bias(fit)]
    if better := drifting or choice.passed_over:
        biases += [np.abs(better.gains - fit.gains), better.gain_widths]
    if fit.structure == FIRST_ORDER:  # an unproven second lag would still move the gain
        second = process_choice.with_second_lag(fit)
        biases.append(np.abs(second.gains - fit.gains))
        if second.statistics.deviance + PENALTY < fit.statistics.deviance:
            from_noise_alone = second.gain_widths  # the corners that one lag misses are not noise
    others = [other for other in process_choice.swapped_fits(fit) if not beats(fit, other)]
    biases += [np.abs(other.gains - fit.gains) for other in others]
    gains = np.hypot(from_noise_alone, np.max(biases, axis=0))
    gains /= dt if fit.structure.integrating else 1
    if drifting:
        others.append(drifting)

    widths = from_noise(fit, fit.statistics.covariance, dt)
    for i, own in enumerate(widths):
        own["gain"] = float(gains[i])
        for other in others:
            gaps = _times(other, other.parameters[i], dt) - _times(fit, fit.parameters[i], dt)
            for name, gap in zip(QUANTITIES[1:], gaps, strict=True):
                own[name] = math.hypot(own[name], gap)
        if lag_passes_for_dead_time(fit, i):
            own.update(time_constant=math.inf, dead_time=math.inf)
    for i in tied_inputs(fit):
        widths[i] = dict.fromkeys(QUANTITIES, math.inf)
    return widths


def from_noise(fit: Fit, covariance: Array, dt: float) -> Widths:
    """With the parameters' covariance under the fit's own residuals, or another model's."""
    widths = []
    for i, centre in enumerate(fit.parameters):
        own = slice(i * len(centre), (i + 1) * len(centre))
        variances, axes = np.linalg.eigh(covariance[own, own])
        reaches = noise.COVERAGE * (axes * np.sqrt(np.maximum(variances, 0))).T
        ends = [[_times(fit, _end(fit, i, side * r), dt) for r in reaches] for side in (1, -1)]
        spans = np.linalg.norm(np.abs(ends - _times(fit, centre, dt)).max(axis=0), axis=0)
        gain = noise.COVERAGE * math.sqrt(covariance.diagonal()[fit.parameters.size + i])
        gain /= dt if fit.structure.integrating else 1
        found = dict(zip(QUANTITIES, [gain, *spans.tolist()], strict=True))
        response = of_path("", fit.paths[i])
        if not response.second_time_constant:
            found |= dict.fromkeys(TWO_LAGS, 0.0)
        if response.time_constant < _UNSEEN_LAG and not response.integrating:
            found["dead_time"] = max(found["dead_time"], dt)
        widths.append(found)
    return widths


def with_drift(fit: Fit) -> Fit | None:
    """The same structure with a ramp added to the output, if that fits clearly better."""
    if fit.structure.integrating:
        return None
    other = replace(fit.problem, drifting=True).fit(fit.structure, [fit.parameters])
    return other if beats(other, fit) else None


def tied_inputs(fit: Fit) -> list[int]:
    """The inputs that are no more than a weighted sum of the others."""
    u = fit.problem.u
    u = (u - u.mean(axis=0)) / u.std(axis=0)
    inflation = np.linalg.inv(u.T @ u / len(u) + _RIDGE * np.eye(u.shape[1])).diagonal()
    return np.flatnonzero(inflation > _OWN_MOVES**-2).tolist()


def may_settle(fit: Fit) -> bool:
    """Whether an integrator's log also allows the longest lag that we search for."""
    run = fit.problem.y - fit.residual
    leak = np.cumsum(run - run[0])
    covariance = noise.statistics(np.column_stack([leak, fit.jacobian]), fit.residual).covariance
    return noise.COVERAGE * math.sqrt(covariance[0, 0]) * fit.problem.length > 1 / LONGEST_LAG


def lag_passes_for_dead_time(fit: Fit, i: int) -> bool:
    """Whether an integrator was fitted to one sine, which any slow lag would answer as well."""
    if not fit.structure.integrating:
        return False
    u = max((s.u[:, i] for s in fit.problem.data), key=len)
    for shift in (len(u) // 7 + 1, len(u) // 11 + 1):  # two, lest one be a whole period
        # At any shift, a sine's two neighbours add up to a multiple of itself.
        middle, sums = u[shift:-shift], u[2 * shift :] + u[: -2 * shift]
        columns = np.column_stack([middle - middle.mean(), np.ones(len(middle))])
        if rms(unexplained(sums, columns)) >= _SINE_MISFIT * u.std():
            return False
    return bool(np.mean(np.diff(u) != 0) > _SINE_MOVES) and may_settle(fit)


def _rounding_bias(fit: Fit) -> Array:
    """A reading that sticks at one value hides where the output settled, however long we wait."""
    y, u = fit.problem.y, fit.problem.u
    if fit.structure.integrating or np.mean(np.diff(y) == 0) < _STUCK:
        return np.zeros(u.shape[1])
    resolution = min(np.diff(np.unique(y)).min(), _COARSEST * fit.error)
    # A step's two levels each have a rounding error of variance resolution² / 12.
    return np.asarray(noise.COVERAGE * resolution / math.sqrt(6) / np.ptp(u, axis=0))


def _end(fit: Fit, i: int, reach: Array) -> Array:
    """Input i's parameters at the end of an interval.

    A lag that is too short to see has no slope, so its linearised interval has no end. We draw
    such an end in until the error there no longer rules it out.
    """
    low, high = fit.problem.bounds(fit.structure)
    moved = fit.parameters.copy()
    moved[i] = np.clip(moved[i] + reach, low[i], high[i])
    while fit.structure.size > 1 and moved[i, 1] - fit.parameters[i, 1] > _LINEAR_REACH:
        if rms(fit.problem.solve(fit.structure, moved)[1]) <= _RULED_OUT * fit.error:
            break
        moved = (moved + fit.parameters) / 2
    return np.asarray(moved[i])


def _times(fit: Fit, parameters: Array, dt: float) -> Array:
    found = of_path("", in_seconds(fit.structure.path(parameters), dt))
    return np.array([getattr(found, name) for name in QUANTITIES[1:]])
