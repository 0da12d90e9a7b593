import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest

from loopbook import ControlWarning, Observation, Plant, Scenario, Variable, simulate
from loopbook.control.data_driven import weights
from loopbook.control.data_driven.historian import Historian
from loopbook.control.data_driven.mpc import RUNGS, DataDrivenMpc, DataDrivenTuning
from loopbook.control.data_driven.offset_free import OffsetFree, OffsetFreeTuning
from loopbook.control.pid import Pid, PidTuning

COLUMNS = {"states": ["x"], "inputs": ["u"], "references": {"x": "r"}}
PI = PidTuning(gain=1.0, integral_time=4.0)


def one_step(controller, x, r):
    now = Observation(0, 0.0, 1.0, np.array([x]), np.array([x]), np.zeros(1), {}, np.array([[r]]))
    controller.reset(now)
    return controller.step(now)


def ladder(points, x, r):
    """One step on stored (x, r) points, whose inputs follow the law u = 2x + 3r."""
    log = pd.DataFrame(points, columns=["x", "r"]).eval("u = 2 * x + 3 * r")
    tuning = DataDrivenTuning(neighbours=len(log), horizon=1)
    return one_step(DataDrivenMpc(Historian(log, **COLUMNS), tuning), x, r)


SQUARE = list(itertools.product([0.0, 1.0], repeat=2))


@pytest.mark.parametrize(
    ("rung", "points", "x", "r", "u"),
    [
        (1, SQUARE, 0.25, 0.5, 2.0),
        (2, SQUARE, 0.25, 2.0, 3.5),  # the reference is missed: the blend has r = 1
        (3, SQUARE, 1.5, 0.5, 4.5),
        (4, [(0.0, 1.0), (1.0, 1.0)], 1.5, 0.5, 6.0),
        (5, [(0.0, 0.0), (0.0, 1.0)], 1.0, 0.9, 3.0),
    ],
)
def test_each_rung_is_reached_and_recorded(rung, points, x, r, u):
    move = ladder(points, x, r)
    assert (move.status, move.log["rung"]) == (RUNGS[rung - 1], rung)
    assert move.u == pytest.approx([u], abs=1e-6)
    assert bool(move.warning) == (rung in (2, 4, 5))


def test_a_stalled_solver_is_reported(monkeypatch):
    monkeypatch.setattr(weights, "_MAX_ITERATIONS", 1)
    move = ladder(SQUARE, 1.5, 0.5)
    assert move.status == "nearest"
    assert "did not converge" in move.warning


def test_the_cheaper_of_two_futures_is_followed():
    log = pd.DataFrame({"x": [0, 0.1, 0, 0.9], "u": [1, 0, 7, 0], "r": 1.0, "run": list("aabb")})
    stored = Historian(log, **COLUMNS, trajectory="run")
    controller = DataDrivenMpc(stored, DataDrivenTuning(neighbours=2, horizon=2))
    assert one_step(controller, 0.0, 1.0).u == pytest.approx([7])


def two_lags(scale=1.0):
    return Plant(
        states=[Variable("inner"), Variable("y")],
        inputs=[Variable("u")],
        disturbances=[Variable("load")],
        equations=lambda v: {
            "inner": 0.5 * v.inner + 0.5 * scale * (v.u + v.load),
            "y": 0.8 * v.y + 0.2 * v.inner / scale,
        },
        outputs=["y"],
        sample_time=1.0,
    )


@cache
def pi_history(scale=1.0, loads=0.0):
    plant, frames = two_lags(scale), []
    for i, (inner, y, u, r, load) in enumerate(np.random.default_rng(0).uniform(-1, 1, (20, 5))):
        scenario = Scenario(
            dt=1,
            steps=25,
            start={"inner": scale * inner, "y": y, "u": u},
            reference={"y": r},
            disturbances={"load": loads * load},
        )
        frames.append(simulate(plant, Pid(PI), scenario).to_frame().assign(run=i))
    columns = {"states": ["y", "inner"], "inputs": ["u"], "references": {"y": "y_reference"}}
    return Historian(pd.concat(frames), **columns, trajectory="run")


@pytest.mark.parametrize(("loads", "load"), [(0.0, 0.0), (1.0, 0.37)])
def test_offset_is_zero_on_a_linear_plant(loads, load):
    controller = OffsetFree(pi_history(loads=loads), OffsetFreeTuning(neighbours=200))
    scenario = Scenario(
        dt=1, steps=200, start={"u": -load}, reference={"y": 0.3}, disturbances={"load": load}
    )
    run = simulate(two_lags(), controller, scenario)
    error = 0.3 - run["y"]
    assert abs(error[-1]) < 1e-9
    assert np.diff(run["u"]) == pytest.approx(np.diff(error) + error[1:] / 4, abs=1e-8)


def test_a_disturbance_that_the_log_never_saw_is_reported():
    controller = OffsetFree(pi_history(), OffsetFreeTuning(neighbours=200))
    with pytest.warns(ControlWarning, match="closest one"):
        run = simulate(two_lags(), controller, Scenario(dt=1, steps=9, disturbances={"load": 0.3}))
    assert set(run.status[1:]) == {"approximate"}


