from dataclasses import replace

import numpy as np
import pytest

from loopbook import ControlWarning, Scenario, Variable, simulate
from loopbook.control import Limits, MpcTuning, Nepsac, NepsacTuning, Nmpc
from loopbook.control.volterra.controller import VolterraMpc, VolterraTuning
from loopbook.control.volterra.full_model import FullPrediction
from loopbook.control.volterra.iteration import Prediction
from loopbook.identification.volterra import VolterraModel
from loopbook.studies.pilot_reactor.sqp import VolterraSqp

DECAY = 0.6 ** np.arange(8)
LINEAR = VolterraModel(10.0, DECAY, u_centre=50, u_scale=5)
DIAGONAL = replace(LINEAR, quadratic=0.2 * DECAY[:6])
FULL = replace(LINEAR, quadratic=0.1 * np.triu(np.outer(DECAY[:4], DECAY[:4])))
COST = {"n1": 2, "n2": 10, "nu": 3, "move_weight": 0.5, "output_weight": 2.0}
IN_PLANT_UNITS = COST | {"move_weight": 0.5 / 5**2}
TIGHT = Limits(u_min=47, u_max=53, du_max=1.5, y_max=10.9)
START = Variable("u", nominal=49)
BOTH = [
    lambda model, limits: VolterraMpc(model, VolterraTuning(**COST, constraints="qp"), limits),
    lambda model, limits: VolterraSqp(model, MpcTuning(**COST), limits),
]


def track(controller, plant=DIAGONAL, size=1.0, **options):
    steps = {"y": {0: 10 + size, 15: 10 - size}}
    scenario = Scenario(dt=1, steps=40, reference=steps, **options)
    return simulate(plant.to_plant(1, START), controller, scenario)


@pytest.mark.parametrize("shape", [(0,), (4,), (9,), (1, 1), (4, 4), (9, 9)])
@pytest.mark.parametrize(("n2", "nu"), [(1, 1), (4, 2), (6, 6), (15, 3)])
def test_the_matrices_predict_what_simulation_gives(shape, n2, nu):
    random = np.random.default_rng([n2, *shape])
    model = VolterraModel(0, random.normal(size=6), random.normal(size=shape))
    past, plan = random.normal(size=model.memory), random.normal(size=nu)
    simulated = model.simulate(np.r_[past[::-1], plan, np.full(n2 + 1 - nu, plan[-1])])
    prediction = (Prediction if len(shape) == 1 else FullPrediction)(model, n2, nu)
    predicted = prediction.G @ plan + prediction.f(plan, past) + prediction.free(past)
    assert np.r_[prediction.present(past), predicted] == pytest.approx(simulated[-n2 - 1 :])


@pytest.mark.parametrize("limits", [Limits(), TIGHT])
def test_on_a_linear_model_it_is_nepsac_in_one_iteration(limits):
    options = {"disturbance_filter": 0.5, "constraints": "qp"}
    ours = VolterraMpc(LINEAR, VolterraTuning(**COST, **options), limits)
    other = Nepsac(LINEAR.to_plant(1, START), NepsacTuning(**IN_PLANT_UNITS, **options), limits)
    runs = [track(c, replace(LINEAR, linear=0.8 * DECAY), preview=True) for c in (ours, other)]
    assert runs[0]["u"] == pytest.approx(runs[1]["u"], abs=1e-6)
    assert set(runs[0].iterations) == {1}


@pytest.mark.slow
@pytest.mark.parametrize("model", [DIAGONAL, FULL], ids=["diagonal", "full"])
@pytest.mark.parametrize("limits", [Limits(), TIGHT])
def test_sqp_finds_the_yardsticks_optimum(model, limits):
    ours = track(VolterraSqp(model, MpcTuning(**COST), limits), model)
    other = track(Nmpc(model.to_plant(1, START), MpcTuning(**IN_PLANT_UNITS), limits), model)
    assert ours["u"] == pytest.approx(other["u"], abs=1e-3)


def test_the_fixed_point_solves_its_scalar_equation():
    a, b, lam, target = 2.0, 0.5, 0.3, 1.0
    model = VolterraModel(0, [a], [b])
    controller = VolterraMpc(model, VolterraTuning(n2=1, move_weight=lam, tolerance=1e-12))
    run = simulate(model.to_plant(1), controller, Scenario(dt=1, steps=1, reference={"y": target}))
    assert run["u"][0] == pytest.approx(np.roots([a * b, a**2 + lam, -a * target]).max())


