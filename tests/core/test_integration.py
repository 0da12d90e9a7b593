from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from textbook_plants import cone, in_units, random_rates
from toy_plants import lag

pytestmark = pytest.mark.filterwarnings("error::loopbook.ControlWarning")


@pytest.mark.parametrize("dt", [0.1, 20, 30, 1e5])
def test_the_default_follows_a_lag_at_any_sampling_period(dt):
    plant = lag(max_step=np.inf)
    run = simulate(plant, {"u": 1}, Scenario(dt=dt, steps=20))
    assert run["y"] == pytest.approx(2 * (1 - np.exp(-run.time / 10)), abs=1e-5)
    assert float(plant.stepper(dt)(0, 1, 0)) == pytest.approx(run["y"][1], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("integrator", ["rk4", "stiff"])
@pytest.mark.parametrize("seed", range(8))
def test_random_plants_in_any_units_agree_with_scipy(seed, integrator):
    rng = np.random.default_rng(seed)
    rates, dt = random_rates(seed, spread=seed), 10 ** rng.uniform(-1, 1.5)
    units, inputs = 10.0 ** rng.integers(-9, 10, 3), rng.uniform(-4, 4, (4, 2))
    plant = in_units(rates, units, integrator=integrator)
    run = simulate(plant, {"u0": inputs[:, 0], "u1": inputs[:, 1]}, Scenario(dt=dt, steps=4))
    x, f = np.zeros(3), in_units(rates).dynamics
    for k, u in enumerate(inputs[:-1], start=1):
        rate = lambda _, x, u=u: f(x, u, []).full().ravel()  # noqa: E731
        x = solve_ivp(rate, (0, dt), x, "LSODA", rtol=1e-8, atol=1e-10).y[:, -1]
        assert [run[f"x{i}"][k] for i in range(3)] / units == pytest.approx(x, abs=2e-5)


def test_stiffness_that_the_nominal_point_hides_is_found():
    cubic = replace(lag(max_step=np.inf), equations=lambda v: {"y": v.u - v.y**3})
    run = simulate(cubic, {"u": 1e9}, Scenario(dt=10, steps=3))
    assert run["y"][1:] == pytest.approx(1000)


def test_a_fast_undamped_swing_is_not_smoothed_away():
    spring = Plant(
        states=[Variable("x", nominal=1), Variable("v")],
        inputs=[Variable("u")],
        equations=lambda v: {"x": v.v, "v": v.u - 400 * v.x},
        outputs=["x"],
    )
    run = simulate(spring, {}, Scenario(dt=5, steps=4))
    assert run["x"] == pytest.approx(np.cos(20 * run.time), abs=1e-3)


def test_rounding_in_a_state_at_rest_is_not_taken_for_an_error():
    hanging = Plant(
        states=[Variable("x", nominal=1), Variable("v")],
        inputs=[Variable("u", nominal=0.3)],
        equations=lambda v: {"x": v.v, "v": 9.81 + v.u - 7 * v.x**3 - v.v},
        outputs=["x"],
    )
    for plant in (hanging, replace(hanging, max_step=0.1), replace(hanging, integrator="stiff")):
        assert simulate(plant, {}, Scenario(dt=1, steps=9, start=plant.steady_state())).completed


@pytest.mark.parametrize(("integrator", "dt"), [("rk4", 20), ("rk4", 30), ("euler", 2)])
def test_chosen_steps_that_are_too_coarse_warn(integrator, dt):
    with pytest.warns(ControlWarning, match="too coarse.*movement of y.*max_step"):
        simulate(lag(integrator=integrator, max_step=dt), {"u": 1}, Scenario(dt=dt, steps=30))


@pytest.mark.parametrize("integrator", ["rk4", "stiff"])
def test_a_failing_integrator_returns_the_run_so_far(integrator):
    exploding = replace(
        lag(integrator=integrator, max_step=np.inf), equations=lambda v: {"y": v.y**2}
    )
    with pytest.warns(ControlWarning, match="stops at 1.2 s"):
        run = simulate(exploding, {}, Scenario(dt=0.3, steps=9, start={"y": 1}))
    assert run["y"] == pytest.approx(1 / (1 - run.time), rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"integrator": "stiff"}])
def test_a_tank_with_a_floor_empties_and_refills(options):
    plant = replace(cone(bottom=0), max_step=np.inf, **options)
    run = simulate(plant, {"pump": {0: 0, 400: 25}}, Scenario(dt=10, steps=150))
    assert run["level"][39] == pytest.approx(0, abs=1e-6)
    assert run["level"][-1] == pytest.approx(9, abs=1e-3)


@pytest.mark.slow
def test_dry_friction_does_not_end_the_run():
    sticking = replace(lag(max_step=np.inf), equations=lambda v: {"y": v.u - ca.sign(v.y)})
    run = simulate(sticking, {"u": 0.5}, Scenario(dt=1, steps=4, start={"y": 1.2}))
    assert run["y"] == pytest.approx([1.2, 0.7, 0.2, 0], abs=1e-3)


def test_a_product_grows_from_traces_of_its_reactants():
    reactor = Plant(
        states=[Variable(name, nominal=1e-150) for name in "abc"],
        inputs=[Variable("u", nominal=1)],
        equations=lambda v: {"a": v.u, "b": v.u, "c": v.a * v.b},
        outputs=["c"],
        integrator="stiff",
    )
    run = simulate(reactor, {}, Scenario(dt=1, steps=4))
    assert run["c"] == pytest.approx(run.time**3 / 3, rel=1e-6)


def test_unstable_steps_that_overshoot_to_a_limit_are_not_taken_for_right():
    blend = Plant(
        states=[Variable("x", nominal=0.2, low=0, high=1)],
        inputs=[Variable("u")],
        equations=lambda v: {"x": v.u * (0.6 - v.x)},
        outputs=["x"],
    )
    scenario = Scenario(dt=30, steps=3)
    assert simulate(blend, {"u": 1}, scenario)["x"] == pytest.approx([0.2, 0.6, 0.6])
    with pytest.warns(ControlWarning, match="too coarse"):
        simulate(replace(blend, max_step=30), {"u": 1}, scenario)
