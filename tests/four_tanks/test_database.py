import numpy as np
import pandas as pd
import pytest

from loopbook.control.pid import Pid, PidTuning
from loopbook.plants.four_tanks import FLOWS, LEVELS, FourTankParameters
from loopbook.studies.four_tanks import STUDY, database
from loopbook.studies.four_tanks.database import Imperfections, Recording, generate
from loopbook.studies.four_tanks.experiments import LevelChange, close_loop, offset_and_moves


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "clogging"), [(0, 0.0), (2, 0.1)])
def test_the_batch_equals_the_plain_loop(delay, clogging):
    recording = Recording(trajectories=30, padding=False, seed=3)
    log = generate(recording, Imperfections(delay=delay, clogging=clogging))
    flows, references, pids = database.campaign(recording)
    for i, (_, rows) in enumerate(log.groupby("trajectory")):
        change = LevelChange(
            start_qa=flows[i, 0],
            start_qb=flows[i, 1],
            h1_reference=references[i, 0],
            h2_reference=references[i, 1],
            minutes=len(rows) // 2,
        )
        pid = Pid(PidTuning(**{name: v[i] for name, v in pids.items()}), pairing=database.PAIRING)
        # A test is held at twice the clogging of the recording's end.
        run = close_loop(pid, change, Imperfections(delay=delay, clogging=clogging * i / 60))
        for name in LEVELS + FLOWS:
            ours = run[name][delay if name in FLOWS else 0 :]
            assert rows[name][: len(ours)].to_numpy() == pytest.approx(ours, abs=1e-10)


def test_the_batch_equals_the_plain_loop_when_a_pump_saturates(monkeypatch):
    monkeypatch.setitem(database.PID_RANGES, "gain", (20.0, 20.0))
    recording = Recording(trajectories=1, stop_error=100)
    (flows,), (references,), pids = database.campaign(recording)
    names = ("start_qa", "start_qb", "h1_reference", "h2_reference")
    change = LevelChange(**dict(zip(names, [*flows, *references], strict=True)), minutes=50)
    pid = Pid(PidTuning(**{name: v[0] for name, v in pids.items()}), pairing=database.PAIRING)
    run, log = close_loop(pid, change), generate(recording)
    assert {0.0, 3.0} <= {*run["qa"], *run["qb"]}
    assert log[list(LEVELS + FLOWS)].to_numpy() == pytest.approx(
        run.to_frame()[list(LEVELS + FLOWS)].to_numpy(), abs=1e-6
    )


def test_trajectories_stop_by_the_rule_and_are_padded_with_their_last_row():
    bare, padded = (generate(Recording(trajectories=10, padding=p)) for p in (False, True))
    assert " ".join(padded) == "trajectory time h1 h2 h3 h4 qa qb h1_reference h2_reference"
    longest = bare.groupby("trajectory").size().max()
    for number, rows in bare.groupby("trajectory"):
        error = (rows.h1 - rows.h1_reference).abs() + (rows.h2 - rows.h2_reference).abs()
        assert np.flatnonzero(error.rolling(100).sum() < 0.35).tolist() == [len(rows) - 1]
        full = padded[padded.trajectory == number]
        assert full.time.tolist() == [30 * k for k in range(longest)]
        expected = np.pad(rows.iloc[:, 2:], [(0, longest - len(rows)), (0, 0)], mode="edge")
        assert (full.iloc[:, 2:].to_numpy() == expected).all()


def test_a_seed_fixes_the_database_and_a_larger_one_extends_it():
    small, large = (generate(Recording(trajectories=n, padding=False)) for n in (5, 12))
    pd.testing.assert_frame_equal(small, large[large.trajectory <= 5])
    assert generate(Recording(trajectories=5, seed=1)).h1[0] != small.h1[0]


def test_references_fill_the_feasible_region_and_stay_in_it():
    draws = np.vstack([np.random.default_rng(0).random((2000, 2)), list(np.ndindex(2, 2))])
    p, references = FourTankParameters(), database.feasible_references(draws)
    upper = p.steady_levels(p.steady_flows(references))[:, 2:]
    assert (references.min(), references.max()) == pytest.approx((0.2, 0.6))
    assert upper.min() == pytest.approx(0.2)
    assert 1.19 < upper.max() <= 1.2


def test_a_reference_that_the_rig_cannot_hold_is_refused():
    with pytest.raises(ValueError, match="unreachable: it needs qa = "):
        STUDY.simulate(h1_reference=0.2, h2_reference=0.9)


def test_too_small_a_database_is_refused():
    with pytest.raises(ValueError, match="too small"):
        STUDY.simulate("data-driven", trajectories=1)


@pytest.mark.slow
def test_the_yardstick_removes_the_offset_of_clogged_outlets():
    assert offset_and_moves(STUDY.simulate("nmpc", clogging=0.05))["offset_mm"] < 0.01
    frozen = STUDY.simulate("nmpc", clogging=0.05, disturbance_filter=1)
    assert offset_and_moves(frozen)["offset_mm"] > 10
