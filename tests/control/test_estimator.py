"""The Kalman filter and the controllers that use it, on plants from the literature."""

import warnings
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import control
from loopbook import Plant, Scenario, Variable, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc
from loopbook.control.mpc.kalman import DisturbanceFilter
from loopbook.control.mpc.linear import Linear
from loopbook.identification import Arx, Lags
from textbook_plants import (
    HOUR,
    MINUTE,
    exothermic_cstr,
    klatt_engell,
    klatt_engell_rates,
    newell_lee,
    wood_berry,
)
from toy_plants import lag, random_plant

BOTH = pytest.mark.parametrize("kind", [Nepsac, Nmpc])
pytestmark = pytest.mark.filterwarnings("error::loopbook.ControlWarning")


@pytest.mark.parametrize("seed", range(4))
def test_the_gain_and_the_estimates_are_python_controls(seed):
    plant, a, b = random_plant(seed)
    c, tuning = np.eye(2, 3), NepsacTuning(feedback="kalman", noise_ratio=(0.5, 3))
    ours = DisturbanceFilter(Linear(a, b, c, np.zeros((2, 2))), np.ones(2), np.array([0.5, 3]), 10)
    whole = np.block([[a, ours.on_states], [np.zeros((2, 3)), np.eye(2)]])
    sensed = np.hstack([c, ours.on_outputs])
    predictor_gain = control.dlqe(whole, np.eye(5, 2, -3), sensed, np.eye(2), np.diag(ours.noise))[
        0
    ]
    ours.predict(a)
    assert whole @ ours.correct(c) == pytest.approx(predictor_gain, abs=1e-7)

    scenario = Scenario(dt=1, steps=30, reference={"x0": 1}, noise={"x0": 0.1, "x1": 0.1})
    scenario = replace(scenario, seed=seed)
    run = simulate(plant, Nepsac(plant, tuning), scenario)
    y, u = (
        np.array([run[n] for n in group]) for group in (["x0_measured", "x1_measured"], run.inputs)
    )
    observer = control.ss(
        whole - predictor_gain @ sensed,
        np.hstack([np.pad(b, ((0, 2), (0, 0))), predictor_gain]),
        np.eye(5),
        0,
        1,
    )
    resting = np.vstack([np.hstack([a - np.eye(3), ours.on_states]), sensed])
    start = np.linalg.solve(resting, np.append(np.zeros(3), y[:, 0]))
    predicted = control.forced_response(observer, run.time, np.vstack([u, y]), start).outputs
    corrected = predicted + np.linalg.solve(whole, predictor_gain) @ (y - sensed @ predicted)
    assert run["x2_estimate"] == pytest.approx(corrected[2], abs=1e-5)


@BOTH
def test_it_never_sees_the_true_state(kind):
    class Blindfolded(kind):
        def reset(self, now):
            super().reset(replace(now, x=now.x + 1e3))

        def step(self, now):
            return super().step(replace(now, x=now.x * np.nan))

    plant, tuning = random_plant(0, curvature=0.2)[0], NepsacTuning(feedback="kalman")
    scenario = Scenario(dt=1, steps=9, start={"x2": 3}, reference={"x0": 1})
    seeing, blind = (simulate(plant, k(plant, tuning), scenario)["u0"] for k in (kind, Blindfolded))
    assert np.array_equal(seeing, blind)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("denominator", [[10, 0], [10, -1], [50, 5, 0], [20, 0, 0]])
def test_integrating_and_unstable_plants_have_no_offset(kind, denominator):
    model = Plant.from_control(control.tf(1, denominator), {"u": 1.5})
    loaded = lambda v: model.equations(type(v)(**vars(v) | {"u": 1.1 * v.u + 0.1}))  # noqa: E731
    tuning = NepsacTuning(n2=15, nu=3, move_weight=0.1, feedback="kalman")
    scenario = Scenario(dt=1, steps=120, reference={"y": 1})
    run = simulate(replace(model, equations=loaded), kind(model, tuning), scenario)
    assert run["y"][-1] == pytest.approx(1, abs=1e-4)


def test_a_model_with_its_own_integrated_noise_has_no_offset():
    incremental = Arx(Lags((1, 2), (1, 2)), [1.9, -0.9, 0.2, -0.2], 0.0).to_plant(1)
    scenario = Scenario(dt=1, steps=200, reference={"y": 1}, disturbances={"load": {0: 0, 20: 1}})
    run = simulate(lag(), Nepsac(incremental, NepsacTuning(feedback="kalman")), scenario)
    assert run["y"][-1] == pytest.approx(1, abs=1e-4)


@BOTH
def test_the_exothermic_reactor_is_held_at_its_unstable_point_from_temperature_alone(kind):
    plant = exothermic_cstr(transfer=5.2e4)
    assert np.linalg.eigvals(plant.linearise(plant.steady_state_for(t=350))[0]).real.max() > 0
    scenario = Scenario(
        dt=3,
        steps=250,
        start=plant.steady_state(),
        reference={"t": 350},
        disturbances={"feed": {0: 350, 360: 355}},
        noise={"t": 0.02},
    )
    tuning = NepsacTuning(n2=10, nu=3, move_weight=0.01, feedback="kalman")
    run = simulate(plant, kind(exothermic_cstr(), tuning), scenario)
    assert run["t"][-40:] == pytest.approx(350, abs=0.1)
    assert run["c_estimate"][-1] == pytest.approx(0.5, abs=0.005)
    assert run["t"].max() < 355


