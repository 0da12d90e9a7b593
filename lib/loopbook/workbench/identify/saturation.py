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

# An extreme is a limit if more readings lie exactly on it than near it, and too many for chance.
_NEAR = 0.05  # of the output's range
_CHANCE_READINGS, _CHANCE_SHARE = 10, 0.01  # what a rounded sensor may repeat at a mere peak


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
        pinned = distance == 0
        near = ~pinned & (distance < _NEAR * np.ptp(y))
        by_chance = max(_CHANCE_READINGS, _CHANCE_SHARE * len(y), near.sum())
        return pinned.sum() > by_chance and np.ptp(u[pinned]) > 0

    low, high = float(y.min()), float(y.max())
    return Stops(low if piles_up(low) else -math.inf, high if piles_up(high) else math.inf)
