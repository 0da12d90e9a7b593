"""What `simulate` and `LiveLoop` tell a controller."""

import numpy as np
import pytest

from loopbook import LiveLoop, Plant, Scenario, Variable, simulate

STILL = Plant(
    states=[Variable("x", nominal=3)],
    inputs=[Variable("u")],
    outputs=["x"],
    equations=lambda v: {"x": v.x + v.u},
    sample_time=1,
)


class Listener:
    def reset(self, now):
        self.heard = []

    def step(self, now):
        self.heard.append(now)
        return now.u


def listened(**scenario):
    listener = Listener()
    return simulate(STILL, listener, Scenario(dt=1, **scenario)), listener.heard


def test_the_run_records_the_readings_that_the_controller_had():
    run, heard = listened(steps=5, noise={"x": 0.1})
    assert [now.y[0] for now in heard] == run["x_measured"].tolist()


def test_noise_has_no_bias_and_the_given_spread():
    run, _ = listened(steps=400, noise={"x": 0.1})
    noise, standard_error = run["x_measured"] - 3, 0.1 / 400**0.5
    assert [noise.mean(), noise.std()] == pytest.approx([0, 0.1], abs=4 * standard_error)


@pytest.mark.parametrize(("preview", "known"), [(False, [5]), (True, [5, 6, 7])])
def test_the_future_is_known_only_with_preview(preview, known):
    _, heard = listened(steps=4, reference={"x": [4, 5, 6, 7]}, preview=preview)
    assert heard[1].references[:, 0].tolist() == known


def test_a_controller_cannot_rewrite_the_reference():
    _, heard = listened(steps=2)
    with pytest.raises(ValueError, match="read-only"):
        heard[0].reference[0] = 9


def test_a_live_loop_counts_samples_and_seconds():
    loop = LiveLoop(listener := Listener(), dt=2.5, u=0)
    for _ in range(3):
        loop.step(y=1, reference=1)
    assert [(now.k, now.time) for now in listener.heard] == [(0, 0), (1, 2.5), (2, 5)]


@pytest.mark.parametrize(
    ("y", "reference", "rows"),
    [
        (1, [4, 5, 6], [[4], [5], [6]]),
        ([1, 2], [4, 5], [[4, 5]]),
        (None, [4, 5], [[4, 5]]),
        (None, [[4, 5], [6, 7], [8, 9]], [[4, 5], [6, 7], [8, 9]]),
    ],
)
def test_a_live_reference_has_a_row_for_each_sample(y, reference, rows):
    LiveLoop(listener := Listener(), dt=1, u=0).step(y, reference)
    [now] = listener.heard
    assert now.references.tolist() == rows and len(now.y) == len(rows[0])


@pytest.mark.parametrize(
    ("y", "reference", "message"),
    [([[1], [2]], [4, 5], "must be a number or a list"), ([1, 2], np.ones((3, 2, 2)), "needs 2")],
)
def test_a_live_loop_refuses_a_dimension_too_many(y, reference, message):
    with pytest.raises(ValueError, match=message):
        LiveLoop(Listener(), dt=1, u=0).step(y, reference)
