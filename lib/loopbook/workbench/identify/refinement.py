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
from loopbook.workbench.identify.saturation import Stops, clipped
from loopbook.workbench.identify.scoring import (
    RUNAWAY,
    Stretch,
    counted_samples,
    output_range,
    size,
    starts,
    warm_up,
)

M = TypeVar("M", bound=Arx | TakagiSugeno)

_BLOCK = 128  # samples per call into CasADi
_TOLERANCE = 2e-3  # of the cost, over three iterations
# The cost is the squared error times 1 + these prices. Without them the rules sharpen into
# switches that fit one log and no other.
_PREMISE_PRICE = 0.1  # for moving a membership function by a standard deviation of the data
_DISSENT_PRICE = 3.0  # for rules whose responses differ by a standard deviation of the output


def with_linear_rules(premises: TakagiSugeno, linear: Arx) -> TakagiSugeno:
    """A start for `refine`: the same premises, with every rule a copy of the linear model."""
    slopes = np.tile(linear.coefficients, (premises.rules, 1))
    return replace(premises, slopes=slopes, offsets=np.full(premises.rules, linear.offset))


def refine(
    starting_points: Sequence[M], stretches: Sequence[Stretch], stops: Stops, iterations: int
) -> M:
    """Levenberg-Marquardt on the free-run error, from the best of some models of one structure.

    If all of them diverge there is no slope to follow, and the first comes back unchanged.
    A Takagi-Sugeno model needs at least two rules.
    """
    problem = _Problem(starting_points[0], stretches, stops)
    tried = [(problem.simulate(point), point) for point in map(problem.pack, starting_points)]
    (error, runs), origin = min(tried, key=lambda entry: entry[0][0])
    if error == math.inf:
        return starting_points[0]
    theta, costs, damping, price = origin, [error], 1e-3, None
    for _ in range(iterations):
        if error < 1e-24 or (len(costs) > 3 and costs[-1] > (1 - _TOLERANCE) * costs[-4]):
            break
        hessian, gradient = problem.normal_equations(theta, runs)
        if not (np.isfinite(hessian).all() and hessian.any()):
            break
        price = problem.price(hessian) if price is None else price
        unit = np.eye(len(theta)) * hessian.diagonal().mean()
        prior = price * error**2 / costs[-1]
        hessian, gradient = hessian + prior, gradient - prior @ (theta - origin)
        for _ in range(10):
            moved = theta + np.linalg.solve(hessian + damping * unit, gradient)
            new_error, new_runs = problem.simulate(moved)
            cost = new_error * (1 + float((moved - origin) @ price @ (moved - origin)))
            if cost < costs[-1]:
                theta, error, runs, damping = moved, new_error, new_runs, max(damping / 8, 1e-13)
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
        self, model: Arx | TakagiSugeno, stretches: Sequence[Stretch], stops: Stops
    ) -> None:
        self.lags = lags = model.lags
        self.rules = model.rules if isinstance(model, TakagiSugeno) else 1
        u, y = counted_samples(stretches)
        self.level, self.unit = float(y.mean()), float(spread(y))
        counts = [len(lags.y), len(lags.u)]
        self.mean = np.repeat([self.level, u.mean()], counts)
        self.scale = np.repeat([self.unit, spread(u)], counts)
        self.stretches = [
            Stretch(
                (s.u - self.mean[-1]) / self.scale[-1], (s.y - self.level) / self.unit, s.counted
            )
            for s in stretches
            if s.counted.any()
        ]
        self.count, self.limit = len(y), RUNAWAY * output_range(self.stretches)
        self._starts = [starts(u, y, lags.memory) for u, y, _ in self.stretches]
        self._blocks = [_input_blocks(u, lags) for _, u, _ in self._starts]
        functions = _functions(lags.y, len(lags.u), self.rules)
        self._advance, self._differentiate = map(FastFunction, functions)
        self._stops = (np.array(stops) - self.level) / self.unit

    def price(self, hessian: Array) -> Array:
        """The prices as a quadratic form in the parameters' change."""
        rules, each, linear = self.rules, len(hessian) // self.rules, len(self.lags) + 1
        # Summed over the rules, the Hessian measures a change made to all of them at once.
        response = np.zeros((each, each))
        summed = hessian.reshape(rules, each, rules, each).sum(axis=(0, 2))
        response[:linear, :linear] = summed[:linear, :linear]
        dissent = np.kron(np.eye(rules) - 1 / rules, response) / rules
        premises = np.diag(np.tile(np.arange(each) >= linear, rules))
        return _PREMISE_PRICE * premises + _DISSENT_PRICE * dissent

    def pack(self, model: Arx | TakagiSugeno) -> Array:
        if isinstance(model, Arx):
            slopes, offsets = model.coefficients[None], np.array([model.offset])
        else:
            slopes, offsets = model.slopes, model.offsets
        parts = [slopes * self.scale / self.unit]
        parts.append((offsets + slopes @ self.mean - self.level)[:, None] / self.unit)
        if isinstance(model, TakagiSugeno):
            parts += [(model.centres - self.mean) / self.scale, np.log(model.widths / self.scale)]
        return np.hstack(parts).ravel()

    def unpack(self, theta: Array) -> Arx | TakagiSugeno:
        table, n = theta.reshape(self.rules, -1), len(self.lags)
        slopes = table[:, :n] * self.unit / self.scale
        offsets = table[:, n] * self.unit + self.level - slopes @ self.mean
        if self.rules == 1:
            return Arx(self.lags, slopes[0], float(offsets[0]))
        centres, widths = np.hsplit(table[:, n + 1 :], 2)
        centres, widths = self.mean + centres * self.scale, np.exp(widths) * self.scale
        return TakagiSugeno(self.lags, centres, widths, slopes, offsets)

    def simulate(self, theta: Array) -> tuple[float, list[Array]]:
        """The mean squared error, and each record's outputs from its initial past on."""
        total, runs, memory = 0.0, [], self.lags.memory
        records = zip(self.stretches, self._starts, self._blocks, strict=True)
        for (_, y, counted), (first, _, pasts), (opening, *blocks) in records:
            warm = y[first : warm_up(len(y))]
            early = [self._extended(past, [opening], theta) for past in pasts]
            begun = min(early, key=lambda run: size(run[memory : memory + len(warm)] - warm))
            runs.append(self._extended(begun, blocks, theta)[: memory + len(y) - first])
            errors = y[first:] - runs[-1][memory:]
            if not (np.abs(runs[-1]) <= self.limit).all():
                return math.inf, []
            total += float(np.square(errors[counted[first:]]).sum())
        return total / self.count, runs

    def _extended(self, past: Array, blocks: Sequence[Array], theta: Array) -> Array:
        """The outputs so far, followed by the response to these blocks of inputs."""
        depth, y = max(self.lags.y), np.concatenate([past, np.zeros(_BLOCK * len(blocks))])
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
        for stretch, (first, u, _), y in zip(self.stretches, self._starts, runs, strict=True):
            x = self.lags.matrix(u, y)
            padded = np.concatenate([x, np.zeros((_BLOCK, x.shape[1]))]).T
            blocks = (padded[:, k : k + _BLOCK] for k in range(0, len(x), _BLOCK))
            slopes = np.hstack([self._differentiate(b, theta, self._stops)[0] for b in blocks])
            slopes = slopes[:, : len(x)]
            band = np.zeros((max(self.lags.y) + 1, len(x)))
            for i, lag in enumerate(self.lags.y):
                band[lag, :-lag] = -slopes[i, lag:]
            counted = stretch.counted[first:]
            jacobian = dtbtrs(band, slopes[fed_back:].T, uplo="L", diag="U")[0][counted]
            with np.errstate(over="ignore", invalid="ignore"):
                hessian += jacobian.T @ jacobian
                gradient += (stretch.y[first:] - y[self.lags.memory :])[counted] @ jacobian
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
    x, table = ca.SX.sym("x", n), ca.SX.sym("rule", 3 * n + 1 if rules > 1 else n + 1, rules)
    theta, f = ca.vec(table), table[:n, :].T @ x + table[n, :].T
    if rules > 1:
        distances = (ca.repmat(x, 1, rules) - table[n + 1 : 2 * n + 1, :]) * ca.exp(-table[-n:, :])
        exponents = -0.5 * ca.sum1(distances**2).T
        strengths = ca.exp(exponents - ca.mmax(exponents))
        f = ca.dot(strengths, f) / ca.sum1(strengths)
    stops = ca.SX.sym("stops", 2)
    f = clipped(f, stops[0], stops[1])
    slopes = ca.densify(ca.gradient(f, ca.vertcat(x[:fed_back], theta)))
    differentiate = ca.Function("slopes", [x, theta, stops], [slopes])

    past, now, inputs = ca.SX.sym("y", depth), x[fed_back:], ca.SX.sym("u", u_count, _BLOCK)
    new = ca.substitute(f, x[:fed_back], past[[depth - lag for lag in y_lags]])
    step = ca.Function("step", [past, now, theta, stops], [ca.vertcat(past, new)[1:]])
    outputs = step.mapaccum(_BLOCK)(past, inputs, theta, stops)[-1, :].T
    # Sharing subexpressions computes the widths once per block, and not once per sample.
    advance = ca.Function("advance", [past, inputs, theta, stops], [outputs], {"cse": True})
    return advance, differentiate.map("block", "serial", _BLOCK, [1, 2], [])
