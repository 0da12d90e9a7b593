"""Small dense quadratic programs, solved by DAQP."""

import casadi as ca
import numpy as np

from loopbook.numerics import Array, FastFunction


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
