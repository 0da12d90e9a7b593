"""The primers' water heater: a stirred tank whose thermometer sits 30 s down the outlet pipe."""

from typing import Any

from loopbook import Plant, Variable
from loopbook.control import Limits
from loopbook.core.numerics import Expression

GAIN, TIME_CONSTANT, DEAD_TIME, PERIOD = 2.0, 45.0, 30.0, 10.0  # °C/kW, s, s, s
FULL_POWER = 8.0  # kW
LIMITS = Limits(u_min=0, u_max=FULL_POWER)


def _balance(v: Any) -> dict[str, Expression]:
    return {"rise": (GAIN * (v.power + v.load) - v.rise) / TIME_CONSTANT}


HEATER = Plant(
    states=[Variable("rise", "°C")],
    inputs=[Variable("power", "kW")],
    disturbances=[Variable("load", "kW")],
    equations=_balance,
    outputs=["rise"],
    dead_time={"rise": DEAD_TIME},
    max_step=1,
)
