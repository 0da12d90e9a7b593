import numpy as np
import pytest

from loopbook import Scenario, metrics, simulate
from loopbook.studies.study import tracking_summary
from toy_plants import lag

TIME = np.arange(0, 20, 0.001)
LAG = 1 - np.exp(-TIME)
UNEVEN = np.array([0, 1, 3, 7, 15, 31])
any_start = pytest.mark.parametrize("start", [0, 100, -40])


def test_measures_of_a_first_order_response():
    assert metrics.response_time(TIME + 7, 5 - 2 * LAG, 5, 3) == pytest.approx(np.log(20))
    assert metrics.settling_time(TIME, LAG, 1, 0.02) == pytest.approx(np.log(50), abs=0.001)
    assert metrics.iae(1 - LAG, 0.001) == pytest.approx(1, abs=0.001)
    assert metrics.rmse(1 - LAG) == pytest.approx(np.sqrt(1 / 40), rel=0.001)
    assert metrics.movement([0, 2, -1]) == 5


def test_what_never_happens_takes_for_ever():
    assert metrics.response_time(TIME, LAG, 0, 2) == np.inf
    assert metrics.settling_time([0, 1, 2], [1, 1, np.nan], 1, 0.1) == np.inf


def test_errors_of_either_sign_count_and_every_sample_does():
    assert metrics.rmse([[1, -7], [-1, 7]]) == 5
    assert metrics.iae([2, -3, 4], dt=0.5) == 4.5


def test_movement_is_from_sample_to_sample_and_not_from_zero():
    assert metrics.movement([40, 45, 42]) == 8
    assert metrics.movement([[40, 0], [45, -1], [42, -1]]) == 9
    assert metrics.movement([40]) == 0


@any_start
@pytest.mark.parametrize(("before", "size"), [(0, 1), (50, 8), (50, -8)])
@pytest.mark.parametrize(
    ("progress", "expected"),
    [
        ([0, 0, 0.25, 1.25, 0.5, 1], 5),  # halfway between samples, and the later dip is ignored
        ([0, 0.75, 0.5, 0.5, 1, 1], 1),  # touching counts
        ([0, 0.5, 0, 0.5, 0.25, 1.25], 23),
        ([1, 0, 0, 0, 0, 0], 0),
        ([0, -1, -1, 0, 0.5, 0.5], np.inf),  # the wrong way does not
    ],
)
def test_response_time_is_to_the_first_crossing(start, before, size, progress, expected):
    y = before + size * np.array(progress)
    assert metrics.response_time(start + UNEVEN, y, before, before + size, 0.75) == expected


def test_a_step_of_no_size_is_refused():
    with pytest.raises(ValueError, match="no step to time"):
        metrics.response_time([0, 1], [2, 2], before=2, after=2)


@any_start
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("error", "expected"),
    [
        ([3, 0, 0.75, 0.25, 0, 0], 7),  # it leaves the band again
        ([3, 0.5, 0.5, 0, 0, 0.5], 1),  # the edge is inside
        ([3, 3, 3, 3, 3, 0], 31),
        ([0, np.nan, 0, 0, 0, 0], 3),
        ([0.25, 0, 0, 0, 0, 0], 0),
        ([0, 0, 0, 0, 0, 3], np.inf),
    ],
)
def test_settling_time_is_to_the_last_entry_into_the_band(start, side, error, expected):
    y = 20 + side * np.array(error)
    assert metrics.settling_time(start + UNEVEN, y, target=20, band=0.5) == expected


def test_a_summary_compares_the_true_output_with_its_reference():
    scenario = Scenario(dt=1, steps=2, reference={"y": [1, -7]}, noise={"y": 1})
    run = simulate(lag(), {"u": [0, -3]}, scenario)  # the output has no time to leave 0
    assert tracking_summary(run) == {"rmse_y": 5, "movement_u": 3}
