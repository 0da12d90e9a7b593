"""Quick estimates of a plant's speed and delay, which say what structures are worth trying."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from loopbook.core.numerics import Array
from loopbook.identification.arx import fit_arx
from loopbook.identification.regressors import Lags
from loopbook.workbench.identify import scoring
from loopbook.workbench.identify.process import Path
from loopbook.workbench.identify.scoring import TINY, Segment, pieces

MAX_DELAY = 100  # samples; a log with a longer delay is better sampled more slowly
_SWEEPS = 3  # over several inputs, at most; the fit that follows does the rest
_AS_GOOD = 0.02  # of the errors' range over the delays: within this, the shortest delay wins
_RANK = 1e-9  # of the largest: a weaker direction, or sum of squares, is rounding
_NOT_ZERO = 1e-300  # added to a sum of squares, so that an input that never shows scores 0, not NaN
_UNDERFLOW = 50  # time constants, at which we hold a decay clear of the slow subnormal numbers


def one_step_delay(data: Sequence[Segment]) -> int:
    """The delay at which the input best explains what the last outputs leave unexplained."""
    errors = {1: np.inf}
    longest = max(int(s.counted.sum()) for s in data)
    # Up to a tenth of the longest record, so that every delay is tried on nearly all of it.
    for delay in range(1, max(1, min(MAX_DELAY, longest // 10)) + 1):
        lags = Lags.orders(2, 1, delay)
        with suppress(ValueError):  # the input's only moves come too late to show at this delay
            errors[delay] = scoring.one_step_error(fit_arx(pieces(data, lags.memory), lags), data)
    return min(errors, key=errors.__getitem__)


def lags_and_dead_times(
    data: Sequence[Segment], free: Sequence[bool], lags: Sequence[float], longest: Array
) -> list[tuple[float, float]]:
    """For each input, the best of these first-order lags and of every dead time, in samples.

    The inputs take turns, each fitted beside the others' latest responses. Until its first
    turn, an input is stood in for by a bank of lags.
    """
    count = len(longest)
    found = [(1.0, 0.0)] * count
    bank = np.geomspace(2, max(len(s.y) for s in data) / 4, 5)
    responses = [[[_lagged(u, lag) for lag in bank] for u in s.u.T] for s in data]
    for i in [*range(count)] * min(count, _SWEEPS):
        delays = int(longest[i]) + 1
        errors = np.zeros((len(lags), delays))
        for row, lag in enumerate(lags):
            sums = np.zeros((3, delays))
            for (u, y, _), free_start, others in zip(data, free, responses, strict=True):
                known = [np.ones(len(y)), *chain(*others[:i], *others[i + 1 :])]
                if free_start:
                    known.append(np.exp(-np.minimum(np.arange(len(y)) / lag, _UNDERFLOW)))
                sums += _delayed_sums(_lagged(u[:, i], lag), y, np.column_stack(known), delays)
            xy, xx, yy = sums
            errors[row] = yy - xy**2 / (xx + _RANK * xx.max() + _NOT_ZERO)
        # A periodic input fits as well half a period later with the other sign: take the first.
        best = errors.min(axis=0)
        good = best <= best.min() + min(_AS_GOOD * np.ptp(best), best.min())
        no_worse_than_next = best <= np.append(best[1:], np.inf)
        delay = int(np.argmax(good & no_worse_than_next))
        lag = lags[int(errors[:, delay].argmin())]
        found[i] = (lag, float(delay))
        for segment, response in zip(data, responses, strict=True):
            response[i] = [np.pad(_lagged(segment.u[:, i], lag), (delay, 0))[: len(segment.y)]]
    return found


def _lagged(u: Array, lag: float) -> Array:
    return Path(1.0, lag, 0.0).respond(u, 1.0)


def _delayed_sums(x: Array, y: Array, known: Array, delays: int) -> Array:
    """x·y, x·x and y·y for each delay of x, once the `known` columns are taken out of both."""
    from scipy.linalg import orth
    from scipy.signal import fftconvolve

    basis = orth(known / (np.linalg.norm(known, axis=0) + TINY), _RANK)
    y = y - basis @ (basis.T @ y)
    products = fftconvolve(np.column_stack([y, basis]), x[::-1, None], axes=0)[len(y) - 1 :]
    squares = np.maximum(np.cumsum(x**2)[::-1] - np.sum(products[:, 1:] ** 2, axis=1), 0)
    sums = np.pad([products[:, 0], squares], ((0, 0), (0, delays)))[:, :delays]
    return np.vstack([sums, np.full(delays, y @ y)])


def smooth(signal: Array, pole: float) -> Array:
    """The signal through a first-order lag of unit gain, starting at rest."""
    from scipy.signal import lfilter

    return signal[0] + lfilter([1 - pole], [1, -pole], signal - signal[0])
