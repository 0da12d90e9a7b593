"""Johansson's quadruple tank, with the dimensions of the rig in García Sánchez (2020)."""

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from loopbook.core.numerics import Array, Expression
from loopbook.core.parameters import Parameters, parameter
from loopbook.core.plant import Plant
from loopbook.core.variables import Variable

__all__ = ["FourTankParameters", "four_tanks"]

GRAVITY = 9.8  # m/s², as the thesis rounds it
LEVELS, FLOWS = ("h1", "h2", "h3", "h4"), ("qa", "qb")
OPENINGS = ("opening_1", "opening_2", "opening_3", "opening_4")
_CM2, _HOUR = 1e-4, 3600.0
_FILM = 1e-20  # m; keeps the square root's slope finite in an empty tank


@dataclass(frozen=True, kw_only=True)
class FourTankParameters(Parameters):
    """The rig of Table 2-1. Tanks 1 and 2 are the lower ones, under tanks 3 and 4."""

    area: float = parameter(300.0, "section of each tank", "cm²", "Table 2-1", low=150, high=1e5)
    split_a: float = parameter(0.3, "share of qa sent to tank 1", "", "Table 2-1", low=0, high=1)
    split_b: float = parameter(0.4, "share of qb sent to tank 2", "", "Table 2-1", low=0, high=1)
    outlet_1: float = parameter(1.2873, "outlet of tank 1", "cm²", "Table 2-1", low=0.1, high=3)
    outlet_2: float = parameter(1.5645, "outlet of tank 2", "cm²", "Table 2-1", low=0.1, high=3)
    outlet_3: float = parameter(0.8646, "outlet of tank 3", "cm²", "Table 2-1", low=0.1, high=3)
    outlet_4: float = parameter(0.8467, "outlet of tank 4", "cm²", "Table 2-1", low=0.1, high=3)
    height: float = parameter(1.4, "height of each tank", "m", "Table 2-1", low=1, high=10)
    max_flow: float = parameter(3.0, "largest pump flow", "m³/h", "Table 2-1", low=2, high=10)

    @property
    def discharge(self) -> Array:
        """Each tank's outflow in m³/h at a level of 1 m; shape (4,)."""
        outlets = np.array([self.outlet_1, self.outlet_2, self.outlet_3, self.outlet_4])
        return outlets * _CM2 * math.sqrt(2 * GRAVITY) * _HOUR

    @property
    def routing(self) -> Array:
        """The share of each pump's flow that passes through each tank at rest; shape (4, 2)."""
        a, b = self.split_a, self.split_b
        return np.array([[a, 1 - b], [1 - a, b], [0, 1 - b], [1 - a, 0]])

    def steady_levels(self, flows: ArrayLike) -> Array:
        """Levels (..., 4) in m for `flows` (..., 2) in m³/h, were the tanks tall enough."""
        return (np.asarray(flows, float) @ self.routing.T / self.discharge) ** 2

    def steady_flows(self, lower_levels: ArrayLike) -> Array:
        """Flows (..., 2) in m³/h that hold `lower_levels` (..., 2) in m, with no pump limits."""
        if math.isclose(self.split_a + self.split_b, 1):
            raise ValueError(
                "with split_a + split_b = 1 the two lower levels cannot be set independently; "
                "change one split"
            )
        outflows = np.sqrt(lower_levels) * self.discharge[:2]
        return outflows @ np.linalg.inv(self.routing[:2]).T


def four_tanks(parameters: FourTankParameters | None = None) -> Plant:
    """Two pump flows in, the two lower levels out.

    The states are ``h1`` to ``h4`` in m, and the inputs ``qa`` and ``qb`` in m³/h. The
    disturbances ``opening_1`` to ``opening_4`` multiply the outlets: below 1, an outlet is
    partly blocked. An empty tank gives no outflow, and what a full one spills is lost.
    The nominal point is the measured one of the thesis's (2-8), which is not quite at rest.
    `parameters` are those of its Table 2-1 by default.

    Examples
    --------
    An outflow grows as the root of the level, so twice the flows hold four times the levels.

    >>> from loopbook.plants.four_tanks import four_tanks
    >>> tanks = four_tanks()
    >>> for flow in (1.0, 2.0):
    ...     rest = tanks.steady_state(qa=flow, qb=flow)
    ...     print(f"{rest['h1']:.3f} m and {rest['h2']:.3f} m")
    0.192 m and 0.195 m
    0.770 m and 0.778 m
    """
    p = parameters or FourTankParameters()
    discharge = p.discharge.tolist()
    per_second = 1 / (p.area * _CM2 * _HOUR)  # m/s of level for each m³/h

    def equations(v: Any) -> dict[str, Expression]:
        out_1, out_2, out_3, out_4 = (
            k * getattr(v, opening) * ca.sqrt(ca.fmin(ca.fmax(getattr(v, h), _FILM), p.height))
            for k, opening, h in zip(discharge, OPENINGS, LEVELS, strict=True)
        )
        return {
            "h1": (p.split_a * v.qa + out_3 - out_1) * per_second,
            "h2": (p.split_b * v.qb + out_4 - out_2) * per_second,
            "h3": ((1 - p.split_b) * v.qb - out_3) * per_second,
            "h4": ((1 - p.split_a) * v.qa - out_4) * per_second,
        }

    levels = zip(LEVELS, (0.6215, 0.6151, 0.6213, 0.8265), strict=True)
    return Plant(
        states=[Variable(name, "m", level, 0, p.height) for name, level in levels],
        inputs=[
            Variable("qa", "m³/h", 1.76, 0, p.max_flow),
            Variable("qb", "m³/h", 1.78, 0, p.max_flow),
        ],
        disturbances=[Variable(name, "", 1.0) for name in OPENINGS],
        equations=equations,
        outputs=["h1", "h2"],
        max_step=15.0,
    )
