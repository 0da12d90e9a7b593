"""Plants that stop, break or do not fit the controller's assumptions."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import control
from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.control import (
    Historian,
    Limits,
    Nepsac,
    NepsacTuning,
    Nmpc,
    Objective,
    OffsetFree,
    OffsetFreeTuning,
    Pid,
    PidTuning,
    Supervisor,
    VolterraMpc,
)
from loopbook.identification import Arx, Lags, VolterraModel
from loopbook.workbench.identify.storage import IdentifiedModel
from textbook_plants import cone, exothermic_cstr, wood_berry
from toy_plants import lag

BOTH = pytest.mark.parametrize("kind", [Nepsac, Nmpc])
TUNING = NepsacTuning(n2=12, nu=2, move_weight=0.1)
pytestmark = pytest.mark.filterwarnings("error::loopbook.ControlWarning")


def surge_tank(low=-np.inf, high=np.inf):
    return Plant(
        states=[Variable("h", "m", 1, low, high)],
        inputs=[Variable("q", "", 1, 0, 3)],
        disturbances=[Variable("load", "", 1)],
        outputs=["h"],
        equations=lambda v: {"h": (v.q - v.load) / 50},
    )


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("level", [8, 1])
def test_a_plan_that_would_empty_the_model_is_stepped_back_from(kind, level):
    scenario = Scenario(
        dt=10, steps=60, start=cone().steady_state(pump=45), reference={"level": level}
    )
    with pytest.warns(ControlWarning, match="stalled"):  # the best plan grazes the floor
        run = simulate(cone(), kind(cone(), TUNING), scenario)
    assert run["level"][-1] == pytest.approx(level, abs=0.01)
    assert run.status[-1] == "ok"


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("feedback", ["output", "state", "kalman"])
@pytest.mark.parametrize("du_max", [np.inf, 1])
def test_a_full_tank_is_left(kind, feedback, du_max):
    plant, start = cone(top=40), {"level": 40, "inflow": 240, "pump": 80}
    controller = kind(plant, replace(TUNING, feedback=feedback), Limits(du_max=du_max))
    run = simulate(
        plant, controller, Scenario(dt=10, steps=110, start=start, reference={"level": 20})
    )
    assert run["level"][-1] == pytest.approx(20, abs=0.1)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("plant", "start", "target"),
    [
        (cone(bottom=0), {"level": 0, "inflow": 0, "pump": 0}, {"level": 20}),
        (surge_tank(0, 2), {"h": 0, "q": 0}, {"h": 1}),
        (replace(lag(), equations=lambda v: {"y": (ca.fmax(v.u - 3, 0) - v.y) / 20}), {}, {"y": 1}),
    ],
    ids=["draining", "pumped", "dead band"],
)
def test_an_empty_tank_is_left(kind, plant, start, target):
    controller = kind(plant, replace(TUNING, feedback="state"))
    run = simulate(plant, controller, Scenario(dt=10, steps=60, start=start, reference=target))
    assert {name: run[name][-1] for name in target} == pytest.approx(target, abs=0.01)


@BOTH
def test_a_reference_above_the_rim_does_not_wind_the_pump_up(kind):
    plant = cone(top=40)
    run = simulate(plant, kind(plant, TUNING), Scenario(dt=10, steps=40, reference={"level": 41}))
    assert run["level"][-1] == 40
    assert np.ptp(run["pump"][-10:]) < 1e-3


@BOTH
@pytest.mark.parametrize("rate", [lambda v: 1e4 * (v.u - v.y), lambda v: v.u - v.y**3])
def test_a_stiff_model_needs_no_setting(kind, rate):
    plant = replace(lag(max_step=np.inf), equations=lambda v: {"y": rate(v)})
    controller = kind(plant, NepsacTuning(n2=4, move_weight=1e-5, feedback="state"))
    run = simulate(plant, controller, Scenario(dt=2, steps=15, reference={"y": 3}))
    assert run["y"][-1] == pytest.approx(3, abs=1e-3)


@BOTH
def test_output_feedback_warns_at_once_of_an_unstable_plant(kind):
    plant = exothermic_cstr()
    with pytest.warns(ControlWarning, match="integrates or is unstable.*feedback='kalman'"):
        simulate(plant, kind(plant), Scenario(dt=3, steps=2, start=plant.steady_state_for(t=350)))


@BOTH
@pytest.mark.parametrize("noise", [0, 0.01])
def test_output_feedback_warns_of_an_integrator_once_a_load_leaves_an_offset(kind, noise):
    plant = replace(lag(), equations=lambda v: {"y": (v.u + v.load) / 10})
    calm = Scenario(dt=1, steps=80, reference={"y": 1}, noise={"y": noise})
    run = simulate(plant, kind(plant), calm)
    assert (run["y"][-1], run.notes) == (pytest.approx(1, abs=0.02), ())
    with pytest.warns(ControlWarning, match="integrates or is unstable.*feedback='kalman'"):
        run = simulate(plant, kind(plant), replace(calm, disturbances={"load": 0.1}))
    assert run["y"][-1] > 1.04


def test_an_integrator_that_no_output_feels_is_no_cause_for_alarm():
    states = [Variable("y"), Variable("total")]
    metered = replace(lag(), states=states, equations=lambda v: {"y": v.u - v.y, "total": v.u})
    assert not simulate(
        metered, Nepsac(metered), Scenario(dt=1, steps=25, reference={"y": 1})
    ).notes


@BOTH
@pytest.mark.parametrize("dead_time", [{"u": 10}, {"y": 10.5}, {"u": 5, "y": 5}])
def test_a_horizon_inside_the_dead_time_is_refused(kind, dead_time):
    plant = lag(dead_time=dead_time)
    with pytest.raises(ValueError, match=r"n2 = 10 ends inside the dead time.*sample 11"):
        simulate(plant, kind(plant), Scenario(dt=1, steps=1))
    assert simulate(plant, kind(plant, NepsacTuning(n2=11)), Scenario(dt=1, steps=1)).completed


@BOTH
@pytest.mark.parametrize("group", ["inputs", "outputs"])
def test_signals_in_another_order_are_refused(kind, group):
    plant = wood_berry()
    model = replace(plant, **{group: getattr(plant, group)[::-1]})
    with pytest.raises(ValueError, match=f"model's {group} are.*same order"):
        simulate(plant, kind(model), Scenario(dt=60, steps=1))


def test_states_in_another_order_are_matched_by_name():
    scenario = Scenario(dt=10, steps=9, reference={"level": 35})
    models = cone(), replace(cone(), states=cone().states[::-1])
    same, turned = (
        simulate(cone(), Nepsac(m, replace(TUNING, feedback="state")), scenario) for m in models
    )
    assert turned["pump"] == pytest.approx(same["pump"])


def test_a_measured_disturbance_that_the_model_lacks_is_named():
    model = replace(lag(), disturbances=[], equations=lambda v: {"y": (2 * v.u - v.y) / 10})
    with pytest.warns(ControlWarning, match="measured load is not used"):
        simulate(lag(), Nepsac(model), Scenario(dt=1, steps=1, measured=["load"]))


def operating_log(dt=1.0):
    steps = np.repeat(np.random.default_rng(0).uniform(-1, 1, 40), 30)
    pi = Pid(PidTuning(gain=1, integral_time=8))
    frame = simulate(
        lag(),
        pi,
        Scenario(
            dt=dt, steps=1200, reference={"y": steps}, disturbances={"load": np.roll(steps, 75) / 3}
        ),
    ).to_frame()
    return Historian(frame, states=["y"], inputs=["u"], references={"y": "y_reference"})


def test_a_log_need_not_be_cut_at_its_reference_changes():
    scenario = Scenario(
        dt=1, steps=150, reference={"y": 0.5}, disturbances={"load": {0: 0, 50: 0.2}}
    )
    run = simulate(lag(), OffsetFree(operating_log(), OffsetFreeTuning(neighbours=600)), scenario)
    assert run["y"][-1] == pytest.approx(0.5, abs=1e-4)


def test_a_model_or_log_with_another_period_is_refused():
    volterra, arx = (
        IdentifiedModel(model, 5, Variable("u"), Variable("y")).equations
        for model in (VolterraModel(0, [1.0]), Arx(Lags((1,), (1,)), [0.5, 1.0], 0.0))
    )
    for build in (
        lambda: VolterraMpc(volterra),
        lambda: Supervisor(arx, PidTuning(), Objective(output_weight=1)),
        lambda: Nepsac(arx.to_plant(5)),
        lambda: Nepsac(volterra.to_plant(1)),
        lambda: OffsetFree(operating_log(dt=5)),
    ):
        with pytest.raises(ValueError, match=r"dt = 1 s, but this .* is sampled every 5"):
            simulate(lag(), build(), Scenario(dt=1, steps=1))


def gravity_tank(outlet):
    return Plant(
        states=[Variable("h", "m", 1, 0, 2)],
        inputs=[Variable("q", "", 0.5, 0, 1.5)],
        equations=lambda v: {"h": (v.q - outlet * ca.sqrt(v.h)) / 20},
        outputs=["h"],
        max_step=1,
    )


@pytest.mark.slow
@pytest.mark.parametrize("outlet", [0.55, 0.65])
def test_a_wrong_model_that_fills_before_the_plant_is_named_and_the_filter_mends_it(outlet):
    plant, tuning = gravity_tank(outlet), NepsacTuning(n2=15, nu=3, move_weight=0.5)
    scenario = Scenario(dt=5, steps=60, start=plant.steady_state(q=outlet), reference={"h": 1.8})
    with pytest.warns(ControlWarning, match="stopped at its limit.*kalman"):
        run = simulate(plant, Nepsac(gravity_tank(0.5), tuning), scenario)
    assert run["h"][-20:].min() < 1.9  # not trapped at the rim
    mended = simulate(
        plant, Nepsac(gravity_tank(0.5), replace(tuning, feedback="kalman")), scenario
    )
    assert mended["h"][-1] == pytest.approx(1.8, abs=1e-3)


@BOTH
def test_a_horizon_inside_an_inverse_response_warns(kind):
    plant = Plant.from_control(control.tf([-10, 1], [100, 20, 1]))
    with pytest.warns(ControlWarning, match="unstable on its own model.*raise n2"):
        simulate(plant, kind(plant, NepsacTuning(n2=8)), Scenario(dt=1, steps=1))
    run = simulate(
        plant, kind(plant, NepsacTuning(n2=60)), Scenario(dt=1, steps=150, reference={"y": 1})
    )
    assert run["y"][-1] == pytest.approx(1, abs=0.01)


def test_a_stable_plant_that_is_unstable_in_passing_is_no_cause_for_alarm():
    scenario = Scenario(dt=10, steps=60, start={"level": 40}, reference={"level": 5})
    assert not simulate(cone(), Nepsac(cone(), TUNING, Limits(u_min=15)), scenario).notes


def test_a_log_of_ramped_references_serves_too():
    ramps = np.interp(
        np.arange(870), np.arange(30) * 30, np.random.default_rng(0).uniform(-1, 1, 30)
    )
    pi = Pid(PidTuning(gain=1, integral_time=8))
    frame = simulate(lag(), pi, Scenario(dt=1, steps=870, reference={"y": ramps})).to_frame()
    log = Historian(frame, states=["y"], inputs=["u"], references={"y": "y_reference"})
    scenario = Scenario(dt=1, steps=100, reference={"y": 0.5})
    run = simulate(lag(), OffsetFree(log, OffsetFreeTuning(neighbours=100)), scenario)
    assert run["y"][-1] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("feedback", "start"),
    [("output", {"a": 2, "b": 2, "q": 2, "w": 1}), ("kalman", {"a": 0, "b": 2, "q": 0, "w": 1})],
)
def test_two_tanks_leave_their_limits_under_a_rate_limit(kind, feedback, start):
    tanks = Plant(
        states=[Variable(name, "m", 1, 0, 2) for name in "ab"],
        inputs=[Variable("q", "", 0.5, 0, 2), Variable("w", "", 0.5, 0, 1)],
        equations=lambda v: {
            "a": (v.q - v.w * ca.sqrt(v.a)) / 20,
            "b": (v.w * ca.sqrt(v.a) - 0.5 * ca.sqrt(v.b)) / 20,
        },
        outputs=["a", "b"],
        max_step=0.25,
    )
    controller = kind(
        tanks, NepsacTuning(nu=2, move_weight=0.5, feedback=feedback), Limits(du_max=0.1)
    )
    run = simulate(
        tanks, controller, Scenario(dt=5, steps=60, start=start, reference={"a": 1, "b": 1})
    )
    assert [run["a"][-1], run["b"][-1]] == pytest.approx([1, 1], abs=0.01)


@BOTH
def test_an_input_with_no_slope_at_its_limit_leaves_it(kind):
    heater = Plant(
        states=[Variable("y", "°C", 20)],
        inputs=[Variable("u", "V", 0, 0, 230)],
        equations=lambda v: {"y": (v.u**2 / 500 + 20 - v.y) / 20},
        outputs=["y"],
    )
    run = simulate(heater, kind(heater, TUNING), Scenario(dt=2, steps=60, reference={"y": 40}))
    assert run["u"][-1] == pytest.approx(100, abs=0.1)


def test_a_tank_that_no_plan_frees_is_named():
    plant = surge_tank(0, 2)
    scenario = Scenario(dt=10, steps=3, start={"h": 0, "q": 0.5}, reference={"h": 1})
    with pytest.warns(ControlWarning, match="h is stopped at its limit, and no plan"):
        simulate(
            plant, Nepsac(plant, replace(TUNING, feedback="state"), Limits(u_max=0.5)), scenario
        )


def test_a_draining_cone_is_not_taken_for_an_unstable_plant():
    """On the way down its linearisation is unstable, though every steady state is stable."""
    from loopbook.tutorials.explorers.own_plant import EXPLORER

    assert "unstable" not in EXPLORER.view(n2=12, nu=3, lam=0.1).note


def test_a_nan_in_a_branch_that_is_not_taken_does_no_harm():
    def two_outlets(v):
        flow = ca.sqrt(v.y)
        return {"y": v.u - ca.if_else(v.y > 0, flow, 0) - ca.if_else(v.y > 1, flow, 0)}

    plant = replace(lag(), equations=two_outlets)
    scenario = Scenario(dt=1, steps=30, start={"y": -3}, reference={"y": -1})
    run = simulate(plant, Nepsac(plant, replace(TUNING, n2=3, feedback="state")), scenario)
    assert set(run.status) == {"ok"}
    assert run["y"][-1] == pytest.approx(-1, abs=1e-3)
