"""What the controllers conclude from a linearisation, and how they rank plans."""

import numpy as np
import pytest

from loopbook.control.mpc.horizon import Merit
from loopbook.control.mpc.linear import Linear, first_effects
from loopbook.control.mpc.refinement import finer_scheme
from loopbook.core.integration import Scheme


def scalar(a, b, c=1, d=0):
    return Linear(*(np.array([[value]], float) for value in (a, b, c, d)))


@pytest.mark.parametrize(("a", "state"), [(0.5, 2 * 1.75), (1.5, 2 * 3)])
def test_reach_is_the_step_response_without_unstable_growth(a, state):
    x, y = scalar(a, b=2, c=3, d=1).reach(3)
    assert [x.item(), y.item()] == pytest.approx([state, 3 * state + 1])


@pytest.mark.parametrize(("a", "left"), [(0.5, 0), (0.99995, 0), (1, 1), (1.1, np.inf)])
def test_persistence_tells_a_slow_lag_from_an_integrator(a, left):
    assert scalar(a, b=7).persistence() == left


def test_the_closed_loop_pole_is_that_of_the_one_step_law():
    """Minimising q y² + λ Δu² gives Δu = −k (a x + b u), with k = q b / (q b² + λ)."""
    a, b, q, lam = 1.2, 0.5, 3.0, 2.0
    k = q * b / (q * b**2 + lam)
    loop = np.outer([b, 1], [-k * a, 1 - k * b]) + np.diag([a, 0])
    growth = scalar(a, b).closed_loop_growth(np.array([[q]]), np.array([lam]))
    assert growth == pytest.approx(np.abs(np.linalg.eigvals(loop)).max())


def test_an_input_is_first_felt_after_the_states_in_its_way():
    chain = Linear(np.eye(3, k=-1), np.eye(3, 1), np.eye(3), np.array([[0], [1], [0]]))
    assert first_effects(chain, 5)[:, 0].tolist() == [1, 1, 3]
    assert first_effects(chain, 2)[:, 0].tolist() == [1, 1, np.inf]


@pytest.mark.parametrize(
    ("violation", "cost", "better"),
    [(0.5, 99, True), (1, 5, True), (1.5, 0, False), (1, 9.99, False), (1, 11, False)],
)
def test_limits_come_before_cost_and_a_tie_is_no_win(violation, cost, better):
    assert Merit(violation, cost).beats(Merit(1, 10), margin=0.01) == better


@pytest.mark.parametrize(
    ("scheme", "error", "finer"),
    [
        (Scheme("rk4", 4), 0, None),
        (Scheme("rk4", 4), 0.01, Scheme("rk4", 8)),
        (Scheme("rk4", 32), 0.01, None),
        (Scheme("rk4", 32), 1, Scheme("implicit", 8)),
        (Scheme("implicit", 32), 1, None),
    ],
)
def test_steps_are_halved_and_then_made_implicit_and_then_left(scheme, error, finer):
    assert finer_scheme(scheme, error) == finer
