"""How far a least-squares fit can be trusted when its residuals are coloured.

A fit absorbs the slow part of the noise, so the residuals' own correlation understates it. We
weigh a grid of noise spectra by their restricted likelihood, which allows for that, and average
the covariance that each implies.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify.process import OFF_SUBNORMAL
from loopbook.workbench.identify.scoring import TINY

COVERAGE = 1.96  # standard deviations in half a 95 % interval
_MOST_ROWS = 1000  # longer records are averaged in blocks
_LAGS = np.geomspace(1, _MOST_ROWS, 9).tolist()
_CONTRASTS = (1.5, 2.5, 5, 12, 40, 200, math.inf)  # of slow noise to fast, for each order
_CORNER_IN_VIEW = 3  # in radians a sample, about π: a faster corner looks like none
_RIDGE = 1e-12  # on columns of unit norm: just above rounding, so that equal columns can be solved
_LEAST_FREEDOM = 3  # with fewer degrees of freedom, Student's t has no variance


class Statistics(NamedTuple):
    """The parameters' covariance, and −2 log likelihood under the best spectrum."""

    covariance: Array
    deviance: float


def statistics(jacobian: Array, residual: Array) -> Statistics:
    """For a fit with these derivatives, (rows, parameters), and residuals in the order of time."""
    from scipy.signal import lfilter

    table = np.column_stack([jacobian, residual])
    block = math.ceil(len(table) / _MOST_ROWS)
    rows, count = len(table) // block, jacobian.shape[1]
    table = table[: rows * block].reshape(rows, block, -1).mean(axis=1)
    scale = np.linalg.norm(table, axis=0) + TINY
    table = table / scale
    slopes = table[:, :-1]
    influence = np.linalg.solve(slopes.T @ slopes + _RIDGE * np.eye(count), slopes.T).T
    freedom = max(rows - count, _LEAST_FREEDOM)

    deviances, restricted, covariances = [], [], []
    for poles, zeros, start, whitened_start in _spectra(rows):
        # The noise's state at the first row is two more regressors, with a unit normal prior.
        white = np.column_stack([whitened_start[:rows], lfilter(poles, zeros, table, axis=0)])
        gram = white.T @ white
        gram += np.diag(np.append([1, 1], _RIDGE * (gram.diagonal()[2:] + _RIDGE)))
        logs = 2 * np.log(np.linalg.cholesky(gram).diagonal())
        deviances.append(rows * logs[-1] + logs[:2].sum())
        restricted.append(freedom * logs[-1] + logs[:-1].sum())
        shocks = lfilter(zeros, poles, influence[::-1], axis=0)
        first = start[:rows].T @ influence
        variance = math.exp(logs[-1]) / (freedom - 2)
        covariances.append(variance * (shocks.T @ shocks + first.T @ first))
    weights = np.exp((min(restricted) - np.array(restricted)) / 2)
    covariance = np.average(covariances, axis=0, weights=weights)
    # A parameter that does nothing is unknown, though no noise reaches it.
    covariance += np.diag(np.where(slopes.any(axis=0), 0.0, 1.0))
    units = scale[-1] / scale[:-1]
    deviance = min(deviances) + 2 * rows * math.log(scale[-1])
    return Statistics(covariance * np.outer(units, units), deviance)


def _spectra(rows: int) -> Iterator[tuple[Array, ...]]:
    yield _spectrum(1.0, 1.0, 1)  # white
    for lag, contrast, order in product(_LAGS, _CONTRASTS, (1, 2)):
        if lag <= rows and (contrast <= _CORNER_IN_VIEW * lag or contrast == math.inf):
            yield _spectrum(lag, contrast, order)


@cache
def _spectrum(lag: float, contrast: float, order: int) -> tuple[Array, ...]:
    """Polynomials of ((1 − c/z) / (1 − a/z))^order, and its start's effect, raw and whitened."""
    from scipy.linalg import solve_discrete_lyapunov
    from scipy.signal import lfilter

    poles = np.poly([math.exp(-1 / lag)] * order + [0] * (2 - order))
    zeros = np.poly([math.exp(-contrast / lag)] * order + [0] * (2 - order))
    shock = (zeros - poles)[1:]
    transition = np.column_stack([-poles[1:], [1, 0]])
    variances, axes = np.linalg.eigh(solve_discrete_lyapunov(transition, np.outer(shock, shock)))
    state = axes * np.sqrt(np.maximum(variances, 0))
    impulse = np.eye(_MOST_ROWS, 2) + OFF_SUBNORMAL
    starts = (lfilter([1], bottom, impulse, axis=0) @ state for bottom in (poles, zeros))
    return poles.astype(float), zeros.astype(float), *starts
