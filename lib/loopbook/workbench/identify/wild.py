"""Readings so wild that one of them could decide a fit."""

import numpy as np
from numpy.typing import NDArray

from loopbook.core.numerics import Array
from loopbook.workbench.identify.initial_estimates import MAX_DELAY
from loopbook.workbench.logs.column import Column
from loopbook.workbench.logs.loading import Record
from loopbook.workbench.logs.spikes import find_spikes

_LARGE = 0.1  # of a signal's range: a smaller excursion does a fit little harm
_SUDDEN = 3  # times the steps beside it and the usual step, which neither noise nor a peak reaches
_USUAL = 0.9  # the quantile of the steps that we call usual
_PULSE = 5  # rows of a median filter, which removes a pulse of one row or two


def without_wild(log: Record, output: str, notes: list[str]) -> tuple[Record, NDArray[np.bool_]]:
    """The record with its wild readings bridged like missing ones, and which they were."""
    y = log.y[:, 0]
    spikes = find_spikes(y)
    wild = (_stands_out(y) | spikes) & ~_after_pulse(log.u)
    if not wild.any():
        return log, wild
    places = Column(log.source, output, "", (), log.rows).places
    said = tuple(places(rows) for rows in (wild, spikes & wild) if rows.any())
    notes[:] = [note for note in notes if not note.startswith(said)]  # that they were kept
    notes.append(f"{places(wild)}: a spike, far from the readings on either side, so left out.")
    rows = np.arange(len(y))
    return log._replace(y=np.interp(rows, rows[~wild], y[~wild])[:, None]), wild


def _stands_out(y: Array) -> NDArray[np.bool_]:
    """Single readings that lie far beyond both their neighbours."""
    from scipy.ndimage import median_filter

    smooth, steps = median_filter(y, 3, mode="nearest"), np.abs(np.diff(y))
    smooth_steps = np.abs(np.diff(smooth))
    resolution = smooth_steps[smooth_steps > 0].min(initial=np.ptp(smooth))
    beside = np.maximum(np.pad(steps, (2, 0))[:-1], np.pad(steps, (0, 2))[1:])
    usual = np.maximum(beside, max(np.quantile(steps, _USUAL), resolution))
    return np.asarray(np.abs(y - smooth) > np.maximum(_SUDDEN * usual, _LARGE * np.ptp(smooth)))


def _after_pulse(u: Array) -> NDArray[np.bool_]:
    """The rows in which a spike may be a fast plant's true answer to a brief pulse."""
    from scipy.ndimage import median_filter

    brief = np.abs(u - median_filter(u, (_PULSE, 1), mode="nearest")) > _LARGE * np.ptp(u, axis=0)
    return np.convolve(brief.any(axis=1), np.ones(MAX_DELAY))[: len(u)] > 0
