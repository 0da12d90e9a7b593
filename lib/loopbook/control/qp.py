"""Small dense quadratic programs: scaled, solved by DAQP, and checked."""

import math
from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, FastFunction, all_finite, within

SLACK_WEIGHT = 1e6  # the price of missing a limit, relative to that of moving the same signal
SOFTENED = "The output limits could not be met, so they were softened"
_ACCURACY = 1e-6  # that a solution must show, in the scaled problem
_OUT_OF_REACH = 1e-7  # a sample's sensitivity, relative to the largest of the same signal


class DenseQP:
    """Minimise ½ zᵀHz + gᵀz subject to low ≤ Az ≤ high, for positive definite H.

    The result is the same in any units of z, of the cost and of each constraint.
    """

    def __init__(self, variables: int, constraints: int) -> None:
        self._shape = constraints, variables
        self._solver: FastFunction | None = None

    def solve(self, h: Array, g: Array, a: Array, low: Array, high: Array) -> Array | None:
        """The minimiser, or None if the problem is infeasible or the solver fails."""
        free = unconstrained(h, g)
        if free is None or not all_finite(a):
            return None
        if within(low, a.dot(free), high):
            return free

        # DAQP's tolerances are absolute, and it drops a short row: make everything of size 1.
        unit = h.diagonal() ** -0.5
        h, g, a = unit[:, None] * h * unit, unit * g, a * unit
        lengths = np.sqrt(np.square(a).sum(axis=1))
        empty = lengths == 0
        if not (low <= high).all() or (empty & ((low > 0) | (high < 0))).any():
            return None
        lengths[empty] = 1
        size = max(np.abs(g).max(), (low / lengths).max(), (-high / lengths).max())
        g, a = g / size, a / lengths[:, None]
        low, high = low / (size * lengths), high / (size * lengths)
        z = self._solve_scaled(h, g, a, low, high)
        return None if z is None else size * unit * z

    def _solve_scaled(self, h: Array, g: Array, a: Array, low: Array, high: Array) -> Array | None:
        if self._solver is None:
            rows, columns = self._shape
            structure = {
                "h": ca.Sparsity.dense(columns, columns),
                "a": ca.Sparsity.dense(rows, columns),
            }
            options = {"error_on_fail": False, "daqp": {"primal_tol": 1e-10}}
            self._solver = FastFunction(ca.conic("qp", "daqp", structure, options))
        matrices = (h[:, 0], g, a[:, 0]) if len(g) == 1 else (h, g, a)
        z, _, prices, _ = self._solver(*matrices, low, high, -np.inf, np.inf)
        # The optimality conditions, which hold or fail whatever the solver reports.
        reached, margin = a @ z, _ACCURACY * (1 + np.abs(z).max())
        strong = _ACCURACY * (1 + np.abs(prices).max())
        floor = np.where(prices > strong, high, low)
        ceiling = np.where(prices < -strong, low, high)
        placed = within(floor - margin, reached, ceiling + margin)
        return z if placed and np.abs(h @ z + g + prices @ a).max() <= strong + margin else None


def unconstrained(h: Array, g: Array) -> Array | None:
    """The minimiser of ½ zᵀHz + gᵀz, or None if it has no single finite one."""
    _, z, failed = _cholesky_solver()(h, -g)
    return None if failed or not math.isfinite(z.dot(z)) else z


@cache
def _cholesky_solver() -> Callable[..., tuple[Array, Array, int]]:
    from scipy.linalg.lapack import dposv  # late, since SciPy is slow to import

    return dposv


class SoftenedQP:
    """A `DenseQP` whose last `soft` constraints give way when they cannot be met.

    They are `signals` predicted signals, sample after sample. Violations are minimised first,
    each in units of how far the variables can move its signal.
    """

    def __init__(self, variables: int, constraints: int, soft: int, signals: int = 1) -> None:
        self._soft, self._signals = soft, signals
        self._strict = DenseQP(variables, constraints)
        self._relaxed = DenseQP(variables + soft, constraints)

    def solve(self, h: Array, g: Array, a: Array, low: Array, high: Array) -> Array | None:
        """The minimiser, or None. Check its predictions with `Bounds.missed`."""
        if not self._soft:
            return self._strict.solve(h, g, a, low, high)
        z = unconstrained(h, g)
        if z is None or within(low, a.dot(z), high):
            return z

        # A sample that the variables cannot move, inside a dead time say, must not spoil the rest.
        hard = len(a) - self._soft
        lengths = np.sqrt(np.square(a[hard:]) @ (1 / h.diagonal())).reshape(-1, self._signals)
        reach = lengths.max(axis=0)
        beyond = np.concatenate([np.zeros(hard, bool), (lengths <= _OUT_OF_REACH * reach).ravel()])
        low, high = np.where(beyond, -np.inf, low), np.where(beyond, np.inf, high)
        if (z := self._strict.solve(h, g, a, low, high)) is not None:
            return z
        size = len(g)
        extended = np.eye(size + self._soft)
        extended[:size, :size] = h
        slacks = (
            np.eye(len(a), self._soft, -hard) * np.resize(reach, self._soft) / np.sqrt(SLACK_WEIGHT)
        )
        z = self._relaxed.solve(
            extended, np.pad(g, (0, self._soft)), np.hstack([a, slacks]), low, high
        )
        return None if z is None else z[:size]
