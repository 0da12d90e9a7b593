"""The 450 s experiment under each reading, with the weights and signs of the listings."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from loopbook.numerics import Array, Expression
from loopbook.plant import Plant
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power
from loopbook.studies.gas_turbine.closed_loop import close_loop, control_law, pi_law
from loopbook.studies.gas_turbine.economics import Economics, Score, benefit, score_signals
from loopbook.studies.gas_turbine.experiments import COLDEST, WARMEST, fuzzy_plant
from loopbook.studies.gas_turbine.printed import DEMAND, THESIS_SET_POINT
from loopbook.studies.gas_turbine.readings import (
    COOLING,
    EXPERIMENT,
    INLET,
    LOSS,
    SINE,
    STEPS,
    WARMING,
)
from loopbook.studies.readings import Sweep, sweep

DURATION = 450  # s
_MIDDLE, _RANGE = (COLDEST + WARMEST) / 2, WARMEST - COLDEST


def inlet_temperature(shape: str, samples: int) -> Array:
    k = np.arange(samples)
    waves = {
        SINE: np.sin(6 * np.pi * k / samples),
        STEPS: 1 - 2 * (6 * k // samples % 2),
        WARMING: 2 * k / samples - 1,
        COOLING: 1 - 2 * k / samples,
    }
    return _MIDDLE + _RANGE / 2 * waves[shape]


@cache
def turbine(demand: float | None, loss: float) -> Plant:
    """Our turbine, giving 33.86 MW at `demand` and losing `loss` MW over the inlet's range.

    With no `demand`, the thesis's fuzzy model.
    """
    if demand is None:
        return fuzzy_plant()
    minimum = GasTurbineParameters().minimum_fuel + DEMAND - demand
    plant = fuel_to_power(GasTurbineParameters(minimum_fuel=minimum))

    def equations(v: Any) -> dict[str, Expression]:
        own = plant.equations(v)
        extra = (loss - LOSS.values[0]) * (v.inlet_temperature - _MIDDLE) / _RANGE  # type: ignore[operator]
        return {**own, "power": own["power"] - extra}

    return replace(plant, equations=equations)


@cache
def _rest(plant: Plant, power: float, inlet: float) -> dict[str, float]:
    weather = {"inlet_temperature": inlet} if plant.disturbances else {}
    return plant.steady_state_for(power=power, **weather)


def signals(name: str, eta: float, **reading: Any) -> tuple[Array, Array]:
    """Power and fuel demand under a supervisor or the ``"constant"`` set-point.

    A choice that is not named takes its default.
    """
    values = (reading.get(choice.name, choice.default) for choice in EXPERIMENT)
    return _signals(name, 1.0 if name == "constant" else eta, *values)


@cache
def _signals(
    name: str, eta: float, start: float, period: float, demand: float, inlet: str, loss: float
) -> tuple[Array, Array]:
    if name == "constant":
        law = pi_law(THESIS_SET_POINT)
    else:
        law = control_law(name, Economics(eta=eta), as_listed=True)
    plant, weather = turbine(demand, loss), inlet_temperature(inlet, round(DURATION / period))
    return close_loop(plant, law, _rest(plant, start, weather[0]), weather)


@cache
def cell(name: str, eta: float, **reading: Any) -> Score:
    """One column of the cost tables."""
    return score_signals(*signals(name, eta, **reading), Economics(eta=eta))


def gain(name: str, eta: float, **reading: Any) -> float:
    """The benefit over the constant set-point, in per cent."""
    return benefit(cell(name, eta, **reading).profit, cell("constant", eta, **reading).profit)


def over_readings(measure: Any) -> Sweep:
    """A result under every reading. To save time, the runs of 4500 samples take fewer of them."""

    def swept(start: float, period: float, demand: float, inlet: str, loss: float) -> bool:
        return period == 1 or (inlet == INLET.default and loss == LOSS.default and demand < 0.615)

    return sweep(measure, *EXPERIMENT, where=swept)
