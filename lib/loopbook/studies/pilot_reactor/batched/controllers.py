"""The twins of `VolterraMpc` and `VolterraSqp`, for many models and tests at once.

Runs are seven to eight times as fast on 20 seeds. ``tests/pilot_reactor/test_reactor_ensemble.py``
holds them equal to the plain ones.

Signals have the shape (models, tests), and vectors (models, entries, tests). Inputs are normalised.
"""

from collections.abc import Sequence

import numpy as np

from loopbook.control.volterra.controller import VolterraTuning
from loopbook.control.volterra.iteration import convolution_matrices
from loopbook.control.volterra.safeguards import RUNAWAY
from loopbook.core.numerics import Array
from loopbook.identification import VolterraModel
from loopbook.studies.pilot_reactor.identification import CENTRE, MEMORY, SCALE

VALVE = (0 - CENTRE) / SCALE, (100 - CENTRE) / SCALE


def stackable(model: VolterraModel) -> bool:
    form = model.quadratic.ndim, model.memory, model.u_centre, model.u_scale
    return form == (1, MEMORY, CENTRE, SCALE)


def kernels(models: Sequence[VolterraModel]) -> Array:
    """Shape (models, 1, 2 × memory): times `history`, each model's y − h0."""
    padded = [np.r_[m.linear, m.quadratic, np.zeros(MEMORY - len(m.quadratic))] for m in models]
    return np.array(padded)[:, None]


def history(inputs: Array) -> Array:
    """The inputs above their squares."""
    return np.concatenate([inputs, inputs**2], axis=1)


class Stack:
    """The error over the horizon is ``error − drift @ history(past) − forced @ history(plan)``."""

    def __init__(self, models: Sequence[VolterraModel], tuning: VolterraTuning) -> None:
        def matrices(model: VolterraModel) -> list[Array]:
            both = model.linear, model.quadratic
            pairs = [convolution_matrices(k, tuning.n2, tuning.nu, MEMORY) for k in both]
            return [np.hstack(pair) for pair in zip(*pairs, strict=True)]

        self.forced, free = map(np.array, zip(*map(matrices, models), strict=True))
        self.drift = free - kernels(models)
        self.tuning, self.nu, self.lam = tuning, tuning.nu, float(np.squeeze(tuning.move_weight))

    def cost(self, error: Array, past: Array, plan: Array, models: slice = slice(None)) -> Array:
        """The paper's (15)."""
        misses = error - self.drift[models] @ history(past) - self.forced[models] @ history(plan)
        moves = np.diff(plan, axis=1, prepend=np.broadcast_to(past[:, :1], plan[:, :1].shape))
        return (misses**2).sum(axis=1) + self.lam * (moves**2).sum(axis=1)


class Iteration(Stack):
    """`VolterraMpc` with clipping."""

    def __init__(self, models: Sequence[VolterraModel], tuning: VolterraTuning) -> None:
        super().__init__(models, tuning)
        self._linear = np.array([[not model.quadratic.any()] for model in models])
        self._sum = np.tri(self.nu)
        g, g2 = np.split(self.forced, 2, axis=2)
        moves = g @ self._sum
        gain = np.linalg.solve(_t(moves) @ moves + self.lam * np.eye(self.nu), _t(moves))
        # The gain is multiplied in once, so that no sample works on the whole horizon.
        self._on_error, self._on_held = (m.sum(axis=2, keepdims=True) for m in (gain, gain @ g))
        self._on_past, self._on_squares = gain @ self.drift, gain @ g2

    def plan(self, error: Array, past: Array) -> tuple[Array, Array, Array]:
        """The plans before clipping, their iterations, and which of them settled."""
        previous, tuning = past[:, :1], self.tuning
        fixed = self._on_error * error - self._on_past @ history(past) - self._on_held * previous
        plans = [previous.repeat(self.nu, axis=1)]
        iterations = np.zeros(past[:, 0].shape)
        going = np.ones_like(iterations, dtype=bool)
        settled = ~going
        while going.any() and len(plans) <= tuning.max_iterations:
            iterations += going
            moves = fixed - self._on_squares @ plans[-1] ** 2
            size = np.abs(moves).max(axis=1)
            if len(plans) == 1:
                bound = RUNAWAY * np.maximum(size, 1)
            going &= size < bound
            plans.append(np.where(going[:, None], previous + self._sum @ moves, plans[-1]))
            change = np.abs(plans[-1][:, 0] - plans[-2][:, 0])
            settled |= going & (self._linear | (change < tuning.tolerance))
            going &= ~settled
        for m, t in np.argwhere(~settled):  # the cheapest of the clipped iterates
            one = np.s_[m : m + 1, :, t : t + 1]
            tried = np.concatenate([plan[one] for plan in plans], axis=2).clip(*VALVE)
            costs = self.cost(error[one], past[one], tried, one[0])
            plans[-1][m, :, t] = tried[0, :, costs.argmin()]
        return plans[-1], iterations, settled


