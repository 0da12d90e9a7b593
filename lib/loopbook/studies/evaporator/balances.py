"""The evaporator under the other energy balances that the thesis prints."""

import casadi as ca

from loopbook import Plant
from loopbook.core.numerics import Expression
from loopbook.plants.evaporator import EvaporatorParameters, Stream, two_effects


def with_stored_heat(parameters: EvaporatorParameters | None = None) -> Plant:
    """Keep the heat stored in the juice, as the temperature equation (2.19) does.

    The juice stays at its boiling point (2.26), so this adds no state: it changes the vapour flow.
    """
    return two_effects(parameters, first=_storing, second=_storing)


def without_flash(parameters: EvaporatorParameters | None = None) -> Plant:
    """Drop the heat that the juice brings into effect 2.

    The appendix's listing of the controller's model does so, in the text available to us.
    """
    return two_effects(
        parameters,
        second=lambda _juice, heat, _brix, h_juice, h_vapour: heat / (h_vapour - h_juice),
    )


def _storing(
    entering: Stream, heat: Expression, brix: Expression, h_juice: Expression, h_vapour: Expression
) -> Expression:
    # m dh/dt = slope × m dC/dt, and the solids balance gives m dC/dt.
    slope = ca.jacobian(h_juice, brix)
    brought = entering.flow * (entering.enthalpy - h_juice - slope * (entering.brix - brix))
    return (heat + brought) / (h_vapour - h_juice + slope * brix)
