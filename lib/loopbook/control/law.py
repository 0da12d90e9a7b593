"""Controllers written as equations, so that they can be batched and differentiated."""

from abc import abstractmethod
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.control.guard import Guarded
from loopbook.core.controller import Observation
from loopbook.core.numerics import Array, Expression, FastFunction


class Symbols(NamedTuple):
    """The symbolic counterpart of an `Observation`: CasADi columns, and the sampling period."""

    y: Expression
    x: Expression
    u: Expression
    reference: Expression
    dt: float


class Law(Guarded):
    """Base of the explicit controllers. One `equations` serves `simulate` and `simulate_batch`.

    Attributes
    ----------
    memory
        What the law remembers at the start of a run, shape (n,). Empty by default.
    """

    memory: Array = np.zeros(0)
    _returns_array = True

    @abstractmethod
    def equations(self, memory: Expression, now: Symbols) -> tuple[Expression, Expression]:
        """The input before saturation and the next memory, as CasADi columns."""

    def _start(self, now: Observation) -> None:
        values = (self.memory, now.y, now.x, now.u, now.reference)
        memory, y, x, u, reference = symbols = [ca.SX.sym("v", len(value)) for value in values]
        wanted, remembered = self.equations(memory, Symbols(y, x, u, reference, now.dt))
        both = ca.densify(ca.vertcat(wanted, remembered))
        self._evaluate = FastFunction(ca.Function("law", symbols, [both]))
        self._reads_state = bool(x.numel() and ca.depends_on(both, x))
        self._inputs, self._remembered = wanted.numel(), self.memory

    def _act(self, now: Observation) -> Array:
        both = self._evaluate(self._remembered, now.y, now.x, now.u, now.reference)[0]
        self._remembered = both[self._inputs :]
        return both[: self._inputs]
