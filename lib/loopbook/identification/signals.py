"""Test signals for identification experiments."""

from collections.abc import Sequence

import numpy as np

from loopbook.core.numerics import Array

MAX_SAMPLES = 10_000_000  # of a sequence: 80 MB

# Feedback taps c of s(k) = c1 s(k-1) + ... + cn s(k-n) mod the number of levels, by degree n.
_TAPS = {
    2: {
        2: (1, 1),
        3: (0, 1, 1),
        4: (0, 0, 1, 1),
        5: (0, 0, 1, 0, 1),
        6: (0, 0, 0, 0, 1, 1),
        7: (0, 0, 0, 0, 0, 1, 1),
    },
    3: {
        2: (1, 1),
        3: (0, 1, 2),
        4: (0, 0, 1, 1),
        5: (0, 0, 0, 1, 2),
        6: (0, 0, 0, 0, 1, 1),
        7: (0, 0, 0, 0, 1, 0, 2),
    },
}


def pseudo_random_sequence(
    levels: Sequence[float], degree: int, hold: int | tuple[int, int] = 1, *, seed: int
) -> Array:
    """One period of a maximum-length sequence on two or three levels.

    With m levels it has ``m**degree - 1`` symbols, and every pattern of `degree` symbols but one
    occurs exactly once in a cycle. A Volterra model of second order needs three levels.

    Parameters
    ----------
    levels
        Two or three distinct values, in the input's unit.
    degree
        Length of the shift register, 2 to 7.
    hold
        Samples for which each symbol lasts, or the least and the most to draw that from.
    seed
        Sets where in its cycle the sequence starts, and the holds.

    Returns
    -------
    ndarray, shape (samples,)

    See Also
    --------
    fit_volterra

    Examples
    --------
    Three levels and a degree of 2 give 3² − 1 = 8 symbols, here of 10 samples each.

    >>> from loopbook.identification import pseudo_random_sequence
    >>> valve = pseudo_random_sequence([40, 60, 80], degree=2, hold=10, seed=0)
    >>> len(valve), sorted(valve[::10].tolist())
    (80, [40.0, 40.0, 40.0, 60.0, 60.0, 80.0, 80.0, 80.0])
    """
    values = np.sort(np.asarray(levels, dtype=float).ravel())
    base = len(values)
    if base not in _TAPS or not (np.isfinite(values).all() and np.diff(values).all()):
        raise ValueError(f"levels = {levels} must be two or three distinct finite numbers")
    if degree not in _TAPS[base]:
        raise ValueError(f"degree = {degree} is not allowed: it must be a whole number, 2 to 7")
    period, holds = base**degree - 1, np.atleast_1d(hold)
    longest = MAX_SAMPLES // period
    if holds.dtype.kind != "i" or holds.size > 2 or not 1 <= holds[0] <= holds[-1] <= longest:
        raise ValueError(
            f"hold = {hold} must be a whole number of samples, 1 to {longest}, or a rising pair"
        )

    symbols = [0] * (degree - 1) + [1]
    while len(symbols) < period:
        recent = zip(_TAPS[base][degree], reversed(symbols), strict=False)
        symbols.append(sum(tap * symbol for tap, symbol in recent) % base)
    random = np.random.default_rng(seed)
    cycle = np.roll(symbols, random.integers(period))
    # The symbol 0 takes the middle of three levels, which makes the signal symmetric about it.
    signal = values[(cycle + 1) % base]
    return np.repeat(signal, random.integers(holds[0], holds[-1], period, endpoint=True))
