"""The Kalman filter and the controllers that use it, on plants from the literature."""

import warnings
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import control
from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.comparison.linear_mpc import LinearMpc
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
    on_states, on_outputs = ours.on_states[:, :2], ours.on_outputs[:, :2]  # the spare ones rest
    whole = np.block([[a, on_states], [np.zeros((2, 3)), np.eye(2)]])
    sensed = np.hstack([c, on_outputs])
    predictor_gain = control.dlqe(whole, np.eye(5, 2, -3), sensed, np.eye(2), np.diag(ours.noise))[
        0
    ]
    ours.predict(a)
    assert whole @ ours.correct(c)[:5] == pytest.approx(predictor_gain, abs=1e-7)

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
    resting = np.vstack([np.hstack([a - np.eye(3), on_states]), sensed])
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


def shaped(seed, inputs, outputs, shuffle=None, curvature=0.0):
    """A run with loads at every state and a gain error, in the listed order and units or others."""
    rng = np.random.default_rng(seed)
    a = -np.diag(rng.uniform(0.1, 0.6, 4)) + np.tril(rng.normal(0, 0.2, (4, 4)), -1)
    b, load = rng.normal(0, 0.4, (4, inputs)), rng.normal(0, 0.1, 4)
    xs, us = [f"x{i}" for i in range(4)], [f"u{i}" for i in range(inputs)]
    unit = {name: 10.0 ** shuffle.integers(-4, 5) if shuffle else 1.0 for name in xs + us}
    states, sources, read = (
        shuffle.permutation(group).tolist()[::-1] if shuffle else group
        for group in (xs, us, xs[:outputs])
    )

    def plant(gain):
        def equations(v):
            x, u = (ca.vertcat(*(getattr(v, n) / unit[n] for n in group)) for group in (xs, us))
            rates = a @ x + gain * b @ u + load * v.load - curvature * x**3
            return {name: unit[name] * rates[i] for i, name in enumerate(xs)}

        return Plant(
            states=[Variable(name) for name in states],
            inputs=[Variable(name) for name in sources],
            disturbances=[Variable("load")],
            outputs=read,
            equations=equations,
            max_step=0.5,
        )

    tuning = NepsacTuning(
        nu=2,
        output_weight=[1 / unit[name] ** 2 for name in read],
        move_weight=[0.3 / unit[name] ** 2 for name in sources],
        feedback="kalman",
    )
    scenario = Scenario(
        dt=1, steps=20, start={"x0": 0.2 * unit["x0"]}, disturbances={"load": {0: 0, 3: 1}}
    )
    scenario = replace(scenario, reference=dict.fromkeys(read, 0))
    run = simulate(plant(1.2), Nepsac(plant(1), tuning), scenario)
    return np.array([run[n] / unit[n] for n in us] + [run[f"{n}_estimate"] / unit[n] for n in xs])


@pytest.mark.parametrize(("inputs", "outputs"), [(2, 2), (3, 1), (3, 2), (1, 3), (2, 3)])
@pytest.mark.parametrize(("seed", "curvature"), [(0, 0), (1, 0.05)])
def test_a_run_is_the_same_in_any_order_and_units(seed, curvature, inputs, outputs):
    listed = shaped(seed, inputs, outputs, curvature=curvature)
    shuffled = shaped(seed, inputs, outputs, np.random.default_rng(seed), curvature)
    assert shuffled == pytest.approx(listed, abs=1e-3)


@pytest.mark.parametrize(("inputs", "outputs"), [(3, 2), (1, 3), (2, 3)])
def test_the_settled_gain_is_the_riccati_equations_and_the_covariance_is_bounded(inputs, outputs):
    rng = np.random.default_rng(inputs)
    a, b = np.diag(rng.uniform(0.5, 0.9, 4)), rng.normal(size=(4, inputs))
    model = Linear(a, b, rng.normal(size=(outputs, 4)), np.zeros((outputs, inputs)))
    running, solved = (DisturbanceFilter(model, *np.ones((2, outputs)), 10) for _ in range(2))
    for _ in range(10_000):
        running.predict(a)
        gain = running.correct(model.c)
    assert gain == pytest.approx(solved.steady_gain(model), abs=1e-5)
    assert running._covariance == pytest.approx(solved._covariance, abs=1e-3)


def two_speeds():
    return Plant(
        states=[Variable(name) for name in "abc"],
        inputs=[Variable("slow"), Variable("fast")],
        disturbances=[Variable("load"), Variable("idle")],
        derived=[Variable("y")],
        outputs=["y"],
        equations=lambda v: {
            "a": (v.fast + v.load - v.a) / 5,
            "b": (3 * v.slow - v.b) / 200,
            "c": (v.b - v.c) / 200,
            "y": v.a + v.c,
        },
    )


def test_a_sluggish_input_costs_little_against_knowing_where_the_load_enters():
    scenario, errors = Scenario(dt=1, steps=80, disturbances={"load": {0: 0, 5: 1}}), {}
    for place in ((), "load", "fast", "slow"):
        tuning = NepsacTuning(n2=15, nu=3, feedback="kalman", disturbances_at=place)
        errors[place] = abs(simulate(two_speeds(), Nepsac(two_speeds(), tuning), scenario)["y"])
    assert errors["load"] == pytest.approx(errors["fast"], abs=1e-6)
    assert errors[()].sum() < 1.2 * errors["load"].sum() < 0.5 * errors["slow"].sum()