@pytest.mark.parametrize(
    ("kind", "tuning"), [(OffsetFree, OffsetFreeTuning), (DataDrivenMpc, DataDrivenTuning)]
)
def test_units_do_not_matter_and_a_controller_can_be_reused(kind, tuning):
    scenario, inputs = Scenario(dt=1, steps=30, reference={"y": 0.3}), []
    for scale in (1.0, 1e7):
        controller = kind(pi_history(scale), tuning(neighbours=150))
        inputs += [simulate(two_lags(scale), controller, scenario)["u"] for _ in range(2)]
    assert np.ptp(inputs, axis=0) == pytest.approx(0, abs=1e-6)
    assert inputs[0][-1] == pytest.approx(0.3, abs=0.15)


@pytest.mark.parametrize(
    ("kind", "tuning"), [(OffsetFree, OffsetFreeTuning), (DataDrivenMpc, DataDrivenTuning)]
)
def test_applying_the_plan_to_a_linear_plant_gives_the_prediction(kind, tuning):
    controller = kind(pi_history(), tuning(neighbours=150, horizon=6))
    assert controller.plan.shape == controller.prediction.shape == (0, 1)
    run = simulate(two_lags(), controller, Scenario(dt=1, steps=4, reference={"y": 0.3}))
    inner, y, outputs = run["inner"][-1], run["y"][-1], []
    for (u,) in controller.plan[:-1]:
        inner, y = 0.5 * inner + 0.5 * u, 0.8 * y + 0.2 * inner
        outputs.append(y)
    assert controller.plan[0] == pytest.approx([run["u"][-1]])
    assert len(outputs) == 5 and np.ptp(outputs) > 0.01
    assert controller.prediction[:, 0] == pytest.approx(outputs, abs=1e-6)


def test_an_unreachable_reference_is_reported():
    controller = OffsetFree(pi_history(), OffsetFreeTuning(neighbours=200))
    with pytest.warns(ControlWarning, match="outside those in the database"):
        simulate(two_lags(), controller, Scenario(dt=1, steps=3, reference={"y": 5}))


def random_log(seed):
    """Trajectories of uneven length, each padded with copies of its last row."""
    rng, frames = np.random.default_rng(seed), []
    for run, length in enumerate(rng.integers(1, 15, 12)):
        values = np.pad(rng.random((length, 3)), [(0, rng.integers(9)), (0, 0)], mode="edge")
        frames.append(pd.DataFrame(values, columns=["x", "u", "r"]).assign(run=run % 2))
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize("memory", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_tree_finds_what_a_full_sort_finds_within_single_trajectories(seed, memory):
    log = random_log(seed)
    stored = Historian(log, **COLUMNS, trajectory="run")
    spans = {i: log.run[i - memory : i + 4] for i in range(memory, len(log) - 3)}
    allowed = np.array([i for i, span in spans.items() if span.nunique() == 1])
    assert stored.candidates(memory, 3).tolist() == allowed.tolist()
    every = stored.features(allowed, memory)
    point = np.random.default_rng(seed).random(every.shape[1])
    for count in (1, 17, len(allowed)):
        rows, copies = stored.index(memory, 4, count).nearest(point, count)
        found = np.repeat(
            np.linalg.norm(stored.features(rows, memory) - point, axis=1), copies.astype(int)
        )
        assert set(rows) <= set(allowed)
        assert found == pytest.approx(np.sort(np.linalg.norm(every - point, axis=1))[:count])
        bounded = stored.index(memory, 4, count).nearest(point, count, within=found[-1])
        assert np.array_equal(bounded, (rows, copies))


def test_splitting_at_a_gap_keeps_candidates_off_it():
    log = pd.DataFrame({"x": [0, 1, 2, np.nan, 4, 5, 6], "u": 0.0, "r": 1.0})
    stored = Historian(log, **COLUMNS, missing="split")
    assert stored.candidates(1, 1).tolist() == [1, 5]
    assert stored.candidates(0, 0).tolist() == [0, 1, 2, 4, 5, 6]
    assert stored.candidates(0, 20).size == 0


GOOD = pd.DataFrame({"x": [0.0, 1.0], "u": [0.0, 1.0], "r": [1.0, 1.0]})


@pytest.mark.parametrize(
    ("log", "changes", "message"),
    [
        (GOOD[:0], {}, "has 0 rows"),
        (GOOD, {}, "too small: 0 of its 2 rows"),
        (GOOD.assign(u=[0, np.nan]), {}, "'u' is NaN or infinite in 1 of 2 rows, first at index 1"),
        (GOOD.assign(u=np.inf), {"missing": "split"}, "no complete row"),
        (GOOD.assign(x=["low", "high"]), {}, "'x' must hold numbers"),
        (GOOD.assign(run=[1, None]), {"trajectory": "run"}, "label every row"),
        (GOOD, {"states": ["level"]}, "unknown column 'level'; choose from: x, u, r"),
        (GOOD, {"states": "x"}, "must each be a list"),
        (GOOD, {"references": ["r"]}, "must map each output"),
        (GOOD, {"scales": {"x": 0}}, "above 0"),
    ],
)
def test_a_bad_log_gets_a_clear_message(log, changes, message):
    with pytest.raises(ValueError, match=message):
        OffsetFree(Historian(log, **COLUMNS | changes))


def test_a_log_of_another_plant_is_refused():
    controller = DataDrivenMpc(
        Historian(GOOD, **COLUMNS), DataDrivenTuning(neighbours=2, horizon=1)
    )
    with pytest.raises(ValueError, match="name the columns that match the plant"):
        simulate(two_lags(), controller, Scenario(dt=1, steps=2))
