"""The quick loop and the pole analysis against plain simulation."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from loopbook import Scenario, simulate
from loopbook.control.supervisor.controller import Supervisor, SupervisorTuning
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power
from loopbook.studies.gas_turbine import STUDY, printed
from loopbook.studies.gas_turbine.benefits import run
from loopbook.studies.gas_turbine.closed_loop import control_law, pi_law
from loopbook.studies.gas_turbine.economics import Economics
from loopbook.studies.gas_turbine.experiments import fuzzy_plant
from loopbook.studies.gas_turbine.identification import RESIDUAL, fuzzy_records
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.studies.gas_turbine.readings import LOSS, STATIC_GAIN
from loopbook.studies.gas_turbine.stability import law_polynomials, stable_gains


@pytest.mark.slow
@pytest.mark.parametrize("name", ["constant", "linear", "frozen", "nonlinear"])
def test_the_quick_loop_is_the_plain_loop(name, monkeypatch):
    if name in ("linear", "frozen"):  # their listings count the fuel as an income
        meant = Economics.objective
        monkeypatch.setattr(Economics, "objective", lambda e: replace(meant(e), input_price=-100))
    plain = STUDY.simulate(name, plant="fuzzy")
    monkeypatch.undo()
    law = pi_law(33.47) if name == "constant" else control_law(name, Economics(), as_listed=True)
    power, fuel = run(law, loss=0.0)
    assert power == pytest.approx(plain["power"], abs=1e-5)
    assert fuel == pytest.approx(plain["fuel_demand"], abs=1e-6)


@pytest.mark.parametrize(("exhaust", "end"), [("atmosphere", 0), ("nozzle", -1)])
def test_the_range_of_losses_is_that_of_our_turbine(exhaust, end):
    plant = fuel_to_power(GasTurbineParameters(exhaust=exhaust))
    cold, warm = (plant.steady_state(inlet_temperature=t)["power"] for t in (276, 294))
    assert cold - warm == pytest.approx(LOSS.values[end], abs=0.006)


def test_the_static_gain_is_the_fuzzy_models_slope():
    low, high = (fuzzy_plant().steady_state_for(power=p)["fuel_demand"] for p in (33.85, 33.87))
    assert 0.02 / (high - low) == pytest.approx(STATIC_GAIN.default, abs=0.05)


def test_the_noisy_records_have_the_published_residual():
    error = prediction_error(printed.fuzzy_model(), fuzzy_records()[0])
    assert error == pytest.approx(RESIDUAL, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "edge", "lag"),
    [("linear", 0, 1), ("linear", 1, 1), ("frozen", 1, 0.5), ("nonlinear", 1, 1)],
)
def test_a_simulated_loop_loses_stability_where_its_poles_say(form, edge, lag):
    weight, plant = 1e3, fuel_to_power(GasTurbineParameters(fuel_time=3 * lag))
    limit = stable_gains(law_polynomials(form, weight), lag)[edge]

    def growth(gain):
        def amplified(v):
            demand = 0.61 + gain * (v.fuel_demand - 0.6176)  # where the fuzzy model rests
            return plant.equations(SimpleNamespace(**vars(v) | {"fuel_demand": demand}))

        supervisor = Supervisor(
            printed.linear_model() if form == "linear" else printed.fuzzy_model(),
            printed.PI,
            Economics(move_weight=weight, power_price=0, fuel_price=0).objective(),
            SupervisorTuning(prediction="nonlinear" if form == "nonlinear" else "frozen"),
        )
        scenario = Scenario(
            dt=1, steps=120, start={"fuel_demand": 0.6176}, reference={"power": 33.8603}
        )
        moves = np.abs(
            np.diff(
                simulate(replace(plant, equations=amplified), supervisor, scenario)["fuel_demand"]
            )
        )
        return moves[-30:].max() / moves[10:40].max()

    outwards = 1.1 if edge else 1 / 1.1
    assert growth(limit / outwards) < 1 < growth(limit * outwards)
