import numpy as np
import pytest

import control
from loopbook import Scenario, simulate
from loopbook.plants.cstr import cstr
from loopbook.studies.cstr.controllers import Switch
from loopbook.studies.cstr.lqr import Lqi, LqiTuning, lqr_gain
from toy_plants import lag


def test_the_double_integrator_has_its_textbook_gain():
    gain = lqr_gain(np.eye(2, k=1), np.array([[0.0], [1]]), np.eye(2), np.eye(1))
    assert gain[0] == pytest.approx([1, np.sqrt(3)])


@pytest.mark.parametrize("seed", range(5))
def test_the_gain_is_python_controls(seed):
    rng = np.random.default_rng(seed)
    problem = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), np.eye(4), np.diag([1.0, 3])
    assert lqr_gain(*problem) == pytest.approx(control.lqr(*problem)[0])


def test_lqi_removes_an_unknown_load():
    plant = lag()
    test = Scenario(dt=0.1, steps=600, reference={"y": 1.5}, disturbances={"load": 0.3})
    run = simulate(plant, Lqi(plant, plant.steady_state()), test)
    assert (run["y"][-1], run["u"][-1]) == pytest.approx((1.5, 1.5 / 2 - 0.3), abs=1e-5)


def test_lqi_leaves_saturation_as_soon_as_the_reference_is_in_reach():
    plant = lag(high=1)
    test = Scenario(dt=0.1, steps=2000, reference={"y": {0: 5.0, 150: 1.0}})
    run = simulate(plant, Lqi(plant, plant.steady_state()), test)
    assert run["u"][1499] == 1 > run["u"][1500]


def test_integrators_that_the_inputs_cannot_separate_are_refused():
    plant = cstr()
    with pytest.raises(ValueError, match="no gain stabilises"):
        Lqi(plant, plant.steady_state())
    with pytest.raises(ValueError, match="one column for each of 3"):
        Lqi(plant, plant.steady_state(), tracked=[1, 0])


def test_a_switch_starts_the_second_law_afresh_on_time():
    plant = lag()
    first, second = (Lqi(plant, {}, LqiTuning(integral_weight=w)) for w in (0.01, 4))
    test = Scenario(dt=0.1, steps=60, reference={"y": 1.0})
    run = simulate(plant, Switch(first, second, 3), test)
    rest = Scenario(dt=0.1, steps=30, reference={"y": 1.0}, start={"y": run["y"][30]})
    assert run["u"][:30] == pytest.approx(simulate(plant, first, test)["u"][:30])
    assert run["u"][30:] == pytest.approx(simulate(plant, second, rest)["u"])