@BOTH
def test_the_newell_lee_evaporator_keeps_its_integrating_level(kind):
    plant, wanted = newell_lee(), {"l2": 1, "x2": 22, "p2": 55}
    scenario = Scenario(
        dt=MINUTE,
        steps=130,
        start=plant.steady_state_for(l2=1, x2=25, p2=50.5),
        reference=wanted,
        disturbances={"f1": {0: 10, 30 * MINUTE: 10.5}, "x1": 4.8},
    )
    weights = {"output_weight": (100, 1, 1), "move_weight": (1, 1e-3, 1e-3)}
    run = simulate(
        plant, kind(plant, NepsacTuning(n2=20, nu=3, feedback="kalman", **weights)), scenario
    )
    rest = plant.steady_state_for(**wanted, f1=10.5, x1=4.8)
    assert {name: run[name][-1] for name in rest} == pytest.approx(rest, rel=1e-3)


@BOTH
@pytest.mark.parametrize("feedback", ["output", "kalman"])
def test_the_wood_berry_column_ends_where_its_gain_matrix_says(kind, feedback):
    scenario = Scenario(
        dt=90, steps=120, reference={"top": 1}, disturbances={"feed": {0: 0, 3000: 0.5}}
    )
    tuning = NepsacTuning(n2=20, nu=3, feedback=feedback)
    run = simulate(wood_berry(), kind(wood_berry(), tuning), scenario)
    expected = np.linalg.solve([[12.8, -18.9], [6.6, -19.4]], [1 - 0.5, -1.3 * 0.5])
    assert [run["reflux"][-1], run["steam"][-1]] == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def do_mpc_on_klatt_engell():
    """do-mpc's inputs in closed loop, by its own collocation, with a limit on the jacket."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import do_mpc

        model = do_mpc.model.Model("continuous")
        x, u = model.set_variable("_x", "x", (4, 1)), model.set_variable("_u", "u", (2, 1))
        model.set_rhs(
            "x", ca.vertcat(*klatt_engell_rates(*ca.vertsplit(x), *ca.vertsplit(u))) / HOUR
        )
        model.setup()
        mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step, mpc.settings.collocation_deg = 8, 18, 5
        mpc.settings.use_terminal_bounds, mpc.settings.cons_check_colloc_points = True, False
        mpc.settings.supress_ipopt_output()
        mpc.settings.nlpsol_opts["ipopt.tol"] = 1e-11
        error = 100 * (model.x["x"][1] - 0.9) ** 2 + 0.1 * (model.x["x"][2] - 135) ** 2
        mpc.set_objective(mterm=error, lterm=error)
        mpc.set_rterm(u=np.array([1e-2, 1e-7]))
        mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = [5, -8500], [100, 0]
        mpc.bounds["upper", "_x", "x"] = [np.inf, np.inf, np.inf, 130.0]
        mpc.setup()
        mpc.x0, mpc.u0 = np.array([0.8, 0.5, 134.14, 130]), np.array([20.0, -3000])
        mpc.set_initial_guess()

        class Rival:
            reset = staticmethod(lambda now: None)
            step = staticmethod(lambda now: mpc.make_step(now.x))

        return simulate(klatt_engell(), Rival(), Scenario(dt=18, steps=15))


@pytest.mark.slow
@BOTH
def test_the_klatt_engell_reactor_moves_as_under_do_mpc(kind, do_mpc_on_klatt_engell):
    tuning = NepsacTuning(
        n2=8, nu=8, output_weight=(100, 0.1), move_weight=(1e-2, 1e-7), feedback="state"
    )
    controller = kind(klatt_engell(), tuning, Limits(x_max={"tk": 130.0}))
    run = simulate(
        klatt_engell(), controller, Scenario(dt=18, steps=15, reference={"cb": 0.9, "t": 135})
    )
    assert run["tk"][-1] == pytest.approx(130.0, abs=1e-3)
    for name in run.inputs:
        assert run[name] == pytest.approx(do_mpc_on_klatt_engell[name], rel=2e-3)


@pytest.mark.parametrize("start", [1, 0.01, 0])
def test_the_estimate_does_not_depend_on_where_the_run_began(start):
    tanks = Plant(
        states=[Variable("upper", "m", 1, low=0), Variable("lower", "m", 1, low=0)],
        inputs=[Variable("q", "", 0.5, 0, 1.5)],
        disturbances=[Variable("leak")],
        equations=lambda v: {
            "upper": (v.q - v.leak - 0.5 * ca.sqrt(v.upper)) / 20,
            "lower": 0.5 * (ca.sqrt(v.upper) - ca.sqrt(v.lower)) / 20,
        },
        outputs=["lower"],
        max_step=1,
    )
    scenario = Scenario(
        dt=5,
        steps=150,
        start={"upper": start, "lower": start, "q": 0.5 * start**0.5},
        reference={"lower": 1},
        disturbances={"leak": {0: 0, 200: 0.15}},
    )
    run = simulate(tanks, Nepsac(tanks, NepsacTuning(n2=20, nu=3, feedback="kalman")), scenario)
    assert run["upper_estimate"][-1] == pytest.approx(1, abs=2e-3)
