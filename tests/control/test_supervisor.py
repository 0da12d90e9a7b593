import warnings

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

from loopbook import ControlWarning, Scenario, Variable, simulate
from loopbook.control import Limits
from loopbook.control.pid import Pid, PidTuning
from loopbook.control.supervisor.controller import Supervisor, SupervisorTuning
from loopbook.control.supervisor.gradient_projection import Inequalities, gradient_projection
from loopbook.control.supervisor.objective import Objective
from loopbook.identification.arx import Arx
from loopbook.identification.regressors import Lags
from loopbook.identification.takagi_sugeno import TakagiSugeno

A, B = [1, -1.1, 0.3], [0, 0.3, 0.1]  # gain 2
LINEAR = Arx.from_polynomials(A, B)
FUZZY = TakagiSugeno(
    Lags.orders(1, 1), [[0, 0], [2, 1]], [[2, 1], [2, 1]], [[0.7, 0.6], [0.6, 0.4]], [0, 0.3]
)
PI = PidTuning(gain=0.2, integral_time=2.0)
COST = Objective(output_weight=1, move_weight=2, output_price=-1, input_price=0.4)
NONLINEAR = {"prediction": "nonlinear"}


def closed_loop(model, objective=COST, limits=None, plant=None, steps=60, reference=1.0, **tuning):
    supervisor = Supervisor(model, PI, objective, SupervisorTuning(**tuning), limits)
    scenario = Scenario(dt=1, steps=steps, reference={"y": reference})
    return simulate((plant or model).to_plant(1.0), supervisor, scenario), supervisor


def circle(z):
    return np.array([z @ z - 1]), 2 * z[None, :]


def slope(z):
    return z[0] + 2 * z[1], np.array([1.0, 2.0])


def test_projection_finds_the_lowest_point_of_a_circle():
    found = gradient_projection(slope, circle, np.array([1.2, 0.1]), tolerance=1e-5)
    assert found.converged and found.z == pytest.approx(-np.array([1, 2]) / 5**0.5, abs=1e-4)


def test_projection_stops_at_an_inequality():
    above = Inequalities(np.array([[0.0, 1.0]]), np.array([-0.6]), np.array([np.inf]))
    found = gradient_projection(slope, circle, np.array([-0.5, 0.9]), inequalities=above)
    assert found.converged and found.z == pytest.approx([-0.8, -0.6])


def test_projection_reports_an_unreachable_surface():
    outside = Inequalities(np.array([[0.0, 1.0]]), np.array([2.0]), np.array([np.inf]))
    assert gradient_projection(slope, circle, np.array([0.3, 3.0]), inequalities=outside).z is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("prediction", ["frozen", "nonlinear"])
def test_the_plan_minimises_the_general_objective(seed, prediction):
    rng = np.random.default_rng(seed)
    q, r, lam = rng.uniform(0.5, 2, (3, 5))
    cross, (py, pu, pm) = rng.uniform(-0.1, 0.1, (5, 5)), rng.normal(size=(3, 5))
    objective = Objective(
        output_weight=q,
        input_weight=r,
        move_weight=lam,
        cross_weight=cross,
        output_price=py,
        input_price=pu,
        move_price=pm,
    )

    def signals(moves):
        return lfilter(B[1:], A, np.cumsum(moves)), np.cumsum(moves)

    def cost(moves):
        y, u = signals(moves)
        squares = q @ (y - 1) ** 2 + r @ u**2 + lam @ moves**2
        return squares + y @ cross @ u + py @ y + pu @ u + pm @ moves

    room = {"type": "ineq", "fun": lambda m: np.append(0.45 - signals(m)[0], 0.3 - signals(m)[1])}
    best = minimize(cost, np.zeros(5), bounds=[(-0.2, 0.2)] * 5, constraints=room, tol=1e-13)
    limits = Limits(u_max=0.3, du_max=0.2, y_max=0.45)
    run, supervisor = closed_loop(LINEAR, objective, limits, steps=1, n2=5, prediction=prediction)
    assert supervisor.plan == pytest.approx(np.cumsum(best.x), abs=1e-5)
    assert run["u"][0] == pytest.approx(supervisor.plan[0])


