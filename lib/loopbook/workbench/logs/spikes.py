"""Outliers that are no customary code. They are kept, and only earn a warning."""

import numpy as np

from loopbook.core.numerics import Array

_WINDOW = 5  # samples; the shortest median filter that removes a spike two samples wide
_FEWEST = 20  # samples; fewer do not show how the signal usually moves
_STEPS = 5  # a spike exceeds this many of the signal's largest steps, so it is no fast response,
_RANGE_SHARE = 0.25  # and this share of the range, so it is large enough to harm a fit,
_NOISE_RATIO, _NOISE_QUANTILE = 10, 0.9  # and this many times most residuals, so it is no noise
_TRANSIENT = 10  # times the later range: a first sample so far off is the start of a fast response
_OUTNUMBERED = 10  # to one; an extreme that is commoner is a level of the signal
_DWARFED = 20  # an extreme widens the range by more than this, which an overshoot does not


def find_spikes(values: Array) -> np.ndarray:
    """One or two samples that leave the signal by far more than it ever moves, and come back."""
    from scipy.ndimage import median_filter

    smooth = median_filter(values, _WINDOW, mode="mirror")
    if len(values) < _FEWEST or np.ptp(smooth) == 0:
        return np.zeros(len(values), dtype=bool)
    residual = np.abs(values - smooth)
    if residual[0] > _TRANSIENT * np.ptp(smooth[_WINDOW:]):
        residual[: _WINDOW // 2] = 0
    largest_step = np.abs(np.diff(smooth)).max()
    noise = np.quantile(residual, _NOISE_QUANTILE)
    limit = max(_STEPS * largest_step, _RANGE_SHARE * np.ptp(smooth), _NOISE_RATIO * noise)
    return np.asarray(residual > limit)


def find_extreme(values: Array) -> np.ndarray:
    """The lowest or the highest value, if it is rare and dwarfs the rest of the signal."""
    for extreme in (values.min(), values.max()):
        here = values == extreme
        others = values[~here]
        rare = len(others) > _OUTNUMBERED * here.sum()
        if rare and 0 < np.ptp(others) < np.ptp(values) / _DWARFED:
            return np.asarray(here)
    return np.zeros(len(values), dtype=bool)
