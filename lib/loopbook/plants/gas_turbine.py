"""The steam-injected gas turbine of Milla (2004), after Ordys et al. (1994).

The thesis prints the equations but no parameter values, so every number here is ours.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca

from loopbook.core.numerics import Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

__all__ = ["AuxiliaryLoops", "GasTurbineParameters", "fuel_to_power", "gas_turbine"]

REFERENCE_TEMPERATURE = 298.0  # K, at which the heating value is given
CP_AIR, CP_GAS, CP_STEAM = 1005.0, 1190.0, 2100.0  # J/(kg K)
R_AIR, R_GAS = 287.0, 295.0  # J/(kg K)
_NEWTON_STEPS = 5  # enough to reach rounding error from the guesses below
_COMPRESSION_GUESS, _EXPANSION_GUESS = 12.0, 0.08  # the pressure ratios near the design point
_LEAST_FUEL = 0.1  # kg/s; keeps steam/fuel finite when the fuel is cut
_UNWIND_TIME = 1.0  # s, of the integrators' anti-windup

_TYPICAL, _SIZED, _FITTED = "ours: typical", "ours: design point", "ours: calibrated"


@dataclass(frozen=True, kw_only=True)
class GasTurbineParameters(Parameters):
    """A single-shaft machine of the 35 MW class at constant speed.

    *Typical* values are usual for the class. The *design point* has a pressure ratio of 12, and
    an exhaust at 800 K and atmospheric pressure. *Calibrated* values give the thesis's 33.86 MW at
    a fuel demand of 0.61, and the gain and step response of its linear model.

    The thesis lists the exhaust pressure both as a parameter and as a result of its nozzle
    equation (2.21). `exhaust` chooses; with ``"nozzle"`` the pressure is atmospheric only at the
    design point.
    """

    fuel_gain: float = parameter(2.5486, "fuel gain, k_ff", "kg/s", _FITTED, low=1, high=6)
    minimum_fuel: float = parameter(0.16504, "minimum fuel, MF", "", _FITTED, low=0, high=0.5)
    valve_time: float = parameter(0.85, "valve's lag, b/c", "s", _FITTED, low=0.3, high=30)
    fuel_time: float = parameter(3.0, "fuel system's lag, τ_f", "s", _FITTED, low=0.3, high=30)
    inlet_pressure: float = parameter(
        101_325.0, "air pressure", "Pa", _TYPICAL, low=8e4, high=1.1e5
    )
    compressor_area: float = parameter(
        0.0174, "area of the compressor's outlet, A_o", "m²", _SIZED, low=0.01, high=0.04
    )
    compressor_efficiency: float = parameter(
        0.9, "compressor's polytropic efficiency", "", _TYPICAL, low=0.8, high=1
    )
    transmission: float = parameter(
        0.99, "shaft efficiency, η_trans", "", _TYPICAL, low=0.9, high=1
    )
    heating_value: float = parameter(
        48e6, "heating value of the fuel", "J/kg", _TYPICAL, low=4e7, high=5.5e7
    )
    steam_temperature: float = parameter(
        600.0, "temperature of the steam, T_is", "K", _TYPICAL, low=470, high=800
    )
    cold_loss: float = parameter(18.0, "pressure loss, k₁", "", _TYPICAL, low=0, high=40)
    hot_loss: float = parameter(2.0, "pressure loss, k₂", "", _TYPICAL, low=0, high=10)
    combustor_area: float = parameter(0.8, "cross-section, A_m", "m²", _TYPICAL, low=0.5, high=5)
    exhaust: str = parameter(
        "atmosphere", "what sets the exhaust pressure", "", "ours", choices=["atmosphere", "nozzle"]
    )
    turbine_area: float = parameter(0.2043, "nozzle area, A_To", "m²", _SIZED, low=0.18, high=0.6)
    turbine_efficiency: float = parameter(
        0.87, "turbine's polytropic efficiency", "", _TYPICAL, low=0.8, high=1
    )
    dry_nox: float = parameter(150.0, "NOx without steam", "ppm", _TYPICAL, low=50, high=500)
    nox_decay: float = parameter(1.3, "decay of NOx with steam/fuel", "", _TYPICAL, low=0.5, high=3)
    dry_co: float = parameter(5.0, "CO without steam", "ppm", _TYPICAL, low=0, high=100)
    co_growth: float = parameter(1.0, "growth of CO with steam/fuel", "", _TYPICAL, low=0, high=3)
    analyser_time: float = parameter(
        2.0, "NOx analyser's lag, τ_m", "s", _TYPICAL, low=0.5, high=30
    )
    least_air: float = parameter(70.0, "air flow, vanes shut", "kg/s", _TYPICAL, low=60, high=95)
    most_air: float = parameter(110.0, "air flow, vanes open", "kg/s", _TYPICAL, low=100, high=140)
    steam_supply: float = parameter(3.0, "largest steam flow", "kg/s", _TYPICAL, low=0, high=10)


@dataclass(frozen=True, kw_only=True)
class AuxiliaryLoops(Parameters):
    """The integral controllers of exhaust temperature and NOx."""

    exhaust_reference: float = parameter(800.0, "exhaust set point", "K", _SIZED, low=700, high=900)
    air_rate: float = parameter(0.02, "air gain", "kg/s² per K", "ours", positive=True, high=0.2)
    nox_reference: float = parameter(42.0, "NOx set point", "ppm", _TYPICAL, low=10, high=500)
    steam_rate: float = parameter(0.005, "steam gain", "kg/s² per ppm", "ours", low=1e-4, high=0.02)


_DEMAND = Variable("fuel_demand", "p.u.", 0.61, low=0, high=1)
_AMBIENT = Variable("inlet_temperature", "K", 285.0)
_AIR, _STEAM, _NOX = 97.4786, 1.93419, 42.0  # at rest at the design point
_DERIVED = {
    "power": "MW",
    "exhaust_temperature": "K",
    "co": "ppm",
    "pressure_ratio": "",
    "compressor_temperature": "K",
    "firing_temperature": "K",
    "exhaust_pressure": "Pa",
    "exhaust_flow": "kg/s",
    "compressor_power": "MW",
}


def _nozzle_ratio(flow_term: Expression, index: float, guess: float) -> Expression:
    """The pressure ratio r with |r^(2/m) − r^((m+1)/m)| = flow_term, on the branch of `guess`.

    In logarithms the equation is almost linear, so a few Newton steps reach rounding error.
    """
    first, gap = 2 / index, (index - 1) / index  # the first exponent, and the second less it
    log_r = ca.log(guess)
    for _ in range(_NEWTON_STEPS):
        power = ca.exp(gap * log_r)
        residual = first * log_r + ca.log(ca.fabs(1 - power) / flow_term)
        log_r -= residual / (first - gap * power / (1 - power))
    return ca.exp(log_r)


def _gas_path(
    p: GasTurbineParameters, air: Expression, fuel: Expression, steam: Expression, inlet: Expression
) -> dict[str, Expression]:
    """Compressor, combustor and turbine, none of which stores anything."""
    heating = R_AIR / CP_AIR / p.compressor_efficiency  # (m − 1)/m, for the polytropic index m
    term = (air / p.compressor_area / p.inlet_pressure) ** 2 * R_AIR * inlet
    term = term * p.compressor_efficiency * heating / 2
    ratio = _nozzle_ratio(term, 1 / (1 - heating), _COMPRESSION_GUESS)
    compressed, pressure = inlet * ratio**heating, p.inlet_pressure * ratio
    compressor = air * CP_AIR * (compressed - inlet) / p.transmission

    gas = air + fuel + steam
    heat = (
        air * CP_AIR * (compressed - REFERENCE_TEMPERATURE)
        + steam * CP_STEAM * (p.steam_temperature - REFERENCE_TEMPERATURE)
        + fuel * p.heating_value
    )
    firing = REFERENCE_TEMPERATURE + heat / (gas * CP_GAS)
    loss = p.cold_loss + p.hot_loss * (firing / compressed - 1)
    pressure *= 1 - loss * R_GAS / 2 * (gas / (p.combustor_area * pressure)) ** 2 * compressed

    cooling = p.turbine_efficiency * R_GAS / CP_GAS
    if p.exhaust == "atmosphere":
        expansion = p.inlet_pressure / pressure
    else:
        term = (gas / p.turbine_area / pressure) ** 2 * R_GAS * firing * cooling
        term = term / (2 * p.turbine_efficiency)
        expansion = _nozzle_ratio(term, 1 / (1 - cooling), _EXPANSION_GUESS)
    exhaust = firing * expansion**cooling
    return {
        "power": (gas * CP_GAS * (firing - exhaust) - compressor) / 1e6,
        "exhaust_temperature": exhaust,
        "pressure_ratio": ratio,
        "compressor_temperature": compressed,
        "firing_temperature": firing,
        "exhaust_pressure": pressure * expansion,
        "exhaust_flow": gas,
        "compressor_power": compressor / 1e6,
    }


def _machine(
    p: GasTurbineParameters, v: Any, air: Expression, steam: Expression
) -> dict[str, Expression]:
    wetness = steam / ca.fmax(v.fuel, _LEAST_FUEL)
    return _gas_path(p, air, v.fuel, steam, v.inlet_temperature) | {
        "valve": (p.minimum_fuel + v.fuel_demand - v.valve) / p.valve_time,
        "fuel": (p.fuel_gain * v.valve - v.fuel) / p.fuel_time,
        "nox": (p.dry_nox * ca.exp(-p.nox_decay * wetness) - v.nox) / p.analyser_time,
        "co": p.dry_co * ca.exp(p.co_growth * wetness),
    }


def _states(p: GasTurbineParameters) -> list[Variable]:
    valve = p.minimum_fuel + _DEMAND.nominal
    return [
        Variable("valve", "p.u.", valve),
        Variable("fuel", "kg/s", p.fuel_gain * valve),
        Variable("nox", "ppm", _NOX),
    ]


def gas_turbine(parameters: GasTurbineParameters | None = None) -> Plant:
    """The turbine with every loop open.

    The inputs are ``fuel_demand`` (0 to 1), ``air`` and ``steam`` (kg/s). The outputs are
    ``power`` (MW), ``exhaust_temperature`` (K) and ``nox`` (ppm). The disturbance is
    ``inlet_temperature`` (K). `parameters` are ours by default.

    Examples
    --------
    At the same fuel, more air cools the exhaust.

    >>> from loopbook.plants.gas_turbine import gas_turbine
    >>> plant = gas_turbine()
    >>> [round(plant.steady_state(air=air)["exhaust_temperature"]) for air in (97.5, 105)]
    [800, 763]
    """
    p = parameters or GasTurbineParameters()
    return Plant(
        states=_states(p),
        inputs=[
            _DEMAND,
            Variable("air", "kg/s", _AIR, p.least_air, p.most_air),
            Variable("steam", "kg/s", min(_STEAM, p.steam_supply), 0, p.steam_supply),
        ],
        disturbances=[_AMBIENT],
        derived=[Variable(name, unit) for name, unit in _DERIVED.items()],
        equations=lambda v: _machine(p, v, v.air, v.steam),
        outputs=["power", "exhaust_temperature", "nox"],
        max_step=0.25,
    )


def fuel_to_power(
    parameters: GasTurbineParameters | None = None, loops: AuxiliaryLoops | None = None
) -> Plant:
    """The ``fuel_demand`` (0 to 1) in, and the ``power`` (MW) out, with no power controller.

    The exhaust-temperature and NOx loops are closed inside, tuned by `loops`. With the default
    `parameters` and loops, the nominal state is at rest.

    Examples
    --------
    The gain is about 55 MW per unit, and the air keeps the exhaust at 800 K.

    >>> from loopbook.plants.gas_turbine import fuel_to_power
    >>> plant = fuel_to_power()
    >>> for demand in (0.61, 0.62):
    ...     rest = plant.steady_state(fuel_demand=demand)
    ...     print(f"{rest['power']:.2f} MW, {rest['exhaust_temperature']:.0f} K")
    33.86 MW, 800 K
    34.41 MW, 800 K
    """
    p, c = parameters or GasTurbineParameters(), loops or AuxiliaryLoops()

    def equations(v: Any) -> dict[str, Expression]:
        air = ca.fmin(ca.fmax(v.air_demand, p.least_air), p.most_air)
        steam = ca.fmin(ca.fmax(v.steam_demand, 0), p.steam_supply)
        machine = _machine(p, v, air, steam)
        too_hot = machine["exhaust_temperature"] - c.exhaust_reference
        too_dirty = v.nox - c.nox_reference
        return machine | {
            "air": air,
            "steam": steam,
            "air_demand": c.air_rate * too_hot + (air - v.air_demand) / _UNWIND_TIME,
            "steam_demand": c.steam_rate * too_dirty + (steam - v.steam_demand) / _UNWIND_TIME,
        }

    demands = [Variable("air_demand", "kg/s", _AIR), Variable("steam_demand", "kg/s", _STEAM)]
    derived = _DERIVED | {"air": "kg/s", "steam": "kg/s"}
    return Plant(
        states=[*_states(p), *demands],
        inputs=[_DEMAND],
        disturbances=[_AMBIENT],
        derived=[Variable(name, unit) for name, unit in derived.items()],
        equations=equations,
        outputs=["power"],
        max_step=0.5,
    )
