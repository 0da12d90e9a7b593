"""The thesis's training against plainer code, and a sample of the stored trainings made again."""

import json
import subprocess
import sys
from dataclasses import fields, replace

import casadi as ca
import numpy as np
import pytest

from loopbook import simulate
from loopbook.control.neural import Network, NeuralController
from loopbook.core.variables import names, vector
from loopbook.studies.cstr import reduced_gradient, training_protocol
from loopbook.studies.cstr import training_store as store
from loopbook.studies.cstr.batched import training as batched
from loopbook.studies.cstr.batched.training import Ensemble, delta_rule, network_of, table_of
from loopbook.studies.cstr.cases import Case, reactor, scenario
from loopbook.studies.cstr.controllers import printed_network
from loopbook.studies.cstr.neural_training import TrainingLoop
from loopbook.studies.cstr.training_protocol import Learner, Protocol, exact_gradient

SHORT = 150
CASES = [Case(reference=4, start=18), Case(reference=2, start=3)]


@pytest.fixture
def short(monkeypatch):
    """Runs of 15 s."""
    for module in (batched, reduced_gradient):
        monkeypatch.setattr(module, "STEPS", SHORT)
    return lambda case: replace(scenario(case), steps=SHORT)


@pytest.mark.parametrize("kind", ["static", "modified"])
def test_an_ensemble_learns_as_each_network_does_alone(short, kind):
    nets = [Protocol(kind=kind, rule="pattern", neurons=n).first_network() for n in (4, 2)]
    cases, rates = [CASES, CASES[1:]], np.array([[1e-3, 2e-3], [1e-4, 1e-5], [1e-5, 1e-4]])
    changes = delta_rule(Ensemble(nets[0], [*map(table_of, nets)], cases), rates, online=True)
    for net, own, change, rate in zip(nets, cases, changes, rates.T, strict=True):
        each = rate.repeat([net.v.size + net.w.size, len(net.w), len(net.w)])
        alone = TrainingLoop(reactor(), net, [*map(short, own)]).pattern_epoch(net.weights, each)
        ours = network_of(net, table_of(net) + change.mean(axis=-1)).weights
        assert ours - net.weights == pytest.approx(alone - net.weights, rel=1e-6, abs=1e-12)


def test_a_batch_sums_the_rule_along_a_run_with_fixed_weights(short):
    net = Protocol(kind="static", rule="batch").first_network()
    run = simulate(reactor(), NeuralController(net), short(CASES[0]))
    errors = (np.array([run[y] for y in run.outputs]).T - [0.25, 0.25, 304]) * net.error_scale
    ensemble = Ensemble(net, [table_of(net)], [CASES[:1]])
    change = delta_rule(ensemble, np.ones((3, 1)), online=False)[0][batched.W, :, 0]
    assert change == pytest.approx(-errors.T @ np.tanh(errors @ net.v / 2))
    assert ensemble.costs[0] == pytest.approx(9 * np.mean(errors**2))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("gain", [1, 30])  # the second makes the recursion pass 1e50
def test_the_reduced_gradient_is_the_recursion_of_section_3_2_5(short, power, gain):
    plant, net = reactor(), Protocol(seed=0).first_network()
    net = replace(net, w=gain * net.w)
    run = simulate(plant, NeuralController(net), short(CASES[0]))
    x, u, theta = ca.SX.sym("x", 7), ca.SX.sym("u", 3), ca.SX.sym("theta", 24)
    rates, e = plant.dynamics(x, u, vector(plant.disturbances, {}))[2:5], ca.SX.sym("e", 3)
    pairs = [(rates, x[2:5]), (rates, u), *((net.output(e, theta), v) for v in (e, theta))]
    slopes = ca.Function("slopes", [x, u, e, theta], [ca.jacobian(*pair) for pair in pairs])
    sensitivity, gradient = np.zeros((3, 24)), 0
    for row in np.array([run[name] for name in names([*plant.states, *plant.inputs])]).T:
        error = (row[2:5] - [0.25, 0.25, 304]) * net.error_scale
        a, b, by_e, by_theta = (m.full() for m in slopes(row[:7], row[7:], error, net.weights))
        b[2, 2] = 0.01
        sensitivity = b @ by_theta + (np.eye(3) + a + b @ by_e) @ sensitivity
        gradient += error**power @ sensitivity / SHORT
    ensemble = Ensemble(net, [table_of(net)], [CASES[:1]])
    (ours,) = reduced_gradient.reduced_gradients(ensemble, [power == 2])
    assert network_of(net, ours).weights == pytest.approx(gradient, rel=1e-6)
    assert (np.abs(gradient).max() > 1e55) == (gain > 1)


def test_the_exact_gradient_is_laid_out_as_a_table():
    table, cases = table_of(Protocol(neurons=2).first_network()), (CASES[0],)
    nudge = 1e-6 * np.random.default_rng(0).normal(size=table.shape)
    up, down = (exact_gradient(table + sign * nudge, cases)[0][0] for sign in (1, -1))
    change = np.sum(exact_gradient(table, cases)[1] * nudge)
    assert 1.5 * (up - down) / 2 == pytest.approx(change, rel=1e-4)


def descend(protocol, bottom):
    """Steps of constant size along one weight, on a cost that is least after `bottom` of them."""
    learner = Learner(protocol)
    first, step = learner.table[0, 0], np.zeros_like(learner.table)
    step[0, 0] = 1e-4
    while not learner.status:
        along = (learner.table[0, 0] - first) / 1e-4
        learner.advance(np.array([abs(along - bottom)]), step * 0.1**learner.cuts)
    return learner, along


