"""When a limit counts as broken, and how limits that conflict share the loss."""

import numpy as np
import pytest

from loopbook.control import Limits, MpcTuning
from loopbook.control.bounds import Bounds
from loopbook.control.qp import DenseQP, SoftenedQP

UNITS = pytest.mark.parametrize(("size", "zero"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e4)])


@UNITS
def test_a_violation_is_measured_against_the_span_seen_so_far(size, zero):
    def y(*values):
        return zero + size * np.array(values)[:, None]

    bounds = Bounds(Limits(y_min=y(1).item(), y_max=y(3).item()))
    assert bounds.violation(y(2, 4, 0.5)) == pytest.approx((1 + 0.25) / 2**2, rel=1e-4)
    bounds.observe(y(5))
    bounds.observe(y(0))
    assert bounds.violation(y(2, 4, 0.5)) == pytest.approx((1 + 0.25) / 5**2, rel=1e-4)
    assert "y_max" in bounds.missed(y(3.0001)) and not bounds.missed(y(3.0000001))


def test_limits_have_one_value_for_each_input_or_output():
    bounds = Bounds(Limits(u_min=0, u_max=(1, 2, 3), y_max=(4, 5)), shape=(3, 2))
    assert bounds.clip(np.array([-9, 9, 9]), np.zeros(3)).tolist() == [0, 2, 3]
    with pytest.raises(ValueError, match="differ in their number of channels"):
        Limits(u_min=(0, 0), u_max=(1, 2, 3))


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e3)])
@pytest.mark.parametrize("stiffness", [1, 1e4])
def test_signals_whose_limits_conflict_meet_half_way_in_any_units(units, stiffness):
    """One signal needs z ≥ 3, and the other z ≤ 1."""
    units = np.array(units, float)
    low, high = units * [3, -np.inf], units * [np.inf, 1]
    qp = SoftenedQP(1, 2, soft=2, signals=2)
    z = qp.solve(np.array([[stiffness]], float), np.zeros(1), units[:, None], low, high)
    assert z == pytest.approx([2], abs=1e-4)


def test_a_sample_that_nothing_can_move_does_not_spoil_the_others():
    rows, low, high = np.array([[0.0], [1.0]]), np.full(2, 3.0), np.full(2, np.inf)
    assert SoftenedQP(1, 2, soft=2).solve(np.eye(1), np.zeros(1), rows, low, high) == pytest.approx(
        [3]
    )


def test_a_row_of_zeros_is_harmless_if_zero_is_within_its_limits():
    rows, low, high = np.array([[0.0], [1.0]]), np.array([-0.5, 3]), np.array([0.5, 4])
    assert DenseQP(1, 2).solve(np.eye(1), np.zeros(1), rows, low, high) == pytest.approx([3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feedback": "kalman", "disturbance_filter": 0.5}, "has no disturbance_filter"),
        ({"noise_ratio": 3}, "tunes the Kalman filter"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        MpcTuning(**options)
