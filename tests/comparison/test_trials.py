"""The contest's cases and scenarios, and its linear MPC against NEPSAC."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import control
from loopbook import Plant, Scenario, Variable, simulate
from loopbook.comparison import records
from loopbook.comparison.aided_pi import AidedPi
from loopbook.comparison.cases import LOOPS, book_cases
from loopbook.comparison.entrants import ENTRANTS, _linearised, shared_cost
from loopbook.comparison.entrants import tested_model as fitted_model
from loopbook.comparison.linear_mpc import LinearMpc
from loopbook.comparison.search import Brief
from loopbook.comparison.trials import OBJECTIVES, close_loop, scenario, trial
from loopbook.control import Nepsac, NepsacTuning, Pid, PidTuning
from loopbook.control.mpc.linear import Linear
from loopbook.studies.cases import Case

CASES = book_cases()
HARD = [name for name in CASES if name not in LOOPS]


@dataclass
class Spy:
    """Makes the given moves, and keeps what it saw."""

    moves: np.ndarray
    seen: list = field(default_factory=list)

    def reset(self, now):
        pass

    def step(self, now):
        self.seen.append(now)
        return now.u + self.moves[now.k]


def as_plant(model, case):
    """The linear model as a `Plant` in the case's own levels."""
    states = [Variable(f"x{i}") for i in range(len(model.a))]
    inputs, outputs = case.plant.inputs, case.plant.outputs

    def equations(v):
        x = np.array([getattr(v, s.name) for s in states], object)
        u = np.array([getattr(v, i.name) - case.start[i.name] for i in inputs], object)
        values = [*(model.a @ x + model.b @ u), *(model.c @ x + [case.start[n] for n in outputs])]
        return dict(zip([*(s.name for s in states), *outputs], values, strict=True))

    derived = [Variable(name) for name in outputs]
    return Plant(
        states=states,
        inputs=inputs,
        outputs=outputs,
        derived=derived,
        equations=equations,
        sample_time=case.dt,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dead-time", "cstr-3", "tanks-non-minimum-phase", "ceiling"])
@pytest.mark.parametrize("feedback", [{"lag": 2.0}, {"ratio": 2.0}])
def test_linear_mpc_makes_the_moves_of_nepsac(name, feedback):
    case = CASES[name]
    model, events = fitted_model(Brief(case, "tracking", 0, 5)), scenario(case, "tracking", 0, 1)
    tuning = NepsacTuning(**shared_cost(case, 0.2, **feedback), tolerance=1e-9)
    fast, plain = (
        records.record_of(close_loop(case, controller, events))[0]
        for controller in (
            LinearMpc(model, tuning, case.limits()),
            Nepsac(as_plant(model, case), tuning, case.limits()),
        )
    )
    assert np.abs((fast - plain) / case.spans).max() < 1e-4


@pytest.mark.parametrize("name", ["gas-turbine", *HARD])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_trial_scores_its_run_by_the_chapters_formula(name, objective):
    case, pi = CASES[name], ENTRANTS["pi"]
    events = scenario(case, objective, 0, 1)
    controller = pi.build(Brief(case, objective, 0, 5), k1=0.8, ti1=6, k2=0.8, ti2=6)
    run, bands = (
        close_loop(case, controller, events),
        dict(zip(case.plant.outputs, case.bands, strict=True)),
    )
    error = [
        abs(run[n] - run[f"{n}_reference"]) / bands[n] for n in bands if n not in case.ceilings
    ]
    moves = [
        abs(np.diff(run[v.name], prepend=case.start[v.name])) / ((v.high - v.low) / 2)
        for v in case.plant.inputs
    ]
    over = sum(np.maximum(run[n] - top, 0).mean() / bands[n] for n, top in case.ceilings.items())
    expected = 100 * (np.mean(error) + 0.5 * np.mean(moves) + 10 * over)
    assert trial(case, controller, events)["score"] == pytest.approx(expected, rel=1e-9)
    assert not over or name == "ceiling"


def test_the_tanks_have_the_phases_and_pairings_of_their_titles():
    for name, unstable in (("tanks-minimum-phase", 0), ("tanks-non-minimum-phase", 1)):
        case = CASES[name]
        zeros = control.zeros(case.plant.to_control(case.start))
        assert (zeros.real > 0).sum() == unstable
        relative_gains = case.gains * np.linalg.inv(case.gains).T
        assert (relative_gains[case.paired, [0, 1]] > 0).all()


def test_the_dead_time_is_twice_the_lag():
    case = CASES["dead-time"]
    y = simulate(case.plant, {"steam": 5.5}, Scenario(dt=case.dt, steps=60))["brix_2"]
    share = (y - y[0]) / (y[-1] - y[0])
    assert np.argmax(share > 1e-6) == case.delay + 1 and np.argmax(share > 0.63) <= 1.5 * case.delay


@pytest.mark.parametrize("name", HARD)
def test_both_linear_models_have_about_the_plants_gains(name):
    case = CASES[name]
    for model in (fitted_model, _linearised):
        a, b, c, _ = model(Brief(case, "tracking", 0, 5))
        gains = c @ np.linalg.solve(np.eye(len(a)) - a, b)
        assert np.abs((gains - case.gains) * case.spans / case.bands[:, None]).max() < 0.2


def test_the_fit_finds_a_linear_plant_under_feedback_and_drift():
    case, random = CASES["evaporator"], np.random.default_rng(0)
    u, y, x = np.zeros(4000), np.zeros(4000), 0.0
    upsets = np.cumsum(random.normal(0, 0.002, 4000)) + random.normal(0, 0.005, 4000)
    for k, reference in enumerate(np.repeat(random.uniform(-0.3, 0.3, 200), 20)):
        y[k] = x + upsets[k]
        u[k] = 2 * (reference - y[k])
        x = 0.8 * x + 0.1 * u[k]
    record = u[:, None] + case.start["steam"], y[:, None] + case.start["brix_2"]
    a, b, c, _ = records.fit_linear(case, [record], drifting=True)
    impulse = [(c @ np.linalg.matrix_power(a, k) @ b).item() for k in range(10)]
    assert impulse == pytest.approx(0.1 * 0.8 ** np.arange(10), abs=0.002)


def test_aided_pi_acts_as_separate_loops_with_no_dead_time():
    def lags(gains, **more):
        return Plant(
            states=[Variable("y0"), Variable("y1")],
            inputs=[Variable(name, low=-50, high=50) for name in ("u0", "u1")],
            disturbances=[Variable("d")],
            outputs=["y0", "y1"],
            equations=lambda v: {
                f"y{i}": 0.8 * getattr(v, f"y{i}") + 0.2 * (a * v.u0 + b * v.u1 + v.d)
                for i, (a, b) in enumerate(gains.tolist())
            },
            sample_time=1,
            **more,
        )

    gains, tuning = np.array([[2.0, 1.0], [-1.0, 3.0]]), PidTuning(gain=1.5, integral_time=4)
    late = lags(gains, dead_time={"y0": 3, "y1": 3})
    a, b = np.eye(8, k=2), np.eye(8, 2, -6)  # the lags, and then three samples of both inputs
    a[:2, :4] = np.hstack([0.8 * np.eye(2), 0.2 * gains])
    model = Linear(a, b, np.eye(2, 8), np.zeros((2, 2)))
    aided = AidedPi(Case("Late", late, 1, {"d": 1}, delay=3), tuning, 1e-3, model)
    events = Scenario(dt=1, steps=30, reference={"y0": 1, "y1": {0: 0, 10: -1}})
    ours, ideal = simulate(late, aided, events), simulate(lags(np.eye(2)), Pid(tuning), events)
    for name in late.outputs:
        assert ours[name][3:] == pytest.approx(ideal[name][:-3], abs=1e-6)


def test_a_controller_sees_only_noisy_outputs_and_the_present_reference():
    case, spy = CASES["cstr-3"], Spy(np.zeros(100))
    trial(case, spy, scenario(case, "tracking", 0, 0))
    seen = spy.seen
    assert all(now.x is now.y and not now.d and len(now.references) == 1 for now in seen)
    assert np.std([now.y for now in seen], axis=0) == pytest.approx(0.01 * case.bands, rel=0.3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"upsets": {}}, "nothing to regulate"),
        ({"upsets": {"opening_1": 0}}, "not 0"),
        ({"upsets": {"rain": 1}}, "unknown disturbance 'rain'"),
        ({"ceilings": {"h3": 1}}, "unknown output 'h3'"),
        ({"pairing": (0, 0)}, "use them all"),
        ({"delay": 1.5}, "whole number"),
        ({"plant": replace(CASES["cstr"].plant, inputs=[Variable("feed_a")])}, "a low and a high"),
    ],
)
def test_a_bad_case_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(CASES["tanks-minimum-phase"], **change)
