"""The cooled saponification reactor of Mendiburu (2005)."""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from loopbook.core.numerics import Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

__all__ = ["CstrParameters", "cstr"]

EULER_STEP = 0.1  # s, the thesis's
_HEAT = "kJ/(kg K)"


def _positive(default: float, meaning: str, unit: str, source: str = "section 2.3.1") -> Any:
    """A constant that may be changed a hundredfold either way."""
    return parameter(default, meaning, unit, source, low=default / 100, high=default * 100)


@dataclass(frozen=True, kw_only=True)
class CstrParameters(Parameters):
    """The thesis's numbers, used as it uses them. It labels the volumes m³ and the flows L/s."""

    rate_factor: float = _positive(63380.0, "Arrhenius factor, K0", "L/(mol s)", "(5)")
    activation: float = _positive(2407.2, "activation temperature, E", "K", "(5)")
    volume: float = _positive(7.9, "reactor volume, V", "L")
    jacket_volume: float = _positive(8.0, "jacket volume, Vr", "L")
    heat_transfer: float = _positive(19.19, "wall conductance, UA", "W/K", "(17)")
    density: float = _positive(76.0, "density of the contents, ρ", "kg/m³")
    coolant_density: float = _positive(1000.0, "density of the coolant, ρr", "kg/m³")
    coolant_capacity: float = _positive(4.19, "heat capacity of the coolant, cr", _HEAT)
    capacity_a: float = _positive(3.26, "heat capacity of A", _HEAT)
    capacity_b: float = _positive(2.02, "heat capacity of B", _HEAT)
    capacity_c: float = _positive(2.51, "heat capacity of C", _HEAT)
    capacity_d: float = _positive(3.76, "heat capacity of D", _HEAT)
    enthalpy_datum: float = _positive(300.0, "reference temperature of ΔH", "K", "listings")
    ph_a: float = parameter(13.3, "pH of feed A", "", "section 2.3.1", low=0, high=14)
    ph_b: float = parameter(7.1, "pH of feed B", "", "section 2.3.1", low=0, high=14)


def cstr(parameters: CstrParameters | None = None) -> Plant:
    """A + B → C + D in a jacketed tank, integrated by Euler's method at 0.1 s.

    The inputs are the concentrations ``feed_a`` and ``feed_b`` (mol/L) and the inlet temperature
    of the ``coolant`` (K). The outputs are the products ``cc`` and ``cd``, and the ``temperature``.
    `parameters` are the thesis's by default. For another integrator use
    ``dataclasses.replace(cstr(), integrator="stiff")``.

    Examples
    --------
    At rest, each mole of A that is fed leaves either as A or as C.

    >>> from loopbook.plants.cstr import cstr
    >>> rest = cstr().steady_state(feed_a=0.2, feed_b=0.2)
    >>> print(f"{rest['ca']:.3f} + {rest['cc']:.3f} mol/L")
    0.015 + 0.185 mol/L
    """
    p = parameters or CstrParameters()
    capacity_change = p.capacity_c + p.capacity_d - p.capacity_a - p.capacity_b
    wall = p.heat_transfer / (p.volume * p.density)
    jacket_wall = p.heat_transfer / (p.coolant_density * p.coolant_capacity)

    def equations(v: Any) -> dict[str, Expression]:
        outflow = (v.flow_a + v.flow_b) / 2  # equation (6), although the volume is constant
        dilution = outflow / p.volume
        rate = p.rate_factor * ca.exp(-p.activation / v.temperature) * v.ca * v.cb
        fed_a, fed_b = v.flow_a * v.feed_a, v.flow_b * v.feed_b
        capacity = (
            v.ca * p.capacity_a + v.cb * p.capacity_b + v.cc * p.capacity_c + v.cd * p.capacity_d
        )
        heat = (
            wall * (v.jacket - v.temperature)
            - fed_a * p.capacity_a * (v.temperature - v.inlet_a)
            - fed_b * p.capacity_b * (v.temperature - v.inlet_b)
            + capacity_change * p.volume * (v.temperature - (p.enthalpy_datum - 1)) * rate
        )
        cooling = v.coolant_flow * (v.coolant - v.jacket) + jacket_wall * (v.temperature - v.jacket)
        alkali = v.flow_a * p.ph_a + v.flow_b * p.ph_b - 2 * outflow * v.alkalinity - rate
        return {
            "ca": fed_a / p.volume - dilution * v.ca - rate,
            "cb": fed_b / p.volume - dilution * v.cb - rate,
            "cc": rate - dilution * v.cc,
            "cd": rate - dilution * v.cd,
            "temperature": heat / (p.volume * capacity),
            "jacket": cooling / p.jacket_volume,
            "alkalinity": alkali / p.volume,
        }

    return Plant(
        states=[
            *(Variable(name, "mol/L", 0.015) for name in ("ca", "cb")),
            *(Variable(name, "mol/L", 0.185) for name in ("cc", "cd")),
            Variable("temperature", "K", 300.0),
            Variable("jacket", "K", 300.0),
            Variable("alkalinity", "", 10.2),
        ],
        inputs=[
            Variable("feed_a", "mol/L", 0.2, low=0, high=0.5),
            Variable("feed_b", "mol/L", 0.2, low=0, high=0.5),
            Variable("coolant", "K", 300.0, low=275, high=350),
        ],
        disturbances=[
            Variable("flow_a", "L/s", 0.2),
            Variable("flow_b", "L/s", 0.2),
            Variable("inlet_a", "K", 300.0),
            Variable("inlet_b", "K", 300.0),
            Variable("coolant_flow", "L/s", 0.4),
        ],
        equations=equations,
        outputs=["cc", "cd", "temperature"],
        integrator="euler",
        max_step=EULER_STEP,
    )