def test_leaps_go_as_far_as_single_steps_in_few_passes():
    learner, along = descend(Protocol(), bottom=1e6)
    assert (learner.status, learner.iterations, learner.cuts) == ("finished", 15_000, 0)
    assert along == pytest.approx(15_000) and len(learner.costs) < 100


@pytest.mark.slow
def test_leaps_follow_single_steps_on_the_reactor(short, monkeypatch):
    def moved(leap):
        monkeypatch.setattr(training_protocol, "LEAP", leap)
        learner = Learner(Protocol(rule="recursion", starts=1, reference=5, iterations=50, seed=4))
        first = learner.table
        training_protocol.train_together([learner])
        assert (learner.status, learner.cuts) == ("finished", 0)
        return learner.table - first, len(learner.costs)

    # Higher rates, so that 50 iterations take several leaps.
    monkeypatch.setattr(training_protocol, "DBP_RATES", 5 * training_protocol.DBP_RATES)
    (leapt, few), (stepped, many) = moved(training_protocol.LEAP), moved(0.0)
    assert 3 < few < 20 and many == 51
    assert leapt == pytest.approx(stepped, abs=0.05 * np.abs(stepped).max())


def test_only_a_single_step_that_rises_cuts_the_rate():
    learner, along = descend(Protocol(), bottom=5000)
    assert (learner.status, learner.cuts) == ("stalled", 4)
    assert 5000 <= along < 5300 and along == pytest.approx(learner.iterations, abs=4)


def test_restarts_go_on_until_the_passes_run_out():
    protocol = Protocol(kind="static", rule="pattern", schedule="restart", passes=8)
    learner, along = descend(protocol, bottom=0)
    # As in the listings, the step that follows a rise is still taken at the old rate.
    assert learner.status == "unfinished" and along == pytest.approx(1 + 1.111 + 1.11)


@pytest.mark.slow
def test_a_stored_pattern_training_comes_out_again():
    # A loop that chatters magnifies rounding, so its last digits depend on the processor.
    calm = [row for row in store.stored("modified", starts=20) if row["chatter"] < 1e-3]
    row = min(calm, key=lambda row: row["done"])
    (again,) = store.trained([Protocol(**{f.name: row[f.name] for f in fields(Protocol)})])
    for key, value in row.items():
        assert again[key] == (pytest.approx(value, rel=1e-3) if isinstance(value, float) else value)


def test_every_store_is_there_with_every_row_of_the_tables():
    assert {path.stem for path in store.FOLDER.iterdir()} == set(store.STORES)
    for kind, rows in store.SIZES.items():
        assert set(store.column(kind, "neurons")) == set(rows)
    assert sum(map(len, store.SIZES.values())) == 20


def test_a_store_of_another_version_is_refused(tmp_path):
    store.save(path := tmp_path / "old.json", [{"seed": 0, "offset": 0.123456}])
    assert store.load(path) == [{"seed": 0, "offset": 0.1235}]
    (other := tmp_path / "new.json").write_text(path.read_text().replace('n": 1', 'n": 2'))
    with pytest.raises(ValueError, match="version 1"):
        store.load(other)


@pytest.mark.slow
def test_the_command_remakes_a_stored_dbp_training(cli, tmp_path):
    stalled = store.stored("dbp", rule="squared", reference=1, status="stalled")
    row = next(row for row in stalled if row["last"] < row["first"])
    options = ["--seed", row["seed"], "--json", "--out", tmp_path / "w.json"]
    status, out, err = cli("train", "--gradient", "thesis", *options)
    report = json.loads(out)
    assert (status, report["status"]) == (0, row["status"]) and row["status"] in err
    assert f"after {row['done']} iterations" in err
    assert report["changed"] and "the best weights are kept" in err
    assert report["settings"]["iterations"] == 15_000
    assert report["errors"]["trained"]["training"] == pytest.approx(row["last"], rel=2e-3)
    assert len(Network.load(tmp_path / "w.json").w) == 3


@pytest.mark.slow
def test_unchanged_weights_are_not_called_trained(cli, tmp_path):
    status, out, err = cli("train", "--gradient", "thesis", "--out", tmp_path / "w.json")
    saved = Network.load(tmp_path / "w.json")
    assert status == 0 and np.array_equal(saved.weights, Protocol().first_network().weights)
    assert "trained" not in out + err and "nothing was learnt" in out
    assert "diverged" in err and "as expected" in err and "unchanged" in err
    assert json.loads(cli("train", "--gradient", "thesis", "--json")[1])["changed"] is False


def test_resuming_another_kind_of_network_warns(cli, tmp_path):
    printed_network("dynamic").save(path := tmp_path / "w.json")
    status, _, err = cli("train", "static", "--resume", path, "--iterations", 1)
    assert status == 0 and "is not a static network" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["static", "--gradient", "thesis"], "is for the dynamic network"),
        (["--gradient", "other"], "invalid choice"),
        (["--gradient", "thesis", "--iterations", 15_001], "at most 15000"),
        (["--gradient", "thesis", "--resume", "static.json"], "scaling of the dynamic network"),
    ],
)
def test_bad_combinations_are_refused(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    printed_network("static").save("static.json")
    status, out, err = cli("train", *arguments)
    assert (status, out) == (2, "") and message in err


def test_the_command_starts_without_a_warning():
    command = [sys.executable, "-m", "loopbook.studies.cstr.training_store", "unknown"]
    complaint = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert "stored training" in complaint
    assert "RuntimeWarning" not in complaint
