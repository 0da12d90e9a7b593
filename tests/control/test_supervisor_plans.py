"""The supervisor's plans away from rest, where each past sample and each limit differs."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy.optimize import minimize

from loopbook import ControlWarning, LiveLoop
from loopbook.control import Limits, Objective, PidTuning, Supervisor, SupervisorTuning
from loopbook.control.supervisor.gradient_projection import Inequalities, gradient_projection
from loopbook.identification import Arx

N2, NU, LAM, RHO = 5, 3, 2.0, 0.1
PI = PidTuning(gain=0.2, integral_time=2)
COST = Objective(output_weight=1, move_weight=LAM, input_weight=RHO)
MODEL = Arx.from_polynomials([1, -1.1, 0.3], [0, 0.3, 0.1])  # its gain is 2
APPLIED = [1.0, 1.3, 0.8, 1.5]  # from rest


def response(inputs, load=0.0):
    """The output after each input, from the rest at u = 1."""
    y, u = [2.0, 2.0], [1.0, *inputs]
    for k in range(len(inputs)):
        y.append(1.1 * y[-1] - 0.3 * y[-2] + 0.3 * u[k + 1] + 0.1 * u[k] + (load if k else 0))
    return np.array(y[2:])


def predicted(plan, load=0.0):
    return response([*APPLIED, *plan, *[plan[-1]] * (N2 - len(plan))], load)[len(APPLIED) :]


def best_plan(reference, limits, nu=NU, load=0.0):
    def moves(plan):
        return np.diff(plan, prepend=APPLIED[-1])

    def cost(plan):
        errors, u = predicted(plan, load) - reference, np.pad(plan, (0, N2 - nu), mode="edge")
        return errors @ errors + LAM * moves(plan) @ moves(plan) + RHO * u @ u

    def margins(plan):
        y, du = predicted(plan, load), moves(plan)
        every = np.r_[y - limits.y_min, limits.y_max - y, limits.du_max - du, limits.du_max + du]
        return np.minimum(every, 1e3)  # finite, for SciPy

    return minimize(
        cost,
        np.full(nu, APPLIED[-1]),
        method="SLSQP",
        jac="3-point",
        bounds=[(limits.u_min, limits.u_max)] * nu,
        constraints={"type": "ineq", "fun": margins},
        tol=1e-13,
    ).x


def supervised(reference, limits, nu=NU, load=0.0, missing=None, **tuning):
    supervisor = Supervisor(MODEL, PI, COST, SupervisorTuning(n2=N2, nu=nu, **tuning), limits)
    loop = LiveLoop(supervisor, dt=1, u=APPLIED[0])
    for k, (u, y) in enumerate(zip(APPLIED, response(APPLIED, load), strict=True)):
        with pytest.warns(ControlWarning) if k == missing else nullcontext():
            loop.step(None if k == missing else y, reference, applied=u)
    assert loop.move.status == "ok"
    return supervisor


@pytest.mark.parametrize(
    "tuning", [{}, {"prediction": "nonlinear"}, {"prediction": "nonlinear", "solver": "ipopt"}]
)
@pytest.mark.parametrize(
    ("reference", "limits"),
    [
        (5, Limits(u_max=2.6)),
        (0, Limits(u_min=0.3)),
        (5, Limits(du_max=0.5)),
        (5, Limits(y_max=4, u_max=2.4, du_max=2)),
        (0, Limits(y_min=1.2)),
    ],
)
def test_the_plan_is_the_constrained_minimum(reference, limits, tuning):
    supervisor, plan = supervised(reference, limits, **tuning), best_plan(reference, limits)
    assert supervisor.plan == pytest.approx(plan, abs=1e-5)
    assert supervisor.prediction == pytest.approx(predicted(plan), abs=1e-5)


def test_a_single_move_is_held():
    assert supervised(5, Limits(), nu=1).plan == pytest.approx(best_plan(5, Limits(), nu=1))


@pytest.mark.parametrize("tuning", [{}, {"prediction": "nonlinear", "offset_free": True}])
def test_a_constant_load_is_predicted(tuning):
    plan = best_plan(5, Limits(), load=0.2)
    assert supervised(5, Limits(), load=0.2, **tuning).plan == pytest.approx(plan, abs=1e-5)


def test_a_perfect_model_makes_up_for_a_missing_reading():
    assert supervised(5, Limits(), missing=2).plan == pytest.approx(best_plan(5, Limits()))


def test_a_gap_in_the_preview_matters_only_within_the_horizon():
    loop = LiveLoop(Supervisor(MODEL, PI, COST, SupervisorTuning(n2=N2)), dt=1, u=1)
    u = loop.step(2, [5] * (N2 + 1) + [np.nan])
    assert u > 1
    with pytest.warns(ControlWarning, match="reference was not finite"):
        assert loop.step(2, [5] * N2 + [np.nan]) == u


def level(z):
    return z[1:], np.array([[0.0, 1.0]])


@pytest.mark.parametrize(
    "cost",
    [
        lambda z: (z[0], np.array([1.0, 0.0])),  # no lowest point
        lambda z: (z[0], np.array([-1.0, 0.0])),  # a slope that misleads
        lambda z: (z[0], np.full(2, np.nan)),
    ],
)
def test_a_descent_that_fails_does_not_claim_to_have_converged(cost):
    found = gradient_projection(cost, level, np.zeros(2))
    assert not found.converged and found.z[1] == 0


def test_nor_does_one_with_no_feasible_point():
    above = Inequalities(np.array([[0.0, 1.0]]), np.array([1.0]), np.array([2.0]))
    found = gradient_projection(lambda z: (z @ z, 2 * z), level, np.ones(2), inequalities=above)
    assert found.z is None and not found.converged
