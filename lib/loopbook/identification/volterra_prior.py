"""Regularised estimation of Volterra kernels, with a prior that they are smooth and decay."""

from functools import cache, lru_cache

import numpy as np

from loopbook.core.numerics import Array

# Base-10 logarithms of the two kernels' prior strengths, and of the decay time in samples.
# The upper limit on the strengths keeps the covariance positive definite in floating point.
_BOUNDS = [(-4.0, 12.0), (-4.0, 12.0), (-0.3, 3.0)]
_FIRST_STRENGTHS = (1.0, 4.0, 7.0, 10.0)  # a coarse grid, of which the best starts the search
_FIRST_DECAYS = 8  # time constants in the memory at the start: the kernel has died out by its end
_SEARCH = {"eps": 1e-4, "ftol": 1e-7}  # looser than SciPy's, as the likelihood has rounding noise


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

    r, z, residual = factor[:-1, :-1], factor[:-1, -1], factor[-1, -1] ** 2
    energy = np.square(r).sum()
    if not (z.any() and energy):
        return np.zeros(len(z))
    lags = np.arange(linear_memory)
    linear_lag = np.maximum.outer(lags, lags)
    quadratic_lag = (np.maximum.outer(first, first) + np.maximum.outer(second, second)) / 2
    prior = np.zeros((len(z), len(z)))

    @lru_cache(maxsize=2)
    def correlations(decay: float) -> list[Array]:
        return [np.exp(-lag / decay) for lag in (linear_lag, quadratic_lag)]

    @cache
    def solved(linear: float, quadratic: float, decay: float) -> tuple[float, Array]:
        prior[:linear_memory, :linear_memory] = linear * correlations(decay)[0]
        prior[linear_memory:, linear_memory:] = quadratic * correlations(decay)[1]
        gain = prior @ r.T / energy
        cholesky = cho_factor(np.eye(len(z)) + r @ gain)
        weights = cho_solve(cholesky, z, check_finite=False)
        complexity = 2 * np.log(cholesky[0].diagonal()).sum()
        return rows * np.log(z @ weights + residual) + complexity, gain @ weights

    def posterior(logarithms: Array) -> tuple[float, Array]:
        """−2 log marginal likelihood with the noise variance profiled out, and the kernels."""
        linear, quadratic, decay = 10.0**logarithms
        return solved(linear, quadratic if len(first) else 0.0, decay)

    def cost(logarithms: Array) -> float:
        return posterior(logarithms)[0]

    decay = np.log10(max(linear_memory / _FIRST_DECAYS, 1))
    starts = [np.array([strength, strength - 1, decay]) for strength in _FIRST_STRENGTHS]
    best = minimize(cost, min(starts, key=cost), method="L-BFGS-B", bounds=_BOUNDS, options=_SEARCH)
    return posterior(best.x)[1]
