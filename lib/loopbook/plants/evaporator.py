"""The two-effect sugar-cane juice evaporator of Oliden (2019)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca

from loopbook.core.numerics import Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

__all__ = ["Correlations", "EvaporatorParameters", "evaporator"]

_ATMOSPHERE = 101_300.0  # Pa, as the appendix rounds it


@dataclass(frozen=True, kw_only=True)
class Correlations(Parameters):
    """The property coefficients on which the thesis's text and appendix disagree.

    The defaults are the appendix's. Enthalpies are in J/kg and temperatures in °C.
    """

    kelvin_offset: float = parameter(273.15, "zero of the Celsius scale", "K", "(2.21)")
    vapour_cubic: float = parameter(-0.011, "T³ term of vapour", "J/(kg K³)", "(2.23), (2.24)")
    superheat_capacity: float = parameter(2090.0, "heat capacity of vapour", "J/(kg K)", "(2.24)")
    condensate_linear: float = parameter(4122.0, "T term of condensate", "J/(kg K)", "(2.25)")
    water_capacity: float = parameter(4186.8, "heat capacity of water", "J/(kg K)", "(2.20)")
    purity_term: float = parameter(0.046, "purity term of juice", "J/(kg K °Brix %)", "(2.20)")
    juice_quadratic: float = parameter(0.0375, "C·T² term of juice", "J/(kg K² °Brix)", "(2.20)")

    def saturation_temperature(self, pressure: Expression) -> Expression:
        """Boiling point of water, °C, at `pressure` in Pa."""
        return 2147 / (10.76 - ca.log10(pressure)) - self.kelvin_offset

    def vapour_enthalpy(self, temperature: Expression) -> Expression:
        """Enthalpy of saturated steam, J/kg, at `temperature` in °C."""
        t = temperature
        return 2.5e6 + 1813 * t + 0.471 * t**2 + self.vapour_cubic * t**3

    def condensate_enthalpy(self, temperature: Expression) -> Expression:
        """Enthalpy of saturated water, J/kg, at `temperature` in °C."""
        return 1500 + self.condensate_linear * temperature + 0.55 * temperature**2

    def juice_enthalpy(
        self, brix: Expression, temperature: Expression, purity: float
    ) -> Expression:
        """Enthalpy of juice after Hugot, J/kg: `brix` in °Brix, `temperature` °C, `purity` %."""
        solids = 29.7 - self.purity_term * purity - self.juice_quadratic * temperature
        return (self.water_capacity - solids * brix) * temperature


@dataclass(frozen=True, kw_only=True)
class EvaporatorParameters(Parameters):
    """The plant of the thesis's appendix. Table I rounds the same operating point."""

    holdup_1: float = parameter(16607.0, "juice in effect 1", "kg", "appendix", low=2e3, high=1e6)
    holdup_2: float = parameter(19523.0, "juice in effect 2", "kg", "appendix", low=2e3, high=1e6)
    efficiency_1: float = parameter(0.8, "heat kept in effect 1", "", "ch. 2", low=0.1, high=1)
    efficiency_2: float = parameter(0.8, "heat kept in effect 2", "", "ch. 2", low=0.1, high=1)
    purity: float = parameter(93.0, "purity of the juice", "%", "ch. 4", low=0, high=100)
    steam_pressure: float = parameter(
        3.7 * _ATMOSPHERE, "pressure of the steam", "Pa", "Table I", low=1e4, high=1e6
    )
    pressure_1: float = parameter(
        2.73 * _ATMOSPHERE, "pressure in effect 1", "Pa", "Table I", low=1e4
    )
    pressure_2: float = parameter(
        1.75 * _ATMOSPHERE, "pressure in effect 2", "Pa", "Table I", low=1e4
    )

    def check(self) -> None:
        if not self.steam_pressure > self.pressure_1 > self.pressure_2:
            raise ValueError(
                f"steam_pressure = {self.steam_pressure:g}, pressure_1 = {self.pressure_1:g} and "
                f"pressure_2 = {self.pressure_2:g} must fall in that order, or no heat flows"
            )


class Stream(NamedTuple):
    flow: Expression  # kg/s
    enthalpy: Expression  # J/kg
    brix: Expression = 0.0


