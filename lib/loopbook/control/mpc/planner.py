"""The quadratic program of a predictive controller whose prediction is linear in its moves."""

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.guard import Guarded, aims_within
from loopbook.control.mpc.targets import InputTargets
from loopbook.control.qp import SoftenedQP
from loopbook.core.controller import Move, Observation
from loopbook.core.numerics import Array

_HELD = "The quadratic program had no single finite solution, so the previous input was held"


class LinearPlanner(Guarded):
    """Minimise Σ q (r − y)² + Σ `weights` z², where y = free + `g` z, within `bounds`.

    z starts with the `nu` moves, one sample after another. Any further entries are unlimited.
    Subclasses find the free response at each sample, and hand it to `_plan`. `targets` holds the
    inputs' targets and their weights; the end of the horizon stands in for the steady state.
    """

    def __init__(
        self,
        g: Array,
        q: Array,
        weights: Array,
        nu: int,
        bounds: Bounds,
        targets: tuple[Array, Array] | None = None,
    ) -> None:
        self._g, self._nu, self._bounds = g, nu, bounds
        self._stated_aims = aims_within(bounds, q)
        self._n2 = n2 = len(g) // len(q)
        self._weighted = g.T * np.tile(q, n2)
        self._hessian = self._weighted @ g + np.diag(weights)

        # The constraints' rows: the moves, the inputs that they add up to, the limited outputs.
        inputs = len(bounds.u_min)
        limited = bounds.limited
        self._limited = np.flatnonzero(np.tile(limited, n2))
        moves = np.eye(nu * inputs, len(weights))
        self._sums = np.kron(np.tri(nu), np.eye(inputs)) @ moves
        self._rows = np.vstack([moves, self._sums, g[self._limited]])
        move_ends = np.tile([-bounds.du_max, bounds.du_max], nu)
        input_ends = np.tile([bounds.u_min, bounds.u_max], nu)
        output_ends = np.tile([bounds.y_min, bounds.y_max], n2)[:, self._limited]
        self._low, self._high = np.hstack([move_ends, input_ends, output_ends])
        self._qp = SoftenedQP(len(weights), len(self._rows), len(self._limited), int(limited.sum()))

        self._targets = None
        if targets and targets[1].any():
            self._targets = InputTargets(*targets, q, bounds)
            samples = np.append(np.ones(nu - 1), n2 - nu + 1)  # for which each input is held
            self._pull = self._sums.T * np.kron(samples, targets[1])
            self._hessian += self._pull @ self._sums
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
            free = free + self._g[:, : len(previous)] @ (previous - now.u)
        held = np.concatenate([previous] * self._nu)
        base = np.concatenate([np.zeros(len(held)), held, free[self._limited]])
        references = now.future_reference(self._n2)
        gradient = self._weighted @ (free - references.ravel())
        if self._targets:
            gains, settled = self._g[-len(now.y) :, : len(previous)], free[-len(now.y) :]
            rest = self._targets.rest(previous, settled, gains, gains, references[-1])
            gradient += self._pull @ (held - np.tile(rest, self._nu))
        z = self._qp.solve(self._hessian, gradient, self._rows, self._low - base, self._high - base)
        if z is None:
            return Move(bounds.clip(now.u, now.u), "held", 1, _HELD)
        self.plan = (held + self._sums @ z).reshape(self._nu, -1)
        self.prediction = (free + self._g @ z).reshape(self._n2, -1)
        if bounds.limits_outputs:
            bounds.observe(np.vstack([now.y, self.prediction]))
        missed = bounds.missed(self.prediction)
        return Move(bounds.clip(self.plan[0], now.u), "softened" if missed else "ok", 1, missed)
