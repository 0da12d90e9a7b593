"""Quick estimates of a plant's speed and delay, which say what structures are worth trying."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification.arx import fit_arx
from loopbook.identification.regressors import Lags
from loopbook.workbench.identify.process import Path
from loopbook.workbench.identify.scoring import Stretch, counted_samples, one_step_error, pieces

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


def lags_and_dead_times(
    data: Sequence[Stretch], free: Sequence[bool], lags: Sequence[float], longest: Array
) -> list[tuple[float, float]]:
    """For each input, the best of these first-order lags and of every dead time, in samples.

    The inputs take turns, each fitted beside the others' latest responses. Until its first
    turn, an input is stood in for by a bank of lags.
    """
    count = len(longest)
    found, bank = [(1.0, 0.0)] * count, np.geomspace(2, max(len(s.y) for s in data) / 4, 5)
    responses = [[[_lagged(u, lag) for lag in bank] for u in s.u.T] for s in data]
    for i in [*range(count)] * min(count, 3):
        delays = int(longest[i]) + 1
        errors = np.zeros((len(lags), delays))
        for row, lag in enumerate(lags):
            sums = np.zeros((3, delays))
            for (u, y, _), loose, others in zip(data, free, responses, strict=True):
                known = [np.ones(len(y)), *chain(*others[:i], *others[i + 1 :])]
                known += [np.exp(-np.minimum(np.arange(len(y)) / lag, 50))] if loose else []
                sums += _delayed_sums(_lagged(u[:, i], lag), y, np.column_stack(known), delays)
            errors[row] = sums[2] - sums[0] ** 2 / (sums[1] + 1e-9 * sums[1].max() + 1e-300)
        # A periodic input fits as well half a period later with the other sign: take the first.
        best = errors.min(axis=0)
        good = best <= best.min() + min(0.02 * np.ptp(best), best.min())
        delay = int(np.argmax(good & (best <= np.append(best[1:], np.inf))))
        found[i] = lag, _ = lags[int(errors[:, delay].argmin())], float(delay)
        for stretch, response in zip(data, responses, strict=True):
            response[i] = [np.pad(_lagged(stretch.u[:, i], lag), (delay, 0))[: len(stretch.y)]]
    return found


def _lagged(u: Array, lag: float) -> Array:
    return Path(1.0, lag, 0.0).respond(u, 1.0)


def _delayed_sums(x: Array, y: Array, known: Array, delays: int) -> Array:
    """x·y, x·x and y·y for each delay of x, once the `known` columns are taken out of both."""
    from scipy.linalg import orth
    from scipy.signal import fftconvolve

    basis = orth(known / (np.linalg.norm(known, axis=0) + 1e-100), 1e-9)
    y = y - basis @ (basis.T @ y)
    products = fftconvolve(np.column_stack([y, basis]), x[::-1, None], axes=0)[len(y) - 1 :]
    squares = np.maximum(np.cumsum(x**2)[::-1] - np.sum(products[:, 1:] ** 2, axis=1), 0)
    sums = np.pad([products[:, 0], squares], ((0, 0), (0, delays)))[:, :delays]
    return np.vstack([sums, np.full(delays, y @ y)])


def smooth(signal: Array, pole: float) -> Array:
    """The signal through a first-order lag of unit gain, starting at rest."""
    from scipy.signal import lfilter

    return signal[0] + lfilter([1 - pole], [1, -pole], signal - signal[0])


def _delays(data: Sequence[Stretch]) -> range:
    longest = max(int(s.counted.sum()) for s in data)
    return range(1, max(1, min(MAX_DELAY, longest // 10)) + 1)
