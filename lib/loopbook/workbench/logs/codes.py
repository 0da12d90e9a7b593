"""Cells that stand for a failed reading: words such as Bad, and numbers such as −9999."""

import re

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column, is_blank
from loopbook.workbench.logs.decimals import require_numbers
from loopbook.workbench.logs.spikes import find_extreme, find_spikes

_NINES = [10.0**digits - last for digits in range(3, 11) for last in (1, 0.1, 0.01, 0.001)]
_INTEGER_LIMITS = [2.0**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_SCALED_LIMITS = [limit / scale for limit in (32767, 32768, 65535) for scale in (10, 100)]
_EITHER_SIGN = np.round([*_NINES, *_INTEGER_LIMITS, *_SCALED_LIMITS, 999.25, 8888], 3)
_CODES = np.array([*_EITHER_SIGN, *-_EITHER_SIGN, -99, -99.9, -99.99, -127, -6999, -7999])

# A code is left out of a mended log, so these thresholds discard readings. `read_log` states them.
_HUGE = 1e15  # beyond readings in ordinary units, and below codes such as 1e30
_HUGE_RATIO, _LOW_QUANTILE = 1e9, 0.1  # times a low reading: a signal that is huge throughout stays
_BRIEF = 5  # rows; a value that lasts longer may be a true level
_JUMP = 3  # times the signal's largest step: a signal that climbs to 9999 keeps that value
_LEAST_JUMP = 0.1  # of the code: one noisy reading of a steady 9900 may truly be 9999
_CLEARANCE = 10  # signal ranges, for a lasting code: a signal may well step to 999 and stay there
_NEGATIVE_CLEARANCE = 2  # less for a negative code, since a positive signal is unlikely to go there
_INPUT_RATIO = 20  # times an input's largest size: inputs jump by nature, so a jump proves little
_UNLIKELY_INPUT_RATIO = 3  # less for a code that is brief and rare, or is a large negative
_RARE = 0.1  # of the rows; an input that is pulsed more often is probably meant to be
_LARGE_NEGATIVE = -999  # −99 and −127 are plausible settings of an input, and −999 hardly is
_MOSTLY = 0.5  # of the cells: where more are empty, the column was not written at every sample
_LISTED_CODES = 4  # keeps a warning short
LEFT_OUT = "left out and, if brief, filled in"
_LIKE_A_NUMBER = re.compile(r"\s*[-+−–<>]?\s*[.,]?\d(?!\.#)")  # 21.5 V or <0.1, but not 1.#QNAN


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
        notes.append(f"{column.places(unread)}: no number ({what}), so {LEFT_OUT}.")
    if doubtful.any():
        notes.append(
            f"{column.places(doubtful)}: {_listed(values[doubtful])} stands apart from the other "
            "values, but was kept. If it marks a failed reading, empty those cells."
        )
    if codes.any():
        notes.append(
            f"{column.places(codes)}: {_listed(values[codes])} was taken as a code for a failed "
            f"reading, so {LEFT_OUT}. If it is a true value, change its last digit."
        )
    return np.where(codes, np.nan, values)


def _held_over_blanks(column: Column, values: Array, notes: list[str]) -> Array:
    """An input whose cells are mostly empty was written only now and then, so hold each value."""
    if np.isnan(values).mean() <= _MOSTLY:  # the common case, quickly
        return values
    blank = np.array([is_blank(cell) for cell in column.cells])
    starts, ends = runs(~blank)
    if blank.all() or blank.mean() <= _MOSTLY or (ends - starts).max() > _BRIEF:
        return values  # a long run of values suggests a logger that broke off
    notes.append(f"{column.where} is mostly empty, so each value was held until the next.")
    return values[np.maximum.accumulate(np.where(blank, 0, np.arange(len(values))))]


def _listed(values: Array) -> str:
    return " or ".join(f"{value:.12g}" for value in np.unique(values)[:_LISTED_CODES])


def _refuse_lost_numbers(column: Column, values: Array) -> None:
    """A cell such as ``21.5 V`` holds a reading, and a column of words is the wrong column."""
    unread = np.flatnonzero(np.isnan(values))
    if len(unread) > _MOSTLY * len(values) + 1:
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
    """Which values are codes, by the rule in `read_log`'s notes, and which only might be."""
    size = np.abs(values)
    codes, doubtful = size >= _HUGE, np.zeros(len(values), dtype=bool)
    if codes.any():
        codes &= size / _HUGE_RATIO > np.quantile(size[size > 0], _LOW_QUANTILE)
    suspects = np.isin(values, _CODES) & ~codes
    signal = np.where(codes | suspects, np.nan, values)
    known = np.flatnonzero(~np.isnan(signal))
    if not len(known):
        return codes, doubtful
    low, high = np.nanmin(signal), np.nanmax(signal)
    largest_step = np.nanmax(np.abs(np.diff(signal)), initial=0)
    if largest_step == 0:  # it moves only across gaps
        largest_step = high - low
    for value in np.unique(values[suspects]):
        here = values == value
        starts, ends = runs(here)
        after = np.searchsorted(known, starts)
        neighbours = signal[known.take([after - 1, after], mode="clip")]
        jump = np.median(np.abs(neighbours - value).min(axis=0))
        brief = (ends - starts).max() <= _BRIEF
        sudden = jump > max(_JUMP * largest_step, _LEAST_JUMP * abs(value))
        if sudden or (brief and value < 0 <= low):
            if _out_of_range(value, low, high, brief, here.mean() < _RARE, held):
                codes |= here
            else:
                doubtful |= here
    if not held:
        doubtful[known] |= find_spikes(signal[known])
    doubtful[known] |= find_extreme(signal[known])
    return codes, doubtful


def _out_of_range(
    value: float, low: float, high: float, brief: bool, rare: bool, held: bool
) -> bool:
    """Whether a suspect lies too far from the signal's `low` and `high` to be a reading."""
    wrong_sign = value < 0 <= low
    clearance = _NEGATIVE_CLEARANCE if wrong_sign else _CLEARANCE
    margin = 0 if brief else clearance * (high - low)
    if high == low or max(low - value, value - high) <= margin:
        return False
    if not held:
        return True
    unlikely = (brief and rare) or (wrong_sign and value <= _LARGE_NEGATIVE)
    ratio = _UNLIKELY_INPUT_RATIO if unlikely else _INPUT_RATIO
    return abs(value) > ratio * max(-low, high)


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of True starts, and the position after its end."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]
