"""Adjusting a model to lower its free-run error, where least squares lowers the one-step error."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar, cast

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, FastFunction
from loopbook.identification.arx import Arx
from loopbook.identification.regressors import Lags, spread
from loopbook.identification.takagi_sugeno import TakagiSugeno
from loopbook.workbench.identify import scoring
from loopbook.workbench.identify.saturation import Stops, clipped
from loopbook.workbench.identify.scoring import RUNAWAY, Segment, rms

M = TypeVar("M", bound=Arx | TakagiSugeno)

_BLOCK = 128  # samples per call into CasADi
_TOLERANCE, _WINDOW = 2e-3, 3  # we stop if the cost falls by less over this many iterations
_EXACT = 1e-24  # a mean squared error, in standardised units, that is only rounding
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-13  # of the Hessian's mean diagonal
_TRIES = 10  # at a step, each with five times the damping, before we give up
# The cost is the squared error times 1 + these penalties. Without them the rules sharpen into
# switches that fit one log and no other.
_PREMISE_PENALTY = 0.1  # for moving a membership function by a standard deviation of the data
_SPREAD_PENALTY = 3.0  # for rules whose responses differ by a standard deviation of the output


def with_linear_rules(premises: TakagiSugeno, linear: Arx) -> TakagiSugeno:
    """A start for `refine`: the same premises, with every rule a copy of the linear model."""
    slopes = np.tile(linear.coefficients, (premises.rules, 1))
    return replace(premises, slopes=slopes, offsets=np.full(premises.rules, linear.offset))


def refine(
    starting_points: Sequence[M], segments: Sequence[Segment], stops: Stops, iterations: int
) -> M:
    """Levenberg-Marquardt on the free-run error, from the best of some models of one structure.

    If all of them diverge there is no slope to follow, and the first comes back unchanged.
    A Takagi-Sugeno model needs at least two rules.
    """
    problem = _Problem(starting_points[0], segments, stops)
    points = [problem.pack(model) for model in starting_points]
    tried = [(*problem.simulate(point), point) for point in points]
    error, runs, origin = min(tried, key=lambda entry: entry[0])
    if error == math.inf:
        return starting_points[0]
    theta, costs = origin, [error]
    damping, penalty = _FIRST_DAMPING, None
    for _ in range(iterations):
        stalled = len(costs) > _WINDOW and costs[-1] > (1 - _TOLERANCE) * costs[-1 - _WINDOW]
        if error < _EXACT or stalled:
            break
        hessian, gradient = problem.normal_equations(theta, runs)
        if not (np.isfinite(hessian).all() and hessian.any()):
            break
        penalty = problem.penalty(hessian) if penalty is None else penalty
        unit = np.eye(len(theta)) * hessian.diagonal().mean()
        prior = penalty * error**2 / costs[-1]
        hessian, gradient = hessian + prior, gradient - prior @ (theta - origin)
        for _ in range(_TRIES):
            moved = theta + np.linalg.solve(hessian + damping * unit, gradient)
            new_error, new_runs = problem.simulate(moved)
            cost = new_error * (1 + float((moved - origin) @ penalty @ (moved - origin)))
            if cost < costs[-1]:
                theta, error, runs = moved, new_error, new_runs
                damping = max(damping / 8, _LEAST_DAMPING)
                costs.append(cost)
                break
            damping *= 5
        else:
            break
    return cast(M, problem.unpack(theta))


class _Problem:
    """The free run of a model in standardised units, and its derivatives.

    An ARX model is one rule. A rule's parameters are its slopes and offset and, if there are
    several, its centres and the logarithms of its widths.
    """

    def __init__(
        self, model: Arx | TakagiSugeno, segments: Sequence[Segment], stops: Stops
    ) -> None:
        self.lags = lags = model.lags
        self.rules = model.rules if isinstance(model, TakagiSugeno) else 1
        u, y = scoring.counted_samples(segments)
        self.y_mean, self.y_scale = float(y.mean()), float(spread(y))
        counts = [len(lags.y), len(lags.u)]
        self.mean = np.repeat([self.y_mean, u.mean()], counts)
        self.scale = np.repeat([self.y_scale, spread(u)], counts)
        self.segments = [
            Segment((u - self.mean[-1]) / self.scale[-1], (y - self.y_mean) / self.y_scale, counted)
            for u, y, counted in segments
            if counted.any()
        ]
        self.count, self.limit = len(y), RUNAWAY * scoring.output_range(self.segments)
        self._starts = [scoring.starts(u, y, lags.memory) for u, y, _ in self.segments]
        self._blocks = [_input_blocks(u, lags) for _, u, _ in self._starts]
        functions = _functions(lags.y, len(lags.u), self.rules)
        self._advance, self._differentiate = map(FastFunction, functions)
        self._stops = (np.array(stops) - self.y_mean) / self.y_scale

    def penalty(self, hessian: Array) -> Array:
        """The penalties as a quadratic form in the parameters' change."""
        rules = self.rules
        each, linear = len(hessian) // rules, len(self.lags) + 1  # parameters in a rule
        # Summed over the rules, the Hessian measures a change made to all of them at once.
        response = np.zeros((each, each))
        summed = hessian.reshape(rules, each, rules, each).sum(axis=(0, 2))
        response[:linear, :linear] = summed[:linear, :linear]
        between_rules = np.kron(np.eye(rules) - 1 / rules, response) / rules
        premises = np.diag(np.tile(np.arange(each) >= linear, rules))
        return _PREMISE_PENALTY * premises + _SPREAD_PENALTY * between_rules

    def pack(self, model: Arx | TakagiSugeno) -> Array:
        if isinstance(model, Arx):
            slopes, offsets = model.coefficients[None], np.array([model.offset])
        else:
            slopes, offsets = model.slopes, model.offsets
        parts = [slopes * self.scale / self.y_scale]
        parts.append((offsets + slopes @ self.mean - self.y_mean)[:, None] / self.y_scale)
        if isinstance(model, TakagiSugeno):
            parts += [(model.centres - self.mean) / self.scale, np.log(model.widths / self.scale)]
        return np.hstack(parts).ravel()

    def unpack(self, theta: Array) -> Arx | TakagiSugeno:
        table, n = theta.reshape(self.rules, -1), len(self.lags)
        slopes = table[:, :n] * self.y_scale / self.scale
        offsets = table[:, n] * self.y_scale + self.y_mean - slopes @ self.mean
        if self.rules == 1:
            return Arx(self.lags, slopes[0], float(offsets[0]))
        centres, widths = np.hsplit(table[:, n + 1 :], 2)
        centres, widths = self.mean + centres * self.scale, np.exp(widths) * self.scale
        return TakagiSugeno(self.lags, centres, widths, slopes, offsets)

    def simulate(self, theta: Array) -> tuple[float, list[Array]]:
        """The mean squared error, and each record's outputs from its initial past on."""
        memory = self.lags.memory
        total, runs = 0.0, []
        records = zip(self.segments, self._starts, self._blocks, strict=True)
        for (_, y, counted), (first, _, pasts), (opening, *blocks) in records:
            warm = y[first : scoring.warm_up(len(y))]
            early = [self._extended(past, [opening], theta) for past in pasts]
            begun = min(early, key=lambda run: rms(run[memory : memory + len(warm)] - warm))
            runs.append(self._extended(begun, blocks, theta)[: memory + len(y) - first])
            errors = y[first:] - runs[-1][memory:]
            if not (np.abs(runs[-1]) <= self.limit).all():
                return math.inf, []
            total += float(np.square(errors[counted[first:]]).sum())
        return total / self.count, runs

    def _extended(self, past: Array, blocks: Sequence[Array], theta: Array) -> Array:
        """The outputs so far, followed by the response to these blocks of inputs."""
        depth = max(self.lags.y)
        y = np.concatenate([past, np.zeros(_BLOCK * len(blocks))])
        for k, block in zip(range(len(past), len(y), _BLOCK), blocks, strict=True):
            y[k : k + _BLOCK] = self._advance(y[k - depth : k], block, theta, self._stops)[0]
        return y

    def normal_equations(self, theta: Array, runs: list[Array]) -> tuple[Array, Array]:
        """JᵀJ and Jᵀe per sample, where J is the derivative of the free run to the parameters.

        J(k) = ∂f/∂θ + Σ ∂f/∂y(k−i) J(k−i), which is a banded triangular system.
        """
        from scipy.linalg.lapack import dtbtrs

        hessian, gradient = np.zeros((len(theta), len(theta))), np.zeros(len(theta))
        fed_back = len(self.lags.y)
        for segment, (first, u, _), y in zip(self.segments, self._starts, runs, strict=True):
            x = self.lags.matrix(u, y)
            padded = np.concatenate([x, np.zeros((_BLOCK, x.shape[1]))]).T
            blocks = (padded[:, k : k + _BLOCK] for k in range(0, len(x), _BLOCK))
            slopes = np.hstack([self._differentiate(b, theta, self._stops)[0] for b in blocks])
            slopes = slopes[:, : len(x)]
            band = np.zeros((max(self.lags.y) + 1, len(x)))
            for i, lag in enumerate(self.lags.y):
                band[lag, :-lag] = -slopes[i, lag:]
            counted = segment.counted[first:]
            jacobian = dtbtrs(band, slopes[fed_back:].T, uplo="L", diag="U")[0][counted]
            with np.errstate(over="ignore", invalid="ignore"):
                hessian += jacobian.T @ jacobian
                gradient += (segment.y[first:] - y[self.lags.memory :])[counted] @ jacobian
        return hessian / self.count, gradient / self.count


