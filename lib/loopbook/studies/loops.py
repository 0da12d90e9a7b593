"""A loop of a plant, and the slightly wrong equations that a modeller is taken to have.

A study enters the comparison of methods with a ``loop.py`` that defines a ``LOOP``. It may also
define ``hard_cases()``, which returns further `Case` objects by name.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from loopbook.control.tuning import Limits
from loopbook.core.numerics import Expression
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

HEADROOM = 0.5  # of the working range, by which the input may leave it on either side
RATE = 0.5  # of the working range, the largest move
CEILING = 0.01  # of the band, from its top to the output limit
NOISE = 0.01  # of the band, the sensor's standard deviation


@dataclass(frozen=True, eq=False, kw_only=True)
class Loop:
    """A control problem with one input and one output.

    Attributes
    ----------
    title, dt
        For tables, and the sampling period in seconds.
    input, output, working
        The variables' names, and the input's working range. Other inputs stay nominal. The
        outputs at rest at the two ends of that range bound the *band* of references.
    disturbance, upset
        The unmeasured variable that steps, and its largest step.
    truth, equations
        Builders of the plant and of the first-principles model.
    """

    title: str
    dt: float
    input: str
    output: str
    working: tuple[float, float]
    disturbance: str
    upset: float
    truth: Callable[[], Plant]
    equations: Callable[[], Plant]

    @property
    def input_span(self) -> float:
        return self.working[1] - self.working[0]

    @cached_property
    def actuator(self) -> Variable:
        """The input with its limits, resting in the middle of the working range."""
        (low, high), extra = self.working, HEADROOM * self.input_span
        unit = self.truth().units[self.input]
        return Variable(self.input, unit, (low + high) / 2, low - extra, high + extra)

    @cached_property
    def plant(self) -> Plant:
        return self._single(self.truth())

    @cached_property
    def model(self) -> Plant:
        return self._single(self.equations())

    @property
    def undisturbed(self) -> float:
        return next(v.nominal for v in self.plant.disturbances if v.name == self.disturbance)

    @cached_property
    def _ends(self) -> list[float]:
        return [self.plant.steady_state(**{self.input: u})[self.output] for u in self.working]

    @property
    def gain(self) -> float:
        """The mean static gain over the working range."""
        return (self._ends[1] - self._ends[0]) / self.input_span

    @property
    def output_span(self) -> float:
        return abs(self._ends[1] - self._ends[0])

    def level(self, share: Expression) -> Expression:
        """The output at a share of the band: 0 at its bottom and 1 at its top."""
        return min(self._ends) + share * self.output_span

    @property
    def limits(self) -> Limits:
        u, rate = self.actuator, RATE * self.input_span
        return Limits(u_min=u.low, u_max=u.high, du_max=rate, y_max=self.level(1 + CEILING))

    def _single(self, whole: Plant) -> Plant:
        """`whole` cut down to this loop, with its own steady state as its nominal one."""
        held = {v.name: v.nominal for v in whole.inputs if v.name != self.input}
        rest = whole.steady_state(**{self.input: self.actuator.nominal})
        return replace(
            whole,
            states=[replace(v, nominal=rest[v.name]) for v in whole.states],
            inputs=[self.actuator],
            outputs=[self.output],
            equations=lambda v: whole.equations(SimpleNamespace(**vars(v), **held)),
        )


def scaled(kind: type, **factors: float) -> Any:
    """A parameter set with some of its defaults multiplied."""
    return kind(**{name: getattr(kind(), name) * factor for name, factor in factors.items()})
