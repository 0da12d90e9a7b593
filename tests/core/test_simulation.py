from dataclasses import replace

import numpy as np
import pytest

from loopbook import ControlWarning, Move, Scenario, simulate
from toy_plants import lag


class Law:
    def __init__(self, law):
        self.law, self.seen = law, []

    def reset(self, now):
        self.seen.clear()

    def step(self, now):
        self.seen.append(now)
        return self.law(now)


def test_proportional_control_leaves_the_textbook_offset():
    control = Law(lambda now: 2 * (now.reference - now.y))
    run = simulate(lag(), control, Scenario(dt=1, steps=60, reference={"y": 1}))
    assert run["y"][-1] == pytest.approx(4 / 5)
    frame = run.to_frame()
    assert frame.attrs["units"]["y_reference"] == "m"
    assert frame.loc[0.0, ["y", "u", "status"]].tolist() == [0, 2, "ok"]


@pytest.mark.parametrize(("preview", "expected"), [(True, [0, 1, 1, 1]), (False, [0, 0, 0, 0])])
def test_the_future_is_known_only_with_preview(preview, expected):
    control = Law(lambda now: 0)
    simulate(
        lag(), control, Scenario(dt=1, steps=4, reference={"y": {0: 0, 2: 1}}, preview=preview)
    )
    assert control.seen[0].future_reference(4).ravel().tolist() == expected


@pytest.mark.parametrize(("measured", "expected"), [(["load"], {"load": 3}), ([], {})])
def test_only_measured_disturbances_are_seen(measured, expected):
    control = Law(lambda now: 0)
    simulate(lag(), control, Scenario(dt=1, steps=1, disturbances={"load": 3}, measured=measured))
    assert control.seen[0].d == expected


def test_noise_is_seeded_and_stays_out_of_the_plant():
    scenario = Scenario(dt=1, steps=4000, noise={"y": 0.5}, seed=1)
    first, again, other = (simulate(lag(), {}, replace(scenario, seed=s)) for s in (1, 1, 2))
    assert np.array_equal(first["y_measured"], again["y_measured"])
    assert not np.array_equal(first["y_measured"], other["y_measured"])
    assert first["y_measured"].std() == pytest.approx(0.5, rel=0.05)
    assert not first["y"].any()


def test_nan_never_reaches_the_plant_and_the_run_warns_once():
    control = Law(lambda now: Move(np.nan if now.k > 1 else 1.0, log={"count": now.k}))
    with pytest.warns(ControlWarning, match="3 of 5 steps, first at 2 s") as caught:
        run = simulate(lag(), control, Scenario(dt=1, steps=5))
    assert len(caught) == 1
    assert run["u"].tolist() == [1] * 5
    assert run.status.tolist() == ["ok", "ok", "held", "held", "held"]
    assert run["count"].tolist() == [0, 1, 2, 3, 4]


def test_a_diverging_plant_ends_the_run_with_a_note():
    exploding = replace(lag(), equations=lambda v: {"y": v.y**2})
    with pytest.warns(ControlWarning, match="diverged"):
        run = simulate(exploding, {}, Scenario(dt=1, steps=50, start={"y": 1}))
    assert not run.completed
    assert np.isfinite(run["y"]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": float("nan")}, "dt = nan"),
        ({"steps": 10**9}, "1 to 1000000"),
        ({"reference": {"z": 1}}, "unknown output 'z'; choose from: y"),
        ({"reference": {"y": [1, 2]}}, "there are 5 samples"),
        ({"reference": {"y": {2: 1}}}, "value at time 0"),
        ({"disturbances": {"load": lambda t: np.nan}}, "load is not finite"),
        ({"noise": {"y": -1}}, "noise on y"),
    ],
)
def test_bad_scenarios_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        simulate(lag(), {}, Scenario(**{"dt": 1, "steps": 5} | changes))
