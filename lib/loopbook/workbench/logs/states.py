"""Signals with two states, written as words."""

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column, listed
from loopbook.workbench.logs.names import plain

_OBVIOUS = "true on high yes verdadero encendido si wahr ein vrai"
_GUESSED = "open opened abierto run running started active enabled heat heating cool cooling"
_ZERO = """false off low no falso apagado falsch aus faux
    closed close cerrado stop stopped inactive disabled idle"""
_STATES = dict.fromkeys(f"{_OBVIOUS} {_GUESSED}".split(), 1.0) | dict.fromkeys(_ZERO.split(), 0.0)


def with_states(column: Column, values: Array, notes: list[str]) -> Array:
    """The column's `values`, with 1 and 0 for words such as on and off.

    Among other numbers such a word marks a failed reading, as ``Open`` does for a thermocouple.
    """
    unread = np.isnan(values)
    if not unread.any() or not np.isin(values[~unread], (0, 1)).all():
        return values
    spelt = {cell: plain(str(cell)) for cell in set(column.cells)}
    words = sorted(_STATES.keys() & spelt.values())
    if len({_STATES[word] for word in words}) < len(words):  # off, low and high, say
        raise ValueError(f"{column.where}: {listed(words)} are not just on and off; use numbers")
    for word in set(words) & set(_GUESSED.split()):  # an open valve is on, but an open contact off
        notes.append(f"{column.where}: {word!r} was read as 1.")
    return np.where(unread, [_STATES.get(spelt[cell], np.nan) for cell in column.cells], values)
