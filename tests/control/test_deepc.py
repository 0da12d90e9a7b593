"""DeePC against MPC on the true model, and against an outside implementation."""

from dataclasses import replace

import numpy as np
import pytest

from loopbook import Plant, Scenario, Variable, simulate
from loopbook.control import Deepc, DeepcTuning, Limits, Nepsac, NepsacTuning
from loopbook.core.controller import Observation
from loopbook.core.run import ControlWarning
from loopbook.views.plans import replay
from textbook_plants import wood_berry

COST = {"n2": 6, "nu": 3, "move_weight": (0.2, 0.5), "output_weight": (1.0, 2.0)}
LIMITS = Limits(u_min=-1.5, u_max=1.2, du_max=0.6, y_max=(0.9, np.inf))
STEP = Scenario(dt=1, steps=30, reference={"y0": {0: 0, 2: 1.0}, "y1": {0: 0, 12: -0.5}})


def linear_plant(seed):
    random = np.random.default_rng(seed)
    a = random.normal(size=(3, 3))
    a *= 0.8 / np.abs(np.linalg.eigvals(a)).max()
    b = np.eye(3, 2) + 0.3 * random.normal(size=(3, 2))

    def equations(v):
        after = a @ np.array([v.y0, v.y1, v.x], object) + b @ np.array([v.u0 + v.d, v.u1], object)
        return dict(zip(("y0", "y1", "x"), after, strict=True))

    return Plant(
        states=[Variable(name) for name in ("y0", "y1", "x")],
        inputs=[Variable("u0"), Variable("u1")],
        disturbances=[Variable("d")],
        outputs=["y0", "y1"],
        equations=equations,
        sample_time=1,
    )


