"""Each integration scheme by itself, since step doubling and CVODES would hide a wrong one."""

import math

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.core.integration import Scheme, suited_scheme
from loopbook.core.plant import discretise


def swing(a, b, u):
    return [b - a**2, u - 2 * a - 0.5 * a * b]


def single(rate, state, **options):
    return Plant(
        states=[state],
        inputs=[Variable("u")],
        outputs=["x"],
        equations=lambda v: {"x": rate(v)},
        **options,
    )


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("implicit", 3), ("rk4", 4)])
def test_each_scheme_converges_at_its_order(method, order):
    plant = Plant(
        states=[Variable("a"), Variable("b")],
        inputs=[Variable("u")],
        outputs=["a"],
        equations=lambda v: dict(zip("ab", swing(v.a, v.b, v.u), strict=True)),
    )
    start, sampled = [1, -0.5], discretise(plant, 1)
    exact = solve_ivp(lambda t, x: swing(*x, 2), (0, 1), start, rtol=1e-13, atol=1e-13).y[:, -1]

    def error(steps):
        after = sampled.step(Scheme(method, steps), inline=False)(start, 2, [])
        return np.linalg.norm(after.full().ravel() - exact)

    assert math.log2(error(64) / error(128)) == pytest.approx(order, abs=0.1)


def test_one_implicit_step_settles_a_mode_that_it_cannot_follow():
    sampled = discretise(single(lambda v: 1e9 * (v.u - v.x), Variable("x")), 1)
    assert float(sampled.step(Scheme("implicit", 1))(0, 3, [])) == pytest.approx(3)


@pytest.mark.parametrize(
    ("poles", "scheme"),
    [
        ([-0.01], Scheme("rk4", 1)),
        ([-1], Scheme("rk4", 8)),  # four steps to a time constant
        ([-1e4, -2], Scheme("implicit", 16)),  # the slow mode is still followed
        ([-12, -8], Scheme("rk4", 96)),  # 64 implicit steps would cost more
    ],
)
def test_the_scheme_follows_every_mode_that_outlasts_a_sample(poles, scheme):
    assert suited_scheme(np.diag(poles), dt=2) == scheme


@pytest.mark.parametrize("side", [1, -1])
def test_a_square_root_is_never_taken_past_a_limit(side):
    """The gap g to the limit obeys dg/dt = −√g, so √g falls by a half each second until it is 0."""
    limit = {"low" if side > 0 else "high": 5}
    state = Variable("x", nominal=5 + side, **limit)
    plant = single(lambda v: v.u - side * ca.sqrt(side * (v.x - 5)), state, max_step=0.01)
    run = simulate(plant, {}, Scenario(dt=1, steps=5))
    assert side * (run["x"] - 5) == pytest.approx([1, 0.25, 0, 0, 0], abs=1e-4)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("u", "expected"), [(0.25, 0.75), (-0.25, 0)])
def test_a_state_counts_as_held_back_only_when_it_is_leaving_its_limit(side, u, expected):
    sampled = discretise(single(lambda v: v.u, Variable("x", low=-1, high=1)), 3)
    assert float(sampled.held_back(-side, side * u, [])) == expected
    assert float(sampled.held_back(0, side * u, [])) == 0


@pytest.mark.parametrize("size", [1e-6, 1e6])
def test_coarse_steps_are_noticed_in_any_units_and_late_in_a_quiet_run(size):
    plant = single(lambda v: v.u - v.x, Variable("x"), integrator="euler")
    with pytest.warns(ControlWarning, match="too coarse"):
        simulate(plant, {"u": {0: 0, 60: size}}, Scenario(dt=1, steps=70))


@pytest.mark.parametrize("size", [1e-6, 1e6])
@pytest.mark.filterwarnings("error")
def test_fine_steps_pass_in_any_units(size):
    plant = single(lambda v: v.u - v.x, Variable("x"), max_step=0.25)
    run = simulate(plant, {"u": size}, Scenario(dt=1, steps=4))
    assert run["x"] == pytest.approx(size * (1 - np.exp(-run.time)), rel=1e-4)
