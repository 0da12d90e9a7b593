"""The quadratic program of a predictive controller whose prediction is linear in its moves."""

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded
from loopbook.control.qp import SoftenedQP
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array

_HELD = "The quadratic program had no single finite solution, so the previous input was held"


class LinearPlanner(Guarded):
    """Minimise Σ q (r − y)² + Σ price z², where y = free + `effects` z, within `bounds`.

    z starts with the `nu` moves, one sample after another. Any further entries are unlimited.
    Subclasses find the free response at each sample, and hand it to `_plan`.
    """

    def __init__(self, effects: Array, q: Array, prices: Array, nu: int, bounds: Bounds) -> None:
        inputs, outputs = len(bounds.u_min), len(q)
        self._bounds, self._effects, self._nu = bounds, effects, nu
        self._n2 = n2 = len(effects) // outputs
        self._weighted = effects.T * np.tile(q, n2)
        self._hessian = self._weighted @ effects + np.diag(prices)

        limited = np.isfinite([bounds.y_min, bounds.y_max]).any(axis=0)
        self._watched = np.flatnonzero(np.tile(limited, n2))
        moves = np.eye(nu * inputs, len(prices))
        self._sums = np.kron(np.tri(nu), np.eye(inputs)) @ moves
        self._rows = np.vstack([moves, self._sums, effects[self._watched]])
        self._low, self._high = (
            np.concatenate([np.tile(rate, nu), np.tile(u, nu), np.tile(y[limited], n2)])
            for rate, u, y in (
                (-bounds.du_max, bounds.u_min, bounds.y_min),
                (bounds.du_max, bounds.u_max, bounds.y_max),
            )
        )
        self._qp = SoftenedQP(len(prices), len(self._rows), len(self._watched), int(limited.sum()))
        self._forget()

    def _forget(self) -> None:
        self._bounds.forget()
        self.plan: Array = np.empty((0, len(self._bounds.u_min)))
        self.prediction: Array = np.empty((0, len(self._bounds.y_min)))

    def _also_read(self, now: Observation) -> list[float]:
        return [now.references[: self._n2 + 1].sum()]

    def _plan(self, now: Observation, free: Array) -> Move:
        """`free` is the prediction under a held input, flat."""
        bounds = self._bounds
        previous = bounds.anchor(now.u)
        if (previous != now.u).any():  # an input out of reach jumps to its range first
            free = free + self._effects[:, : len(previous)] @ (previous - now.u)
        held = np.concatenate([previous] * self._nu)
        used = np.concatenate([0 * held, held, free[self._watched]])
        gradient = self._weighted @ (free - now.future_reference(self._n2).ravel())
        z = self._qp.solve(self._hessian, gradient, self._rows, self._low - used, self._high - used)
        if z is None:
            return Move(bounds.clip(now.u, now.u), "held", 1, _HELD)
        self.plan = (held + self._sums @ z).reshape(self._nu, -1)
        self.prediction = (free + self._effects @ z).reshape(self._n2, -1)
        if bounds.limits_outputs:
            bounds.observe(np.vstack([now.y, self.prediction]))
        trouble = bounds.missed(self.prediction)
        return Move(bounds.clip(self.plan[0], now.u), "softened" if trouble else "ok", 1, trouble)