def recorded(plant, samples=80, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    u = random.normal(size=(samples, 2))
    run = simulate(plant, {"u0": u[:, 0], "u1": u[:, 1]}, Scenario(dt=1, steps=samples))
    return u, np.column_stack([run["y0"], run["y1"]]) + random.normal(0, noise, (samples, 2))


def seen(k, u, y, reference):
    u, y = np.array(u, float), np.array(y, float)
    return Observation(k, k, 1.0, y, y, u, {}, np.array([reference], float))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("more", [{}, {"offset_free": True}, {"regularisation": 1e-3}])
def test_it_equals_mpc_on_a_linear_plant_without_noise(seed, more):
    plant = linear_plant(seed)
    records = [recorded(plant, 40, seed=number) for number in (0, 1)]
    ours = simulate(plant, Deepc(records, DeepcTuning(**COST, **more), LIMITS), STEP)
    mpc = simulate(plant, Nepsac(plant, NepsacTuning(**COST), LIMITS), STEP)
    assert mpc["y0"].max() == pytest.approx(0.9)  # the limit binds
    for name in ("u0", "u1"):
        assert ours[name] == pytest.approx(mpc[name], abs=1e-4)  # on a limit, the QP gives no more


def test_applying_the_plan_gives_the_prediction():
    plant = linear_plant(0)
    record = replay(plant, Deepc([recorded(plant)], DeepcTuning(**COST), LIMITS), STEP)
    plan = record.plans[13].take(range(7), axis=0, mode="clip")
    u = {name: np.append(record.run[name][:13], plan[:, i]) for i, name in enumerate(("u0", "u1"))}
    run = simulate(plant, u, Scenario(dt=1, steps=20))
    assert record.predictions[13] == pytest.approx(np.column_stack([run["y0"], run["y1"]])[14:])


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_it_equals_deepctools(noise):
    outside = pytest.importorskip("deepctools")
    past, n2, weight = 3, 4, 2.0
    u, y = recorded(linear_plant(1), 50, noise)
    tuning = DeepcTuning(past=past, n2=n2, nu=n2, move_weight=0.3, regularisation=weight)
    ours = Deepc([(u, y)], tuning, Limits(u_min=-0.5, u_max=0.5))
    u_before, y_before = recorded(linear_plant(1), past + 1, seed=5)
    history = [seen(k, u_before[k], y_before[k + 1], [1.0, -0.4]) for k in range(past)]
    ours.reset(history[0])
    for now in history:
        ours.step(now)

    # Its weights need not sum to 1, so we add an output that is always 1, and must be matched.
    u, y = u[:-1], np.column_stack([y[1:], np.ones(len(y) - 1)])
    hu, hy = (
        np.column_stack([s[k : k + past + n2].ravel() for k in range(len(s) - past - n2 + 1)])
        for s in (u, y)
    )
    given = np.vstack([hu, hy[: 3 * past]])
    theirs = outside.deepctools(
        *(2, 3, len(u), past, n2, u, y),
        Q=np.diag([1.0, 1.0, 0.0] * n2),
        R=0.3 * np.eye(2 * n2),
        lambda_g=weight * (np.eye(hu.shape[1]) - np.linalg.pinv(given, 1e-9) @ given),
        lambda_y=1e6 * np.eye(3 * past),
        us=np.zeros(2),
        ys=np.array([1.0, -0.4, 1.0]),
        ineqconidx={"u": [0, 1]},
        ineqconbd={"lbu": [-0.5] * 2, "ubu": [0.5] * 2},
    )
    theirs.init_RDeePCsolver("du", {"ipopt.print_level": 0, "print_time": 0})
    matched = np.column_stack([y_before[1:], np.ones(past)])
    plan, g, _ = theirs.solver_step(u_before[:past].reshape(-1, 1), matched.reshape(-1, 1))
    assert 0 < np.isclose(np.abs(ours.plan), 0.5).sum() < ours.plan.size
    assert ours.plan.ravel() == pytest.approx(plan, abs=1e-4)
    assert ours.prediction == pytest.approx((theirs.Yf @ g).reshape(n2, 3)[:, :2], abs=1e-4)


def test_matching_changes_removes_the_offset():
    plant = linear_plant(0)
    events = Scenario(dt=1, steps=120, reference={"y0": 1}, disturbances={"d": {0: 0, 5: 0.5}})
    errors = []
    for offset_free in (False, True):
        tuning = DeepcTuning(**COST, regularisation=10, offset_free=offset_free)
        run = simulate(plant, Deepc([recorded(plant, 200, 0.02)], tuning), events)
        errors.append(abs(run["y0"][-1] - 1))
    assert errors[0] > 0.05 and errors[1] < 1e-6


@pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
@pytest.mark.parametrize("remedy", [{}, {"past": 10}, {"offset_free": True}])
def test_a_past_inside_the_dead_time_is_noted_and_each_remedy_works(remedy):
    plant, u = wood_berry(), np.random.default_rng(1).normal(size=(400, 2))
    test = simulate(plant, {"reflux": u[:, 0], "steam": u[:, 1]}, Scenario(dt=60, steps=400))
    deepc = Deepc([(u, np.transpose([test["top"], test["bottom"]]))], DeepcTuning(**remedy))
    run = simulate(plant, deepc, Scenario(dt=60, steps=200, reference={"top": 1}))
    if remedy:
        assert (run["bottom"][-1], run.notes) == (pytest.approx(0, abs=1e-3), ())
    else:
        assert abs(run["bottom"][-1]) > 0.05
        assert "bottom has settled away" in " ".join(run.notes)


@pytest.mark.parametrize("offset_free", [False, True])
def test_units_do_not_matter(offset_free):
    u, y = recorded(linear_plant(0), noise=0.05)
    plans = []
    for su, sy, shift in ((np.ones(2), np.ones(2), 0), (np.array([1e-5, 60]), [1e6, 0.01], 273)):
        tuning = DeepcTuning(
            nu=2,
            move_weight=tuple(1 / su**2),
            output_weight=tuple(1 / np.square(sy)),
            regularisation=3,
            offset_free=offset_free,
        )
        deepc = Deepc([(u * su, (y + shift) * sy)], tuning, Limits(du_max=tuple(0.3 * su)))
        now = seen(0, 0.1 * su, np.add([0.2, 0], shift) * sy, np.add([2, -1], shift) * sy)
        deepc.reset(now)
        deepc.step(now)
        plans.append(deepc.plan / su)
    assert plans[0] == pytest.approx(plans[1], abs=1e-7)


def test_a_missing_reading_is_bridged_by_the_prediction():
    plant = linear_plant(0)
    u, y = recorded(plant, 8, seed=3)
    plans = []
    for gap in (False, True):
        deepc = Deepc([recorded(plant)], DeepcTuning(**COST))
        deepc.reset(seen(0, [0, 0], [0, 0], [1, 0]))
        for k in range(1, 8):
            lost = gap and k == 5
            move = deepc.step(seen(k, u[k - 1], [np.nan, 0] if lost else y[k], [1, 0]))
            assert move.status == ("held" if lost else "ok")
        plans.append(deepc.plan)
    assert plans[0] == pytest.approx(plans[1])


def test_a_limit_that_cannot_be_met_is_reported():
    plant, limits = linear_plant(0), Limits(du_max=0.01, y_max=(-1, np.inf))
    with pytest.warns(ControlWarning, match="y_max = -1 of output 0"):
        run = simulate(plant, Deepc([recorded(plant)], limits=limits), replace(STEP, steps=3))
    assert set(run.status) == {"softened"}


U, Y = recorded(linear_plant(0), noise=0.01)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([(np.sin(np.arange(80)), Y)], "not persistently exciting of order past . n2 = 14"),
        ([(U[:, [0, 0]], Y)], "not persistently exciting"),
        ([(U * [1, 0], Y)], "not persistently exciting"),
        ([(-0.5 * Y, Y)], "not persistently exciting"),  # a log of fixed feedback
        ([(U[:70], Y[:70])], "too little data.*record 71 samples"),
        ([(U, Y[1:])], "a row per sample"),
        ([(U[:, :1].T, Y[:, :1].T)], "a row per sample"),
        ([(U, Y * np.nan)], "NaN"),
        ([(U, Y), (U[:, 0], Y)], "differ in their number"),
        ((U, Y), "list of pairs"),
        ([(np.zeros(10**6), np.zeros(10**6))], "past the limit"),
    ],
)
def test_bad_records_are_refused(records, message):
    with pytest.raises(ValueError, match=message):
        Deepc(records)


@pytest.mark.parametrize("offset_free", [False, True])
@pytest.mark.parametrize("fault", ["dead", "noise", "wild"])
def test_an_output_that_does_not_follow_the_inputs_is_warned_of(fault, offset_free):
    random = np.random.default_rng(0)
    u = random.normal(size=(300, 2))
    run = simulate(linear_plant(0), {"u0": u[:, 0], "u1": u[:, 1]}, Scenario(dt=1, steps=300))
    bad = {
        "dead": np.full(300, 3.0),
        "noise": random.normal(size=300),
        "wild": np.where(np.arange(300) == 150, -9999, run["y1"]),
    }
    with pytest.warns(ControlWarning, match=r"outputs \[1\]"):
        Deepc([(u, np.column_stack([run["y0"], bad[fault]]))], DeepcTuning(offset_free=offset_free))


def test_records_of_another_loop_are_refused():
    with pytest.raises(ValueError, match="1 inputs and 2 outputs, but the plant has 2 and 2"):
        simulate(linear_plant(0), Deepc([(U[:, 0], Y)]), STEP)
    with pytest.raises(ValueError, match="sampled every 2 s"):
        simulate(linear_plant(0), Deepc([(U, Y)], sample_time=2), STEP)
