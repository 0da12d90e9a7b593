"""An output that stops at a limit, as a level does when its tank overflows."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from loopbook.core.numerics import Array, Expression
from loopbook.identification.arx import Arx
from loopbook.identification.lagged_model import LaggedModel
from loopbook.identification.takagi_sugeno import TakagiSugeno


class Stops(NamedTuple):
    """The output's floor and ceiling, in its unit."""

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True, eq=False)
class Saturated(LaggedModel):
    """The `inner` model, with each output held between the `stops` before it is fed back."""

    inner: Arx | TakagiSugeno
    stops: Stops

    def __post_init__(self) -> None:
        if not self.stops.low < self.stops.high:
            raise ValueError(f"the floor {self.stops.low} must be below {self.stops.high}")

    def evaluate(self, x: Array) -> Array:
        return np.clip(self.inner.evaluate(x), *self.stops)

    def expression(self, x: Expression) -> Expression:
        return clipped(self.inner.expression(x), *self.stops)

    def frozen(self, x: Expression) -> Expression:
        return self.inner.frozen(x)


def clipped(value: Expression, low: Expression, high: Expression) -> Expression:
    # Not fmax and fmin: they would turn a NaN into the limit and hide a diverged run.
    return ca.if_else(value < low, low, ca.if_else(value > high, high, value))


def with_stops(model: Arx | TakagiSugeno, stops: Stops) -> Arx | TakagiSugeno | Saturated:
    return model if stops == Stops() else Saturated(model.lags, model, stops)


def find_stops(u: Array, y: Array) -> Stops:
    """The extremes at which the output piles up while the input goes on moving."""

    def piles_up(extreme: float) -> bool:
        distance = np.abs(y - extreme)
        pinned, near = distance == 0, (distance > 0) & (distance < 0.05 * np.ptp(y))
        return pinned.sum() > max(10, 0.01 * len(y), near.sum()) and np.ptp(u[pinned]) > 0

    low, high = float(y.min()), float(y.max())
    return Stops(low if piles_up(low) else -math.inf, high if piles_up(high) else math.inf)
