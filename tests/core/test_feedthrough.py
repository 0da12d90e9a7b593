"""Outputs that depend directly on an input, against python-control and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import control
from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.control import Nepsac, NepsacTuning, Pid, PidTuning
from loopbook.identification import calibrate
from loopbook.workbench.tune.margins import margins, transfer

pytestmark = pytest.mark.filterwarnings("error::loopbook.ControlWarning")

DT = 0.5
LEAD, DISCRETE = control.tf([3, 1], [2, 1]), control.tf([0.7, -0.2], [1, -0.6], DT)
INPUT, Z = np.random.default_rng(0).normal(size=20), np.exp(1j * np.array([0.1, 1, 3]))
OPEN = Scenario(dt=DT, steps=20)
PI = PidTuning(gain=0.2, integral_time=1)
DEAD_TIMES = [{}, {"u": 0.5}, {"u": 1.5}, {"y": 0.5}, {"u": 0.5, "y": 1}]


def late(system, dead_time):
    return system * control.tf(1, [1] + [0] * round(sum(dead_time.values()) / DT), DT)


def nonlinear_form(system):
    a, b, c, d = (matrix.item() for matrix in control.ssdata(system))
    rates, values = (lambda t, x, u, p: a * x + b * u), (lambda t, x, u, p: c * x + d * u)
    return control.nlsys(rates, values, states=1, inputs=1, outputs=1, dt=DT)


@pytest.mark.parametrize("form", [control.tf, control.ss, nonlinear_form])
@pytest.mark.parametrize("dead_time", DEAD_TIMES)
def test_a_discrete_system_keeps_its_response(form, dead_time):
    plant, expected = Plant.from_control(form(DISCRETE), dead_time), late(DISCRETE, dead_time)
    run = simulate(plant, {"u": INPUT}, OPEN)
    assert run["y"] == pytest.approx(control.forced_response(expected, run.time, INPUT).outputs)
    assert plant.to_control({})(Z) == pytest.approx(expected(Z))


@pytest.mark.parametrize("dead_time", [*DEAD_TIMES[1:], {("u", "y"): 1}])
def test_a_loop_with_a_dead_time_has_python_controls_run_and_margin(dead_time):
    plant = Plant.from_control(DISCRETE, dead_time)
    loop = late(DISCRETE, dead_time) * 0.2 * (1 + control.tf([DT, 0], [1, -1], DT))
    run = simulate(plant, Pid(PI), replace(OPEN, reference={"y": 1}))
    assert run["y"] == pytest.approx(control.step_response(loop.feedback(), run.time).outputs)
    gain = margins(transfer(plant, DT), PI, DT).gain_margin
    assert np.abs((gain * loop).feedback().poles()).max() == pytest.approx(1, abs=1e-4)


def test_a_loop_with_no_delay_in_it_is_refused_and_the_remedy_works():
    plant = Plant(
        states=[Variable("x")],
        inputs=[Variable("u")],
        derived=[Variable("y")],
        outputs=["y"],
        equations=lambda v: {"x": 0.5 * v.x + v.u, "y": v.x + v.u},
        sample_time=DT,
    )
    remedied = replace(plant, dead_time={"y": DT})
    scenario = Scenario(dt=DT, steps=60, reference={"y": 1})
    for action in (
        lambda: simulate(plant, Pid(PI), scenario),
        lambda: simulate(remedied, Nepsac(plant), scenario),
        lambda: transfer(plant, DT),
    ):
        with pytest.raises(ValueError, match=r"direct feedthrough.*dead_time=\{'y': 0.5\}"):
            action()
    assert simulate(remedied, Nepsac(remedied), scenario)["y"][-1] == pytest.approx(1)


@pytest.mark.parametrize("dead_time", [*DEAD_TIMES, {"u": 0.15, "y": 0.35}])
def test_a_continuous_system_is_sampled_as_there_and_read_before_the_move(dead_time):
    plant, sampled = Plant.from_control(LEAD, dead_time), LEAD.sample(DT)
    with pytest.warns(ControlWarning, match="feedthrough from u to y"):
        assert plant.to_control({}, DT)(Z) == pytest.approx(late(sampled, dead_time)(Z))
    read = late(sampled - 1.5 + late(control.tf(1.5, 1, DT), {"u": DT}), dead_time)
    run = simulate(plant, {"u": INPUT}, OPEN)
    expected = control.forced_response(read, run.time, INPUT).outputs
    assert run["y"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("key", ["u", "y", ("u", "y")])
@pytest.mark.parametrize(("period", "seconds"), [(0, 1.2), (None, 1.2), (DT, 1.5)])
def test_a_static_gain_may_have_a_dead_time(period, seconds, key):
    plant = Plant.from_control(control.tf(2, 1, period), {key: seconds})
    assert simulate(plant, {"u": INPUT}, OPEN)["y"] == pytest.approx([0, 0, 0, *2 * INPUT[:-3]])
    assert plant.to_control({}, DT)(Z) == pytest.approx(2 / Z**3)
    assert plant.steady_state_for(y=3)["u"] == pytest.approx(1.5)
    for feedback in ("output", "kalman"):
        controller = Nepsac(plant, NepsacTuning(feedback=feedback))
        run = simulate(plant, controller, replace(OPEN, reference={"y": 1}))
        assert run["y"][-1] == pytest.approx(1)


def test_a_late_path_may_have_no_slope_at_the_point():
    plant = Plant(
        states=[Variable("y")],
        inputs=[Variable("u")],
        outputs=["y"],
        equations=lambda v: {"y": v.u**2 - v.y},
        dead_time={("u", "y"): 0.7},
    )
    gains = [plant.to_control({"u": u}, DT).dcgain() for u in (0, 3)]
    assert gains == pytest.approx([0, 6])


def test_a_nonlinear_interconnection_is_refused_for_what_it_is():
    with pytest.raises(ValueError, match="nonlinear interconnection"):
        Plant.from_control(nonlinear_form(DISCRETE) * control.ss(DISCRETE))
    parts = [control.ss(LEAD, inputs=u, outputs=y, name=u + y) for u, y in ("uv", "vy")]
    linear = Plant.from_control(control.interconnect(parts, inputs="u", outputs="y"))
    assert linear.to_control({})(1j) == pytest.approx(LEAD(1j) ** 2)


def test_calibration_finds_a_discrete_feedthrough():
    plant = Plant(
        states=[Variable("x")],
        inputs=[Variable("u")],
        disturbances=[Variable("direct", "", 1)],
        derived=[Variable("y")],
        outputs=["y"],
        equations=lambda v: {"x": 0.6 * v.x + v.u, "y": 0.22 * v.x + v.direct * v.u},
        sample_time=DT,
    )
    log = pd.DataFrame(
        {"u": INPUT, "y": control.forced_response(DISCRETE, OPEN.time, INPUT).outputs}
    )
    fit = calibrate(plant, log, ["direct"], dt=DT, start={"x": 0})
    assert fit.table["value"].item() == pytest.approx(0.7)
