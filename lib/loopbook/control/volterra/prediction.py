"""Prediction with a second-order Volterra model, in the matrix form of Gruber and Bordons."""

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, Expression
from loopbook.identification.volterra import VolterraModel


def convolution_matrices(kernel: Array, n2: int, nu: int, memory: int) -> tuple[Array, Array]:
    """G (n2, nu) and H (n2, memory): a kernel's response to planned and to past inputs.

    The last planned input is held, so G's last column is a step response.
    """
    padded = np.concatenate([kernel, np.zeros(n2 + memory)])
    ahead = np.arange(n2)[:, None]
    g = np.tril(padded[ahead - np.arange(nu)])
    g[:, -1] = g[:, -1].cumsum()
    return g, padded[ahead + 1 + np.arange(memory)]


class VolterraPrediction:
    """y − h0 = G v + f + (H past + g) over the next `n2` samples, for normalised inputs.

    The plan v has `nu` entries, and `past` holds the model's memory of inputs, newest first. The
    quadratic terms that involve the plan make up f, and those of the past alone make up g.
    """

    def __init__(self, model: VolterraModel, n2: int, nu: int) -> None:
        b, memory = model.quadratic, model.memory
        self.g, self.h = convolution_matrices(model.linear, n2, nu, memory)
        self._b = b
        if b.ndim == 1:
            self.g2, self.h2 = convolution_matrices(b, n2, nu, memory)
        else:
            # Where in [plan, past] each predicted sample finds each of its recent inputs.
            instant = np.arange(n2)[:, None] - np.arange(len(b))
            self._recent = np.where(instant >= 0, np.minimum(instant, nu - 1), nu - 1 - instant)

    def present(self, past: Array) -> float:
        """The model's y − h0 now."""
        b, recent = self._b, past[: len(self._b)]
        linear = self.g[0, 0] * past[0] + self.h[0, :-1] @ past[1:]
        return linear + (b @ recent**2 if b.ndim == 1 else recent @ b @ recent)

    def free(self, past: Array) -> Array:
        """H past + g."""
        if self._b.ndim == 1:
            return self.h @ past + self.h2 @ past**2
        return self.h @ past + self._products(np.zeros(self.g.shape[1]), past)

    def f(self, plan: Expression, past: Expression) -> Expression:
        """The quadratic terms that involve the plan. Takes arrays or CasADi symbols."""
        if self._b.ndim == 1:
            return self.g2 @ plan**2
        return self._products(plan, past) - self._products(0 * plan, past)

    def _products(self, plan: Expression, past: Expression) -> Expression:
        if isinstance(plan, np.ndarray):
            recent = np.concatenate([plan, past])[self._recent]
            return ((recent @ self._b) * recent).sum(axis=1)
        line = ca.vertcat(plan, past)[self._recent.ravel(order="F").tolist()]
        symbols = line.reshape(self._recent.shape)
        return ca.sum2((symbols @ self._b) * symbols)
