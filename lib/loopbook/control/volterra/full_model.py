"""Prediction with a full Volterra model, whose kernel b also multiplies inputs of unequal age."""

import casadi as ca
import numpy as np

from loopbook.control.volterra.iteration import Prediction
from loopbook.core.numerics import Array, Expression


class FullPrediction(Prediction):
    """Equation (1), with products of inputs in place of the squares."""

    def _prepare_squares(self, N2: int, Nu: int, memory: int) -> None:
        # Where in [V, V_p] each predicted sample finds each of its recent inputs.
        instant = np.arange(N2)[:, None] - np.arange(len(self.b))
        self._recent = np.where(instant >= 0, np.minimum(instant, Nu - 1), Nu - 1 - instant)

    def present(self, V_p: Array) -> float:
        recent = V_p[: len(self.b)]
        return float(self.a @ V_p[: len(self.a)] + recent @ self.b @ recent)

    def free(self, V_p: Array) -> Array:
        return self.H @ V_p + self._products(np.zeros(self.G.shape[1]), V_p)

    def f(self, V: Expression, V_p: Expression) -> Expression:
        return self._products(V, V_p) - self._products(0 * V, V_p)

    def _products(self, V: Expression, V_p: Expression) -> Expression:
        if isinstance(V, np.ndarray):
            recent = np.concatenate([V, V_p])[self._recent]
            return ((recent @ self.b) * recent).sum(axis=1)
        column = ca.vertcat(V, V_p)[self._recent.ravel(order="F").tolist()]
        symbols = column.reshape(self._recent.shape)
        return ca.sum2((symbols @ self.b) * symbols)
