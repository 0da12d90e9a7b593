from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopbook import Scenario, simulate
from loopbook.plants.cstr import CstrParameters, cstr
from loopbook.studies.cstr.cases import Case, reactor, scenario

STATES = ("ca", "cb", "cc", "cd", "temperature", "jacket", "alkalinity")


@pytest.mark.parametrize("seed", range(4))
def test_the_products_differ_by_a_decay_that_no_input_changes(seed):
    rng = np.random.default_rng(seed)
    inputs = {name: rng.uniform(0, 0.5, 600) for name in ("feed_a", "feed_b")}
    inputs["coolant"] = rng.uniform(275, 350, 600)
    run = simulate(reactor(), inputs, replace(scenario(Case(start=2)), steps=600))
    assert run["cc"] - run["cd"] == pytest.approx(0.4 * (1 - 0.1 / 39.5) ** np.arange(600))


@pytest.mark.parametrize("feed", [0.05, 0.2, 0.45])
def test_the_steady_state_solves_the_quadratic_of_a_second_order_reaction(feed):
    rest = reactor().steady_state(feed_a=feed, feed_b=feed, coolant=320, ca=0.02, cb=0.02)
    k_tau = 63380 * np.exp(-2407.2 / rest["temperature"]) * 39.5
    assert rest["ca"] == pytest.approx((np.sqrt(1 + 4 * k_tau * feed) - 1) / (2 * k_tau))
    assert rest["ca"] + rest["cc"] == pytest.approx(feed)


def test_euler_converges_to_another_solver():
    start = scenario(Case(start=5)).start

    def rates(t, x):
        return reactor().dynamics(x, [0.2, 0.2, 300], [0.2, 0.2, 300, 300, 0.4]).full().ravel()

    truth = solve_ivp(rates, (0, 20), [start[name] for name in STATES], "LSODA", rtol=1e-9)
    misses = []
    for step in (0.01, 0.005):
        run = simulate(
            replace(reactor(), max_step=step), {}, Scenario(dt=0.1, steps=201, start=start)
        )
        misses.append(abs(run["temperature"][-1] - truth.y[4, -1]))
    assert misses[1] == pytest.approx(misses[0] / 2, rel=0.1)


def test_a_parameter_reaches_the_equations():
    plant = cstr(CstrParameters(volume=15.8))
    assert plant.linearise(plant.steady_state())[0][2, 2] == pytest.approx(-1 / 79)
    with pytest.raises(ValueError, match="volume"):
        CstrParameters(volume=0)
