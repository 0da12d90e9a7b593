import numpy as np
import pytest

from loopbook import ControlWarning
from loopbook.studies.pilot_reactor import STUDY
from loopbook.studies.pilot_reactor.experiments import (
    ReactorTest,
    close_loop,
    error_and_effort,
    improvement,
    incurred_cost,
)


def test_the_filter_is_a_sampled_first_order_lag():
    class Listener:
        def reset(self, now):
            self.heard = []

        def step(self, now):
            self.heard.append(now.future_reference(3)[-1, 0])
            return now.u

    listener = Listener()
    run = close_loop(listener, ReactorTest())
    rise = np.array(listener.heard) - listener.heard[0]
    assert rise[14:30] == pytest.approx(2 * (1 - np.exp(-40 * np.arange(16) / 100)), abs=1e-9)
    assert incurred_cost(run) == pytest.approx(np.sum(rise[:-1] ** 2))  # the reactor never moves


def test_the_disturbances_follow_the_papers_schedule():
    run = STUDY.simulate(test="disturbance", noise=0, opening=60)
    minutes = run.time / 60
    assert run["feed"] == pytest.approx(np.where((minutes >= 20) & (minutes < 80), 0.055, 0.05))
    assert np.array_equal(run["valve_offset"], 5.0 * (minutes >= 140))
    assert run["valve"][-1] == pytest.approx(55, abs=0.05)


def test_the_best_plan_need_not_give_the_best_run():
    """Each plan takes the filtered reference to stay put, so a model that overdrives can win."""
    own = {"plant": "volterra", "opening": 50, "noise": 0}
    linear, optimal = (STUDY.simulate(name, **own) for name in ("linear", "sqp"))
    assert improvement(linear, optimal) < 0
    assert incurred_cost(optimal) > incurred_cost(linear)


def test_a_large_step_needs_the_fallback_or_the_qp():
    with pytest.warns(ControlWarning, match="diverged"):
        clipped = STUDY.simulate(step=10)
    constrained = STUDY.simulate("volterra-qp", step=10)
    assert error_and_effort(clipped)["fallbacks"] > 0 == error_and_effort(constrained)["fallbacks"]
    assert clipped["temperature"] == pytest.approx(constrained["temperature"], abs=0.2)


def test_the_volterra_plant_cannot_be_disturbed():
    with pytest.raises(ValueError, match="plant=reactor"):
        STUDY.simulate(plant="volterra", test="disturbance")
