"""The jacketed pilot reactor of Gruber and Bordons (2007)."""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from loopbook.core.numerics import Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

__all__ = ["PilotReactorParameters", "pilot_reactor"]

FEED = 0.05  # l/s, Table 1
_LONGEST_STEP = 10  # s; with longer ones, the cap on the rate constant acts below 360 K
_RELAXATION_PER_STEP = 2.4  # RK4 is stable up to 2.78


@dataclass(frozen=True, kw_only=True)
class PilotReactorParameters(Parameters):
    """Table 1 of the paper, and the coefficients of its cooling law (4)."""

    k0: float = parameter(1.265e17, "rate factor", "l/(mol s)", "Table 1", low=1e10, high=1e20)
    activation: float = parameter(
        13550.0, "activation temperature, E/R", "K", "Table 1", low=1e4, high=2e4
    )
    reaction_heat: float = parameter(
        105.57, "heat of reaction, −ΔH", "kJ/mol", "Table 1", low=1, high=1e3
    )
    heat_capacity: float = parameter(
        4.18, "heat capacity, Cp", "kJ/(kg K)", "Table 1", low=0.5, high=10
    )
    volume: float = parameter(25.0, "reactor volume, V", "l", "Table 1", low=1, high=1e3)
    mass: float = parameter(25.0, "mass of the contents, M", "kg", "Table 1", low=1, high=1e3)
    feed_concentration: float = parameter(1.2, "reactant fed", "mol/l", "Table 1", low=0.01, high=9)
    alpha: float = parameter(292.19, "α of the cooling law", "K", "(4)", low=273, high=350)
    beta: float = parameter(14.94, "β of the cooling law", "s/l", "(4)", low=1, high=100)
    gamma: float = parameter(13.18, "γ of the cooling law", "s/l", "(4)", low=1, high=100)

    def rate_constant(self, temperature: Expression) -> Expression:
        """Of the second-order reaction, in l/(mol s)."""
        return self.k0 * ca.exp(-self.activation / temperature)

    def heating(self, rate: Expression) -> Expression:
        """K/s gained from a reaction rate in mol/(l s)."""
        return self.reaction_heat * self.volume / (self.mass * self.heat_capacity) * rate

    def cooling(self, temperature: Expression, valve: Expression) -> Expression:
        """K/s lost to the jacket."""
        effectiveness = 1 - ca.exp(-self.gamma * coolant_flow(valve))
        return (temperature - self.alpha) / self.beta * effectiveness / self.volume

    def resting_concentration(self, temperature: float, feed: float = FEED) -> float:
        """The positive root of the reactant balance at a fixed temperature."""
        damkohler = self.rate_constant(temperature) * self.feed_concentration * self.volume / feed
        return 2 * self.feed_concentration / (1 + (1 + 4 * damkohler) ** 0.5)

    def resting_heating(self, temperature: float, feed: float = FEED) -> float:
        """K/s from the reaction once the concentration has settled."""
        consumed = self.feed_concentration - self.resting_concentration(temperature, feed)
        return self.heating(feed / self.volume * consumed)


def coolant_flow(valve: Expression) -> Expression:
    """l/s at an opening in %: the equal-percentage curve through the paper's three points."""
    return 0.06 * 2 ** ((valve - 60) / 20)


def pilot_reactor(parameters: PilotReactorParameters | None = None, max_step: float = 4.0) -> Plant:
    """The opening of the coolant's ``valve`` (%) in, and the ``temperature`` (K) out.

    The disturbances are the ``feed`` (l/s), and a ``valve_offset`` (%) that adds to the opening.

    The jacket term has the sign that cools, which the paper's (2) in the text available to us does
    not. The model knows nothing of boiling. `parameters` are those of its Table 1 by default.

    A hot reaction is too fast for fixed integration steps, so the rate constant is capped at what
    steps of `max_step` seconds can follow. With Table 1 that happens above 378 K for 4 s, and
    above 360 K for 10 s. Over 98 % of the feed reacts by then, so the heat hardly changes.

    Examples
    --------
    Opening the valve by 20 points doubles the coolant flow, and the reactor rests cooler.

    >>> from loopbook.plants.pilot_reactor import pilot_reactor
    >>> for valve in (60, 80):
    ...     rest = pilot_reactor().steady_state(valve=valve)
    ...     print(f"{rest['coolant']:.2f} l/s, {rest['temperature']:.0f} K")
    0.06 l/s, 330 K
    0.12 l/s, 314 K
    """
    p = parameters or PilotReactorParameters()
    if not 0 < max_step <= _LONGEST_STEP:
        raise ValueError(f"max_step = {max_step} must be above 0 s and at most {_LONGEST_STEP} s")
    # The concentration relaxes at 2 √(k × supply) per second.
    supply = FEED / p.volume * p.feed_concentration
    fastest = (_RELAXATION_PER_STEP / 2 / max_step) ** 2 / supply

    def equations(v: Any) -> dict[str, Expression]:
        rate = ca.fmin(p.rate_constant(v.temperature), fastest) * v.concentration**2
        opening = v.valve + v.valve_offset
        return {
            "temperature": p.heating(rate) - p.cooling(v.temperature, opening),
            "concentration": v.feed / p.volume * (p.feed_concentration - v.concentration) - rate,
            "coolant": coolant_flow(opening),
        }

    return Plant(
        states=[Variable("temperature", "K", 329.8), Variable("concentration", "mol/l", 0.11)],
        inputs=[Variable("valve", "%", 60.0, low=0, high=100)],
        disturbances=[Variable("feed", "l/s", FEED), Variable("valve_offset", "%", 0.0)],
        derived=[Variable("coolant", "l/s")],
        equations=equations,
        outputs=["temperature"],
        max_step=max_step,
    )
