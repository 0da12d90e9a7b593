"""The page's "When it does not": stop a diverging iteration, fall back, or put limits in a QP."""

import numpy as np

from loopbook.control.qp import SoftenedQP
from loopbook.control.volterra.iteration import Iteration
from loopbook.control.volterra.problem import VolterraProblem
from loopbook.core.numerics import Array

# Moves that grow this many times have diverged: far past any use, and still far from overflow.
RUNAWAY = 1e3
_SETTLED = 1e-9  # a change of the scaled plan that is too small to matter to any limit


class _FailedRound(Exception):
    """The moves ran away, or the QP had no solution."""


class SafeguardedIteration(Iteration):
    """Always ends with a finite plan. Unless it is `clipped`, step 2 is a QP with the limits."""

    def __init__(self, problem: VolterraProblem, delta: float, clipped: bool) -> None:
        super().__init__(problem.prediction, problem.window, problem.q, problem.lam, delta)
        self._problem, self.clipped = problem, clipped
        self._linear = not problem.model.quadratic.any()
        if not clipped:
            self._limited = problem.tuning.n2 if problem.bounds.limits_outputs else 0
            outputs = self.prediction.G[: self._limited] @ self.L
            self._rows = np.vstack([self.L, np.eye(self.Nu), outputs])
            self._qp = SoftenedQP(self.Nu, len(self._rows), self._limited)

    def plan(self, rounds: int) -> tuple[Array, str, int]:
        """The scaled plan, its status, and the rounds that it took."""
        problem = self._problem
        self._status = "not-converged"
        if not self.clipped:
            self._low, self._high = problem.row_limits()
        try:
            V = self.iterate(problem.previous, problem.reference, rounds)
            taken = len(self.plans) - 1
        except _FailedRound:
            taken = len(self.plans)
            self._status = "diverged" if taken > 1 else "held"
        if self._status != "ok":
            V = min(problem.allowed(np.array(self.plans)), key=problem.cost)
        return V, self._status, taken

    def solve(self, R: Array, c_star: Array, f: Array) -> Array:
        moves = super().solve(R, c_star, f) if self.clipped else self._solve_qp(R, c_star + f)
        size = np.abs(moves).max()
        if len(self.plans) == 1:
            # Growth counts from the first round's moves, or from the model's input range of 1.
            self._bound = RUNAWAY * max(size, 1.0)
        if not size < self._bound:  # true of NaN too
            raise _FailedRound
        return moves

    def _solve_qp(self, R: Array, free: Array) -> Array:
        """Step 2 within the limits, where Y = G* ΔV + `free`."""
        unmoved = np.concatenate([self.plans[0], np.zeros(self.Nu), free[: self._limited]])
        gradient = self.right @ (free[self.window] - R)
        low, high = self._low - unmoved, self._high - unmoved
        moves = self._qp.solve(self.left, gradient, self._rows, low, high)
        if moves is None:
            raise _FailedRound
        return moves

    def converged(self, V: Array, before: Array) -> bool:
        if not (self._linear or super().converged(V, before)):
            return False
        self._status = "ok"
        if self._linear or self.clipped:
            return True
        # Later moves may still be settling, and break a limit that the QP believes met.
        return np.abs(V - before).max() <= _SETTLED or not self._problem.missed(V)
