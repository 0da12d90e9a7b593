"""The gas turbine in the comparison of methods."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from loopbook import Plant, Variable
from loopbook.core.numerics import Expression
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power
from loopbook.studies.loops import one_loop, scaled


def _turbine(parameters: GasTurbineParameters | None = None) -> Plant:
    """With a fuel valve that can shift, because the inlet temperature hardly moves the power."""
    turbine = fuel_to_power(parameters)

    def equations(v: Any) -> Mapping[str, Expression]:
        shifted = vars(v) | {"fuel_demand": v.fuel_demand + v.valve_offset}
        return turbine.equations(SimpleNamespace(**shifted))

    disturbances = [*turbine.disturbances, Variable("valve_offset", "p.u.")]
    return replace(turbine, equations=equations, disturbances=disturbances)


LOOP = one_loop(
    title="Gas turbine",
    dt=1.0,
    input="fuel_demand",
    output="power",
    working=(0.5, 0.7),
    upsets={"valve_offset": 0.05},
    plant=_turbine(),
    model=_turbine(scaled(GasTurbineParameters, fuel_gain=0.9, fuel_time=1.2)),
)
