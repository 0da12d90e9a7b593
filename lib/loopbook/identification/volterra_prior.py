"""Regularised estimation of Volterra kernels, with a prior that they are smooth and decay."""

from functools import cache, lru_cache

import numpy as np

from loopbook.core.numerics import Array

# Base-10 logarithms of the two kernels' prior strengths, and of the decay time in samples.
# The upper limit on the strengths keeps the covariance positive definite in floating point.
_BOUNDS = [(-4.0, 12.0), (-4.0, 12.0), (-0.3, 3.0)]


def regularised_kernels(
    factor: Array, rows: int, linear_memory: int, first: np.ndarray, second: np.ndarray
) -> Array:
    """The posterior mean of the kernels, stacked, under the prior that best explains the data.

    `factor` is the triangular factor of `rows` rows of [regressors, output]. `first` and `second`
    are the lags in each quadratic term. Coefficients at lags i and j have a prior covariance
    proportional to exp(−max(i, j) / τ), the "tuned/correlated" prior.
    """
    from scipy.linalg import cho_factor, cho_solve
    from scipy.optimize import minimize

    r, z, unexplained = factor[:-1, :-1], factor[:-1, -1], factor[-1, -1] ** 2
    energy = np.square(r).sum()
    if not (z.any() and energy):
        return np.zeros(len(z))
    lags = np.arange(linear_memory)
    linear_lag = np.maximum.outer(lags, lags)
    quadratic_lag = (np.maximum.outer(first, first) + np.maximum.outer(second, second)) / 2
    prior, split = np.zeros((len(z), len(z))), linear_memory

    @lru_cache(maxsize=2)
    def shapes(decay: float) -> list[Array]:
        return [np.exp(-lag / decay) for lag in (linear_lag, quadratic_lag)]

    @cache
    def solved(linear: float, quadratic: float, decay: float) -> tuple[float, Array]:
        prior[:split, :split] = linear * shapes(decay)[0]
        prior[split:, split:] = quadratic * shapes(decay)[1]
        gain = prior @ r.T / energy
        cholesky = cho_factor(np.eye(len(z)) + r @ gain)
        weights = cho_solve(cholesky, z, check_finite=False)
        complexity = 2 * np.log(cholesky[0].diagonal()).sum()
        return rows * np.log(z @ weights + unexplained) + complexity, gain @ weights

    def posterior(logarithms: Array) -> tuple[float, Array]:
        """−2 log marginal likelihood with the noise variance profiled out, and the kernels."""
        linear, quadratic, decay = 10.0**logarithms
        return solved(linear, quadratic if len(first) else 0.0, decay)

    decay = np.log10(max(linear_memory / 8, 1))
    starts = [np.array([strength, strength - 1, decay]) for strength in (1.0, 4.0, 7.0, 10.0)]
    start = min(starts, key=lambda point: posterior(point)[0])
    best = minimize(
        lambda point: posterior(point)[0],
        start,
        method="L-BFGS-B",
        bounds=_BOUNDS,
        options={"eps": 1e-4, "ftol": 1e-7},
    )
    return posterior(best.x)[1]
