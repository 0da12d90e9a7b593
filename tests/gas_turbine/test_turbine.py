import numpy as np
import pytest
from scipy.signal import lfilter

from loopbook import Scenario, simulate
from loopbook.plants import gas_turbine as machine
from loopbook.plants.gas_turbine import GasTurbineParameters, fuel_to_power, gas_turbine
from loopbook.studies.gas_turbine import STUDY, printed
from loopbook.studies.gas_turbine.economics import Economics
from loopbook.studies.gas_turbine.identification import wang_series


def random_state(seed, p):
    rng = np.random.default_rng(seed)
    return gas_turbine(p).steady_state(
        fuel_demand=rng.uniform(0.3, 0.8),
        air=rng.uniform(70, 110),
        steam=rng.uniform(0, 3),
        inlet_temperature=rng.uniform(250, 320),
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("exhaust", ["atmosphere", "nozzle"])
def test_mass_and_energy_are_conserved(seed, exhaust):
    p = GasTurbineParameters(exhaust=exhaust)
    s = random_state(seed, p)
    assert s["exhaust_flow"] == pytest.approx(s["air"] + s["fuel"] + s["steam"])
    entering = (
        s["air"] * machine.CP_AIR * (s["inlet_temperature"] - 298)
        + s["steam"] * machine.CP_STEAM * (p.steam_temperature - 298)
        + s["fuel"] * p.heating_value
    )
    shaft = 1e6 * (s["power"] + (1 - p.transmission) * s["compressor_power"])
    leaving = shaft + s["exhaust_flow"] * machine.CP_GAS * (s["exhaust_temperature"] - 298)
    assert leaving == pytest.approx(entering, rel=1e-12)
    carnot = 1 - s["inlet_temperature"] / s["firing_temperature"]
    assert 0 < 1e6 * s["power"] / (s["fuel"] * p.heating_value) < carnot


@pytest.mark.parametrize("seed", range(5))
def test_the_pressure_ratio_solves_the_compressor_equation(seed):
    p = GasTurbineParameters()
    s = random_state(seed, p)
    gamma, eta = machine.CP_AIR / (machine.CP_AIR - machine.R_AIR), p.compressor_efficiency
    m, r = gamma / (gamma - (gamma - 1) / eta), s["pressure_ratio"]
    density = p.inlet_pressure / (machine.R_AIR * s["inlet_temperature"])
    bracket = 2 * m / (eta * (m - 1)) * density * p.inlet_pressure
    flow = p.compressor_area * np.sqrt(bracket * (r ** ((m + 1) / m) - r ** (2 / m)))
    assert flow == pytest.approx(s["air"], rel=1e-12)


def test_both_exhausts_agree_at_the_design_point():
    s = gas_turbine(GasTurbineParameters(exhaust="nozzle")).steady_state()
    assert s["exhaust_pressure"] == pytest.approx(101_325, rel=1e-3)


def test_the_calibration_holds():
    plant = fuel_to_power()
    run = simulate(plant, {"fuel_demand": 0.611}, Scenario(dt=1, steps=200))
    assert run["power"][0] == pytest.approx(33.86, abs=1e-3)
    a, b = printed.reduced_polynomials()
    step = (run["power"] - run["power"][0]) / 0.001
    assert step == pytest.approx(lfilter(b, a, np.ones(200)), abs=0.5)
    assert step[-1] == pytest.approx(printed.static_gain(), rel=1e-3)


def test_the_auxiliary_loops_hold_their_references():
    run = simulate(fuel_to_power(), {"fuel_demand": 0.66}, Scenario(dt=1, steps=200))
    assert (run["exhaust_temperature"][-1], run["nox"][-1]) == pytest.approx((800, 42))


def test_the_wang_series_by_hand():
    y3 = 0.5 / (1 + 0.5**2)
    y4 = (y3 * 0.5 * 0.5 * 0.5 * (0.5 - 1) + 0.5) / (1 + 0.5**2 + 0.5**2)
    assert wang_series(np.full(5, 0.5)) == pytest.approx([0, 0.5, 0.5, y3, y4])


def test_the_pi_is_the_trapezoidal_law_of_the_thesis():
    run = STUDY.simulate("constant", set_point=34.0)
    error = 34.0 - run["power"]
    alpha, beta = printed.KI / 2 + printed.KP, printed.KI / 2 - printed.KP
    assert np.diff(run["fuel_demand"]) == pytest.approx(alpha * error[1:] + beta * error[:-1])


def test_a_quick_supervisor_settles_near_the_static_optimum():
    run = STUDY.simulate("linear", move_weight=1e4, n2=30, period=1e4, tracking_weight=10)
    assert run["power"][-1] == pytest.approx(
        Economics(tracking_weight=10).static_optimum(), abs=0.02
    )