@pytest.mark.parametrize("model", [DIAGONAL, FULL], ids=["diagonal", "full"])
def test_a_wrong_model_leaves_no_offset(model):
    run = track(VolterraMpc(model, VolterraTuning(**COST)), replace(LINEAR, h0=10.3))
    assert run["y"][-1] == pytest.approx(9, abs=2e-3)


@pytest.mark.parametrize(("iterations", "status"), [(30, "diverged"), (2, "not-converged")])
def test_a_failed_iteration_is_reported_and_still_moves_the_right_way(iterations, status):
    controller = VolterraMpc(
        DIAGONAL, VolterraTuning(**COST, max_iterations=iterations), Limits(u_min=45, u_max=55)
    )
    with pytest.warns(ControlWarning, match="best allowed plan"):
        run = track(controller, size=50)
    assert run.status[0] == status
    assert (run["u"][0], run["u"][-1]) == (55, 45)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
@pytest.mark.parametrize("seed", range(6))
def test_input_limits_hold_whatever_happens(seed):
    random = np.random.default_rng(seed)
    wrong = replace(DIAGONAL, quadratic=random.normal(size=6))
    clipped = VolterraMpc(wrong, VolterraTuning(**COST), TIGHT)
    for controller in (clipped, *(make(wrong, replace(TIGHT, y_max=np.inf)) for make in BOTH)):
        u = track(controller, size=random.uniform(0, 20), noise={"y": 0.3}, seed=seed)["u"]
        assert 47 <= u.min() <= u.max() <= 53
        assert np.abs(np.diff(u, prepend=49)).max() <= 1.5 + 1e-9


@pytest.mark.parametrize("make", BOTH, ids=["qp", "sqp"])
def test_output_limits_are_met_or_softened_openly(make):
    assert track(make(DIAGONAL, TIGHT))["y"].max() == pytest.approx(10.9, abs=2e-3)
    with pytest.warns(ControlWarning, match="softened"):
        run = track(make(DIAGONAL, Limits(du_max=0.3, y_min=10.2)))
    assert (run.status[0], run.status[-1]) == ("softened", "ok")
    assert run["u"][0] == pytest.approx(49.3)
    assert run["y"][15:].min() > 10.2 - 2e-3  # although the reference is 9


@pytest.mark.parametrize("make", BOTH, ids=["qp", "sqp"])
def test_a_second_run_repeats_the_first(make):
    controller = make(DIAGONAL, TIGHT)
    assert track(controller)["u"] == pytest.approx(track(controller)["u"], abs=1e-7)


def test_unsuitable_models_and_tunings_are_refused():
    with pytest.raises(TypeError, match="VolterraModel"):
        VolterraMpc(LINEAR.to_plant(1))
    with pytest.raises(TypeError, match="VolterraTuning"):
        VolterraMpc(LINEAR, MpcTuning())
    with pytest.raises(ValueError, match="feedback='output'"):
        VolterraSqp(LINEAR, MpcTuning(feedback="state"))
    with pytest.raises(ValueError, match="no linear effect"):
        VolterraMpc(VolterraModel(0, [0, 0, 1.0]), VolterraTuning(n2=2))


def test_the_fallback_prefers_a_plan_that_meets_the_output_limit():
    tuning = VolterraTuning(**COST, constraints="qp", max_iterations=2, tolerance=1e-12)
    with pytest.warns(ControlWarning, match="reached its limit"):
        run = track(VolterraMpc(DIAGONAL, tuning, Limits(y_max=10.9)), size=3)
    assert run["y"][:15].max() < 10.91


def test_the_fallbacks_whole_plan_ramps_to_the_limit():
    controller = VolterraMpc(DIAGONAL, VolterraTuning(**COST), Limits(u_max=53, du_max=1.5))
    once = Scenario(dt=1, steps=1, reference={"y": 60})
    with pytest.warns(ControlWarning, match="diverged"):
        simulate(DIAGONAL.to_plant(1, START), controller, once)
    assert controller.plan[:, 0] == pytest.approx([50.5, 52, 53])