@BOTH
def test_a_disturbance_at_the_output_is_the_filtered_bias(kind):
    """A random walk in as much noise has the steady gain (√5 − 1) / 2."""
    scenario = Scenario(dt=1, steps=20, reference={"y": 1}, disturbances={"load": {0: 0, 5: 1}})
    named, bias = (
        simulate(lag(gain=2.5), kind(lag(), NepsacTuning(**feedback)), scenario)["u"]
        for feedback in (
            {"feedback": "kalman", "disturbances_at": "y"},
            {"disturbance_filter": (3 - 5**0.5) / 2},
        )
    )
    assert named == pytest.approx(bias, abs=1e-5)


def test_naming_the_true_disturbance_gives_the_true_hidden_state():
    plant = Plant(
        states=[Variable("hidden"), Variable("y")],
        inputs=[Variable("u")],
        disturbances=[Variable("leak")],
        outputs=["y"],
        equations=lambda v: {"hidden": (v.u - v.hidden) / 3, "y": (v.hidden - v.leak - v.y) / 5},
    )
    scenario = Scenario(dt=1, steps=60, disturbances={"leak": {0: 0, 3: 2}})
    tuning = NepsacTuning(feedback="kalman", disturbances_at=["leak"])
    run = simulate(plant, Nepsac(plant, tuning), scenario)
    assert [run["y"][-1], run["hidden_estimate"][-1]] == pytest.approx([0, 2], abs=1e-3)


@pytest.mark.parametrize(
    ("plant", "places", "cause"),
    [
        (two_speeds, "lod", "unknown input, disturbance or output 'lod'"),
        (two_speeds, "idle", "idle moves no output"),
        (two_speeds, ("load", "y"), "cannot tell these apart"),
        (wood_berry, ("top", "top"), "cannot tell these apart"),
        (wood_berry, "feed", "can leave an offset"),
        (lambda: Plant.from_control(control.tf(1, [10, 0])), "y", "an output that integrates"),
        (lambda: Plant.from_control(control.tf(1, [1e3, -1])), "y", "unstable part"),
        (two_speeds, 1, "must be names"),
    ],
)
def test_disturbances_that_cannot_serve_are_refused(plant, places, cause):
    with pytest.raises(ValueError, match=cause):
        tuning = NepsacTuning(n2=20, feedback="kalman", disturbances_at=places)
        simulate(plant(), Nepsac(plant(), tuning), Scenario(dt=90, steps=2))


def test_only_the_kalman_filter_takes_places_for_disturbances():
    with pytest.raises(ValueError, match="set feedback='kalman'"):
        NepsacTuning(disturbances_at="y")
    with pytest.raises(ValueError, match="cannot use disturbances_at"):
        tuning = NepsacTuning(feedback="kalman", disturbances_at="y")
        LinearMpc(Linear(*np.ones((4, 1, 1))), tuning, Limits())


def van_de_vusse(share, highest=200):
    return Plant(
        states=[Variable("a", "mol/l", 3, low=0), Variable("b", "mol/l", 1.117, low=0)],
        inputs=[Variable("flow", "1/h", 34.3, 0, highest)],
        disturbances=[Variable("load", "1/h")],
        outputs=["b"],
        equations=lambda v: {
            "a": ((v.flow + v.load) * (10 - v.a) - 50 * v.a - 10 * v.a**2) / HOUR,
            "b": (share * 50 * v.a - (100 + v.flow + v.load) * v.b) / HOUR,
        },
    )


NEAR_A_PEAK = NepsacTuning(n2=20, nu=2, move_weight=1e-4, feedback="kalman")


@pytest.mark.slow
@BOTH
def test_a_true_load_is_met_though_the_input_alone_is_past_the_peak(kind):
    plant, ramp = van_de_vusse(1), np.interp(np.arange(200), [0, 100], [0, -100])
    scenario = Scenario(dt=7.2, steps=200, reference={"b": 1.1}, disturbances={"load": ramp})
    run = simulate(plant, kind(plant, NEAR_A_PEAK), scenario)
    assert run["b"][-1] == pytest.approx(1.1, abs=5e-3)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("highest", [200, np.inf])
def test_a_reactor_that_falls_short_of_its_models_peak_finds_its_own_and_recovers(kind, highest):
    plant = van_de_vusse(0.8, highest)
    best = max(plant.steady_state(flow=flow)["b"] for flow in range(60, 100, 5))
    reference = {"b": {0: 1.15, 600: 0.9}}
    scenario = Scenario(dt=7.2, steps=170, start=plant.steady_state(), reference=reference)
    with pytest.warns(ControlWarning, match="past a peak.*disturbances_at"):
        run = simulate(plant, kind(van_de_vusse(1, highest), NEAR_A_PEAK), scenario)
    assert run["b"][80] > 0.95 * best
    assert run["b"][-1] == pytest.approx(0.9, abs=2e-3)
