"""The 450 s experiment with the programs that the thesis prints, under each reading."""

from collections.abc import Callable
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from loopbook import Plant
from loopbook.core.numerics import Array
from loopbook.studies.gas_turbine.closed_loop import close_loop, control_law, pi_law
from loopbook.studies.gas_turbine.economics import Economics, Score, benefit, score_signals
from loopbook.studies.gas_turbine.experiments import STEPS, fuzzy_plant
from loopbook.studies.gas_turbine.listing import listing_law
from loopbook.studies.gas_turbine.printed import THESIS_SET_POINT, fuzzy_model
from loopbook.studies.gas_turbine.readings import (
    COOLING,
    INLET,
    KEPT_PASSES,
    LOSS,
    SINE,
    START,
    STEP,
    WARMING,
    WAVES,
)
from loopbook.studies.readings import Sweep, sweep

_fuzzy_plant = cache(fuzzy_plant)


def weather(inlet: str, loss: float) -> Array:
    """The power in MW that the inlet air adds at each sample, against air at 285 K."""
    elapsed = np.arange(STEPS) / STEPS
    warmth = {
        COOLING: 1 - 2 * elapsed,
        STEP: np.where(elapsed < 0.5, 1, -1),
        WAVES: np.cos(6 * np.pi * elapsed),
        SINE: np.sin(6 * np.pi * elapsed),
        WARMING: 2 * elapsed - 1,
    }
    return -loss / 2 * warmth[inlet]


@cache
def run(
    law: ca.Function,
    start: Any = START.default,
    inlet: Any = INLET.default,
    loss: Any = LOSS.default,
    plant: Plant | None = None,
) -> tuple[Array, Array]:
    """Power and fuel demand under a law. Unless given, the plant is the thesis's fuzzy model."""
    return close_loop(plant or _fuzzy_plant(), law, start, weather(inlet, loss))


def gain_of(law: ca.Function, **conditions: Any) -> float:
    """A law's benefit over the constant set-point, in per cent."""
    runs = (run(each, **conditions) for each in (law, pi_law(THESIS_SET_POINT)))
    return benefit(*(score_signals(*signals).profit for signals in runs))


def listed_law(name: str, eta: float, passes: Any = KEPT_PASSES.default) -> ca.Function:
    """The thesis's program for a supervisor, or its ``"constant"`` set-point."""
    if name == "constant":
        return pi_law(THESIS_SET_POINT)
    if name == "nonlinear":
        return listing_law(fuzzy_model(), passes)
    return control_law(name, Economics(eta=eta), as_listed=True)


def cell(name: str, eta: float, passes: Any = KEPT_PASSES.default, **conditions: Any) -> Score:
    """One column of the cost tables."""
    return score_signals(*run(listed_law(name, eta, passes), **conditions), Economics(eta=eta))


def gain(name: str, eta: float, passes: Any = KEPT_PASSES.default, **conditions: Any) -> float:
    """The benefit of one of the thesis's programs, in per cent."""
    return gain_of(listed_law(name, eta, passes), **conditions)


def over_readings(measure: Callable[..., float], *, with_passes: bool = False) -> Sweep:
    """A result for every start and weather, and for fewer passes under the default ones."""
    conditions = (START, INLET, LOSS)
    if not with_passes:
        return sweep(measure, *conditions)

    def swept(passes: int, **others: Any) -> bool:
        return passes == KEPT_PASSES.default or all(others[c.name] == c.default for c in conditions)

    return sweep(measure, *conditions, KEPT_PASSES, where=swept)
