"""Small dense quadratic programs, solved by DAQP."""

import casadi as ca
import numpy as np

from loopbook.numerics import Array, FastFunction

SLACK_WEIGHT = 1e6  # the price of missing an output limit, relative to the output's weight
SOFTENED = "The output limits could not be met, so they were softened"


class DenseQP:
    """Minimise ½ zᵀHz + gᵀz subject to low ≤ Az ≤ high, for positive definite H."""

    def __init__(self, variables: int, constraints: int) -> None:
        structure = {
            "h": ca.Sparsity.dense(variables, variables),
            "a": ca.Sparsity.dense(constraints, variables),
        }
        options = {"error_on_fail": False, "daqp": {"primal_tol": 1e-9}}
        self._solver = FastFunction(ca.conic("qp", "daqp", structure, options))

    def solve(self, h: Array, g: Array, a: Array, low: Array, high: Array) -> Array | None:
        """The minimiser, or None if the problem is infeasible or the solver fails."""
        # Scaling leaves the minimiser alone and suits the solver's absolute tolerances.
        scale = h.diagonal().max()
        if not (0 < scale < np.inf and np.isfinite(g.sum() + a.sum()) and (low <= high).all()):
            return None
        if len(g) == 1:
            h, a = h[:, 0], a[:, 0]
        z = self._solver(h / scale, g / scale, a, low, high, -np.inf, np.inf)[0]
        return z if self._solver.stats()["success"] and np.isfinite(z).all() else None


class SoftenedQP:
    """A `DenseQP` whose last `soft` constraints give way, at a price, when they cannot be met.

    Each violation then adds `price` times its square to zᵀHz.
    """

    def __init__(self, variables: int, constraints: int, soft: int, price: float) -> None:
        self._soft, self._price = soft, price
        self._strict = DenseQP(variables, constraints)
        self._relaxed = DenseQP(variables + soft, constraints)

    def solve(
        self, h: Array, g: Array, a: Array, low: Array, high: Array
    ) -> tuple[Array | None, str]:
        """The minimiser or None, and ``"ok"`` or ``"softened"``."""
        z = self._strict.solve(h, g, a, low, high)
        if z is not None or not self._soft:
            return z, "ok"
        # The price goes into the slacks' unit, which keeps the Hessian well scaled.
        size, curvature = len(g), h.diagonal().max()
        extended = curvature * np.eye(size + self._soft)
        extended[:size, :size] = h
        slacks = np.sqrt(curvature / self._price) * np.eye(len(a), self._soft, self._soft - len(a))
        z = self._relaxed.solve(
            extended, np.pad(g, (0, self._soft)), np.hstack([a, slacks]), low, high
        )
        return None if z is None else z[:size], "softened"
