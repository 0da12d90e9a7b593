"""Spare inputs rest as near their targets as they can, and their order does not matter."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.optimize import minimize

from loopbook import Plant, Scenario, Variable, simulate
from loopbook.control import (
    Deepc,
    DeepcTuning,
    Limits,
    Nepsac,
    NepsacTuning,
    Nmpc,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.identification import VolterraModel
from toy_plants import lag

METHODS = pytest.mark.parametrize("method", [Nepsac, Nmpc, Deepc])
GAINS = np.array([[1, 2, -0.5], [0.5, -1, 1.5]])


def linear(gains, poles=0.5, inputs=None, outputs=None):
    """y⁺ = pole y + ½ gains u, so the steady gains are `gains` if each pole is ½."""
    rows, columns = (range(size) for size in np.shape(gains))
    poles = np.resize(poles, len(rows))

    def equations(v):
        u = [getattr(v, f"u{j}") for j in columns]
        pushes = [sum(gains[i][j] * u[j] for j in columns) / 2 for i in rows]
        return {f"y{i}": poles[i] * getattr(v, f"y{i}") + pushes[i] for i in rows}

    return Plant(
        states=[Variable(f"y{i}") for i in rows],
        inputs=[Variable(f"u{j}") for j in inputs or columns],
        outputs=[f"y{i}" for i in outputs or rows],
        equations=equations,
        sample_time=1,
    )


def columns(run, names):
    return np.column_stack([run[name] for name in names])


def follow(method, plant, reference, limits=None, steps=50, **tuning):
    tuning = {"n2": 8, "nu": 3, "move_weight": 0.1} | tuning
    if method is Deepc:
        rng = np.random.default_rng(0)
        shaken = {name: rng.normal(size=150) for name in sorted(v.name for v in plant.inputs)}
        test = simulate(plant, shaken, Scenario(dt=1, steps=150))
        records = [(columns(test, test.inputs), columns(test, test.outputs))]
        controller = Deepc(records, DeepcTuning(past=2, **tuning), limits)
    else:
        controller = method(plant, NepsacTuning(**tuning), limits)
    references = {f"y{i}": value for i, value in enumerate(reference)}
    run = simulate(plant, controller, Scenario(dt=1, steps=steps, reference=references))
    pickle.dumps(controller)
    return run


def rest(run):
    return columns(run, run.inputs)[-1], columns(run, run.outputs)[-1]


@METHODS
def test_the_first_move_is_the_least_squares_one_of_the_stated_cost(method):
    steps = (1 - 0.5 ** np.arange(1, 9))[:, None] * [1, 2]
    rows = np.vstack([steps, 0.1**0.5 * np.eye(2), [[(8 * 0.3) ** 0.5, 0]]])
    wanted = np.r_[np.ones(8), 0, 0, (8 * 0.3) ** 0.5 * 3]
    run = follow(method, linear([[1, 2]]), [1], nu=1, input_target=(3, 0), input_weight=(0.3, 0))
    assert columns(run, run.inputs)[0] == pytest.approx(np.linalg.lstsq(rows, wanted)[0], 1e-4)
    assert rest(run)[0] == pytest.approx([3, -1], abs=1e-5)


@METHODS
def test_targets_that_conflict_give_way_by_their_weights_and_leave_no_offset(method):
    targets, weights, reference = np.array([1, -1, 2]), np.array([0.1, 1, 0.5]), [1, -2]
    spread = GAINS.T / weights[:, None]
    nearest = targets + spread @ np.linalg.solve(GAINS @ spread, reference - GAINS @ targets)
    u, y = rest(
        follow(method, linear(GAINS), reference, input_target=targets, input_weight=weights)
    )
    assert y == pytest.approx(reference, abs=1e-4)
    assert u == pytest.approx(nearest, abs=1e-4)


@METHODS
@pytest.mark.parametrize(("reference", "inputs"), [(3, [1, 1]), (9, [2, 1])])
def test_a_target_gives_way_when_the_other_input_saturates(method, reference, inputs):
    limits = Limits(u_max=(2, 1))
    run = follow(method, linear([[1, 2]]), [reference], limits, input_weight=(1, 0))
    assert rest(run)[0] == pytest.approx(inputs, abs=1e-4)


@METHODS
def test_a_target_gives_way_to_a_limit_on_an_output(method):
    tuning = {"output_weight": (1, 0), "input_target": (5, 0), "input_weight": (1, 0)}
    run = follow(method, linear([[1, 2], [1, 0]]), [1], Limits(y_max=(np.inf, 2)), **tuning)
    assert rest(run)[1] == pytest.approx([1, 2], abs=1e-4)


@pytest.mark.parametrize("method", [Nepsac, Nmpc])
@pytest.mark.parametrize(("pole", "feedback"), [(1, "kalman"), (1, "state"), (1.1, "state")])
def test_an_integrating_or_unstable_plant_rests_nearest_its_targets(method, pole, feedback):
    tuning = {"feedback": feedback, "input_target": (1, 1), "input_weight": 0.1}
    u, y = rest(follow(method, linear([[1, 2]], pole), [1], **tuning))
    assert y == pytest.approx(1, abs=1e-4)
    assert u == pytest.approx(1 + np.array([1, 2]) * (2 * (1 - pole) - 3) / 5, abs=1e-4)


@pytest.mark.parametrize("method", [Nepsac, Nmpc])
@pytest.mark.parametrize("feedback", ["output", "state", "kalman"])
def test_a_nonlinear_plant_under_an_upset_rests_where_scipy_says(method, feedback):
    plant = Plant(
        states=[Variable("y", nominal=1)],
        inputs=[Variable("a", nominal=1, low=0.1), Variable("b", nominal=1, low=0.1)],
        disturbances=[Variable("load")],
        outputs=["y"],
        equations=lambda v: {"y": (v.a * v.b - v.load - v.y) / 2},
    )
    tuning = NepsacTuning(nu=2, feedback=feedback, input_target=(1, 2), input_weight=(1, 0.3))
    scenario = Scenario(dt=1, steps=60, reference={"y": 3}, disturbances={"load": {0: 0, 5: 1}})
    u, y = rest(simulate(plant, method(plant, tuning), scenario))
    best = minimize(
        lambda u: np.square(u - [1, 2]) @ [1, 0.3],
        [2, 2],
        constraints={"type": "eq", "fun": lambda u: u.prod() - 4},
        tol=1e-12,
    )
    assert y == pytest.approx(3, abs=1e-4)
    assert u == pytest.approx(best.x, abs=1e-3)


def test_two_outputs_of_one_integrator_both_reach_their_references():
    plant = Plant(
        states=[Variable("level"), Variable("x")],
        inputs=[Variable(name) for name in "abc"],
        derived=[Variable("total")],
        outputs=["level", "total"],
        equations=lambda v: {"level": v.a + v.b - v.c, "x": v.a - v.x, "total": v.level + v.x},
    )
    tuning = NepsacTuning(nu=3, feedback="state", input_target=1, input_weight=0.1)
    scenario = Scenario(dt=1, steps=60, reference={"level": 1, "total": 2})
    u, y = rest(simulate(plant, Nepsac(plant, tuning), scenario))
    assert [*u, *y] == pytest.approx([1, 0.5, 1.5, 1, 2], abs=1e-4)


def test_the_inputs_units_do_not_matter():
    def moves(units):
        targets, weights = np.array([1, 0, 2]) / units, np.array([1, 0, 0.5]) * units**2
        tuning = {"move_weight": 0.1 * units**2, "input_target": targets, "input_weight": weights}
        run = follow(Nepsac, linear(GAINS * units), [1, -2], steps=10, **tuning)
        return columns(run, run.inputs) * units

    assert moves(np.array([1e-5, 1e6, 30])) == pytest.approx(moves(np.ones(3)), abs=1e-5)


@pytest.mark.parametrize(("weight", "stable"), [(0.3, False), (3, True)])
def test_the_stability_note_allows_for_the_targets(weight, stable):
    """The horizon ends inside an inverse response, but a firm pull on the inputs saves it."""
    plant = Plant(
        states=[Variable("slow"), Variable("fast")],
        inputs=[Variable("a"), Variable("b")],
        derived=[Variable("y")],
        outputs=["y"],
        equations=lambda v: {
            "slow": (v.a + v.b - v.slow) / 10,
            "fast": v.a + v.b - v.fast,
            "y": 2 * v.slow - v.fast,
        },
    )
    controller = Nepsac(plant, NepsacTuning(n2=3, input_weight=weight))
    with warnings.catch_warnings(action="ignore"):
        run = simulate(plant, controller, Scenario(dt=1, steps=150, reference={"y": 1}))
    assert (abs(run["y"][-1] - 1) < 0.01) == stable
    assert ("unstable" not in " ".join(run.notes)) == stable


def test_targets_that_could_have_no_effect_are_refused():
    with pytest.raises(ValueError, match="more inputs than weighted outputs"):
        Nepsac(lag(), NepsacTuning(input_weight=1))
    with pytest.raises(ValueError, match="more inputs than weighted outputs"):
        VolterraMpc(VolterraModel(h0=0, linear=[1], quadratic=[0]), VolterraTuning(input_weight=1))
    with pytest.raises(ValueError, match="without an input_weight"):
        Nmpc(linear(GAINS), NepsacTuning(input_target=1))
    with pytest.raises(ValueError, match="input_weight has 2 values"):
        follow(Deepc, linear(GAINS), [1, 1], input_weight=(1, 1))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "options"),
    [(Deepc, {}), *((m, {"feedback": f}) for m in (Nepsac, Nmpc) for f in ("output", "state"))],
)
def test_the_order_of_inputs_and_outputs_does_not_matter(method, options, seed):
    """On a square plant, a fat one, and a fat one with targets."""
    rng = np.random.default_rng(seed)
    count = 3 if seed else 2
    gains, poles = rng.normal(size=(2, count)), rng.uniform(0.3, 0.8, 2)
    moves, tops, targets, weights, q = rng.uniform(0.1, 1, (5, count))

    def run(inputs, outputs):
        tuning = {"move_weight": moves[inputs], "output_weight": q[outputs]} | options
        if seed == 2:
            tuning |= {"input_target": targets[inputs], "input_weight": weights[inputs]}
        limits = Limits(u_max=tops[inputs], du_max=0.3, y_max=np.array([0.8, 2])[outputs])
        plant = linear(gains, poles, inputs, outputs)
        result = follow(method, plant, [1, -0.5], limits, steps=12, **tuning)
        return columns(result, sorted([*result.inputs, *result.outputs]))

    listed = list(range(count))
    assert run([*listed[1:], 0], [1, 0]) == pytest.approx(run(listed, [0, 1]), abs=1e-5)
