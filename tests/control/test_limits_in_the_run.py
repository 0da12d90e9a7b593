"""With a perfect model, ``ok`` means that the run keeps its limits, even just after a move."""

from dataclasses import replace

import numpy as np
import pytest

from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.control import (
    Deepc,
    DeepcTuning,
    Limits,
    Nepsac,
    NepsacTuning,
    Nmpc,
    Objective,
    PidTuning,
    Supervisor,
    SupervisorTuning,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.identification import Arx, VolterraModel

KINDS = pytest.mark.parametrize("kind", [Nepsac, Nmpc])
TUNING = NepsacTuning(n2=8, nu=3, move_weight=0.01)
STEP = Scenario(dt=1, steps=10, reference={"speed": 5})


def motor(**options):
    """Its current jumps with the voltage, and falls as the speed builds up."""

    def equations(v):
        current = v.supply * v.volts - v.speed
        return {"speed": (current - 0.1 * v.speed) / 4, "current": current}

    return Plant(
        states=[Variable("speed")],
        inputs=[Variable("volts")],
        disturbances=[Variable("supply", nominal=1)],
        derived=[Variable("current")],
        equations=equations,
        **{"outputs": ["speed"]} | options,
    )


def current_after_moves(run, delay=0):
    return run["supply"] * np.pad(run["volts"], (delay, 0))[: len(run.time)] - run["speed"]


@KINDS
@pytest.mark.parametrize("feedback", ["output", "state", "kalman"])
@pytest.mark.parametrize("side", [1, -1], ids=["upper", "lower"])
def test_each_move_takes_the_signal_just_to_its_limit(kind, feedback, side):
    limits = Limits(x_min={"current": -2}, x_max={"current": 2})
    controller = kind(motor(), replace(TUNING, feedback=feedback), limits)
    run = simulate(motor(), controller, replace(STEP, reference={"speed": 5 * side}))
    assert (set(run.status), run.notes) == ({"ok"}, ())
    assert side * run["current"][:5] == pytest.approx(2, abs=1e-5)
    assert np.abs(run["current"]).max() < 2 + 1e-5


@KINDS
@pytest.mark.parametrize("late", [{}, {"current": 2}], ids=["prompt", "late sensor"])
def test_an_output_keeps_its_limit_between_its_readings(kind, late):
    plant = motor(outputs=["speed", "current"], dead_time=late)
    controller = kind(plant, replace(TUNING, output_weight=(1, 0)), Limits(y_max=(np.inf, 2)))
    assert current_after_moves(simulate(plant, controller, STEP)).max() == pytest.approx(2, 1e-5)


@KINDS
def test_the_move_allows_for_a_measured_disturbance(kind):
    surge = replace(STEP, disturbances={"supply": {0: 1, 3: 1.5}}, measured=["supply"])
    run = simulate(motor(), kind(motor(), TUNING, Limits(x_max={"current": 2})), surge)
    assert run["current"][:5] == pytest.approx(2, abs=1e-5)


@KINDS
@pytest.mark.parametrize(("delay", "least"), [(2, 2 - 1e-5), (1.5, 1.7)])
def test_the_limit_holds_when_a_late_move_arrives(kind, delay, least):
    plant = motor(dead_time={"volts": delay})
    run = simulate(plant, kind(plant, TUNING, Limits(x_max={"current": 2})), STEP)
    replay = simulate(plant, {"volts": run["volts"].repeat(2)}, Scenario(dt=0.5, steps=20))
    assert least < current_after_moves(replay, int(2 * delay)).max() < 2 + 1e-5


def test_a_limit_that_no_move_can_meet_is_named_once():
    limits = Limits(u_min=3, x_max={"current": 2})
    with pytest.warns(ControlWarning):
        run = simulate(motor(), Nepsac(motor(), TUNING, limits), replace(STEP, steps=1))
    assert run.status[0] == "softened"
    assert sum("x_max = 2 of current (1 of 1" in note for note in run.notes) == 1


@KINDS
@pytest.mark.parametrize("seed", range(6))
def test_ok_means_that_every_recorded_signal_keeps_its_limits(kind, seed):
    rng = np.random.default_rng(seed)
    b, c = rng.uniform(0.5, 1.5, 2), rng.uniform(0.5, 1.5, 3)
    discrete, delays = seed % 2, rng.integers(0, 3, 2).tolist()

    def equations(v):
        rate = (b[0] * v.u1 + b[1] * v.u2 - v.x) / 4
        flow = c[0] * v.u1 * (1 - 0.1 * v.x) + c[1] * v.u2 - c[2] * v.x
        return {"x": v.x + rate if discrete else rate, "flow": flow}

    plant = Plant(
        states=[Variable("x")],
        inputs=[Variable("u1"), Variable("u2")],
        derived=[Variable("flow")],
        outputs=["x"],
        equations=equations,
        dead_time=dict(zip(["u1", "u2"], delays, strict=True)),
        **{"sample_time": 1} if discrete else {"max_step": 0.5},  # the model takes the same steps
    )
    tuning = replace(TUNING, feedback=["output", "state", "kalman"][seed % 3])
    limits = Limits(u_min=-3, u_max=3, y_max=1.8, x_min={"flow": -0.7}, x_max={"flow": 0.6})
    scenario = Scenario(dt=1, steps=16, reference={"x": {0: 2, 8: -2}})
    run = simulate(plant, kind(plant, tuning, limits), scenario)
    assert set(run.status) == {"ok"}
    assert run["x"].max() < 1.8 + 1e-5
    assert -0.7 - 1e-5 < run["flow"].min() < run["flow"].max() < 0.6 + 1e-5


@pytest.mark.parametrize("method", ["nepsac", "nmpc", "deepc", "volterra", "supervisor"])
@pytest.mark.parametrize(("u", "y", "nu"), [(3, 6, 1), (3, 6, 3), (3, 100, 3), (-50, -6, 5)])
def test_a_start_outside_every_limit_gets_the_best_allowed_moves(method, u, y, nu):
    plant = Plant(
        states=[Variable("y")],
        inputs=[Variable("u")],
        outputs=["y"],
        equations=lambda v: {"y": 0.9 * v.y + 0.2 * v.u},
        sample_time=1,
    )
    limits = Limits(u_min=-1, u_max=1, du_max=0.1, y_min=-1.5, y_max=1.5)
    test = simulate(
        plant, {"u": np.random.default_rng(0).normal(size=80)}, Scenario(dt=1, steps=80)
    )
    volterra = VolterraModel(h0=0, linear=0.2 * 0.9 ** np.arange(60), quadratic=np.zeros(60))
    arx, pi = Arx.from_polynomials([1, -0.9], [0, 0.2]), PidTuning(gain=0.2, integral_time=5)
    cost = Objective(output_weight=1, move_weight=1)
    controller = {
        "nepsac": Nepsac(plant, NepsacTuning(nu=nu), limits),
        "nmpc": Nmpc(plant, NepsacTuning(nu=nu), limits),
        "deepc": Deepc([(test["u"], test["y"])], DeepcTuning(nu=nu), limits),
        "volterra": VolterraMpc(volterra, VolterraTuning(nu=nu, constraints="qp"), limits),
        "supervisor": Supervisor(arx, pi, cost, SupervisorTuning(nu=nu), limits),
    }[method]
    scenario = Scenario(dt=1, steps=1, start={"u": u, "y": y}, reference={"y": 0})
    with pytest.warns(ControlWarning, match="softened"):
        run = simulate(plant, controller, scenario)
    assert run.status[0] == "softened"
    assert run["u"][0] == pytest.approx(np.sign(u))
