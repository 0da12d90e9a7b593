import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopbook import Scenario, simulate
from loopbook.plants.pilot_reactor import PilotReactorParameters, coolant_flow, pilot_reactor
from loopbook.studies.pilot_reactor.equilibria import steady_states
from loopbook.studies.pilot_reactor.identification import parameters, respond, rest


def balances(t, x, flow):
    rate = 1.265e17 * np.exp(-13550 / x[0]) * x[1] ** 2
    jacket = (x[0] - 292.19) / 14.94 * (1 - np.exp(-13.18 * flow)) / 25
    return [105.57 / 4.18 * rate - jacket, 0.05 / 25 * (1.2 - x[1]) - rate]


def test_the_valve_passes_through_the_printed_points():
    assert [coolant_flow(opening) for opening in (40, 60, 80)] == pytest.approx([0.03, 0.06, 0.12])


@pytest.mark.parametrize(("valve", "tolerance"), [(40, 1e-4), (100, 1e-4), (0, 1.5)])
def test_a_step_agrees_with_a_stiff_solver(valve, tolerance):
    """With the valve shut, the capped rate constant leaves 0.7 % of a 200 K rise unreacted."""
    start, times = rest("printed"), 40.0 * np.arange(150)
    x = [start["temperature"], start["concentration"]]
    exact = solve_ivp(
        balances,
        times[[0, -1]],
        x,
        "LSODA",
        times,
        args=(coolant_flow(valve),),
        rtol=1e-10,
        atol=1e-12,
    )
    run = simulate(pilot_reactor(), {"valve": valve}, Scenario(dt=40, steps=150, start=start))
    assert run["temperature"] == pytest.approx(exact.y[0], abs=tolerance)
    assert respond("printed", run["valve"]) == pytest.approx(run["temperature"], abs=1e-9)


@pytest.mark.parametrize("valve", range(0, 101, 20))
def test_bracketing_finds_the_one_equilibrium(valve):
    (state,) = steady_states(valve)
    x = [state["temperature"], state["concentration"]]
    assert balances(0, x, coolant_flow(valve)) == pytest.approx([0, 0], abs=1e-12)


def test_bracketing_finds_three_equilibria_where_there_are_three():
    assert len(steady_states(40, PilotReactorParameters(k0=5e15))) == 3


def test_the_calibration_changes_beta_alone_and_rests_at_h0():
    printed, calibrated = vars(parameters("printed")), vars(parameters("calibrated"))
    assert [name for name in printed if printed[name] != calibrated[name]] == ["beta"]
    assert rest("calibrated")["temperature"] == pytest.approx(321.07, abs=1e-8)


def test_an_impossible_opening_is_refused():
    with pytest.raises(ValueError, match="0 to 100"):
        steady_states(120)
