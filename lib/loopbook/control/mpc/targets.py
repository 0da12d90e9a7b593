"""Where the inputs should rest: as near their targets as the references and the limits allow."""

import numpy as np

from loopbook.control.bounds import Bounds
from loopbook.control.qp import DenseQP
from loopbook.core.numerics import TINY, Array

# The price of moving an input that has no target, as a share of the cheapest that has one. It
# only makes the answer unique: at rest nothing moves, so it shifts nothing.
_RIDGE = 1e-6
_RANK = 1e-10  # a singular value of rows of length 1, below which there is only rounding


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
        effects = self._q @ np.square(reach)
        effects[effects == 0] = 1  # an input with no effect may have any scale
        ridge = _RIDGE * (weights / effects)[weights > 0].min() * effects
        cost = np.diag(np.where(weights > 0, weights, ridge)), weights * (u - self._targets)

        # The constraints' rows: the inputs, then the signals, of which the steered are equations.
        rows, equal = np.vstack([np.eye(len(u)), gains]), len(u) + steered
        low = np.append(bounds.u_min - u, bounds.y_min - settled)
        high = np.append(bounds.u_max - u, bounds.y_max - settled)
        errors = np.clip(reference[steered] - settled[steered], low[equal], high[equal])
        rows[equal], needed = _orthogonal(gains[steered], errors, np.sqrt(effects))
        low[equal] = high[equal] = needed
        change = self._qp.solve(*cost, rows, low, high)
        if change is None:  # the references are out of reach, so only make nothing worse
            low[equal] = high[equal] = 0
            change = self._qp.solve(*cost, rows, np.minimum(low, 0), np.maximum(high, 0))
        return u if change is None else u + change


def _orthogonal(gains: Array, errors: Array, scales: Array) -> tuple[Array, Array]:
    """The equations gains Δu = errors, recombined: two outputs of one integrator look alike."""
    lengths = np.linalg.norm(gains / scales, axis=1) + TINY
    left, sizes, _ = np.linalg.svd(gains / scales / lengths[:, None], full_matrices=False)
    recombined = (left / np.where(sizes > _RANK, sizes, np.inf)).T / lengths
    return recombined @ gains, recombined @ errors