def _input_blocks(u: Array, lags: Lags) -> list[Array]:
    """The input's regressors from ``lags.memory`` on, in blocks of shape (lags, samples)."""
    padded, times = np.pad(u, (0, _BLOCK)), np.arange(_BLOCK) - np.array(lags.u)[:, None]
    return [padded[k + times] for k in range(lags.memory, len(u), _BLOCK)]


@lru_cache(maxsize=32)
def _functions(
    y_lags: tuple[int, ...], u_count: int, rules: int
) -> tuple[ca.Function, ca.Function]:
    """A block of the free run, and a block of derivatives, with the parameters as arguments."""
    n, fed_back, depth = len(y_lags) + u_count, len(y_lags), max(y_lags)
    x = ca.SX.sym("x", n)
    table = ca.SX.sym("rule", 3 * n + 1 if rules > 1 else n + 1, rules)
    theta = ca.vec(table)
    f = table[:n, :].T @ x + table[n, :].T
    if rules > 1:
        distances = (ca.repmat(x, 1, rules) - table[n + 1 : 2 * n + 1, :]) * ca.exp(-table[-n:, :])
        exponents = -0.5 * ca.sum1(distances**2).T
        strengths = ca.exp(exponents - ca.mmax(exponents))
        f = ca.dot(strengths, f) / ca.sum1(strengths)
    stops = ca.SX.sym("stops", 2)
    f = clipped(f, stops[0], stops[1])
    slopes = ca.densify(ca.gradient(f, ca.vertcat(x[:fed_back], theta)))
    differentiate = ca.Function("slopes", [x, theta, stops], [slopes])

    past, inputs = ca.SX.sym("y", depth), ca.SX.sym("u", u_count, _BLOCK)
    new = ca.substitute(f, x[:fed_back], past[[depth - lag for lag in y_lags]])
    step = ca.Function("step", [past, x[fed_back:], theta, stops], [ca.vertcat(past, new)[1:]])
    outputs = step.mapaccum(_BLOCK)(past, inputs, theta, stops)[-1, :].T
    # Sharing subexpressions computes the widths once per block, and not once per sample.
    advance = ca.Function("advance", [past, inputs, theta, stops], [outputs], {"cse": True})
    return advance, differentiate.map("block", "serial", _BLOCK, [1, 2], [])
