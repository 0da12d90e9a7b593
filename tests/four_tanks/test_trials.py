import casadi as ca
import numpy as np
import pytest

from loopbook.studies.four_tanks import database, trials
from loopbook.studies.four_tanks.appendix import ZeroCostBlender
from loopbook.studies.four_tanks.database import DT, Imperfections, Procedure, Recording
from loopbook.studies.four_tanks.trials import Trial
from loopbook.studies.readings import SEEDS


def test_every_planned_trial_is_stored():
    for trial, lengths in trials.plan().items():
        for minutes in lengths:
            assert len(trials.on_record(trial, minutes)["offset_mm"]) == len(SEEDS)
    for trial in trials.REPEATED:
        assert len(trials.on_record(trial, seeds=trials.MANY)["offset_mm"]) == trials.MANY
    with pytest.raises(ValueError, match="is stored for 'pid; horizon=2'"):
        trials.on_record(Trial("pid", horizon=2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        Trial("appendix", 1000),
        Trial("appendix", regulation=True, start="random flows"),
        Trial("appendix", start="reloaded flows"),
        Trial("appendix", start="one open-loop rest"),
        Trial("data-driven"),
        Trial("offset-free", stop="mean"),
        Trial("offset-free", derivative="error"),
        Trial("offset-free", rig="rig-like"),
        trials.BEST_FREE,
        trials.BEST_MPC,
        Trial("pid"),
        Trial("nmpc"),
    ],
    ids=lambda trial: trial.label,
)
def test_a_sample_of_the_stored_results_is_what_the_code_gives(trial):
    minutes = min(trials.plan()[trial])
    stored, ours = trials.on_record(trial, minutes), trials.measure(trial, 0, (minutes,))[minutes]
    expected = pytest.approx({name: v[0] for name, v in stored.items()}, rel=0.02, abs=1e-3)
    assert ours == expected, f"If the change is meant, run {trials._COMMAND}"


def test_stored_results_are_read_back_and_another_format_is_refused(monkeypatch, tmp_path):
    path, pid = tmp_path / "trials.csv", Trial("pid")
    monkeypatch.setattr(trials, "_FILE", path)
    monkeypatch.setattr(trials, "_stored", trials._stored.__wrapped__)
    monkeypatch.setattr(trials, "SEEDS", range(2))
    monkeypatch.setattr(trials, "MANY", 2)
    monkeypatch.setattr(trials, "plan", lambda: {pid: (trials.MINUTES,)})
    trials.write_stored()
    assert trials.on_record(pid, seeds=2)["rmse_mm"] == pytest.approx(
        trials.fresh(pid)[pid]["rmse_mm"], rel=1e-3
    )
    path.write_bytes(path.read_bytes().replace(b"format 1", b"format 2"))
    with pytest.raises(ValueError, match="make it again with python -c"):
        trials.on_record(pid)


def test_the_appendix_problem_is_solved_as_it_stands():
    """Of the many minimisers, an interior-point solver given the whole problem finds ours."""
    rng, q, alpha = np.random.default_rng(0), 12, 1000
    points, target, cost = rng.random((q, 3)), np.array([1.2, 0.5, -0.1]), rng.random(q)
    beta, tau = ca.SX.sym("beta", q), ca.SX.sym("tau", q)
    total, slack = ca.sum1(beta), ca.sum1(tau)
    problem = {
        "x": ca.vertcat(beta, tau),
        "f": (ca.dot(beta, cost) ** 2 + alpha * ca.sumsqr(tau)) / 2 + alpha * slack,
        "g": ca.vertcat(ca.DM(points.T) @ beta, total, total + slack, total - slack),
    }
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    solver = ca.nlpsol("appendix", "ipopt", problem, quiet)
    best = solver(
        lbx=np.repeat([-np.inf, 0], q), lbg=[*target, 1, 0, -np.inf], ubg=[*target, 1, np.inf, 1]
    )
    weights = ZeroCostBlender().solve(points, target, cost, np.ones(q)).weights
    assert weights @ cost == pytest.approx(0, abs=1e-9)
    assert weights == pytest.approx(best["x"].full()[:q, 0], abs=1e-3)


def test_the_appendix_problem_with_an_affine_cost_or_an_unreachable_target():
    points, ones = np.array([[0.0, 0], [1, 0], [2, 0]]), np.ones(3)
    blend = ZeroCostBlender().solve(points, np.array([3.0, 0]), 1 + points[:, 0], ones)
    assert blend.weights == pytest.approx([-2 / 3, 1 / 3, 4 / 3])
    assert ZeroCostBlender().solve(points, np.array([1.0, 1]), ones, ones).weights is None


def test_a_derivative_of_the_error_kicks_at_the_step():
    recording = Recording(trajectories=3, stop_error=100)
    plain, kicked = (
        database.record(recording, Imperfections(), Procedure(derivative=d)).samples[:, 0]
        for d in ("measurement", "error")
    )
    _, references, pids = database.campaign(recording)
    error, td = (references - plain[:2].T)[:, ::-1], pids["derivative_time"]
    assert pytest.approx(pids["gain"] * td * error / (td / 10 + DT)) == (kicked - plain)[4:].T


def test_reloaded_flows_shift_the_first_move_and_leave_the_levels_alone():
    recording = Recording(trajectories=3, stop_error=100)
    plain, reloaded = (
        database.record(recording, Imperfections(), Procedure(start)).samples[:, 0]
        for start in ("previous reference", "reloaded flows")
    )
    flows = database.campaign(recording)[0]
    assert (reloaded[:4] == plain[:4]).all()
    assert pytest.approx(flows[0] - flows) == (reloaded - plain)[4:].T


def test_from_one_rest_every_trajectory_and_the_test_start_at_the_same_levels():
    start, recording = "one open-loop rest", Recording(trajectories=3)
    levels = database.record(recording, Imperfections(), Procedure(start)).samples[:4, 0]
    run, _ = trials.run_trial(Trial("offset-free", start=start), 0, minutes=10)
    assert pytest.approx(np.tile([run[f"h{i}"][0] for i in "1234"], (3, 1))) == levels.T


def test_other_starts_and_one_reference_leave_the_tunings_alone():
    recording = Recording(trajectories=5)
    pids = database.campaign(recording)[2]
    starts, goals, same = database.campaign(
        recording, Procedure("random flows", reference=(0.4, 0.3))
    )
    assert ((starts > 1.3) & (starts < 1.9)).all()
    assert (goals == [0.4, 0.3]).all()
    assert all((same[name] == pids[name]).all() for name in pids)
