"""The actuators' limits, for loops that are written in CasADi symbols."""

import casadi as ca

from loopbook import Plant
from loopbook.core.numerics import Expression
from loopbook.core.variables import limits


def saturate(plant: Plant, u: Expression) -> Expression:
    """The input within the actuators' limits."""
    low, high = limits(plant.inputs)
    return ca.fmin(ca.fmax(u, low), high)
