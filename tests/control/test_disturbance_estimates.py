"""The three kinds of feedback, against their recursions worked by hand."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from loopbook import LiveLoop, Plant, Variable
from loopbook.control import Nepsac, NepsacTuning
from loopbook.control.mpc.kalman import DisturbanceFilter
from loopbook.control.mpc.linear import Linear

A, B = 0.8, 0.5


def lag(b=B):
    return Plant(
        states=[Variable("x")],
        inputs=[Variable("u")],
        outputs=["x"],
        equations=lambda v: {"x": A * v.x + b * v.u},
        sample_time=1,
    )


def free_predictions(readings, **tuning):
    """With the input kept at 0: the next output expected at each sample, less the plan's part."""
    controller = Nepsac(lag(), NepsacTuning(n2=3, **tuning))
    loop, expected = LiveLoop(controller, dt=1, u=0), []
    for y in readings:
        u = loop.step(y, 0, applied=0, states={"x": y})
        expected.append(controller.prediction[0, 0] - B * u)
    return expected


def test_the_filtered_bias_closes_the_same_share_of_its_gap_at_each_sample():
    predictions = free_predictions([0, 1, 1, 1], disturbance_filter=0.75)
    assert predictions == pytest.approx(1 - 0.75 ** np.arange(4))


def test_the_filtered_drift_closes_the_same_share_of_its_gap_at_each_sample():
    readings = np.array([0, 1, 1 + A, 1 + A + A**2])  # under a drift of 1
    predictions = free_predictions(readings, feedback="state", disturbance_filter=0.75)
    assert predictions == pytest.approx(A * readings + 1 - 0.75 ** np.arange(4))


@pytest.mark.parametrize(
    ("tuning", "expected"),
    [
        ({}, A * 2),
        ({"model_start": "rest"}, 2),  # the model rests at 0, and the reading is all bias
        ({"feedback": "state", "model_start": "rest"}, A * 2),
        ({"feedback": "kalman"}, 2),  # a load explains the reading
    ],
)
def test_the_model_starts_where_the_tuning_says(tuning, expected):
    assert free_predictions([2], **tuning) == pytest.approx([expected])


@pytest.mark.parametrize("b", [1e-3, 50])
@pytest.mark.parametrize("place", ["u", "x"])
def test_the_estimate_is_that_of_the_steady_kalman_filter(place, b):
    """A unit change of the disturbance moves the output by at most 1 within the horizon."""
    n2, ratio = 3, 2.0
    into_state, into_output = (1 / (1 + A + A**2), 0) if place == "u" else (0, 1)
    a, c = np.array([[A, into_state], [0, 1]]), np.array([[1, into_output]])
    p = solve_discrete_are(a.T, c.T, np.diag([0, 1]), ratio**2)
    gain = (p @ c.T / (c @ p @ c.T + ratio**2))[:, 0]

    tuning = NepsacTuning(n2=n2, feedback="kalman", noise_ratio=ratio, disturbances_at=(place,))
    loop = LiveLoop(controller := Nepsac(lag(b), tuning), dt=1, u=0)
    estimate = np.array([1, (1 - A) / into_state] if place == "u" else [0, 1])  # at rest at 1
    for y in [1, 2, 2.5, 0.5, 1]:
        estimate = estimate + gain * (y - c @ estimate)
        u = loop.step(y, 0, applied=0)
        assert loop.move.log["x_estimate"] == pytest.approx(estimate[0], abs=1e-6)
        estimate = a @ estimate
        assert controller.prediction[0] - b * u == pytest.approx(c @ estimate, abs=1e-6)


def linear(b):
    return Linear(*np.array([A, b, 1, 0]).reshape(4, 1, 1))


def test_the_riccati_equation_gives_the_gain_at_which_the_filter_settles():
    kalman = DisturbanceFilter(linear(B), np.ones(1), np.array([3.0]), horizon=3)
    assert kalman.steady_gain(linear(B))[1:] == pytest.approx(kalman.mixtures)


@pytest.mark.parametrize(("factor", "followed"), [(5, 5), (-0.2, -0.2), (50, 1), (0.01, 1)])
def test_a_load_follows_its_inputs_gain_unless_that_changes_tenfold(factor, followed):
    kalman = DisturbanceFilter(linear(B), np.array([1e4]), np.ones(1), horizon=3)
    designed = kalman.on_states[0, 0]
    kalman.follow(linear(factor * B))
    assert kalman.on_states[0, 0] == pytest.approx(followed * designed)


@pytest.mark.parametrize("ahead", [1, 3])
def test_a_gap_in_the_previewed_reference_holds_the_input(ahead):
    references = np.where(np.arange(6) == ahead, np.nan, 1)
    loop = LiveLoop(Nepsac(lag(), NepsacTuning(n2=3)), dt=1, u=0)
    with pytest.warns(UserWarning, match="reference was not finite"):
        assert loop.step(0, references) == 0


def test_a_gap_beyond_the_horizon_does_not():
    loop = LiveLoop(Nepsac(lag(), NepsacTuning(n2=3)), dt=1, u=0)
    assert loop.step(0, [1, 1, 1, 1, np.nan]) > 0
