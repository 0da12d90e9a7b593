"""Seeded properties: a run is the same in any units, and `ok` means that the limits hold."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from loopbook import ControlWarning, Scenario, Variable, simulate
from loopbook.control import (
    Limits,
    Nepsac,
    NepsacTuning,
    Nmpc,
    Objective,
    Pid,
    PidTuning,
    Supervisor,
    SupervisorTuning,
    VolterraMpc,
    VolterraTuning,
)
from loopbook.control.qp import DenseQP
from loopbook.identification import Lags, TakagiSugeno, VolterraModel
from textbook_plants import in_units, random_rates
from toy_plants import lag

BOTH = pytest.mark.parametrize("kind", [Nepsac, Nmpc])
pytestmark = pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")


def limited_run(kind, seed, x_units=(1, 1, 1), u_units=(1, 1), cost=1.0):
    """Limits that bind on both outputs and a hidden state; some seeds start beyond them."""
    rng, (x, u) = np.random.default_rng(seed), (np.array(x_units, float), np.array(u_units, float))
    plant = in_units(
        random_rates(seed, spread=0.5), x, u, dead_time={"u1": 1.5} if seed % 4 == 3 else {}
    )
    tuning = NepsacTuning(
        n2=8,
        nu=3,
        output_weight=cost / x[:2] ** 2,
        move_weight=cost * rng.choice([0, 0.01, 1]) / u**2,
        feedback=("output", "state", "kalman")[seed % 3],
    )
    limits = Limits(
        u_min=-3 * u,
        du_max=0.8 * u,
        y_max=[0.7, np.inf] * x[:2],
        y_min=[-np.inf, -0.4] * x[:2],
        x_min={"x2": -0.15 * x[2]},
        x_max={"x2": 0.15 * x[2]},
    )
    start = {"x0": 1.5 * x[0]} if seed % 2 else {}
    scenario = Scenario(dt=1, steps=12, start=start, reference={"x0": x[0], "x1": -0.5 * x[1]})
    run = simulate(plant, kind(plant, tuning, limits), scenario)
    return run, np.array([run[name] for name in plant.units]).T / np.append(x, u)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("seed", range(6))
def test_a_run_is_the_same_in_any_units(kind, seed):
    units = 10.0 ** np.random.default_rng(seed).integers(-8, 9, 6)
    (plain, expected), (scaled, found) = (
        limited_run(kind, seed, *given) for given in ((), (units[:3], units[3:5], units[5]))
    )
    assert found == pytest.approx(expected, abs=1e-4)
    assert scaled.status.tolist() == plain.status.tolist()
    assert set(plain.status) <= {"ok", "softened"}


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 9, 10])  # those whose model knows the state
def test_ok_means_that_the_limits_hold(kind, seed):
    run, values = limited_run(kind, seed, (1e-6, 1e5, 1), (1e6, 1e-3))
    x0, x1, x2 = values[1:, :3][run.status[:-1] == "ok"].T
    margins = np.array([0.7 - x0, x1 + 0.4, 0.15 - np.abs(x2)])
    assert -1e-4 < margins.min() < 0.02  # met, and near enough to bind
    assert ("softened" in run.status) == any("y_max = 7e-07 of x0" in note for note in run.notes)


@pytest.mark.parametrize("seed", range(10))
def test_the_qp_agrees_with_scipy_however_it_is_scaled(seed):
    rng = np.random.default_rng(seed)
    root, g, a = rng.normal(size=(4, 4)), 3 * rng.normal(size=4), rng.normal(size=(6, 4))
    h, high = root @ root.T + 0.1 * np.eye(4), rng.uniform(0.1, 1, 6)
    within = {"type": "ineq", "fun": lambda z: np.append(high - a @ z, high + a @ z)}
    best = minimize(lambda z: z @ h @ z / 2 + g @ z, np.zeros(4), constraints=within, tol=1e-13).x
    z, rows, cost = np.split(10.0 ** rng.integers(-9, 10, 11), [4, 10])
    scaled = cost * h * np.outer(z, z), cost * g * z, rows[:, None] * a * z
    assert DenseQP(4, 6).solve(*scaled, -rows * high, rows * high) * z == pytest.approx(
        best, abs=1e-5
    )


@BOTH
def test_a_limit_broken_inside_the_dead_time_is_reported_and_the_rest_still_held(kind):
    plant = lag(dead_time={"u": 6})
    scenario = Scenario(dt=1, steps=60, reference={"y": 2}, disturbances={"load": {0: 0, 25: 0.3}})
    tuning = NepsacTuning(n2=20, nu=3, move_weight=0.1, feedback="state")
    run = simulate(plant, kind(plant, tuning, Limits(y_max=1)), scenario)
    over = np.flatnonzero(run["y"] > 1.001)
    assert set(run.status[over[:-1]]) == {"softened"}
    assert len(over) <= 8
    assert (run.status[-1], run["y"][-1]) == ("ok", pytest.approx(1, abs=0.01))


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_volterra_mpc_holds_an_output_limit_in_any_unit(unit):
    decay = unit * 0.7 ** np.arange(12)
    model = VolterraModel(0, decay, 0.1 * decay)
    tuning = VolterraTuning(nu=3, output_weight=unit**-2, constraints="qp")
    scenario = Scenario(dt=1, steps=30, reference={"y": 2 * unit})
    run = simulate(model.to_plant(1), VolterraMpc(model, tuning, Limits(y_max=unit)), scenario)
    assert run["y"].max() / unit == pytest.approx(1, abs=1e-5)
    assert set(run.status) == {"ok"}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda limits: Pid(PidTuning(integral_time=5), limits), "a PID cannot hold"),
        (
            lambda limits: Nepsac(lag(), NepsacTuning(constraints="clip"), limits),
            "Clipping.*y_max = 1",
        ),
        (
            lambda limits: VolterraMpc(VolterraModel(0, 0.19 * 0.9 ** np.arange(40)), None, limits),
            "Clipping",
        ),
    ],
)
def test_a_limit_that_a_method_cannot_hold_is_not_ignored_in_silence(build, message):
    scenario = Scenario(dt=1, steps=40, reference={"y": 2})
    with pytest.warns(ControlWarning, match=message):
        run = simulate(lag(), build(Limits(y_max=1)), scenario)
    assert run.status[-1] == "softened"
    assert not simulate(lag(), build(Limits(y_max=9)), scenario).notes


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Pid(PidTuning(), Limits(x_max={"y": 1})), "use Nepsac or Nmpc"),
        (lambda: VolterraMpc(VolterraModel(0, [1]), None, Limits(x_max={"y": 1})), "named states"),
        (lambda: Nepsac(lag(), None, Limits(x_max={"u": 1})), "unknown limited variable 'u'"),
        (lambda: Limits(x_max=3), "must map names"),
        (lambda: Limits(x_min={"y": 2}, x_max={"y": 1}), "must be below"),
        (lambda: Limits(x_max={"y": np.nan}), "must be below"),
    ],
)
def test_bad_state_limits_are_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("zero", [0, 101325])
def test_a_limit_is_as_tight_wherever_the_unit_has_its_zero(kind, zero):
    plant = replace(lag(), equations=lambda v: {"y": (zero + 10 * v.u - v.y) / 10})
    scenario = Scenario(dt=2, steps=30, start={"y": zero}, reference={"y": zero + 5})
    run = simulate(plant, kind(plant, NepsacTuning(nu=3), Limits(y_max=zero + 4.5)), scenario)
    assert run["y"].max() - zero == pytest.approx(4.5, abs=1e-4)


@BOTH
def test_limits_hold_before_the_first_sample_in_the_cost(kind):
    plant = replace(
        lag(),
        states=[Variable("heater"), Variable("y")],
        equations=lambda v: {"heater": (v.u - v.heater) / 2, "y": (v.heater - v.y) / 20},
    )
    controller = kind(
        plant, NepsacTuning(n1=6, n2=15, nu=3, move_weight=0.01), Limits(x_max={"heater": 1.5})
    )
    run = simulate(plant, controller, Scenario(dt=1, steps=20, reference={"y": 1}))
    assert run["heater"].max() == pytest.approx(1.5, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["projection", "ipopt"])
def test_the_nonlinear_supervisor_is_the_same_in_any_unit(solver):
    def run(unit):
        centres, widths = unit * np.array([[0, 0], [2, 1.0]]), unit * np.ones((2, 2))
        model = TakagiSugeno(
            Lags((1,), (1,)), centres, widths, [[0.8, 0.4], [0.7, 0.3]], [0, 0.3 * unit]
        )
        tuning = SupervisorTuning(n2=5, prediction="nonlinear", solver=solver)
        objective, limits = Objective(output_weight=1, move_weight=1), Limits(du_max=0.3 * unit)
        controller = Supervisor(model, PidTuning(integral_time=5), objective, tuning, limits)
        return simulate(
            model.to_plant(1), controller, Scenario(dt=1, steps=9, reference={"y": 2 * unit})
        )

    for unit in (1e-7, 1e7):
        assert run(unit)["u"] / unit == pytest.approx(run(1)["u"], abs=1e-5)
        assert set(run(unit).status) == {"ok"}
