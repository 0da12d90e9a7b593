"""What the check of a run says, and what a logged range does to a controller."""

import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from loopbook import ControlWarning, LiveLoop, Scenario, Variable, simulate
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc, Pid, PidTuning
from loopbook.identification import Arx, IdentifiedModel, Lags, load_model
from textbook_plants import fractionator_upset
from toy_plants import lag

pytestmark = pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
SAVED = sorted(Path(__file__).parents[1].glob("your_own/version_*/*.json"))
LAG = Arx(Lags([1], [1]), [np.exp(-0.1), 2 * (1 - np.exp(-0.1))])  # `lag`, sampled every second
LOGGED = IdentifiedModel(LAG, 1, Variable("u", "V", 0.5, 0, 1), Variable("y")).to_plant(0)
SWINGING = PidTuning(gain=0.5, integral_time=2)


def test_a_note_names_the_signal_the_limit_and_how_far():
    run = fractionator_upset(Nepsac, 30)
    assert f"y_min = -0.5 of bottom was passed by {-0.5 - run['bottom'].min():.3g}" in run.notes[-1]


@pytest.mark.parametrize(("unit", "zero"), [(1, 0), (1e-7, 0), (1e7, 0), (1, 101325)])
@pytest.mark.parametrize(("sign", "when"), [(1, "was passed"), (-1, "ran away")])
def test_the_check_is_the_same_in_any_unit(unit, zero, sign, when):
    def first(unit, zero):
        plant = replace(lag(), equations=lambda v: {"y": (zero + 2 * unit * v.u - v.y) / 10})
        pid = Pid(replace(SWINGING, gain=sign * 0.5 / unit), Limits(y_max=zero + 1.1 * unit))
        step = Scenario(dt=1, steps=60, start={"y": zero}, reference={"y": zero + unit})
        [note] = simulate(plant, pid, step).notes
        assert when in note
        return re.findall(r"first at \d+ s", note)

    assert first(unit, zero) == first(1, 0)


def test_an_open_loop_run_may_grow():
    growing = replace(lag(), equations=lambda v: {"y": v.y / 5 + v.u})
    assert not simulate(growing, {"u": 1}, Scenario(dt=1, steps=60)).notes


def test_a_live_loop_warns_once_through_missing_readings_and_a_pickle():
    loop = LiveLoop(Pid(SWINGING, Limits(y_max=1)), dt=1, u=0)
    loop.step(None, 1)
    loop = pickle.loads(pickle.dumps(loop))
    with pytest.warns(ControlWarning, match="y_max = 1 of the output was passed") as caught:
        for k, y in enumerate(np.linspace(0, 2, 60)):
            loop.step(None if k % 7 == 0 else y, 1)
    assert sum("passed" in str(warning.message) for warning in caught) == 1


def test_one_step_of_a_sensor_that_rounds_is_no_cause_for_alarm():
    loop = LiveLoop(Pid(SWINGING, Limits(y_max=50.2)), dt=1, u=0)
    with warnings.catch_warnings(action="error"):
        for y in [50] * 300 + [50.3] * 2 + [50] * 10:
            loop.step(y, 50)
    with pytest.warns(ControlWarning, match="was passed"):
        for y in [50.3, 50.6, 50.9, 50.9]:
            loop.step(y, 50)


def follow(controller, reference, plant=None):
    return simulate(
        plant or lag(), controller, Scenario(dt=1, steps=80, reference={"y": reference})
    )


@pytest.mark.parametrize("kind", [Nepsac, Nmpc])
@pytest.mark.parametrize("plant", [lag(), LOGGED], ids=["real", "model"])
def test_the_users_limits_outrank_a_logged_range(kind, plant):
    run = follow(kind(LOGGED, NepsacTuning(), Limits(u_min=-5, u_max=5)), 6, plant)
    [note] = run.notes
    assert run["y"][-1] == pytest.approx(6, abs=1e-3)
    assert "u went beyond its logged range, 0 to 1" in note


def test_with_no_limits_the_logged_range_holds_and_says_so_if_that_costs():
    controller = Nepsac(LOGGED, NepsacTuning(), Limits(du_max=1))
    run = follow(controller, 6)
    assert run["u"].max() == pytest.approx(1)
    assert "held at an end of its logged range" in run.notes[0]
    assert not follow(controller, 1.2).notes


def test_a_real_actuator_range_still_binds():
    run = follow(Nepsac(lag(high=1), NepsacTuning(), Limits(u_max=5)), 6)
    assert (run["u"].max(), run.notes) == (pytest.approx(1), ())


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_every_saved_model_can_be_driven_beyond_its_log(path):
    model = load_model(path)
    plant = pickle.loads(pickle.dumps(model.to_plant()))
    source = model.input
    beyond = source.high + (source.high - source.low) / 4
    wanted = model.to_plant([beyond, *(v.nominal for v in model.other_inputs)]).steady_state()
    # The other inputs are too dear to move.
    tuning = NepsacTuning(n2=30, move_weight=(1, 1e12)[: len(model.inputs)])
    controller = Nepsac(plant, tuning, Limits(u_max=10 * beyond))
    reference = {model.output.name: wanted[model.output.name]}
    run = simulate(plant, controller, Scenario(dt=model.dt, steps=200, reference=reference))
    assert run[model.output.name][-1] == pytest.approx(wanted[model.output.name], rel=1e-3)
    assert run[source.name][-1] > source.high
    assert sum("logged range" in note for note in run.notes) == 1
