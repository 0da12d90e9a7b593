"""Controllers on a linear plant, where the right input can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from loopbook import ControlWarning, LiveLoop
from loopbook.control import (
    Deepc,
    DeepcTuning,
    Historian,
    Limits,
    MpcTuning,
    OffsetFree,
    OffsetFreeTuning,
    Pid,
    PidTuning,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.control.volterra.problem import VolterraProblem
from loopbook.core.controller import Observation
from loopbook.identification import VolterraModel

# y(k) = 2 u(k − 1), by way of v = (u − 10) / 4.
GAIN_OF_TWO = VolterraModel(h0=20, linear=[8], quadratic=[0], u_centre=10, u_scale=4)


def record(samples=40):
    """Of y(k) = 0.5 y(k − 1) + 2 u(k − 1)."""
    u = np.random.default_rng(0).normal(size=samples)
    return u, lfilter([0, 2], [1, -0.5], u)


def deepc(limits=None):
    return Deepc([record()], DeepcTuning(past=2, n2=3, move_weight=0), limits)


def volterra(limits=None):
    tuning = VolterraTuning(n2=3, nu=3, move_weight=0, constraints="qp")
    return VolterraMpc(GAIN_OF_TWO, tuning, limits)


def test_a_pid_integrates_over_seconds_and_not_samples():
    loop = LiveLoop(Pid(PidTuning(gain=2, integral_time=20)), dt=5, u=0)
    assert [loop.step(y=0, reference=1) for _ in range(3)] == [2.5, 3, 3.5]


def test_deepc_predicts_the_jump_of_an_input_into_its_range():
    controller = deepc(Limits(u_max=2, du_max=0.5))
    assert LiveLoop(controller, dt=1, u=5).step(y=20, reference=20) == 2
    assert controller.prediction[:, 0] == pytest.approx([14, 11, 9.5])


@pytest.mark.parametrize("make", [deepc, volterra])
def test_a_gap_in_the_preview_matters_only_within_the_horizon(make):
    loop = LiveLoop(make(), dt=1, u=0)
    u = loop.step(0, [1, 1, 1, 1, np.nan])
    assert u > 0
    with pytest.warns(ControlWarning, match="reference was not finite"):
        assert loop.step(0, [1, 1, 1, np.nan]) == u


def test_deepc_needs_one_more_window_than_a_window_has_entries():
    tuning = DeepcTuning(past=2, n2=3, offset_free=True)  # 10 entries, from 6 samples
    Deepc([record(16)], tuning)
    with pytest.raises(ValueError, match=r"hold 10 windows .* record 16 samples"):
        Deepc([record(15), record(2)], tuning)


def test_deepc_refuses_a_hankel_matrix_with_too_many_entries():
    with pytest.raises(ValueError, match="would be 800 by 29600"):
        Deepc([record(30_000)], DeepcTuning(past=200, n2=200))


def test_deepc_does_not_take_a_table_of_two_rows_for_a_pair():
    with pytest.raises(ValueError, match="list of pairs"):
        Deepc([np.array(record())])


@pytest.mark.parametrize(
    ("limits", "reference", "plan"),
    [
        (Limits(du_max=1), 40, [13, 14, 15]),
        (Limits(u_min=11), 0, [11, 11, 11]),
        (Limits(y_min=18), 0, [9, 9, 9]),
    ],
)
def test_volterra_limits_are_in_the_plants_units(limits, reference, plan):
    controller = volterra(limits)
    assert controller.prediction.shape == (0, 1)
    LiveLoop(controller, dt=1, u=12).step(y=24, reference=reference)
    assert controller.plan[:, 0] == pytest.approx(plan)
    assert controller.prediction[:, 0] == pytest.approx(2 * np.array(plan))


def test_the_volterra_fallback_ranks_plans_by_the_tunings_cost():
    problem = VolterraProblem(
        GAIN_OF_TWO, MpcTuning(n2=2, nu=2, output_weight=3, move_weight=5), None
    )
    y, u, reference = np.array([20.0]), np.array([10.0]), np.array([[30.0]])
    problem.reset(now := Observation(0, 0, 1, y, y, u, {}, reference))
    problem.update(now)
    errors, moves = np.array([30 - 36, 30 - 12]), np.array([2, -3])
    assert problem.cost(np.array([2.0, -1.0])) == 3 * errors @ errors + 5 * moves @ moves


def test_offset_free_forgets_the_state_from_before_a_missing_reading():
    """The log's law is Δu = e − 2 Δy, and a fresh start has no Δy."""
    log = pd.DataFrame({"y": [0, 0.5, 0.2, 0.9, 0.4, 1.3, 0.8], "r": 1})
    log["u"] = (log.r - log.y).cumsum() - 2 * log.y
    past = Historian(log, states=["y"], inputs=["u"], references={"y": "r"})
    loop = LiveLoop(OffsetFree(past, OffsetFreeTuning(neighbours=6, horizon=1)), dt=1, u=2)
    assert loop.step(y=0.75, reference=1) == pytest.approx(2.25)
    with pytest.warns(ControlWarning, match="not finite"):
        loop.step(y=None, reference=1)
    assert loop.step(y=0.5, reference=1) == pytest.approx(2.75)