def test_the_set_points_alone_reproduce_the_run():
    run, _ = closed_loop(FUZZY, **NONLINEAR)
    replay = Scenario(dt=1, steps=60, reference={"y": run["set_point"]})
    assert simulate(FUZZY.to_plant(1.0), Pid(PI), replay)["u"] == pytest.approx(run["u"])


@pytest.mark.parametrize("limits", [None, Limits(u_max=0.8, du_max=0.1), Limits(y_max=1.1)])
def test_projection_agrees_with_ipopt(limits):
    ours, theirs = (
        closed_loop(FUZZY, limits=limits, steps=20, solver=solver, **NONLINEAR)[0]
        for solver in ("projection", "ipopt")
    )
    assert ours["u"] == pytest.approx(theirs["u"], abs=1e-5)
    assert set(ours.status) == set(theirs.status) == {"ok"}


def test_only_predicting_levels_leaves_an_offset_under_a_wrong_model():
    tracking, wrong = (
        Objective(output_weight=1, move_weight=2),
        Arx(LINEAR.lags, [1.1, -0.3, 0.4, 0.1]),
    )
    frozen, levels, corrected = (
        closed_loop(LINEAR, tracking, plant=wrong, **tuning)[0]["y"][-1]
        for tuning in ({}, NONLINEAR, NONLINEAR | {"offset_free": True})
    )
    assert (frozen, corrected) == pytest.approx((1, 1), abs=1e-6) and abs(levels - 1) > 0.05


@pytest.mark.parametrize("prediction", ["frozen", "nonlinear"])
def test_the_units_do_not_matter(prediction):
    big, unit = 1e7, np.array([1e7, 1])
    model = TakagiSugeno(
        FUZZY.lags,
        FUZZY.centres * unit,
        FUZZY.widths * unit,
        FUZZY.slopes * big / unit,
        FUZZY.offsets * big,
    )
    money = 1e9
    objective = Objective(
        output_weight=money / big**2,
        move_weight=2 * money,
        output_price=-money / big,
        input_price=0.4 * money,
    )
    pi, tuning = (
        PidTuning(gain=0.2 / big, integral_time=2.0),
        SupervisorTuning(prediction=prediction),
    )
    scenario = Scenario(dt=1, steps=60, reference={"y": big})
    run = simulate(model.to_plant(1.0), Supervisor(model, pi, objective, tuning), scenario)
    assert run["u"] == pytest.approx(closed_loop(FUZZY, prediction=prediction)[0]["u"], abs=1e-6)


@pytest.mark.parametrize("tuning", [{}, NONLINEAR, {"nu": 1}])
def test_output_limits_out_of_reach_are_softened_and_then_met(tuning):
    with pytest.warns(ControlWarning, match="softened"):
        run, _ = closed_loop(LINEAR, limits=Limits(du_max=0.1, y_min=1.6), **tuning)
    assert run.status[0] == "softened" and run.status[-1] == "ok"
    assert np.abs(np.diff(run["u"])).max() <= 0.1 + 1e-12
    assert run["y"][-1] >= 1.6 - 1e-6


def test_an_input_outside_its_range_is_brought_back():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run, _ = closed_loop(LINEAR, limits=Limits(u_min=1.0, du_max=0.1))
    assert run["u"].min() >= 1.0 and run["u"][-1] == pytest.approx(1.0)


def test_an_objective_that_is_not_convex_holds_the_set_point():
    with pytest.warns(ControlWarning, match="set-point was held"):
        run, _ = closed_loop(LINEAR, Objective(move_weight=0.01, cross_weight=-5, output_price=1))
    assert not run["set_point"].any()


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="must be PI"):
        Supervisor(LINEAR, PidTuning(derivative_time=1), COST)
    with pytest.raises(ValueError, match="at least 0"):
        Objective(move_weight=-1)
    with pytest.raises(ValueError, match="give one value, or 10"):
        closed_loop(LINEAR, Objective(output_weight=[1, 2]))
    with pytest.raises(ValueError, match="needs a weight"):
        closed_loop(LINEAR, Objective(output_price=1))
    late = Arx(Lags((1,), (12,)), [0.5, 1.0])
    with pytest.raises(ValueError, match="lengthen the horizon"):
        simulate(
            late.to_plant(1.0, Variable("u")), Supervisor(late, PI, COST), Scenario(dt=1, steps=2)
        )
