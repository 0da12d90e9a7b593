"""Where the inputs should rest: as near their targets as the references and the limits allow."""

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.qp import DenseQP
from loopbook.core.numerics import Array

# The price of moving an input that has no target, as a share of the cheapest that has one. It
# only makes the answer unique: at rest nothing moves, so it shifts nothing.
_RIDGE = 1e-6


class InputTargets:
    """The steady-state target problem of Muske and Rawlings (1993), with the outputs put first.

    A cost that pulls the inputs to its answer, and not to their `targets`, leaves no offset.
    """

    def __init__(self, targets: Array, weights: Array, q: Array, bounds: Bounds) -> None:
        self._targets, self._weights, self._q, self._bounds = targets, weights, q, bounds
        self._qp = DenseQP(len(weights), len(weights) + len(bounds.signals))

    def rest(self, u: Array, settled: Array, gains: Array, reach: Array, reference: Array) -> Array:
        """The bounds' signals would come to `settled` under `u`, and change by `gains` from there.

        `reach` is how far each input moves each output within the horizon.
        """
        bounds, weights, steered = self._bounds, self._weights, np.flatnonzero(self._q)
        y_min, y_max = bounds.y_min.copy(), bounds.y_max.copy()
        y_min[steered] = y_max[steered] = reference[steered].clip(y_min[steered], y_max[steered])
        low = np.append(bounds.u_min - u, y_min - settled)
        high = np.append(bounds.u_max - u, y_max - settled)

        effects = self._q @ np.square(reach)
        effects[effects == 0] = 1  # an input with no effect may have any scale
        ridge = _RIDGE * (weights / effects)[weights > 0].min() * effects
        hessian = np.diag(np.where(weights > 0, weights, ridge))
        problem = hessian, weights * (u - self._targets), np.vstack([np.eye(len(u)), gains])
        change = self._qp.solve(*problem, low, high)
        if change is None:  # the references are out of reach, so only make nothing worse
            change = self._qp.solve(*problem, np.minimum(low, 0), np.maximum(high, 0))
        return u if change is None else u + change
