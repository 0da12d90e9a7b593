"""NEPSAC and the NMPC yardstick, against closed forms, SciPy and each other."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize

from loopbook import ControlWarning, Scenario, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc
from toy_plants import lag, random_plant

BOTH = pytest.mark.parametrize("kind", [Nepsac, Nmpc])
TARGET = {"x0": 1.0, "x1": -0.5}


def test_epsac_on_a_linear_plant_is_the_least_squares_formula():
    step = 2 * (1 - np.exp(-np.arange(7) / 10))
    impulse = np.diff(step)
    g = np.column_stack([impulse, step[:-1]])[1:]  # n1 = 2 drops the first row
    expected = np.linalg.solve(g.T @ g + 0.3 * np.eye(2), g.T @ np.ones(5))
    tuning = NepsacTuning(n1=2, n2=6, nu=2, move_weight=0.3, penalty="correction", max_iterations=1)
    controller = Nepsac(lag(), tuning)
    simulate(lag(), controller, Scenario(dt=1, steps=1, reference={"y": 1}))
    assert controller.plan.ravel() == pytest.approx(expected, rel=1e-6)


@BOTH
@pytest.mark.parametrize("seed", range(4))
def test_the_plan_is_the_constrained_optimum(kind, seed):
    plant, a, b = random_plant(seed, curvature=0.2)

    def outputs(plan):
        x, rows = np.zeros(3), []
        for j in range(6):
            u = plan.reshape(3, 2)[min(j, 2)]
            x = a @ x + b @ (u + 0.2 * np.sin(u + x[:2]))
            rows.append(x[:2])
        return np.array(rows)[1:]

    def moves(plan):
        return np.diff(plan.reshape(3, 2), axis=0, prepend=0)

    def cost(plan):
        return np.sum([1, 3] * (outputs(plan) - [1, -0.5]) ** 2) + np.sum(
            [0.1, 0.4] * moves(plan) ** 2
        )

    def margins(plan):
        return np.r_[
            0.3 - moves(plan).ravel(), 0.3 + moves(plan).ravel(), 0.7 - outputs(plan)[:, 0]
        ]

    best = minimize(
        cost,
        np.zeros(6),
        bounds=[(-0.4, 0.8)] * 6,
        constraints={"type": "ineq", "fun": margins},
        tol=1e-13,
    )
    tuning = NepsacTuning(
        n1=2, n2=6, nu=3, move_weight=(0.1, 0.4), output_weight=(1, 3), tolerance=1e-9
    )
    limits = Limits(u_min=-0.4, u_max=0.8, du_max=0.3, y_max=(0.7, np.inf))
    controller = kind(plant, tuning, limits)
    simulate(plant, controller, Scenario(dt=1, steps=1, reference=TARGET))
    assert margins(best.x).min() < 1e-8  # a constraint is active, or this would test little
    assert controller.plan.ravel() == pytest.approx(best.x, abs=2e-5)


@BOTH
@pytest.mark.parametrize("feedback", ["output", "state"])
def test_no_offset_under_a_load_and_a_wrong_model(kind, feedback):
    tuning = NepsacTuning(nu=2, feedback=feedback, disturbance_filter=0.5, tolerance=1e-8)
    scenario = Scenario(dt=1, steps=200, reference={"y": 1}, disturbances={"load": {0: 0, 20: 0.4}})
    run = simulate(lag(), kind(lag(gain=1.5, tau=8), tuning), scenario)
    assert run["y"][-1] == pytest.approx(1, abs=1e-5)


@BOTH
def test_a_measured_disturbance_is_cancelled_at_once(kind):
    scenario = Scenario(dt=1, steps=9, disturbances={"load": {0: 0, 3: 1}}, measured=["load"])
    run = simulate(lag(), kind(lag(), NepsacTuning(move_weight=0)), scenario)
    assert run["y"] == pytest.approx(0, abs=1e-6)


@BOTH
def test_infeasible_output_limits_soften_and_say_so(kind):
    controller = kind(lag(), NepsacTuning(n2=5, nu=2), Limits(u_max=1, du_max=0.25, y_min=1))
    with pytest.warns(ControlWarning, match="softened"):
        run = simulate(lag(), controller, Scenario(dt=1, steps=40, reference={"y": 0}))
    assert run["u"][:5] == pytest.approx([0.25, 0.5, 0.75, 1, 1], abs=1e-5)
    assert (run.status[0], run.status[-1]) == ("softened", "ok")
    assert run["y"][-1] == pytest.approx(1, abs=1e-4)


@BOTH
def test_a_failed_solve_holds_the_input(kind):
    broken = replace(lag(), equations=lambda v: {"y": ca.sqrt(v.y - 1) + v.u})
    with pytest.warns(ControlWarning, match="held"):
        run = simulate(lag(), kind(broken), Scenario(dt=1, steps=3, start={"u": 0.5}))
    assert run["u"].tolist() == [0.5] * 3
    assert set(run.status) == {"held"}


@BOTH
def test_an_input_that_starts_outside_its_limits_is_brought_in(kind):
    controller = kind(lag(), NepsacTuning(nu=3), Limits(u_min=1, u_max=2, du_max=0.1))
    run = simulate(lag(), controller, Scenario(dt=1, steps=3, reference={"y": 9}))
    assert run["u"] == pytest.approx([1, 1.1, 1.2])


@BOTH
def test_a_controller_can_be_used_twice(kind):
    plant = random_plant(0, curvature=0.2)[0]
    controller, scenario = kind(plant), Scenario(dt=1, steps=9, reference=TARGET, noise={"x0": 0.1})
    first, second = (simulate(plant, controller, scenario)["u0"] for _ in range(2))
    assert first == pytest.approx(second)


def test_the_iteration_limit_is_reported():
    tuning = NepsacTuning(move_weight=100, penalty="correction", max_iterations=3)
    with pytest.warns(ControlWarning, match="iteration limit"):
        run = simulate(lag(), Nepsac(lag(), tuning), Scenario(dt=1, steps=1, reference={"y": 1}))
    assert (run.status[0], run.iterations[0]) == ("not-converged", 3)


def test_nmpc_steers_away_when_holding_the_input_would_break_the_model():
    draining = replace(lag(), equations=lambda v: {"y": v.u - ca.sqrt(v.y)})
    scenario = Scenario(dt=1, steps=20, start={"y": 1, "u": -0.2}, reference={"y": 1})
    run = simulate(draining, Nmpc(draining, NepsacTuning(move_weight=0.01)), scenario)
    assert set(run.status) == {"ok"}
    assert run["y"][-1] == pytest.approx(1, abs=1e-3)
