"""`Plant.stepper` where fixed steps fail, on numbers and on symbols."""

import pickle
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from loopbook import Scenario, Variable, simulate
from toy_plants import lag


def plant_of(rate):
    return replace(lag(max_step=np.inf), equations=lambda v: {"y": rate(v)})


def cubic():
    """y = y₀ / √(1 + 2 y₀² t). At its nominal point, 0, it seems to need a single step."""
    return plant_of(lambda v: v.u - v.y**3)


@pytest.mark.parametrize("start", [0.1, 3, 30, 1000])
def test_it_follows_a_closed_form_far_from_the_nominal_point(start):
    step = pickle.loads(pickle.dumps(cubic().stepper(1)))
    expected = start / np.sqrt(1 + 2 * start**2 * np.arange(1, 6))
    assert step(start, 0, 0).full().item() == pytest.approx(expected[0], rel=1e-5)
    assert step.mapaccum(5)(start, 0, 0).full().ravel() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("start", [0.1, 5])
def test_its_derivatives_are_right_where_coarse_steps_diverge(kind, start):
    y = kind.sym("y")
    after = cubic().stepper(1)(y, 0, 0)
    slopes = ca.Function("slopes", [y], [ca.jacobian(after, y), *ca.hessian(after, y)])(start)
    spread = 1 + 2 * start**2
    expected = [spread**-1.5, -6 * start * spread**-2.5, spread**-1.5]
    assert [float(slope) for slope in slopes] == pytest.approx(expected, rel=1e-2)


def test_it_steps_through_friction_on_which_cvodes_gives_up():
    sliding = plant_of(lambda v: v.u - ca.sign(v.y - 1))
    assert float(sliding.stepper(1)(1.3, 0.5, 0)) == pytest.approx(1, abs=1e-3)


def test_a_state_stops_at_its_limit():
    tank = replace(plant_of(lambda v: v.u - ca.sqrt(v.y)), states=[Variable("y", "m", 9, low=0)])
    levels = tank.stepper(0.8).mapaccum(4)(1, 0, 0).full().ravel()
    assert levels == pytest.approx([0.36, 0.04, 0, 0], abs=1e-6)


def test_steps_that_the_plant_fixes_are_kept():
    plant = replace(cubic(), integrator="euler", max_step=1)
    assert float(plant.stepper(1)(3, 0, 0)) == 3 - 27


@pytest.mark.parametrize("offset", [1e-14, 1e-13, 1e-12])
def test_unstable_steps_near_a_rest_do_not_pass_for_rounding(offset):
    # They magnify the perturbation by which rounding is judged, as much as they do their error.
    plant = cubic()
    step = plant.stepper(1)
    for rest in np.linspace(2, 8, 13):
        start = rest * (1 + offset)
        run = simulate(plant, {}, Scenario(dt=1, steps=2, start={"y": start, "u": rest**3}))
        assert run["y"][1] == pytest.approx(rest, rel=1e-7)
        assert float(step(start, rest**3, 0)) == pytest.approx(rest, rel=1e-7)
