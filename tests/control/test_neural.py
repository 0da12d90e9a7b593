import json
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from loopbook import Scenario, simulate
from loopbook.control.neural import Network, NeuralController
from loopbook.studies.cstr.neural_training import TrainingLoop, train_dynamic, train_pattern
from toy_plants import lag, random_plant

PLANT = random_plant(1, curvature=0.2)[0]
RUNS = [Scenario(dt=1, steps=25, reference={"x0": r, "x1": -r / 2}) for r in (0.5, -0.8)]


def network(seed=0, samples=2, channels=2):
    rng = np.random.default_rng(seed)
    return Network(
        v=rng.normal(0, 0.3, (channels * samples, 3)),
        w=rng.normal(0, 0.3, (3, channels)),
        centre=rng.normal(0, 0.1, 3),
        width=rng.uniform(0.8, 1.2, 3),
        error_scale=np.array([1.0, 2])[:channels],
        input_scale=np.array([1.5, 0.5])[:channels],
        input_offset=np.array([0.1, -0.2])[:channels],
        carry=0.1,
    )


def test_the_controller_is_its_formula():
    net = network()
    run = simulate(PLANT, NeuralController(net), RUNS[0])
    errors = np.column_stack([run["x0"] - 0.5, run["x1"] + 0.25]) * net.error_scale
    u = np.column_stack([run["u0"], run["u1"]])
    sums = np.hstack([errors[1:], errors[:-1]]) @ net.v
    hidden = 2 / (1 + np.exp(-(sums - net.centre) / net.width)) - 1
    assert u[1:] == pytest.approx(
        0.1 * u[:-1] + net.input_offset + hidden @ net.w * net.input_scale
    )


def test_the_cost_is_that_of_the_plain_loop():
    net, total = network(), 0
    for test in RUNS:
        run = simulate(PLANT, NeuralController(net), test)
        for i in (0, 1):
            total += np.sum(((run[f"x{i}"] - run[f"x{i}_reference"]) * net.error_scale[i]) ** 2)
            total += 0.3 * np.sum((np.diff(run[f"u{i}"], prepend=0) / net.input_scale[i]) ** 2)
    assert TrainingLoop(PLANT, net, RUNS, 0.3).cost(net.weights) == pytest.approx(total / 100)


@pytest.mark.parametrize(("seed", "samples", "runs"), [(0, 1, 1), (1, 2, 2), (2, 3, 2)])
def test_the_recursion_gives_casadis_derivatives(seed, samples, runs):
    net = network(seed, samples)
    loop, weights = TrainingLoop(PLANT, net, RUNS[:runs], 0.3), ca.MX.sym("w", len(net.weights))
    whole = loop.step.mapaccum(25)
    residuals = ca.vertcat(
        *(ca.vec(whole(loop.starts[:, i], loop.conditions[:, i], weights)[1]) for i in range(runs))
    )
    results = [ca.gradient(ca.sumsqr(residuals), weights), ca.jacobian(residuals, weights)]
    gradient, jacobian = (m.full() for m in ca.Function("f", [weights], results)(net.weights))
    ours = loop.derivatives(net.weights)
    assert ours[0] * 50 * runs == pytest.approx(gradient.ravel())
    assert ours[1] * 25 * runs == pytest.approx(jacobian.T @ jacobian)
    cost, backwards = loop.cost_and_gradient(net.weights)
    assert [cost, *backwards] == pytest.approx([loop.cost(net.weights), *ours[0]])


def test_the_gradient_holds_through_saturation():
    net = network(channels=1)
    test = Scenario(dt=1, steps=40, start={"y": -4}, reference={"y": -1.0})
    plant = lag(high=np.median(simulate(lag(), NeuralController(net), test)["u"]))
    loop, steps = TrainingLoop(plant, net, [test]), 1e-6 * np.eye(len(net.weights))
    u = simulate(plant, NeuralController(net), test)["u"]
    assert 0 < np.mean(u == plant.inputs[0].high) < 1
    differences = [(loop.cost(net.weights + h) - loop.cost(net.weights - h)) / 2e-6 for h in steps]
    assert loop.derivatives(net.weights)[0] == pytest.approx(differences, rel=1e-5, abs=1e-7)


def test_a_pattern_epoch_is_the_delta_rule():
    net = network(samples=1)
    loop = TrainingLoop(PLANT, net, [replace(RUNS[0], steps=2)])
    rates = np.r_[np.full(12, 1e-7), np.zeros(6)]
    run = simulate(PLANT, NeuralController(net), replace(RUNS[0], steps=2))
    errors = np.column_stack([run["x0"] - 0.5, run["x1"] + 0.25]) * net.error_scale
    hidden = np.tanh((errors @ net.v - net.centre) / (2 * net.width))
    back = errors @ net.w.T * (1 - hidden**2) / (2 * net.width)
    change = (loop.pattern_epoch(net.weights, rates) - net.weights)[:12] / 1e-7
    assert change == pytest.approx(
        -np.r_[(errors.T @ back).ravel(), (hidden.T @ errors).ravel()], 1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("train", [train_dynamic, train_pattern])
def test_training_learns_a_controller_that_serves_another_reference(train, seed):
    tests = [Scenario(dt=1, steps=200, reference={"y": r}) for r in (-1.0, 1.0, 0.6)]
    loop = TrainingLoop(lag(), network(seed, 1, 1), tests[:2], 0.1)
    result = train(loop, 20 if train is train_dynamic else 200)
    assert loop.cost(result.network.weights) == result.costs.min() < result.costs[0] / 5
    assert simulate(lag(), NeuralController(result.network), tests[2])["y"][-1] == pytest.approx(
        0.6, abs=0.15
    )


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([], "needs scenarios"),
        ([Scenario(dt=1, steps=5)], "constant reference"),
        ([replace(RUNS[0], noise={"x0": 1})], "no noise"),
        ([replace(RUNS[0], steps=10**6)] * 2, "use fewer"),
    ],
)
def test_unfit_training_runs_are_refused(scenarios, message):
    with pytest.raises(ValueError, match=message):
        TrainingLoop(PLANT, network(), scenarios)


def test_a_saved_network_comes_back_exactly(tmp_path):
    network().save(tmp_path / "net.json")
    loaded = Network.load(tmp_path / "net.json")
    assert all(np.array_equal(value, vars(loaded)[name]) for name, value in vars(network()).items())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a saved network"),
        ({"width": [1, 0, 1]}, "must not be 0"),
        ({"centre": [0, 0]}, "disagree"),
        ({"w": None}, "w must be finite"),
        ({"extra": 1}, "extra"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, changes, message):
    network().save(path := tmp_path / "net.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))
    with pytest.raises(ValueError, match=message):
        Network.load(path)


@pytest.mark.parametrize(
    "wrong",
    [
        {"v": [1]},
        {"centre": []},
        {"w": [[np.nan]]},
        {"input_scale": [1, 1]},
        {"error_scale": [1, 1]},
    ],
)
def test_one_wrong_array_is_enough_to_refuse_a_network(wrong):
    vectors = dict.fromkeys(["centre", "width", "error_scale", "input_scale", "input_offset"], (1,))
    arrays = {"v": [[1]], "w": [[1]], **vectors}
    Network(**arrays)
    with pytest.raises(ValueError, match=r"must be finite and have|disagree"):
        Network(**arrays | wrong)
