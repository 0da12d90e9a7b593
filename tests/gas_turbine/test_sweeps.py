"""The quick loop and the pole analysis against plain simulation, and our ranges against print."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from booktools.pins import read_pins
from loopbook import Scenario, simulate
from loopbook.claims import claim, range_holds
from loopbook.control.supervisor import Supervisor, SupervisorTuning
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power
from loopbook.published import read_results
from loopbook.studies.gas_turbine import STUDY, printed
from loopbook.studies.gas_turbine.benefits import signals, turbine
from loopbook.studies.gas_turbine.economics import Economics
from loopbook.studies.gas_turbine.identification import RESIDUAL, fuzzy_records
from loopbook.studies.gas_turbine.prediction import prediction_error
from loopbook.studies.gas_turbine.readings import LOSS, REST_DEMAND
from loopbook.studies.gas_turbine.stability import law_polynomials, stable_gains

RANGE_HOLDS = {
    "wang-linear-10": True,
    "wang-reduced-10": True,
    "turbine-linear-10": False,
    "turbine-reduced-10": False,
    "benefit-linear-1": True,
    "benefit-frozen-1": True,
    "benefit-nonlinear-1": True,
    "nonlinear-lead": True,
}


def test_which_untestable_key_numbers_our_range_holds():
    results = read_results("gas-turbine")
    found = {
        pin["id"]: range_holds(
            claim(results[pin["id"]], None, pin["basis"], "untestable", "-", range=pin["range"])
        )
        for pin in read_pins("gas-turbine")
        if (pin["role"], pin["verdict"]) == ("key", "not-testable")
    }
    assert found == RANGE_HOLDS


@pytest.mark.slow
@pytest.mark.parametrize("name", ["constant", "linear", "frozen", "nonlinear"])
def test_the_quick_loop_is_the_plain_loop(name, monkeypatch):
    if name in ("linear", "frozen"):  # their listings count the fuel as an income
        meant = Economics.objective
        monkeypatch.setattr(Economics, "objective", lambda e: replace(meant(e), input_price=-100))
    plain = STUDY.simulate(name)
    monkeypatch.undo()
    power, fuel = signals(name, 1.0, start=33.47)
    assert power == pytest.approx(plain["power"], abs=1e-5)
    assert fuel == pytest.approx(plain["fuel_demand"], abs=1e-6)


def test_the_readings_of_the_plant_are_what_they_say():
    def loss(plant):
        cold, warm = (plant.steady_state(inlet_temperature=t)["power"] for t in (276, 294))
        return cold - warm

    for value, exhaust in zip(LOSS.values, ("atmosphere", "nozzle"), strict=True):
        physical = fuel_to_power(GasTurbineParameters(exhaust=exhaust))
        assert [loss(physical), loss(turbine(0.61, value))] == pytest.approx([value] * 2, abs=0.006)
    for demand in REST_DEMAND.values:
        rest = turbine(demand, LOSS.default).steady_state(fuel_demand=demand)
        assert rest["power"] == pytest.approx(33.86, abs=1e-3)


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
