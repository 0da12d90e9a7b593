"""What the thesis's program for its nonlinear supervisor does, free of rounding.

It starts from a flat plan at the request. Each pass enlarges the plan by a fixed factor, and then
moves it to the nearest one that obeys the model and the PI law. The objective only stops it.

The program measures "nearest" with power in W and fuel in per unit, which makes its matrix singular
in double precision. In those units a change of fuel counts for nothing. So we eliminate the fuel by
the PI law and project the powers and set-points alone: the same projection, but well conditioned.
"""

from functools import cache

import casadi as ca

from loopbook.identification.lagged_model import LaggedModel
from loopbook.studies.gas_turbine.closed_loop import HORIZON
from loopbook.studies.gas_turbine.printed import PI_NOW, PI_PREVIOUS, TARGET

PASSES, GROWTH = 4, 1.001  # appendix C.2
_PROJECTIONS = 2  # per pass; the model is so nearly linear that a third changes nothing


@cache
def listing_law(model: LaggedModel, passes: int = PASSES, growth: float = GROWTH) -> ca.Function:
    """The PI controller's next move under the program's set-point, as `close_loop` takes it."""
    y, u = (ca.SX.sym(name, model.lags.memory + 1) for name in "yu")
    error = ca.SX.sym("error")
    powers, set_points = ca.SX.sym("power", HORIZON), ca.SX.sym("set_point", HORIZON)

    outputs, inputs, errors, misfits = ca.vertsplit(y), ca.vertsplit(u), [error], []
    for j in range(HORIZON):
        errors.append(set_points[j] - outputs[-1])
        # The program's copy of the PI law has this minus where (5.10) has a plus.
        inputs.append(inputs[-1] + PI_NOW * errors[-1] - PI_PREVIOUS * errors[-2])
        misfits.append(powers[j] - model.expression(model.regressors(outputs, inputs)))
        outputs.append(powers[j])

    unknowns, misfit = ca.vertcat(powers, set_points), ca.vertcat(*misfits)
    normals = ca.jacobian(misfit, unknowns)
    nearest = unknowns - normals.T @ ca.solve(normals @ normals.T, misfit)  # (4.21)
    project = ca.Function("project", [unknowns, y, u, error], [nearest])

    plan = TARGET * ca.SX.ones(2 * HORIZON)
    for _ in range(passes):
        plan *= growth
        for _ in range(_PROJECTIONS):
            plan = project(plan, y, u, error)
    move = PI_NOW * (plan[HORIZON] - y[-1]) + PI_PREVIOUS * error
    return ca.Function("law", [y, u, error], [move])
