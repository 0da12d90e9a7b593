import numpy as np
import pytest

from loopbook import LiveLoop, Observation, Scenario, simulate
from loopbook.control import Limits, Pid, PidTuning
from toy_plants import lag, random_plant

PI = PidTuning(gain=1.0, integral_time=10.0)  # cancels the lag: the loop is 1 / (5 s + 1)


def test_pole_cancellation_gives_a_first_order_loop():
    run = simulate(lag(), Pid(PI), Scenario(dt=0.02, steps=1000, reference={"y": 1}))
    assert run["y"] == pytest.approx(1 - np.exp(-run.time / 5), abs=0.002)


def test_derivative_action_on_the_measurement():
    # (10 + 2·Td) y' = 2 (1 − y) − y, so the time constant is (10 + 2·Td) / 3.
    tuning = PidTuning(gain=1.0, derivative_time=2.5, derivative_filter=1e3)
    run = simulate(lag(), Pid(tuning), Scenario(dt=0.01, steps=1000, reference={"y": 1}))
    assert run["y"] == pytest.approx(2 / 3 * (1 - np.exp(-run.time / 5)), abs=0.003)


@pytest.mark.parametrize(("plant", "limits"), [(lag(high=1), None), (lag(), Limits(u_max=1))])
def test_the_integral_does_not_wind_up(plant, limits):
    scenario = Scenario(dt=1, steps=600, reference={"y": {0: 5, 500: 1}})
    run = simulate(plant, Pid(PI, limits), scenario)
    assert run["u"][499] == 1
    assert run["u"][500] < 1
    assert run["y"][-1] == pytest.approx(1, abs=1e-3)


def test_pairing_crosses_the_loops():
    scenario = Scenario(dt=1, steps=1, reference={"x0": 1, "x1": 5})
    run = simulate(random_plant(0)[0], Pid(PidTuning(gain=(2, 3)), pairing=[1, 0]), scenario)
    assert (run["u0"][0], run["u1"][0]) == (10, 3)


def test_the_setpoint_weight_scales_the_kick_and_leaves_no_offset():
    tuning = PidTuning(gain=2, integral_time=4, setpoint_weight=0.25)
    run = simulate(lag(), Pid(tuning), Scenario(dt=1, steps=200, reference={"y": 3}))
    assert run["u"][0] == pytest.approx(2 * 3 * (0.25 + 1 / 4))
    assert run["y"][-1] == pytest.approx(3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_input_ramps_at_du_max_and_the_integral_waits_for_it(sign):
    # The proportional term alone asks for 2, so the integral may not grow until the ramp is there.
    loop = LiveLoop(Pid(PidTuning(gain=2, integral_time=8), Limits(du_max=0.5)), dt=1, u=0)
    inputs = [sign * loop.step(y=0, reference=sign) for _ in range(6)]
    assert inputs == pytest.approx([0.5, 1, 1.5, 2, 2.25, 2.5])


def test_the_setpoint_weight_counts_from_the_first_reading():
    loop = LiveLoop(Pid(PidTuning(gain=2, setpoint_weight=0.25)), dt=1, u=40)
    assert loop.step(y=70, reference=70) == 40
    assert loop.step(y=70, reference=74) == 40 + 2 * 0.25 * 4


@pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
def test_a_missing_reading_does_not_double_the_derivative():
    tuning = PidTuning(gain=1, derivative_time=3, derivative_filter=1e9)
    loop = LiveLoop(Pid(tuning), dt=1, u=0)
    ramp = [loop.step(y, reference=0) for y in (0, 1, np.nan, 3)]
    assert ramp == pytest.approx([0, -1 - 3, -1 - 3, -3 - 3])


@pytest.mark.parametrize("pairing", [[0], [0, 2], [0, 1, 1]])
def test_a_pairing_must_give_each_input_an_output(pairing):
    with pytest.raises(ValueError, match="pairing"):
        simulate(random_plant(0)[0], Pid(PI, pairing=pairing), Scenario(dt=1, steps=1))


@pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
@pytest.mark.parametrize("readings", [[49], [49, 47, 52, 49, 49], [np.nan]])
@pytest.mark.parametrize("valve", [10, 70])
@pytest.mark.parametrize(("integral_time", "growth"), [(4, 0.5), (np.inf, 0)])
def test_it_carries_on_from_an_operators_value(integral_time, growth, valve, readings):
    loop = LiveLoop(Pid(PidTuning(gain=2, integral_time=integral_time)), dt=1, u=40)
    loop.step(49, 50)
    for y in readings:
        u = loop.step(y, 50, applied=valve)
    assert u == pytest.approx(valve + (0 if np.isnan(y) else growth))
    assert loop.step(49, 50) == pytest.approx(u + growth)


@pytest.mark.parametrize(("offset", "noise"), [(0.5, 0), (0, 0.2), (0.5, 0.1), (2, 0.5)])
def test_a_read_back_that_misses_is_no_operator_and_hides_none(offset, noise):
    loop = LiveLoop(Pid(PidTuning(gain=1, integral_time=20)), dt=1, u=30)
    y, u, errors = 30, 30, []
    for miss in np.random.default_rng(0).normal(offset, noise, 600):
        u = loop.step(y, 40, applied=u + miss)
        y += (u - y) / 20
        errors.append(abs(y - 40))
    assert max(errors[300:]) < 0.1
    assert loop.step(y, 40, applied=70) == pytest.approx(70, abs=0.1)


def test_an_operator_moves_one_loop_and_winds_none_up():
    loop = LiveLoop(Pid(PidTuning(gain=2), Limits(u_max=80)), dt=1, u=[40, 40])
    assert loop.step([49, 45], [50, 50]) == [42, 50]
    assert loop.step([49, 45], [50, 50], applied=[95, 44]) == [80, 50]
    assert loop.step([50, 45], [50, 50]) == [78, 50]


@pytest.mark.parametrize("tuning", [PI, PidTuning(gain=3), PidTuning(gain=3, derivative_time=2)])
@pytest.mark.parametrize(
    "actuator",
    [
        lambda u, before: np.clip(u, -1, 1),
        lambda u, before: np.clip(u, before - 0.2, before + 0.2),
        lambda u, before: np.round(u, 1),
    ],
)
def test_an_actuators_limits_are_not_taken_for_an_operator(tuning, actuator):
    loop, alone, u = LiveLoop(Pid(tuning), dt=1, u=0), Pid(tuning), 0.0
    for k, y in enumerate(np.random.default_rng(0).normal(size=(200, 1)).cumsum(axis=0) / 5):
        now = Observation(k, k, 1, y, y, np.array([u]), {}, np.zeros((1, 1)))
        if k == 0:
            alone.reset(now)
        asked = loop.step(y, 0, applied=u)
        assert asked == alone.step(now)[0]
        u = actuator(asked, u)
