from dataclasses import replace

import numpy as np
import pytest

from loopbook import Scenario, Variable, simulate
from toy_plants import lag, random_plant, tank


@pytest.mark.parametrize(("integrator", "error"), [("rk4", 1e-8), ("euler", 2e-2), ("stiff", 1e-6)])
def test_step_response_is_the_closed_form(integrator, error):
    run = simulate(lag(integrator=integrator), {"u": 1}, Scenario(dt=1, steps=40))
    assert run["y"] == pytest.approx(2 * (1 - np.exp(-run.time / 10)), abs=error)


def test_steady_state_and_linearisation_of_a_tank():
    state = tank().steady_state(inflow=0.12)
    assert state == pytest.approx({"level": 1.44, "inflow": 0.12, "outflow": 0.12})
    assert np.ravel(tank().linearise(state)) == pytest.approx([-0.05 / 1.2, 1, 1, 0])


@pytest.mark.parametrize("seed", range(5))
def test_discrete_steady_state_solves_the_linear_system(seed):
    plant, a, b = random_plant(seed)
    state = plant.steady_state(u0=1, u1=-2)
    expected = np.linalg.solve(np.eye(3) - a, b @ [1, -2])
    assert [state[f"x{i}"] for i in range(3)] == pytest.approx(expected)


def test_a_tank_overflows_and_empties():
    run = simulate(tank(), {"inflow": {0: 5, 20: 0}}, Scenario(dt=1, steps=80))
    assert (run["inflow"].max(), run["level"].max(), run["level"][-1]) == (1, 2, 0)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: tank().steady_state(inflow=0.5), "no steady state"),
        (lambda: tank().steady_state(flow=1), "unknown variable 'flow'; choose from: level"),
        (lambda: replace(lag(), equations=lambda v: {}), "nothing for y"),
        (lambda: replace(lag(), outputs=["z"]), "unknown output 'z'"),
        (lambda: replace(lag(), inputs=[Variable("y")]), "repeated: y"),
        (lambda: random_plant(0)[0].stepper(2), "sampled every 1.0 s"),
        (lambda: lag().stepper(1e9), "at most 1000"),
        (lambda: Variable("x", nominal=3, high=2), "nominal = 3"),
    ],
)
def test_mistakes_are_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()
