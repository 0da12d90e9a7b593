"""How much worse than the best fit the true model may be, when the residuals are coloured.

We estimate the noise's spectrum from the residuals' cosine transform, in bands that double in
width, and weigh the bands by how much each moves a parameter. A fit absorbs part of the slowest
noise, so a band counts only the degrees of freedom that the fit leaves it.
"""

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.identify.scoring import TINY

_QUANTILE = 0.975  # of Student's t, for a 95 % interval
_SLOWEST_BAND = 4  # degrees of freedom: more would dilute a slow wander, and fewer be erratic
_COARSEST = 10  # RMS residuals: a wider gap between readings is a jump, not the resolution
_RANK = 1e-7  # of the largest singular value: a weaker direction is the error of differencing


def allowance(jacobian: Array, residual: Array) -> float:
    """The rise in the sum of squares at the end of a parameter's 95 % interval, at its largest.

    For white noise it is about 1.96² times the variance. `jacobian` is (rows, parameters).
    """
    from scipy.fft import dct
    from scipy.special import stdtrit

    basis, strengths, axes = np.linalg.svd(_unit_columns(jacobian), full_matrices=False)
    seen = strengths > _RANK * strengths[0]
    basis = dct(basis[:, seen], axis=0, norm="ortho")
    left = 1 - np.sum(basis**2, axis=1)  # each cosine's degree of freedom
    bands = np.log2(1 + np.maximum(np.cumsum(left) - left, 0) / _SLOWEST_BAND).astype(int)
    freedom = np.maximum(np.bincount(bands, left), 1)
    power = np.bincount(bands, dct(residual, norm="ortho") ** 2) / freedom

    influences = _unit_columns(basis / strengths[seen] @ axes[seen])
    shares = np.array([np.bincount(bands, column**2) * power for column in influences.T])
    shares = shares[shares.sum(axis=1).argmax()]
    if not shares.any():
        return 0.0
    pooled = 1 / np.sum((shares / shares.sum()) ** 2 / freedom)  # Satterthwaite's freedom
    return float(stdtrit(pooled, _QUANTILE) ** 2 * shares.sum())


def stuck_allowance(y: Array, error: float) -> float:
    """The same for rounding: a reading that sticks repeats one error, which the fit then hides."""
    resolution = min(np.median(np.diff(np.unique(y))), _COARSEST * error)
    longest = np.diff(np.flatnonzero(np.diff(y, prepend=np.nan, append=np.nan))).max()
    return float(longest * (resolution / 2) ** 2)


def unit_variances(jacobian: Array) -> Array:
    """Each parameter's variance under white noise of variance 1."""
    columns, norms = _unit_columns(jacobian), np.linalg.norm(jacobian, axis=0) + TINY
    gram = columns.T @ columns + _RANK**2 * np.eye(len(norms))
    return np.asarray(np.linalg.inv(gram).diagonal() / norms**2)


def _unit_columns(table: Array) -> Array:
    return np.asarray(table / (np.linalg.norm(table, axis=0) + TINY))
