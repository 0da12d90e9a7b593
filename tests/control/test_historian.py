"""What a `Historian` makes of a small log, worked by hand."""

import numpy as np
import pandas as pd
import pytest

from loopbook import Observation
from loopbook.control import Historian
from loopbook.control.data_driven.historian import Selection

COLUMNS = {"states": ["x"], "inputs": ["u"], "references": {"x": "r"}}


def historian(x, r=0.0, run=0, index=None, **options):
    log = pd.DataFrame({"x": x, "u": 5.0, "r": r, "run": run}, index=index)
    return Historian(log, **COLUMNS | {"trajectory": "run", "scales": {"x": 1}} | options)


def test_no_candidate_spans_a_gap_or_two_runs():
    past = historian([0, 1, np.nan, 3, 4, 5, 6], run=[0, 0, 0, 0, 0, 1, 1], missing="split")
    assert past.candidates(0, 1).tolist() == [0, 3, 5]
    assert not historian([0, 1, 2]).candidates(2, 2).size


@pytest.mark.parametrize(("r", "moves"), [([1, 1, 2, 2], False), ([1, 1, 2, 1], True)])
def test_a_reference_moves_only_within_a_run(r, moves):
    assert historian([0, 1, 2, 3], r, run=[0, 0, 1, 1]).reference_moves == moves


def test_only_the_references_of_complete_rows_are_covered():
    past = historian([0, 1, np.nan, 3], r=[1, 2, 9, 9.0], missing="split")
    assert [past.covers(np.array([r])) for r in (0.5, 1.5, 8, 10)] == [False, True, True, False]
    past = historian([0, 1, np.nan], r=[1, 2, 9], missing="split")
    assert not past.covers(np.array([8.0]))


def test_identical_rows_count_up_to_the_number_asked_for():
    index = historian([0, 1, 1, 1, 1, 7]).index(memory=False, horizon=1, neighbours=3)
    rows, copies = index.nearest(np.zeros(2), 3)
    assert (rows.tolist(), copies.tolist()) == ([0, 1], [1, 2])


def test_the_negative_share_counts_copies():
    selection = Selection(np.arange(2), np.array([3.0, 1.0]), np.array([1.2, -0.2]))
    assert selection.negative_share == 0.25


def test_a_scale_is_the_one_given_or_the_range_or_a_constants_size():
    assert historian([0, 4], scales={"x": 0.5}).x_scale.tolist() == [0.5]
    assert historian([0.25, 0.5], scales={}).x_scale.tolist() == [0.25]
    single = historian([0], scales={})
    assert (single.x_scale.tolist(), single.u_scale.tolist()) == ([1], [5])


@pytest.mark.parametrize("change", [{"states": []}, {"inputs": []}, {"inputs": "u"}])
def test_columns_must_come_as_lists(change):
    with pytest.raises(ValueError, match="each be a list"):
        historian([0, 1], **change)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([0, 0.5], name="time"),
        pd.date_range("2020-01-01", periods=2, freq="500ms"),
        pd.timedelta_range(0, periods=2, freq="500ms"),
    ],
)
def test_a_loop_at_another_period_is_refused(index):
    with pytest.raises(ValueError, match=r"sampled every 0\.5 s"):
        first_state(historian([0, 1], index=index), dt=2)


def test_row_numbers_are_not_taken_for_seconds():
    assert first_state(historian([0, 1]), dt=2).tolist() == [3]


def first_state(past, dt):
    three = np.array([3.0])
    return past.present_state(Observation(0, 0, dt, three, three, three, {}, three[None]))
