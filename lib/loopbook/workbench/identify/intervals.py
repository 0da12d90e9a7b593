"""A process model's 95 % intervals: the noise's share, and that of rivals that fit as well."""

import math

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify import noise
from loopbook.workbench.identify.process_choice import (
    FIRST,
    PRICE,
    ProcessChoice,
    beats,
    exchanged,
    with_second_lag,
)
from loopbook.workbench.identify.process_fit import Fit, Problem, in_seconds
from loopbook.workbench.identify.response import QUANTITIES, TWO_LAGS, of_path
from loopbook.workbench.identify.scoring import size

Widths = list[dict[str, float]]  # for each input, half of each quantity's interval, in seconds
_OWN_MOVES = 0.01  # the least share of an input's spread that must be its own


def half_widths(choice: ProcessChoice, drifting: Fit | None, dt: float) -> Widths:
    """`drifting` is what `with_drift` gives."""
    fit = choice.fit
    widths, spans, doubts = from_noise(fit, fit.residual, dt), fit.gain_widths, []
    if better := drifting or choice.passed_over:
        doubts += [np.abs(better.gains - fit.gains), better.gain_widths]
    if fit.shape == FIRST:  # a second lag that the log cannot prove would still move the gain
        second = with_second_lag(fit)
        doubts.append(np.abs(second.gains - fit.gains))
        if second.evidence.deviance + PRICE < fit.evidence.deviance:
            spans = second.gain_widths  # the corners that one lag misses are not noise
    rivals = [rival for rival in exchanged(fit) if not beats(fit, rival)]
    doubts += [np.abs(rival.gains - fit.gains) for rival in rivals]
    doubts.append(_rounding_doubts(fit))
    gains = np.hypot(spans, np.max([0 * spans, *doubts], axis=0))
    gains /= dt if fit.shape.integrating else 1

    for i, own in enumerate(widths):
        own["gain"] = float(gains[i])
        for rival in [*rivals, *filter(None, [drifting])]:
            gaps = np.abs(
                _times(rival, rival.parameters[i], dt) - _times(fit, fit.parameters[i], dt)
            )
            for name, gap in zip(QUANTITIES[1:], gaps, strict=True):
                own[name] = math.hypot(own[name], gap)
        if lag_passes_for_dead_time(fit, i):
            own.update(time_constant=math.inf, dead_time=math.inf)
    for i in tied_inputs(fit):
        widths[i] = dict.fromkeys(QUANTITIES, math.inf)
    return widths


def from_noise(fit: Fit, residual: Array, dt: float) -> Widths:
    """Under the fit's own residuals, or another model's."""
    evidence = fit.evidence if residual is fit.residual else noise.weigh(fit.jacobian, residual)
    widths = []
    for i, centre in enumerate(fit.parameters):
        own, at = slice(i * len(centre), (i + 1) * len(centre)), fit.parameters.size + i
        variances, axes = np.linalg.eigh(evidence.covariance[own, own])
        reaches = noise.COVERAGE * (axes * np.sqrt(np.maximum(variances, 0))).T
        ends = [[_times(fit, _end(fit, i, side * r), dt) for r in reaches] for side in (1, -1)]
        spans = np.linalg.norm(np.abs(ends - _times(fit, centre, dt)).max(axis=0), axis=0)
        gain = noise.COVERAGE * math.sqrt(evidence.covariance[at, at])
        gain /= dt if fit.shape.integrating else 1
        found = dict(zip(QUANTITIES, [gain, *spans.tolist()], strict=True))
        response = of_path("", fit.paths[i])
        if not response.second_time_constant:
            found |= dict.fromkeys(TWO_LAGS, 0.0)
        if response.time_constant < 0.5 and not response.integrating:  # all over between samples
            found["dead_time"] = max(found["dead_time"], dt)
        widths.append(found)
    return widths


def with_drift(fit: Fit) -> Fit | None:
    """The same shape with a ramp added to the output, if that fits clearly better."""
    if fit.shape.integrating:
        return None
    old = fit.problem
    rival = Problem(old.data, old.free, old.moving, drifting=True).fit(fit.shape, [fit.parameters])
    return rival if beats(rival, fit) else None


def tied_inputs(fit: Fit) -> list[int]:
    """The inputs that are no more than a weighted sum of the others."""
    u = np.vstack([s.u for s in fit.problem.data])
    u = (u - u.mean(axis=0)) / u.std(axis=0)
    inflation = np.linalg.inv(u.T @ u / len(u) + 1e-12 * np.eye(u.shape[1])).diagonal()
    return np.flatnonzero(inflation > _OWN_MOVES**-2).tolist()


def may_settle(fit: Fit) -> bool:
    """Whether an integrator's log also allows a lag of ten times its length."""
    run = fit.problem.y - fit.residual
    leak = np.cumsum(run - run[0])
    variance = noise.weigh(np.column_stack([leak, fit.jacobian]), fit.residual).covariance[0, 0]
    return noise.COVERAGE * math.sqrt(variance) * fit.problem.length > 0.1


def lag_passes_for_dead_time(fit: Fit, i: int) -> bool:
    """Whether an integrator was fitted to one sine, which any slow lag would answer as well."""
    if not fit.shape.integrating:
        return False
    u = max((s.u[:, i] for s in fit.problem.data), key=len)
    for shift in (len(u) // 7 + 1, len(u) // 11 + 1):
        # At any shift, a sine's two neighbours add up to a multiple of itself.
        middle, sums = u[shift:-shift], u[2 * shift :] + u[: -2 * shift]
        columns = np.column_stack([middle - middle.mean(), np.ones(len(middle))])
        if size(sums - columns @ np.linalg.lstsq(columns, sums, rcond=None)[0]) >= 0.05 * u.std():
            return False
    return bool(np.mean(np.diff(u) != 0) > 0.1) and may_settle(fit)


def _rounding_doubts(fit: Fit) -> Array:
    """A reading that sticks at one value hides where the output settled, however long we wait."""
    y, u = fit.problem.y, np.vstack([s.u for s in fit.problem.data])
    if fit.shape.integrating or np.mean(np.diff(y) == 0) < 0.8:
        return np.zeros(u.shape[1])
    resolution = min(np.diff(np.unique(y)).min(), 10 * fit.error)
    return np.asarray(noise.COVERAGE * resolution / math.sqrt(6) / np.ptp(u, axis=0))


def _end(fit: Fit, i: int, reach: Array) -> Array:
    """Input i's parameters at the end of an interval.

    A lag that is too short to see has no slope, so its linearised interval has no end. Where a lag
    would grow more than sevenfold, we draw the end in until the error there is at most doubled.
    """
    low, high = fit.problem.bounds(fit.shape)
    moved = fit.parameters.copy()
    moved[i] = np.clip(moved[i] + reach, low[i], high[i])
    while (moved[i] - fit.parameters[i])[1:2].sum() > 2:
        if size(fit.problem.solve(fit.shape, moved)[1]) <= 2 * fit.error:
            break
        moved = (moved + fit.parameters) / 2
    return np.asarray(moved[i])


def _times(fit: Fit, parameters: Array, dt: float) -> Array:
    found = of_path("", in_seconds(fit.shape.path(parameters), dt))
    return np.array([getattr(found, name) for name in QUANTITIES[1:]])
