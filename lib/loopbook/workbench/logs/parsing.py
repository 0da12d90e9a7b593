"""Columns of cells as readings and as seconds, under the user's settings."""

from collections.abc import Sequence
from dataclasses import dataclass

from loopbook.core.numerics import Array
from loopbook.workbench.logs import times
from loopbook.workbench.logs.codes import screen
from loopbook.workbench.logs.column import Column
from loopbook.workbench.logs.decimals import MARKS, decimal_mark, require_numbers, to_numbers
from loopbook.workbench.logs.states import with_states


@dataclass(frozen=True)
class Parser:
    """`read_log`'s settings, and the notes made so far. `others` help to tell the decimal mark."""

    separator: str
    missing: str
    decimal: str | None
    date_order: str | None
    time_unit: str | None
    notes: list[str]

    def readings(
        self, column: Column, others: Sequence[Column], held: bool, allow_empty: bool = False
    ) -> Array:
        values = with_states(column, self._numbers(column, others), self.notes)
        if self.missing == "refuse":
            require_numbers(column, values, allow_empty)
        return screen(column, values, self.missing, held, self.notes)

    def seconds(self, clock: Column, others: Sequence[Column]) -> Array:
        if times.holds_clock_or_date(clock):
            return times.elapsed_seconds(clock, self.date_order, self.notes)
        clock = times.without_units(clock)
        require_numbers(clock, values := self._numbers(clock, others))
        return times.scale_to_seconds(clock, values, self.time_unit, self.notes, self.missing)

    def _numbers(self, column: Column, others: Sequence[Column]) -> Array:
        if self.decimal:
            return to_numbers(column, MARKS[self.decimal])
        return to_numbers(column, decimal_mark(column, others, self.separator, self.notes))
