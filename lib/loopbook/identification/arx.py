"""Linear ARX and ARIX models, fitted by least squares."""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook.identification.lagged_model import LaggedModel
from loopbook.identification.regressors import Lags, Records, checked_records, regression, spread
from loopbook.numerics import Array, Expression


@dataclass(frozen=True, eq=False)
class Arx(LaggedModel):
    """y(k) = coefficients · regressors + offset.

    Attributes
    ----------
    lags
        The regressors.
    coefficients
        Shape (regressors,), in the order of ``lags.names``.
    offset
        In the output's unit.
    """

    coefficients: Array
    offset: float = 0.0

    def __post_init__(self) -> None:
        self._store("coefficients", (len(self.lags),))
        if not math.isfinite(self.offset):
            raise ValueError(f"offset = {self.offset} must be finite")

    @classmethod
    def from_polynomials(cls, a: ArrayLike, b: ArrayLike) -> "Arx":
        """The model A(z⁻¹) y = B(z⁻¹) u. Both start at z⁰, so a[0] = 1 and b[0] = 0."""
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
        a[0], a[y], b[u] = 1, -self.coefficients[: len(y)], self.coefficients[len(y) :]
        return a, b

    def evaluate(self, x: Array) -> Array:
        return x @ self.coefficients + self.offset

    def expression(self, x: Expression) -> Expression:
        return ca.dot(self.frozen(x), x) + self.offset

    def frozen(self, x: Expression) -> Expression:
        return ca.SX(ca.DM(self.coefficients))


def fit_arx(records: Records, lags: Lags, *, offset: bool = True) -> Arx:
    """The ARX model with the least one-step error.

    Parameters
    ----------
    records
        Pairs (u, y) of equally long arrays, all with one sampling period.
    lags
        The regressors.
    offset
        Whether to fit a constant term.
    """
    x, y = regression(records, lags, len(lags) + offset)
    x_mean, y_mean = (x.mean(axis=0), y.mean()) if offset else (np.zeros(len(lags)), 0.0)
    scale = spread(x)
    coefficients = np.linalg.lstsq((x - x_mean) / scale, y - y_mean, rcond=None)[0] / scale
    return Arx(lags, coefficients, float(y_mean - x_mean @ coefficients))


def fit_arix(records: Records, lags: Lags) -> Arx:
    """An ARX model of the increments Δy and Δu, which suits drifting disturbances.

    The result is written in levels: both polynomials carry the factor 1 − z⁻¹, so its memory is
    one sample longer than that of `lags`. The arguments are those of `fit_arx`.
    """
    pairs = checked_records(records, lags.memory + 2)
    increments = fit_arx([(np.diff(u), np.diff(y)) for u, y in pairs], lags, offset=False)
    a, b = (np.convolve(polynomial, [1, -1]) for polynomial in increments.polynomials)
    return Arx.from_polynomials(a, b)
