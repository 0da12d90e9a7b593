"""Small dense quadratic programs: scaled, solved by DAQP, and checked."""

import math
from collections.abc import Callable
from functools import cache

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, FastFunction, all_finite, within

SOFTENED = "The output limits could not be met, so they were softened"
# The price of missing a limit, relative to that of moving the same signal: enough to put the
# limits first, and yet leave the problem well conditioned.
SLACK_WEIGHT = 1e6
_ACCURACY = 1e-6  # that a solution must show, in the scaled problem
_SOLVER_TOLERANCE = 1e-10  # well inside that, so that a sound solution passes
_OUT_OF_REACH = 1e-7  # of a signal's largest sensitivity: a sample with less is as good as fixed


class DenseQP:
    """Minimise ½ zᵀHz + gᵀz subject to low ≤ Az ≤ high, for positive definite H.

    The result is the same in any units of z, of the cost and of each constraint.
    """

    def __init__(self, variables: int, constraints: int) -> None:
        self._shape = constraints, variables
        self._solver: FastFunction | None = None

    def solve(
        self, h: Array, g: Array, a: Array, low: Array, high: Array, free: Array | None = None
    ) -> Array | None:
        """The minimiser, or None if the problem is infeasible or the solver fails.

        `free` is the minimiser without constraints, if the caller has it already.
        """
        if free is None:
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

        if self._solver is None:
            self._solver = _daqp(*self._shape)
        matrices = (h[:, 0], g, a[:, 0]) if len(g) == 1 else (h, g, a)  # one column must be flat
        z, _, multipliers, _ = self._solver(*matrices, low, high, -np.inf, np.inf)
        return size * unit * z if _is_optimal(z, multipliers, h, g, a, low, high) else None


def _daqp(constraints: int, variables: int) -> FastFunction:
    shapes = {
        "h": ca.Sparsity.dense(variables, variables),
        "a": ca.Sparsity.dense(constraints, variables),
    }
    options = {"error_on_fail": False, "daqp": {"primal_tol": _SOLVER_TOLERANCE}}
    return FastFunction(ca.conic("qp", "daqp", shapes, options))


def _is_optimal(
    z: Array, multipliers: Array, h: Array, g: Array, a: Array, low: Array, high: Array
) -> bool:
    """The Karush–Kuhn–Tucker conditions, which hold or fail whatever the solver reports."""
    margin = _ACCURACY * (1 + np.abs(z).max())
    negligible = _ACCURACY * (1 + np.abs(multipliers).max())
    rows = a @ z
    feasible = within(low - margin, rows, high + margin)
    # A positive multiplier needs its row at the upper end, and a negative one at the lower.
    off_high = (multipliers > negligible) & (rows < high - margin)
    off_low = (multipliers < -negligible) & (rows > low + margin)
    complementary = not np.count_nonzero(off_high | off_low)
    stationary = np.abs(h @ z + g + multipliers @ a).max() <= negligible + margin
    return feasible and complementary and stationary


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
        free = unconstrained(h, g)
        if free is None or within(low, a.dot(free), high):
            return free

        # A sample that the variables cannot move, inside a dead time say, must not spoil the rest.
        hard = len(a) - self._soft
        lengths = np.sqrt(np.square(a[hard:]) @ (1 / h.diagonal())).reshape(-1, self._signals)
        reach = lengths.max(axis=0)
        beyond = np.concatenate([np.zeros(hard, bool), (lengths <= _OUT_OF_REACH * reach).ravel()])
        low, high = np.where(beyond, -np.inf, low), np.where(beyond, np.inf, high)
        if (z := self._strict.solve(h, g, a, low, high, free)) is not None:
            return z

        # Give each soft row a slack variable of unit weight, scaled to make it dear.
        size = len(g)
        relaxed_h = np.eye(size + self._soft)
        relaxed_h[:size, :size] = h
        slacks = np.eye(len(a), self._soft, -hard) * np.resize(reach, self._soft)
        relaxed_a = np.hstack([a, slacks / np.sqrt(SLACK_WEIGHT)])
        z = self._relaxed.solve(relaxed_h, np.pad(g, (0, self._soft)), relaxed_a, low, high)
        return None if z is None else z[:size]
