"""Every controller from a loop of one's own: plain numbers, missing readings, pickles."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
import pytest

from loopbook import ControlWarning, LiveLoop, Scenario, simulate
from loopbook.control import (
    DataDrivenMpc,
    DataDrivenTuning,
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
from loopbook.studies.cstr.lqr import Lqi, LqiTuning
from loopbook.studies.pilot_reactor.sqp import VolterraSqp
from textbook_plants import cone, newell_lee
from toy_plants import lag

POLE = np.exp(-0.1)
PI = PidTuning(gain=2, integral_time=8)
IMPULSE = VolterraModel(0, 2 * (1 - POLE) * POLE ** np.arange(60))
WRONG = lag(gain=1.7, tau=8)
LIMITS = Limits(u_min=-9, u_max=9, y_max=9)


@cache
def log():
    steps = np.repeat(np.random.default_rng(0).uniform(0, 3, 40), 30)
    frame = simulate(lag(), Pid(PI), Scenario(dt=1, steps=1200, reference={"y": steps})).to_frame()
    return Historian(frame, states=["y"], inputs=["u"], references={"y": "y_reference"})


CONTROLLERS = {
    "pid": lambda: Pid(PidTuning(gain=2, integral_time=8, derivative_time=0.5)),
    "nepsac": lambda: Nepsac(WRONG, NepsacTuning(model_start="rest"), LIMITS),
    "nepsac, kalman": lambda: Nepsac(WRONG, NepsacTuning(feedback="kalman")),
    "nmpc": lambda: Nmpc(WRONG, NepsacTuning(model_start="rest"), LIMITS),
    "nmpc, kalman": lambda: Nmpc(WRONG, NepsacTuning(feedback="kalman")),
    "volterra": lambda: VolterraMpc(IMPULSE),
    "sqp": lambda: VolterraSqp(IMPULSE),
    "supervisor": lambda: Supervisor(
        Arx(Lags((1,), (1,)), [0.9, 0.2], 0.0), PI, Objective(output_weight=1, move_weight=1)
    ),
    "offset-free": lambda: OffsetFree(log(), OffsetFreeTuning(neighbours=300)),
}
OTHERS = {
    "data-driven": lambda: DataDrivenMpc(log(), DataDrivenTuning(neighbours=300)),
    "lqi": lambda: Lqi(lag(), {}, LqiTuning(integral_weight=0.05)),
}
EVERY = CONTROLLERS | OTHERS


def drive(loop, references, spoil=lambda k, given: given, y=1.0):
    """The lag, stepped exactly and outside the library."""
    inputs = []
    for k, reference in enumerate(references):
        inputs.append(loop.step(**spoil(k, {"y": y, "reference": reference})))
        y = POLE * y + 2 * (1 - POLE) * inputs[-1]
    return inputs, y


def with_state(k, given):
    return given | {"states": {"y": given["y"]}}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_it_starts_without_a_bump_and_moves_as_in_simulate(name):
    references = [1.0] * 5 + [2.0] * 10
    inputs, _ = drive(LiveLoop(CONTROLLERS[name](), dt=1, u=0.5), references)
    assert inputs[:5] == pytest.approx([0.5] * 5, abs=1e-6)
    assert {type(u) for u in inputs} == {float}
    scenario = Scenario(dt=1, steps=15, start={"y": 1, "u": 0.5}, reference={"y": references})
    assert inputs == pytest.approx(simulate(lag(), CONTROLLERS[name](), scenario)["u"], abs=1e-5)


@pytest.mark.parametrize("feedback", ["output", "kalman"])
def test_hidden_states_far_from_nominal_give_no_bump(feedback):
    loop = LiveLoop(Nepsac(cone(), NepsacTuning(feedback=feedback)), dt=10, u=[20])
    assert [loop.step([7], [7]) for _ in range(9)] == [[pytest.approx(20)]] * 9


def test_an_integrating_plant_under_an_unknown_load_gives_no_bump():
    rest = newell_lee().steady_state_for(l2=1.3, x2=22, p2=55, f1=10.5)
    u, y = [rest[name] for name in ("f2", "p100", "f200")], [1.3, 22, 55]
    loop = LiveLoop(Nmpc(newell_lee(), NepsacTuning(feedback="kalman")), dt=60, u=u)
    assert [loop.step(y, y) for _ in range(5)] == [pytest.approx(u)] * 5


@pytest.mark.slow
@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    ("bad", "steps"),
    [
        ({"y": np.nan}, [0]),
        ({"y": None}, [4, 5, 6]),
        ({"y": np.inf}, [7]),
        ({"reference": np.nan}, [3]),
    ],
)
def test_a_bad_reading_is_flagged_and_control_resumes(name, bad, steps):
    loop, statuses = LiveLoop(EVERY[name](), dt=1, u=0.5), []

    def spoil(k, given):
        statuses.append(loop.move.status)
        return with_state(k, given | (bad if k in steps else {}))

    with pytest.warns(ControlWarning, match="not finite"):
        inputs, y = drive(loop, [1.5] * 30 + [2.0] * 40, spoil)
    assert [k for k, status in enumerate(statuses[1:]) if status == "held"] == steps
    assert inputs[steps[-1]] == [0.5, *inputs][steps[0]]
    assert y == pytest.approx(
        drive(LiveLoop(EVERY[name](), 1, 0.5), [2.0] * 70, with_state)[1], abs=0.02
    )


@pytest.mark.parametrize("name", EVERY)
def test_a_pickle_carries_on_where_it_was(name):
    loop = LiveLoop(pickle.loads(pickle.dumps(EVERY[name]())), dt=1, u=0.5)
    _, y = drive(loop, [2.0] * 3, with_state)
    copy = pickle.loads(pickle.dumps(loop))
    assert drive(copy, [1.0] * 3, with_state, y)[0] == pytest.approx(
        drive(loop, [1.0] * 3, with_state, y)[0]
    )


def test_a_run_goes_to_another_process_and_back():
    plant = lag(dead_time={"u": 1.5})
    job = plant, Nmpc(plant), Scenario(dt=1, steps=9, reference={"y": 1})
    here = simulate(*job)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(simulate, *job).result()["u"] == pytest.approx(here["u"])


def test_the_input_really_applied_stops_a_wind_up():
    loop = LiveLoop(Pid(PI), dt=1, u=0)
    assert max(loop.step(0, 1, applied=0) for _ in range(50)) == pytest.approx(2.25)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"y": [1, 2]}, "y has 2 values and the reference 1"),
        ({"y": "high"}, "y = 'high' must be a number"),
        ({"applied": [1, 2]}, "applied has 2 values"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        LiveLoop(Pid(PI), dt=1, u=0).step(**{"y": 1, "reference": 1} | given)


def test_states_go_by_name_and_one_left_out_is_a_missing_reading():
    loop = LiveLoop(Nepsac(cone(), NepsacTuning(feedback="state")), dt=10, u=25)
    for states in ({"level": 9, "inflow": 75}, {"inflow": 75, "level": 9}):
        assert loop.step(9, 9, states=states) == pytest.approx(25)
    with pytest.warns(ControlWarning, match="not finite"):
        assert loop.step(9, 20, states={"level": 9}) == pytest.approx(25)
    with pytest.raises(ValueError, match="'Level'; choose from: level, inflow"):
        loop.step(9, 9, states={"Level": 9, "inflow": 75})
