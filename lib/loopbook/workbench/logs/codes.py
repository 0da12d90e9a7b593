"""Cells that stand for a failed reading: words such as Bad, and numbers such as −9999."""

import re

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column, is_blank
from loopbook.workbench.logs.decimals import require_numbers

_NINES = [10.0**digits - last for digits in range(3, 11) for last in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_SCALED_LIMITS = [limit / scale for limit in (32767, 32768, 65535) for scale in (10, 100)]
_EITHER_SIGN = np.round([*_NINES, *_INTEGER_LIMITS, *_SCALED_LIMITS, 999.25, 8888], 3)
_CODES = np.array([*_EITHER_SIGN, *-_EITHER_SIGN, -99, -99.9, -99.99, -127, -6999, -7999])
_BRIEF = 5  # rows
_LIKE_A_NUMBER = re.compile(r"\s*[-+−–<>]?\s*[.,]?\d(?!\.#)")


def screen(column: Column, values: Array, missing: str, held: bool, notes: list[str]) -> Array:
    """The values with NaN for each failed reading if `missing` is "mend"; else only a note.

    A `held` column is an input, which moves in steps.
    """
    if missing == "mend" and held:
        values = _held_over_blanks(column, values, notes)
    codes, doubtful = find_codes(values, held)
    if missing != "mend":
        codes, doubtful = np.zeros_like(codes), codes
    elif (unread := np.isnan(values)).any():
        _refuse_lost_numbers(column, values)
        first = int(np.argmax(unread))
        what = "empty" if is_blank(column.cells[first]) else column.quote(first)
        notes.append(f"{column.places(unread)}: no number ({what}), so left out.")
    if doubtful.any():
        notes.append(
            f"{column.places(doubtful)}: {_listed(values[doubtful])} stands apart from the other "
            "values, but was kept. If it marks a failed reading, empty those cells."
        )
    if codes.any():
        notes.append(
            f"{column.places(codes)}: {_listed(values[codes])} was taken as a code for a failed "
            "reading, and left out. If it is a true value, change its last digit."
        )
    return np.where(codes, np.nan, values)


def _held_over_blanks(column: Column, values: Array, notes: list[str]) -> Array:
    """An input whose cells are mostly empty is written only now and then."""
    if np.isnan(values).mean() <= 0.5:
        return values
    blank = np.array([is_blank(cell) for cell in column.cells])
    starts, ends = runs(~blank)
    if blank.all() or blank.mean() <= 0.5 or (ends - starts).max() > _BRIEF:  # or it broke off
        return values
    notes.append(f"{column.where} is mostly empty, so each value was held until the next.")
    return values[np.maximum.accumulate(np.where(blank, 0, np.arange(len(values))))]


def _listed(values: Array) -> str:
    return " or ".join(f"{value:.12g}" for value in np.unique(values)[:4])


def _refuse_lost_numbers(column: Column, values: Array) -> None:
    """A cell such as ``21.5 V`` holds a reading, and a column of words is the wrong column."""
    unread = np.flatnonzero(np.isnan(values))
    if len(unread) > len(values) / 2 + 1:
        if all(is_blank(column.cells[i]) for i in unread.tolist()):
            raise ValueError(
                f"{column.where}: {len(unread)} of its {len(values)} values are missing; export "
                "all the signals at one period, or leave this one out"
            )
        require_numbers(column, values)
    lost = np.zeros(len(values))
    lost[[i for i in unread.tolist() if _LIKE_A_NUMBER.match(str(column.cells[i]))]] = np.nan
    require_numbers(column, lost)


def find_codes(values: Array, held: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Which values are codes, and which only might be.

    A code is a customary one that lies outside the signal's range, and is reached by a jump
    much larger than any that the signal makes, or is a brief negative in a positive signal.
    An input jumps by nature, so if the signal is `held` a code must also dwarf its other values.
    """
    size = np.abs(values)
    codes, doubtful = size >= 1e15, np.zeros(len(values), dtype=bool)
    if codes.any():  # 1e30 and the like, unless the signal is of that size
        codes &= size / 1e9 > np.quantile(size[size > 0], 0.1)
    suspects = np.isin(values, _CODES) & ~codes
    rest = np.where(codes | suspects, np.nan, values)
    if np.isnan(rest).all():
        return codes, doubtful
    low, high = np.nanmin(rest), np.nanmax(rest)
    largest_step = np.nanmax(np.abs(np.diff(rest)), initial=0) or high - low
    known = np.flatnonzero(~np.isnan(rest))
    for value in np.unique(values[suspects]):
        here = values == value
        starts, ends = runs(here)
        beside = np.clip(np.searchsorted(known, starts) + np.array([[-1], [0]]), 0, len(known) - 1)
        jump = np.median(np.abs(rest[known[beside]] - value).min(axis=0))
        stays, wrong_sign = (ends - starts).max() > _BRIEF, value < 0 <= low
        if jump <= max(3 * largest_step, 0.1 * abs(value)) and (stays or not wrong_sign):
            continue
        # An input may well step to 999 and stay there, so a long stay must be further out.
        clearance = (2 if wrong_sign else 10) * (high - low) * stays
        apart = high > low and max(low - value, value - high) > clearance
        if apart and held:
            unlikely = (not stays and here.mean() < 0.1) or (wrong_sign and value <= -999)
            apart = abs(value) > (3 if unlikely else 20) * max(-low, high)
        if apart:
            codes |= here
        else:
            doubtful |= here
    if not held:
        doubtful[known] |= _blips(rest[known])
    return codes, doubtful | _spikes(rest, low, high)


def _blips(values: Array) -> np.ndarray:
    """One or two samples that leave the signal by far more than it ever moves, and come back."""
    from scipy.ndimage import median_filter

    smooth = median_filter(values, 5, mode="mirror")
    if len(values) < 20 or not np.ptp(smooth):
        return np.zeros(len(values), dtype=bool)
    off, largest_step = np.abs(values - smooth), np.abs(np.diff(smooth)).max()
    if off[0] > 10 * np.ptp(smooth[5:]):
        off[:2] = 0  # a fast answer to a single step, at the start of the log
    return np.asarray(off > max(5 * largest_step, np.ptp(smooth) / 4, 10 * np.quantile(off, 0.9)))


def _spikes(values: Array, low: float, high: float) -> np.ndarray:
    """An extreme that is no customary code, but dwarfs the rest of the signal."""
    for extreme in (low, high):
        here = values == extreme
        others = values[~here & ~np.isnan(values)]
        rare = len(others) > 10 * here.sum()
        if rare and 0 < np.ptp(others) < (high - low) / 20:
            return np.asarray(here)
    return np.zeros(len(values), dtype=bool)


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and the position after its end."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]
