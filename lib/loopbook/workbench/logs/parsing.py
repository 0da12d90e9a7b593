"""Columns of cells as readings and as seconds, under the user's settings."""

from collections.abc import Sequence
from dataclasses import dataclass

from loopbook.core.numerics import Array
from loopbook.workbench.logs import times
from loopbook.workbench.logs.codes import screen
from loopbook.workbench.logs.column import Column, option
from loopbook.workbench.logs.decimals import MARKS, decimal_mark, require_numbers, to_numbers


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
        values = self._numbers(column, others)
        if self.missing == "refuse":
            require_numbers(column, values, allow_empty)
        return screen(column, values, self.missing, held, self.notes)

    def seconds(self, clock: Column, others: Sequence[Column]) -> Array:
        if times.holds_clock_or_date(clock):
            return times.elapsed_seconds(clock, self.date_order, self.notes)
        clock = times.without_units(clock)
        require_numbers(clock, values := self._numbers(clock, others))
        seconds = times.scale_to_seconds(clock, values, self.time_unit, self.notes)
        if self.missing == "mend" and not (self.time_unit or times.stated_scale(clock)):
            self.notes.append(
                f"{clock.where} has no unit, so seconds were assumed. If it counts ms, min or h, "
                f"say so, as in {option('time_unit', 'ms')}."
            )
        return seconds

    def _numbers(self, column: Column, others: Sequence[Column]) -> Array:
        if self.decimal:
            return to_numbers(column, MARKS[self.decimal])
        return to_numbers(column, decimal_mark(column, others, self.separator, self.notes))
