"""The nonlinear program's reduced projection against the one in all of the thesis's unknowns."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, brentq

from loopbook.identification import Arx
from loopbook.studies.gas_turbine.benefits import run, weather
from loopbook.studies.gas_turbine.listing import listing_law
from loopbook.studies.gas_turbine.printed import PI_NOW, PI_PREVIOUS, TARGET, fuzzy_model
from loopbook.studies.gas_turbine.readings import SINE

# (5.25): 10 powers, and 11 each of demands, set-points and moves. We keep powers in MW, so a
# distance measured in W weighs them 1e12 times more than the rest.
SIZES = (10, 11, 11, 11)
WEIGHTS = np.diag(np.repeat([1, 1e-12, 1, 1e-12], SIZES))


def constraints(plan, powers, demand, error):
    y, u, r, moves = np.split(plan, np.cumsum(SIZES)[:-1])
    y, u = np.append(powers, y), np.append(demand, u)
    e = np.append(error, r - y[1:])
    predicted = fuzzy_model().evaluate(np.column_stack([y[1:-1], y[:-2], u[1:-1], u[:-2]]))
    pi = np.diff(u) - PI_NOW * e[1:] + PI_PREVIOUS * e[:-1]
    return np.concatenate([predicted - y[2:], pi, np.diff(u) + moves])


def set_point(*past):
    """Each step of (4.21) from its optimality conditions, which need no inverse."""
    plan = np.repeat([TARGET, 0.61, TARGET, 0.61], SIZES)
    for _ in range(4):
        plan *= 1.001
        for _ in range(3):
            slopes = approx_fprime(plan, constraints, 1e-7, *past)
            system = np.block([[WEIGHTS, slopes.T], [slopes, np.zeros((32, 32))]])
            plan -= np.linalg.solve(system, np.append(np.zeros(43), constraints(plan, *past)))[:43]
    return plan[21]


def test_the_loop_is_that_of_the_full_projection_above_the_pi_controller():
    def following(bare, u):
        return fuzzy_model().evaluate(np.array([[bare[-1], bare[-2], u[-1], u[-2]]]))[0]

    extra, start = weather(SINE, 0.66)[:12], 33.47
    rest = brentq(lambda u: following([start] * 2, [u] * 2) - start, 0.5, 0.7)
    bare, y, u, error = [start] * 2, [start], [rest] * 2, 0.0
    for added in extra:
        bare.append(following(bare, u))
        y.append(bare[-1] + added)
        previous, error = error, set_point(y[-2:], u[-1], error) - y[-1]
        u.append(u[-1] + PI_NOW * error + PI_PREVIOUS * previous)
    power, fuel = run(listing_law(fuzzy_model()), start, SINE, 0.66)
    assert power[:12] == pytest.approx(y[1:], abs=1e-4)
    assert fuel[:12] == pytest.approx(u[2:], abs=2e-6)


@pytest.mark.parametrize("passes", [1, 4])
def test_with_a_model_that_ignores_the_fuel_only_the_growth_is_left(passes):
    deaf = Arx.from_polynomials([1, -1], [0, 1e-9])
    power, _ = run(listing_law(deaf, passes), loss=0.0)
    assert power[-1] == pytest.approx(TARGET * 1.001**passes, abs=1e-6)
