import numpy as np
import pytest

from loopbook import Scenario, simulate
from loopbook.tutorials.heater import HEATER
from loopbook.views.explorers import load_explorer


def curves(name, **settings):
    return {(c.panel, c.label): c for c in load_explorer(name).view(**settings).curves}


def test_the_heater_follows_its_closed_form():
    run = simulate(HEATER, {"power": 1}, Scenario(dt=10, steps=30))
    since_arrival = np.maximum(run.time - 30, 0)
    assert run["rise"] == pytest.approx(2 * (1 - np.exp(-since_arrival / 45)), abs=1e-7)


@pytest.mark.parametrize(("time", "n2", "lam"), [(20, 4, 0.1), (60, 10, 1), (90, 15, 10)])
def test_applying_the_plan_gives_the_prediction(time, n2, lam):
    shown = curves("primer-plan", time=time, n2=n2, lam=lam)
    power = np.append(shown[1, "past"].y[:-1], shown[1, "planned moves"].y)
    run = simulate(HEATER, {"power": power}, Scenario(dt=10, steps=len(power)))
    prediction = shown[0, "prediction"]
    assert prediction.x == pytest.approx(run.time[time // 10 :])
    assert prediction.y == pytest.approx(run["rise"][time // 10 :], abs=1e-6)


def test_the_cold_water_is_not_foreseen():
    expected = curves("primer-plan", time=180)[0, "prediction"].y[3]
    happened = curves("primer-plan", time=210)[0, "past"].y[-1]
    # 2 kW have been missing for 30 s.
    assert expected - happened == pytest.approx(4 * (1 - np.exp(-30 / 45)), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "sluggish"),
    [
        ("primer-plan", {"n2": 4, "lam": 10}),
        ("primer-tuning", {"lam": 1000}),
        ("primer-filter", {"ratio": 30}),
    ],
)
def test_only_a_loop_that_misses_its_reference_is_a_failure(name, sluggish):
    explorer = load_explorer(name)
    assert not explorer.view().failure
    assert "does not settle" in explorer.view(**sluggish).failure
