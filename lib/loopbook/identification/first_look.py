"""Quick estimates of a plant's speed and delay, which say what structures are worth trying."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from loopbook.identification.arx import fit_arx
from loopbook.identification.regressors import Lags
from loopbook.identification.scoring import Stretch, counted_samples, one_step_error, pieces
from loopbook.numerics import Array

MAX_DELAY = 100  # samples


def one_step_delay(data: Sequence[Stretch]) -> int:
    """The delay at which the input best explains what the last outputs leave unexplained."""
    errors = {1: np.inf}
    for delay in _delays(data):
        lags = Lags.orders(2, 1, delay)
        with suppress(ValueError):  # the input's only moves come too late to show at this delay
            errors[delay] = one_step_error(fit_arx(pieces(data, lags.memory), lags), data)
    return min(errors, key=errors.__getitem__)


def first_order(data: Sequence[Stretch]) -> tuple[float, int]:
    """The pole and delay of the first-order lag whose response correlates best with the output."""
    delays, longest = _delays(data), max(len(s.y) for s in data)
    y = counted_samples(data)[1]
    y = y - y.mean()
    offsets = np.cumsum([0, *(len(s.y) + delays[-1] for s in data[:-1])])
    at = np.concatenate([n + np.flatnonzero(s.counted) for s, n in zip(data, offsets, strict=True)])
    best = (0.0, 0.5, 1)
    for pole in np.exp(-1 / np.geomspace(0.3, longest / 3, 20)).tolist():
        lagged = np.concatenate([smooth(np.pad(s.u, (delays[-1], 0), "edge"), pole) for s in data])
        for delay in delays:
            x = lagged[at + delays[-1] - delay]
            x -= x.mean()
            best = max(best, (float((x @ y) ** 2 / (x @ x + 1e-300)), pole, delay))
    return best[1:]


def smooth(signal: Array, pole: float) -> Array:
    """The signal through a first-order lag of unit gain, starting at rest."""
    from scipy.signal import lfilter

    return signal[0] + lfilter([1 - pole], [1, -pole], signal - signal[0])


def _delays(data: Sequence[Stretch]) -> range:
    longest = max(int(s.counted.sum()) for s in data)
    return range(1, max(1, min(MAX_DELAY, longest // 10)) + 1)
