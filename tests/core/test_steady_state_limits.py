"""Steady states at and beyond the limits, and among several roots, in any units."""

import numpy as np
import pytest

from loopbook import Plant, Variable
from loopbook.core.equilibrium import find_root_of_same_signs, newton, rank

SIZES = [1e-9, 1, 1e9]


def lag(size, state=(-np.inf, np.inf), valve=(-np.inf, np.inf)):
    """It rests at x = u."""
    return Plant(
        states=[Variable("x", "", 2 * size, *size * np.array(state))],
        inputs=[Variable("u", "", 2 * size, *size * np.array(valve))],
        outputs=["x"],
        equations=lambda v: {"x": v.u - v.x},
    )


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("end", "beyond"), [(1, 0.999), (3, 3.001)])
def test_an_input_may_rest_at_its_limit_but_not_beyond(size, end, beyond):
    plant = lag(size, valve=(1, 3))
    assert plant.steady_state_for(x=end * size)["u"] / size == pytest.approx(end)
    with pytest.raises(ValueError, match="outside its range"):
        plant.steady_state_for(x=beyond * size)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("end", "beyond"), [(1, 0.999), (3, 3.001)])
def test_a_state_may_rest_at_its_limit_but_not_beyond(size, end, beyond):
    plant = lag(size, state=(1, 3))
    assert plant.steady_state(u=end * size)["x"] / size == pytest.approx(end)
    with pytest.raises(ValueError, match="no steady state within"):
        plant.steady_state(u=beyond * size)


@pytest.mark.parametrize("size", SIZES)
def test_a_near_miss_is_not_a_steady_state(size):
    plant = Plant(
        states=[Variable("x", nominal=2 * size)],
        inputs=[Variable("u", nominal=1e-3)],
        outputs=["x"],
        equations=lambda v: {"x": size * ((v.x / size - 1) ** 2 + v.u)},
    )
    with pytest.raises(ValueError, match="no steady state"):
        plant.steady_state()


@pytest.mark.parametrize("size", SIZES)
def test_the_negative_root_is_given_only_for_a_guess(size):
    """The roots are ±1, and Newton's first step from the nominal value overshoots to near −1."""
    plant = Plant(
        states=[Variable("c", nominal=2.5 * size)],
        inputs=[Variable("u", nominal=1)],
        outputs=["c"],
        equations=lambda v: {"c": (v.u - (v.c / size) ** 2) / (1 + (v.c / size) ** 2)},
    )
    assert plant.steady_state()["c"] / size == pytest.approx(1)
    assert plant.steady_state(c=2.5 * size)["c"] / size == pytest.approx(-1)


def test_an_unknown_that_is_guessed_as_zero_may_take_either_sign():
    def system(z):
        return np.array([z[0] ** 2 - 9, z[1] + z[0]]), np.array([[2 * z[0], 0], [1, 1]])

    root = find_root_of_same_signs(system, np.array([1.0, 0.0]), lambda root: True)
    assert root == pytest.approx([3, -3])


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_newton_finds_a_root_in_any_units(size):
    root = newton(lambda x: ((x / size) ** 2 - 2, np.diag(2 * x / size**2)), np.array([5 * size]))
    assert root / size == pytest.approx([2**0.5])


@pytest.mark.parametrize("true_rank", [2, 3])
def test_rank_does_not_depend_on_units(true_rank):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(4, true_rank)) @ rng.normal(size=(true_rank, 3))
    assert rank(np.outer([1e-20, 1, 1e7, 1e30], [1e-15, 1, 1e15]) * matrix) == true_rank