class Optimum(Stack):
    """`VolterraSqp`: the least cost within `limits`, by projected Newton steps."""

    def __init__(
        self,
        models: Sequence[VolterraModel],
        tuning: VolterraTuning,
        limits: tuple[float, float] = VALVE,
        tolerance: float = 1e-5,
    ) -> None:
        super().__init__(models, tuning)
        self._limits, self._tolerance, self._last = limits, tolerance, np.empty(0)
        self._gram, self._on_past = _t(self.forced) @ self.forced, _t(self.forced) @ self.drift
        self._on_error = self.forced.sum(axis=1)[:, :, None]
        difference = np.eye(self.nu) - np.eye(self.nu, k=-1)
        self._smoothing = self.lam * difference.T @ difference

    def plan(self, error: Array, past: Array) -> tuple[Array, Array, Array]:
        """As `Iteration.plan`. It starts from the last plans, moved on by a sample."""
        nu, (models, _, tests) = self.nu, past.shape
        # With z = history(plan), the cost is z'Wz − 2 pull'z + the moves' own part + a constant.
        pull = self._on_error * error - self._on_past @ history(past)
        pull[:, 0] += self.lam * past[:, 0]
        start = self._last[:, [*range(1, nu), -1]] if self._last.size else past[:, [0] * nu]
        plan, iterations = _t(start).copy(), np.zeros((models, tests))
        going = np.ones_like(iterations, dtype=bool)
        while going.any() and iterations.max() < 100:
            iterations += going
            better = self._improved(self._gram[going.nonzero()[0]], _t(pull)[going], plan[going])
            moved, plan[going] = np.abs(better - plan[going]).max(axis=1), better
            going[going.copy()] = moved > self._tolerance
        self._last = _t(plan)
        return self._last, iterations, ~going

    def _improved(self, gram: Array, pull: Array, v: Array) -> Array:
        """One step for each row of `v`, halved until the cost falls."""
        nu, (low, high) = self.nu, self._limits

        def assess(v: Array) -> tuple[Array, Array]:
            """The cost, and half its slope downhill against z."""
            z = history(v)
            slope = pull - _times(gram, z)
            return (v * (v @ self._smoothing)).sum(1) - (z * (slope + pull)).sum(1), slope

        (before, slope), twice = assess(v), 2 * v
        on_linear, on_squares = slope[:, :nu], slope[:, nu:]
        downhill = on_linear + twice * on_squares - v @ self._smoothing
        half = gram[:, :nu] + twice[:, :, None] * gram[:, nu:]
        hessian = half[:, :, :nu] + twice[:, None] * half[:, :, nu:] + self._smoothing
        free = ~((v <= low + 1e-9) & (downhill < 0) | (v >= high - 1e-9) & (downhill > 0))
        hessian *= free[:, None] & free[:, :, None]
        # Only the curvature that keeps the matrix positive definite is added to Gauss–Newton's.
        hessian[:, range(nu), range(nu)] += np.maximum(-2 * on_squares, 0) + ~free
        step = np.linalg.solve(hessian, (downhill * free)[:, :, None])[:, :, 0]
        for _ in range(20):
            tried = (v + step).clip(low, high)
            worse = assess(tried)[0] > before + 1e-11 * np.abs(before)
            if not worse.any():
                break
            step[worse] /= 2
        return tried


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _t(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)