def boiled_off(
    entering: Stream, heat: Expression, brix: Expression, h_juice: Expression, h_vapour: Expression
) -> Expression:
    """An effect's energy balance, solved for its vapour flow. The juice stores no heat."""
    return (heat + entering.flow * (entering.enthalpy - h_juice)) / (h_vapour - h_juice)


def evaporator(
    parameters: EvaporatorParameters | None = None, correlations: Correlations | None = None
) -> Plant:
    """The flow of ``steam`` (kg/s) in, and the product's concentration ``brix_2`` (°Brix) out.

    The disturbances are ``feed_flow`` (kg/s), ``feed_brix`` and ``feed_temperature`` (°C).

    The model assumes that both effects boil, which at the nominal feed needs over 2.8 kg/s of
    steam. Below that it condenses vapour into the juice. `parameters` and `correlations` are
    those of the thesis's appendix by default.

    Examples
    --------
    The feed is 33.0 kg/s at 13.91 °Brix, and at rest all its solids leave with the product.

    >>> from loopbook.plants.evaporator import evaporator
    >>> rest = evaporator().steady_state(steam=5.42)
    >>> round(rest["brix_2"], 2), round(rest["product_flow"], 1)
    (16.08, 28.6)
    >>> round(rest["brix_2"] * rest["product_flow"] / rest["feed_flow"], 2)
    13.91
    """
    return two_effects(parameters, correlations)


def two_effects(
    parameters: EvaporatorParameters | None = None,
    correlations: Correlations | None = None,
    first: Callable[..., Expression] = boiled_off,
    second: Callable[..., Expression] = boiled_off,
) -> Plant:
    """`evaporator`, with a choice of each effect's energy balance."""
    p, c = parameters or EvaporatorParameters(), correlations or Correlations()

    def effect(
        balance: Callable[..., Expression],
        juice: Stream,
        heat: Expression,
        brix: Expression,
        pressure: float,
    ) -> tuple[Stream, Stream]:
        """The juice and vapour that leave an effect."""
        saturation = c.saturation_temperature(pressure)
        elevation = 2 * brix / (100 - brix)  # of the boiling point, K
        h_juice = c.juice_enthalpy(brix, saturation + elevation, p.purity)
        h_vapour = c.vapour_enthalpy(saturation) + c.superheat_capacity * elevation
        boiled = balance(juice, heat, brix, h_juice, h_vapour)
        return Stream(juice.flow - boiled, h_juice, brix), Stream(boiled, h_vapour)

    def released(vapour: Stream, pressure: float) -> Expression:
        condensate = c.condensate_enthalpy(c.saturation_temperature(pressure))
        return vapour.flow * (vapour.enthalpy - condensate)

    def equations(v: Any) -> dict[str, Expression]:
        h_feed = c.juice_enthalpy(v.feed_brix, v.feed_temperature, p.purity)
        feed = Stream(v.feed_flow, h_feed, v.feed_brix)
        steam = Stream(v.steam, c.vapour_enthalpy(c.saturation_temperature(p.steam_pressure)))
        heat_1 = p.efficiency_1 * released(steam, p.steam_pressure)
        juice_1, vapour_1 = effect(first, feed, heat_1, v.brix_1, p.pressure_1)
        heat_2 = p.efficiency_2 * released(vapour_1, p.pressure_1)
        juice_2, vapour_2 = effect(second, juice_1, heat_2, v.brix_2, p.pressure_2)
        return {
            "brix_1": (feed.flow * feed.brix - juice_1.flow * v.brix_1) / p.holdup_1,
            "brix_2": (juice_1.flow * v.brix_1 - juice_2.flow * v.brix_2) / p.holdup_2,
            "vapour_1": vapour_1.flow,
            "vapour_2": vapour_2.flow,
            "product_flow": juice_2.flow,
        }

    return Plant(
        states=[Variable("brix_1", "°Brix", 14.83), Variable("brix_2", "°Brix", 16.08)],
        inputs=[Variable("steam", "kg/s", 325 / 60, low=0)],
        disturbances=[
            Variable("feed_flow", "kg/s", 1981 / 60),
            Variable("feed_brix", "°Brix", 13.91),
            Variable("feed_temperature", "°C", 93.97),
        ],
        derived=[Variable(name, "kg/s") for name in ("vapour_1", "vapour_2", "product_flow")],
        equations=equations,
        outputs=["brix_2"],
        max_step=60.0,
    )
