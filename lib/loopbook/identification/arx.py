"""Linear ARX (autoregressive, with an exogenous input) models, fitted by least squares."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression
from loopbook.identification.lagged_model import LaggedModel
from loopbook.identification.regressors import Lags, Records, regression, spread


@dataclass(frozen=True, eq=False)
class Arx(LaggedModel):
    """A linear model: y(k) = coefficients · regressors + offset.

    Attributes
    ----------
    lags
        Which past outputs and inputs are the regressors.
    coefficients
        Shape (regressors,), in the order of ``lags.names``.
    offset
        In the output's unit.
    sample_time
        The data's sampling period in seconds, if known. A loop at another is then refused.

    See Also
    --------
    fit_arx, Lags

    Examples
    --------
    The lag y(k) = 0.5 y(k−1) + u(k−1) closes half of the gap to 2 u at each sample.

    >>> from loopbook.identification import Arx, Lags
    >>> model = Arx(Lags(y=(1,), u=(1,)), [0.5, 1.0])
    >>> model.free_run(u=[1, 1, 1, 1], y=[0, 0, 0, 0]).tolist()
    [nan, 1.0, 1.5, 1.75]
    >>> model.steady_output(1.0)
    2.0
    """

    coefficients: Array
    offset: float = 0.0

    def __post_init__(self) -> None:
        self._store("coefficients", (len(self.lags),))
        if not math.isfinite(self.offset):
            raise ValueError(f"offset = {self.offset} must be finite")

    @classmethod
    def from_polynomials(cls, a: ArrayLike, b: ArrayLike) -> "Arx":
        """The model A(z⁻¹) y = B(z⁻¹) u from `a` = [1, a₁, ...] and `b` = [0, b₁, ...]."""
        a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
        if a.ndim != 1 or b.ndim != 1 or a[:1].tolist() != [1] or b[:1].tolist() != [0]:
            raise ValueError("a and b must be lists that start at z⁰, with a[0] = 1 and b[0] = 0")
        y, u = (np.flatnonzero(p[1:]) + 1 for p in (a, b))
        return cls(Lags(tuple(y), tuple(u)), np.concatenate([-a[y], b[u]]))

    @property
    def polynomials(self) -> tuple[Array, Array]:
        """A and B of A(z⁻¹) y = B(z⁻¹) u + offset, from z⁰ up."""
        y, u = list(self.lags.y), list(self.lags.u)
        a, b = np.zeros(max(y, default=0) + 1), np.zeros(max(u) + 1)
        a[0] = 1
        a[y], b[u] = -self.coefficients[: len(y)], self.coefficients[len(y) :]
        return a, b

    def evaluate(self, x: Array) -> Array:
        return x @ self.coefficients + self.offset

    def expression(self, x: Expression) -> Expression:
        return ca.dot(self.frozen(x), x) + self.offset

    def frozen(self, x: Expression) -> Expression:
        return ca.SX(ca.DM(self.coefficients))


def fit_arx(records: Records, lags: Lags, *, offset: bool = True) -> Arx:
    """Fit y(k) as a weighted sum of past outputs and inputs: an ARX model.

    The fit has the least sum of squared errors in predicting one sample ahead.

    Parameters
    ----------
    records
        A list with one ``(u, y)`` pair per experiment, each of shape (samples,), all with one
        sampling period. Row k holds the output at t_k and the input applied from then on.
    lags
        Which past outputs and inputs predict the output, as `Lags`.
    offset
        Whether to fit a constant term.

    See Also
    --------
    Arx, fit_takagi_sugeno, identify

    References
    ----------
    Seborg, D. E., Edgar, T. F., Mellichamp, D. A. and Doyle, F. J. (2016). *Process Dynamics and
    Control*, 4th edition. Wiley.

    Examples
    --------
    Five samples of y(k) = 0.5 y(k−1) + 2 u(k−1) give its coefficients back.

    >>> from loopbook.identification import Lags, fit_arx
    >>> u, y = [1, 0, 1, 1, 0], [0, 2, 1, 2.5, 3.25]
    >>> fit_arx([(u, y)], Lags(y=(1,), u=(1,))).coefficients.round(6).tolist()
    [0.5, 2.0]
    """
    x, y = regression(records, lags, len(lags) + 1 if offset else len(lags))
    x_mean, y_mean = (x.mean(axis=0), y.mean()) if offset else (np.zeros(len(lags)), 0.0)
    scale = spread(x)
    coefficients = np.linalg.lstsq((x - x_mean) / scale, y - y_mean, rcond=None)[0] / scale
    return Arx(lags, coefficients, float(y_mean - x_mean @ coefficients))
