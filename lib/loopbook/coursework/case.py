"""What the assignments share: a personal plant, a specification, and a tuning held against it."""

import math
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from loopbook import ControlWarning, Run
from loopbook.core.parameters import Parameters
from loopbook.coursework.checks import passed, require
from loopbook.coursework.variants import draw, normalise, rounded
from loopbook.metrics import iae


class Range(NamedTuple):
    """The span over which a parameter varies between students."""

    meaning: str
    unit: str
    low: float
    high: float


class Measure(NamedTuple):
    """One line of a specification: `value` must be at most `limit`."""

    name: str
    value: float
    limit: float
    unit: str
    where: str = ""  # such as " at minute 12"


def largest_move(run: Run, before: float, limit: float) -> Measure:
    """The largest change of any input in one sample. The inputs rested at `before`."""
    moves = np.max([np.abs(np.diff(run[name], prepend=before)) for name in run.inputs], axis=0)
    when = run.time[moves.argmax()]
    where = f" at minute {when / 60:g}" if run.time[-1] > 600 else f" at {when:g} s"
    return Measure("rate", float(moves.max()), limit, run.units[run.inputs[0]], where)


def absolute_error(run: Run) -> float:
    """The integral of the outputs' absolute errors, over time in minutes."""
    errors = [run[name] - run[f"{name}_reference"] for name in run.outputs]
    return iae(errors, (run.time[1] - run.time[0]) / 60)


@dataclass(frozen=True)
class BaseCase(ABC):
    """One student's variant of an assignment. ``case["name"]`` gives a drawn parameter."""

    identifier: str

    NAME: ClassVar[str]
    RANGES: ClassVar[dict[str, Range]]
    TUNING: ClassVar[type[Parameters]]
    TO_IDENTIFY: ClassVar[tuple[str, ...]] = ()  # parameters that are themselves an answer

    def __post_init__(self) -> None:
        object.__setattr__(self, "identifier", normalise(self.identifier))

    def __getitem__(self, name: str) -> float:
        if name not in self._shown:
            raise KeyError(f"no parameter {name!r}; choose from: {', '.join(self._shown)}")
        return self._drawn(name)

    def describe(self) -> pd.DataFrame:
        """The parameters that are this student's own."""
        rows = [(span.meaning, f"{self[name]:g}", span.unit) for name, span in self._shown.items()]
        return pd.DataFrame(rows, list(self._shown), ["meaning", "value", "unit"])

    def run(self, tuning: Parameters) -> Run:
        """The test on which a `tuning` is judged."""
        kind = self.TUNING.__name__
        require(type(tuning) is self.TUNING, f"expected a {kind}, not {type(tuning).__name__}")
        return _remembered_run(self, tuning)

    def report(self, tuning: Parameters) -> pd.DataFrame:
        """Each line of the specification, beside what the `tuning` achieves."""
        rows = {
            m.name: (m.value, m.limit, m.unit, bool(m.value <= m.limit))
            for m in self._measures(self._completed_run(tuning))
        }
        return pd.DataFrame(list(rows.values()), list(rows), ["yours", "limit", "unit", "met"])

    def check_tuning(self, tuning: Parameters, allowance: float = 0.0) -> None:
        """Fail unless the `tuning` keeps every limit, once widened by the fraction `allowance`."""
        failures = [
            f"the {m.name} limit is exceeded{m.where} by {m.value - m.limit:.2g} {m.unit}".rstrip()
            + f" ({m.value:.4g} against {m.limit:g})"
            for m in self._measures(self._completed_run(tuning))
            if not m.value <= m.limit * (1 + allowance)
        ]
        require(not failures, "; ".join(failures))
        passed(f"within {allowance:.0%} of every limit" if allowance else "every limit is kept")

    @property
    def _shown(self) -> dict[str, Range]:
        return {name: span for name, span in self.RANGES.items() if name not in self.TO_IDENTIFY}

    def _drawn(self, name: str) -> float:
        span = self.RANGES[name]
        return draw(self.identifier, f"{self.NAME}/{name}", span.low, span.high)

    def _power_law(self, factor: float, **exponents: float) -> float:
        """A limit that follows the drawn parameters, so that every variant is about as hard."""
        return rounded(factor * math.prod(self._drawn(p) ** e for p, e in exponents.items()))

    def _completed_run(self, tuning: Parameters) -> Run:
        run = self.run(tuning)
        require(run.completed, " ".join(run.notes))
        return run

    @abstractmethod
    def _simulate(self, tuning: Any) -> Run: ...

    @abstractmethod
    def _measures(self, run: Run) -> list[Measure]: ...


@lru_cache(maxsize=32)
def _remembered_run(case: BaseCase, tuning: Parameters) -> Run:
    with warnings.catch_warnings():
        # nbgrader gives no marks to a cell that warns. The run's notes keep the message.
        warnings.simplefilter("ignore", ControlWarning)
        run = case._simulate(tuning)
    for signal in run.signals.values():
        signal.flags.writeable = False  # the checks read this same run later
    return run
