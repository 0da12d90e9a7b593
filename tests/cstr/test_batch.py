import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.control import Pid, PidTuning
from loopbook.control.law import Law
from loopbook.studies.cstr import beyond
from loopbook.studies.cstr.batched.simulation import simulate_batch
from loopbook.studies.cstr.cases import Case, reactor, scenario, with_noise
from loopbook.studies.cstr.controllers import LABELS, Switch, thesis_law
from toy_plants import lag, random_plant, tank

ZERO = {"y": 0.0}
BOTH_ENGINES = pytest.mark.parametrize("copies", [1, 80], ids=["run by run", "side by side"])


class Proportional(Law):
    def __init__(self, gain=0.5):
        self.gain = gain

    def equations(self, memory, now):
        return self.gain * (now.reference - now.y), memory


def assert_equal_to_simulate(plant, law, scenarios, runs):
    variables, copies = list(plant.units), math.ceil(runs / len(scenarios))
    batch = simulate_batch(plant, law, scenarios * copies, variables, every=3)
    assert batch.completed.all()
    for i, one in enumerate(scenarios, start=-len(scenarios)):
        run = simulate(plant, law, one)
        assert np.array_equal(batch.time, run.time[::3])
        for name in variables:
            np.testing.assert_allclose(batch[name][i], run[name][::3], 1e-9, 1e-9, err_msg=name)


@pytest.mark.slow
@BOTH_ENGINES
@pytest.mark.parametrize("name", [*LABELS, "lqi", "switch"])
def test_the_reactor_runs_as_in_the_plain_loop(name, copies):
    if name == "switch":
        law = Switch(thesis_law("lqr"), thesis_law("modified"), 20)
    else:
        law = beyond.lqi() if name == "lqi" else thesis_law(name)
    cases = [
        Case(start=7),
        Case(reference=1, start=13, disturbance=6, noise="both", seed=3),
        Case(reference=5, noise="both", reading="text"),
    ]
    scenarios = []
    for whole in map(scenario, cases):
        cut = {k: v[:400] if np.ndim(v) else v for k, v in whole.disturbances.items()}
        scenarios.append(replace(whole, steps=400, disturbances=cut))
    assert_equal_to_simulate(with_noise(reactor()), law, scenarios, copies)


@pytest.mark.slow
@BOTH_ENGINES
@pytest.mark.parametrize(
    "plant",
    [lag(high=0.4), lag(integrator="stiff"), tank(), random_plant(0, curvature=0.3)[0]],
    ids=["saturating", "stiff", "limited state", "with a sine"],
)
def test_other_plants_run_as_in_the_plain_loop(plant, copies):
    y, level = plant.outputs[0], dict.fromkeys(plant.outputs, 0.5)
    load = {"load": np.cos} if plant.disturbances else {}
    scenarios = [
        Scenario(dt=1, steps=30, reference=level | {y: {0: 1.0, 10: 3.0}}, disturbances=load),
        Scenario(dt=1, steps=30, start={y: 0.5}, reference=level, noise={y: 0.1}, seed=4),
    ]
    assert_equal_to_simulate(plant, Proportional(), scenarios, copies)


@BOTH_ENGINES
def test_a_single_sample_is_the_start(copies):
    batch = simulate_batch(
        lag(), Proportional(), [Scenario(dt=1, steps=1, start={"y": 2}, reference=ZERO)] * copies
    )
    assert batch["y"].tolist() == [[2]] * copies


@BOTH_ENGINES
def test_a_diverged_run_is_reported_and_leaves_the_others_alone(copies):
    plant = Plant(
        states=[Variable("y")],
        inputs=[Variable("u")],
        equations=lambda v: {"y": v.y**2 + v.u},
        outputs=["y"],
        sample_time=1,
    )
    scenarios = [Scenario(dt=1, steps=20, start={"y": y}, reference=ZERO) for y in (0.5, 2.0)]
    with pytest.warns(ControlWarning, match=f"{copies} of {2 * copies} runs diverged"):
        batch = simulate_batch(plant, Proportional(0.0), scenarios * copies)
    assert batch.completed[:2].tolist() == [True, False]
    assert batch["y"][0, :3] == pytest.approx([0.5, 0.25, 0.0625])


@BOTH_ENGINES
def test_saturation_does_not_hide_an_input_that_is_not_a_number(copies):
    class Root(Law):
        def equations(self, memory, now):
            return ca.sqrt(now.y - 1), memory

    with pytest.warns(ControlWarning):
        batch = simulate_batch(
            lag(low=0, high=1), Root(), [Scenario(dt=1, steps=3, reference=ZERO)] * copies
        )
    assert not batch.completed.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios": []}, "at least one scenario"),
        ({"scenarios": [Scenario(dt=1, steps=5), Scenario(dt=2, steps=5)]}, "same dt"),
        ({"scenarios": [Scenario(dt=1, steps=10**6)] * 100}, "split the batch"),
        ({"scenarios": [Scenario(dt=1, steps=5, reference={"z": 1})]}, "unknown output"),
        ({"scenarios": [Scenario(dt=1, steps=5, reference={"y": np.nan})]}, "not finite"),
        ({"law": Pid(PidTuning())}, "run it with simulate"),
        ({"record": ["z"]}, "unknown variable"),
        ({"every": 0}, "every = 0"),
    ],
)
def test_bad_batches_are_refused(changes, message):
    given = {
        "law": Proportional(),
        "scenarios": [Scenario(dt=1, steps=5, reference=ZERO)],
    } | changes
    with pytest.raises(ValueError, match=message):
        simulate_batch(lag(), **given)
