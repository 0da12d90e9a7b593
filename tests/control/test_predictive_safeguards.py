"""Refinement, restarts and statuses, each on the smallest plant that needs it."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopbook import ControlWarning, LiveLoop, Plant, Variable
from loopbook.control import Limits, Nepsac, NepsacTuning, Nmpc

pytestmark = pytest.mark.filterwarnings("error")


def single(equation, x=0.0, u=0.0, **options):
    return Plant(
        states=[Variable("x", nominal=x)],
        inputs=[Variable("u", nominal=u)],
        outputs=["x"],
        equations=lambda v: {"x": equation(v.x, v.u)},
        **options,
    )


@pytest.mark.parametrize(("size", "zero"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e3)])
def test_predictions_stay_accurate_where_the_plant_is_quicker_than_at_its_nominal_point(size, zero):
    model = single(lambda x, u: size * (u - ((x - zero) / size) ** 3), x=zero)
    tuning = NepsacTuning(n2=3, output_weight=size**-2, move_weight=1e-3, feedback="state")
    controller = Nepsac(model, tuning)
    u = LiveLoop(controller, dt=1, u=0).step(zero, zero + 1.2 * size, states={"x": zero})
    exact = solve_ivp(lambda t, x: u - x**3, (0, 3), [0], t_eval=[1, 2, 3], rtol=1e-10, atol=1e-12)
    assert (controller.prediction[:, 0] - zero) / size == pytest.approx(exact.y[0], abs=3e-4)


def test_the_users_own_steps_are_kept_but_checked_again_later():
    controller = Nepsac(single(lambda x, u: u - x, integrator="euler"), NepsacTuning(n2=3))
    loop = LiveLoop(controller, dt=1, u=0)
    loop.step(0, 0)
    with pytest.warns(ControlWarning, match="too coarse"):
        for _ in range(12):
            u = loop.step(0, 1, applied=0)
    assert controller.prediction[0] == pytest.approx([u])  # one step of Euler's method


@pytest.mark.parametrize("size", [1e-3, 1e3])
@pytest.mark.parametrize("side", [1, -1])
def test_a_start_with_no_slope_is_left_in_either_direction(size, side):
    model = single(lambda x, u: (u / size - 1) ** 3, u=size, sample_time=1)
    loop = LiveLoop(Nepsac(model, NepsacTuning(n2=2, move_weight=0)), dt=1, u=size)
    assert loop.step(0, side / 8) / size == pytest.approx(1 + side / 2, abs=1e-4)
    assert loop.move.status == "ok"


@pytest.mark.parametrize("kind", [Nepsac, Nmpc])
@pytest.mark.parametrize(
    ("limits", "nearest"), [(Limits(u_min=-1, y_max=-5), -1), (Limits(u_max=-8, y_min=-5), -8)]
)
def test_a_limit_out_of_reach_is_approached_and_reported(kind, limits, nearest):
    loop = LiveLoop(kind(single(lambda x, u: u, sample_time=1), None, limits), dt=1, u=nearest)
    with pytest.warns(ControlWarning, match="could not be met"):
        assert loop.step(nearest, 3 * nearest) == pytest.approx(nearest)
    assert loop.move.status == "softened"


@pytest.mark.parametrize("kind", [Nepsac, Nmpc])
def test_a_high_limit_below_the_start_is_met_however_loose_the_tolerance(kind):
    model = single(lambda x, u: u**3, x=8, u=2, sample_time=1)
    tuning = NepsacTuning(n2=2, tolerance=10)
    loop = LiveLoop(kind(model, tuning, Limits(y_max=1)), dt=1, u=2)
    assert loop.step(8, 8) == pytest.approx(1, abs=1e-5)
    assert loop.move.status == "ok"


def test_clipping_predicts_for_the_clipped_input_and_owns_up_to_a_broken_limit():
    tuning, limits = NepsacTuning(n2=2, constraints="clip"), Limits(u_max=2, y_max=1)
    controller = Nepsac(single(lambda x, u: u, sample_time=1), tuning, limits)
    with pytest.warns(ControlWarning, match="Clipping cannot hold"):
        assert LiveLoop(controller, dt=1, u=0).step(0, 9) == 2
    assert controller.prediction[:, 0].tolist() == [2, 2]


def test_a_model_that_has_given_nan_starts_again():
    model = single(lambda x, u: 0.5 * x + ca.sqrt(u), x=2, u=1, sample_time=1)
    loop = LiveLoop(controller := Nepsac(model, NepsacTuning(n2=1)), dt=1, u=1)
    loop.step(2, 2)
    with pytest.warns(ControlWarning, match="not finite"):
        loop.step(None, 2, applied=-1)
    loop.step(2, 2, applied=1)
    u = loop.step(3, 3, applied=4)
    assert controller.prediction[0] == pytest.approx([0.5 * 3 + np.sqrt(u)])
