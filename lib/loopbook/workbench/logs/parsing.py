"""Columns of cells as readings and as seconds, under the user's settings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs import times
from loopbook.workbench.logs.codes import screen
from loopbook.workbench.logs.column import Column, listed
from loopbook.workbench.logs.decimals import MARKS, decimal_mark, require_numbers, to_numbers
from loopbook.workbench.logs.names import plain

# Words for the two states of a switch.
_ON = "true t yes y on high verdadero encendido si wahr ein an vrai"
_OFF = "false f no n off low falso apagado falsch aus faux"
_LIKELY_ON = "open opened abierto run running started active enabled heat heating cool cooling"
_LIKELY_OFF = "closed close cerrado stop stopped inactive disabled idle"
_STATES = dict.fromkeys(f"{_ON} {_LIKELY_ON}".split(), 1.0)
_STATES |= dict.fromkeys(f"{_OFF} {_LIKELY_OFF}".split(), 0.0)


class Parser(NamedTuple):
    """`read_log`'s settings, and the notes made so far. `others` help to tell the decimal mark."""

    separator: str
    missing: str
    decimal: str | None
    date_order: str | None
    time_unit: str | None
    inputs: Sequence[str]
    notes: list[str]
    from_file: bool = True

    def readings(
        self, name: str, column: Column, others: Sequence[Column], allow_empty: bool = False
    ) -> Array:
        values = _with_states(
            column, self._numbers(column, others), name in self.inputs, self.notes
        )
        if self.missing == "refuse":
            require_numbers(column, values, allow_empty)
        return screen(column, values, self.missing, name in self.inputs, self.notes)

    def seconds(self, clock: Column, others: Sequence[Column]) -> Array:
        if times.holds_clock_or_date(clock):
            return times.elapsed_seconds(clock, self.date_order, self.notes)
        clock = times.without_units(clock)
        require_numbers(clock, values := self._numbers(clock, others))
        announce = self.missing == "mend"
        try:
            return times.scale_to_seconds(clock, values, self.time_unit, self.notes, announce)
        except ValueError:  # the unit is in doubt, and a DataFrame's is seconds by default
            if self.from_file or self.time_unit:
                raise
            self.notes.append(f"{clock.where}: seconds were assumed; if not, pass time_unit.")
            return values

    def _numbers(self, column: Column, others: Sequence[Column]) -> Array:
        if self.decimal:
            return to_numbers(column, MARKS[self.decimal])
        return to_numbers(column, decimal_mark(column, others, self.separator, self.notes))


def _with_states(column: Column, values: Array, is_input: bool, notes: list[str]) -> Array:
    """The column's `values`, with 1 and 0 for words such as on and off.

    Among other numbers such a word marks a failed reading, as ``Open`` does for a thermocouple.
    """
    unread = np.isnan(values)
    if not unread.any() or not np.isin(values[~unread], (0, 1)).all():
        return values
    spelt = {cell: plain(str(cell)) for cell in set(column.cells)}
    words = list(dict.fromkeys(filter(None, map(spelt.get, column.cells))))
    states = {word: _STATES[word] for word in words if word in _STATES}
    if len(set(states.values())) < len(states):  # off, low and high, say
        raise ValueError(
            f"{column.where}: {listed(sorted(states))} are not just on and off; use numbers"
        )
    if is_input and unread.all() and len(words) == 2 and not states:  # a test starts at rest
        states = {words[0]: 0.0, words[1]: 1.0}
    for word in states.keys() - _ON.split():  # an open valve is on, but an open contact off
        if states[word]:
            notes.append(f"{column.where}: {word!r} was read as 1.")
    return np.where(unread, [states.get(spelt[cell], np.nan) for cell in column.cells], values)
