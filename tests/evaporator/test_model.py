import numpy as np
import pytest
from iapws import IAPWS97

from loopbook import Scenario, simulate
from loopbook.plants.evaporator import Correlations, EvaporatorParameters, evaporator
from loopbook.studies.evaporator.balances import with_stored_heat, without_flash
from loopbook.studies.published import read_rows


@pytest.mark.parametrize("row", read_rows("evaporator", "steam_table"))
def test_water_properties_agree_with_the_industrial_standard(row):
    pressure, c = float(row["pressure_pa"]), Correlations()
    water, vapour = (IAPWS97(P=pressure / 1e6, x=quality) for quality in (0, 1))
    standard = [water.T - 273.15, vapour.h, water.h]
    stored = [float(row[key]) for key in ("boiling_point_c", "vapour_kj_kg", "water_kj_kg")]
    t = c.saturation_temperature(pressure)
    assert stored == pytest.approx(standard, abs=0.006)
    ours = [t, c.vapour_enthalpy(t) / 1e3, c.condensate_enthalpy(t) / 1e3]
    assert ours == pytest.approx(standard, rel=0.005)


@pytest.mark.parametrize("seed", range(8))
def test_mass_solids_and_energy_balance_over_the_whole_plant(seed):
    steam, feed, brix = np.random.default_rng(seed).uniform([4, 28, 11], [6, 36, 16])
    p, c = EvaporatorParameters(efficiency_1=1, efficiency_2=1), Correlations()
    s = evaporator(p).steady_state(steam=steam, feed_flow=feed, feed_brix=brix)
    assert s["product_flow"] + s["vapour_1"] + s["vapour_2"] == pytest.approx(feed)
    assert s["product_flow"] * s["brix_2"] == pytest.approx(feed * brix)

    t0, t1, t2 = map(c.saturation_temperature, (p.steam_pressure, p.pressure_1, p.pressure_2))
    rise = 2 * s["brix_2"] / (100 - s["brix_2"])
    entering = steam * c.vapour_enthalpy(t0) + feed * c.juice_enthalpy(brix, 93.97, 93)
    leaving = (
        steam * c.condensate_enthalpy(t0)
        + s["vapour_1"] * c.condensate_enthalpy(t1)
        + s["vapour_2"] * (c.vapour_enthalpy(t2) + 2090 * rise)
        + s["product_flow"] * c.juice_enthalpy(s["brix_2"], t2 + rise, 93)
    )
    assert leaving == pytest.approx(entering, rel=1e-9)


def test_solids_accumulate_as_inflow_less_outflow():
    run = simulate(evaporator(), {"steam": 4.2}, Scenario(dt=5, steps=400))
    held = 16607 * run["brix_1"] + 19523 * run["brix_2"]
    net = run["feed_flow"] * run["feed_brix"] - run["product_flow"] * run["brix_2"]
    assert held[-1] - held[0] == pytest.approx(np.sum(net[1:] + net[:-1]) * 2.5, rel=1e-5)


@pytest.mark.parametrize("stored_heat", [True, False])
def test_only_the_temperature_equation_conserves_energy_in_a_transient(stored_heat):
    p, c = EvaporatorParameters(efficiency_1=1, efficiency_2=1), Correlations()
    plant = with_stored_heat(p) if stored_heat else evaporator(p)
    run = simulate(plant, {"steam": 4.0}, Scenario(dt=2, steps=600))
    t0, t1, t2 = map(c.saturation_temperature, (p.steam_pressure, p.pressure_1, p.pressure_2))
    rise_1, rise_2 = (2 * run[name] / (100 - run[name]) for name in ("brix_1", "brix_2"))
    h_1 = c.juice_enthalpy(run["brix_1"], t1 + rise_1, 93)
    h_2 = c.juice_enthalpy(run["brix_2"], t2 + rise_2, 93)
    net = (
        4.0 * (c.vapour_enthalpy(t0) - c.condensate_enthalpy(t0))
        + run["feed_flow"] * c.juice_enthalpy(13.91, 93.97, 93)
        - run["vapour_1"] * c.condensate_enthalpy(t1)
        - run["vapour_2"] * (c.vapour_enthalpy(t2) + 2090 * rise_2)
        - run["product_flow"] * h_2
    )
    held = 16607 * h_1 + 19523 * h_2
    accounted_for = np.sum(net[1:] + net[:-1]) / (held[-1] - held[0])
    assert accounted_for == pytest.approx(1 if stored_heat else 0, abs=1e-4)


def test_without_flash_the_second_effect_boils_only_what_the_first_ones_vapour_can():
    p, c = EvaporatorParameters(), Correlations()
    s = without_flash().steady_state()
    t1, t2 = map(c.saturation_temperature, (p.pressure_1, p.pressure_2))
    rise_1, rise_2 = (2 * s[name] / (100 - s[name]) for name in ("brix_1", "brix_2"))
    given = c.vapour_enthalpy(t1) + 2090 * rise_1 - c.condensate_enthalpy(t1)
    taken = c.vapour_enthalpy(t2) + 2090 * rise_2 - c.juice_enthalpy(s["brix_2"], t2 + rise_2, 93)
    assert s["vapour_2"] * taken == pytest.approx(0.8 * s["vapour_1"] * given)
    assert s["brix_1"] == pytest.approx(evaporator().steady_state()["brix_1"])
