"""The supervised loop as one CasADi function, for sweeps and for its poles.

It is the twin of `simulate` with `Supervisor` while no limit is active, and about 45 times as fast.
``test_the_quick_loop_is_the_plain_loop`` holds the two equal.

A law gives the PI controller's next move from the past powers, the past fuel demands and the PI's
last error. Both histories end with the newest. An optimiser undoes the PI, and ignores the error.
"""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np

from loopbook import Plant
from loopbook.control.supervisor.nonlinear import ScaledProblem
from loopbook.control.supervisor.supervisor import predict
from loopbook.core.numerics import Array, FastFunction
from loopbook.core.variables import vector
from loopbook.studies.gas_turbine.economics import Economics
from loopbook.studies.gas_turbine.printed import (
    DEMAND,
    PI_NOW,
    PI_PREVIOUS,
    TARGET,
    fuzzy_model,
    linear_model,
)

HORIZON = 10


@cache
def control_law(
    form: str, economics: Economics, iterations: int = 2, as_listed: bool = False
) -> ca.Function:
    """The law of a supervisor that solves its problem to the optimum.

    The plan comes from Newton steps with the curvature at the operating point. One is exact for
    the linear model, and two are enough for the fuzzy one under a heavy move weight.

    The listings of the linear and frozen forms tie the moves to the fuel with the wrong sign. The
    fuel appears only under its price there, so `as_listed` turns that price into an income.
    """
    objective = economics.objective()
    if as_listed and form != "nonlinear":
        objective = replace(objective, input_price=-economics.fuel_price)
    model = linear_model() if form == "linear" else fuzzy_model()
    problem = ScaledProblem(model, objective, (HORIZON, HORIZON), False, (TARGET, DEMAND))
    y, u = (ca.SX.sym(name, model.lags.memory + 1) for name in "yu")
    moves = ca.SX.sym("moves", HORIZON)
    # The frozen model gives z = free + matrix @ moves.
    frozen = predict(model, y, u, moves)
    frozen_z = ca.vertcat((frozen - y[-1]) / problem.gain, moves)
    free = ca.substitute(frozen_z, moves, ca.SX.zeros(HORIZON))
    matrix = ca.vertcat(ca.jacobian(frozen, moves) / problem.gain, ca.SX.eye(HORIZON))
    z = problem.rollout.function(moves, y, u) if form == "nonlinear" else free + matrix @ moves
    slope = problem.hessian @ z + problem.gradient.function(y, u, TARGET)
    gradient = ca.Function("gradient", [moves, y, u], [ca.jtimes(z, moves, slope, True)])

    at_rest = ca.Function("matrix", [y, u], [matrix])(TARGET, DEMAND).full()
    inverse = ca.DM(np.linalg.inv(at_rest.T @ problem.hessian @ at_rest))
    plan = ca.SX.zeros(HORIZON)
    for _ in range(1 if form == "linear" else iterations):
        plan -= inverse @ gradient(plan, y, u)
    return ca.Function("law", [y, u, ca.SX.sym("error")], [ca.cse(plan[0])])


@cache
def pi_law(set_point: float) -> ca.Function:
    """The law of the PI controller alone."""
    y, u = (ca.SX.sym(name, 2) for name in "yu")
    move = PI_NOW * (set_point - y[1]) + PI_PREVIOUS * (set_point - y[0])
    return ca.Function("law", [y, u, ca.SX.sym("error")], [move])


@cache
def _loop(plant: Plant, law: ca.Function, samples: int) -> FastFunction:
    x, d = ca.SX.sym("x", len(plant.states)), vector(plant.disturbances, {})
    y, u = (ca.SX.sym(name, law.numel_in(0)) for name in "yu")
    error, extra = ca.SX.sym("error"), ca.SX.sym("extra")
    outputs = ca.vertcat(y[1:], plant.reader(["power"])(x, u[-1], d) + extra)
    move = law(outputs, u, error)
    inputs = ca.vertcat(u[1:], u[-1] + move)
    new_error = (move - PI_PREVIOUS * error) / PI_NOW
    following = ca.vertcat(plant.stepper(1.0)(x, inputs[-1], d), new_error, outputs, inputs)
    step = ca.Function("step", [ca.vertcat(x, error, y, u), extra], [following])
    return FastFunction(step.mapaccum(samples))


@cache
def _rest(plant: Plant, power: float) -> dict[str, float]:
    return plant.steady_state_for(power=power)


def close_loop(plant: Plant, law: ca.Function, start: float, extra: Array) -> tuple[Array, Array]:
    """Power and fuel demand from rest at `start` MW, with `extra` MW added at each sample."""
    rest, length = _rest(plant, start - extra[0]), law.numel_in(0)
    history = np.repeat([start, rest["fuel_demand"]], length)
    state = np.concatenate([vector(plant.states, rest), [0], history])
    power, fuel = _loop(plant, law, len(extra))(state, extra)[0][[-length - 1, -1]]
    return power, fuel
