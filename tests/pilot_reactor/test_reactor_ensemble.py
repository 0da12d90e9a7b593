from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from loopbook.control import VolterraMpc
from loopbook.studies.pilot_reactor.batched.controllers import Optimum
from loopbook.studies.pilot_reactor.batched.simulation import run_seeds
from loopbook.studies.pilot_reactor.experiments import (
    COST,
    LIMITS,
    TUNING,
    ReactorTest,
    close_loop,
    model,
)
from loopbook.studies.pilot_reactor.identification import identified
from loopbook.studies.pilot_reactor.sqp import VolterraSqp

pytestmark = pytest.mark.filterwarnings("ignore::loopbook.ControlWarning")
SIGNALS = ("temperature", "temperature_measured", "temperature_reference", "valve")


@pytest.mark.parametrize(
    ("base", "linear", "fails"),
    [
        (ReactorTest(step=10), False, True),
        (ReactorTest(variant="calibrated", filter_time=50), True, False),
        (ReactorTest(test="disturbance"), False, False),
        (ReactorTest(plant="volterra", step=2), False, False),
    ],
)
def test_side_by_side_equals_the_plain_loop(base, linear, fails):
    tests = [base, replace(base, opening=75)]
    models = [model(replace(base, seed=seed), linear) for seed in range(2)]
    together = run_seeds(tests, models, move_weight=0.5, tolerance=1e-4)
    tuning = replace(TUNING, move_weight=0.5, tolerance=1e-4)
    for t, seed in ((0, 1), (1, 0)):
        plain = close_loop(VolterraMpc(models[seed], tuning, LIMITS), replace(tests[t], seed=seed))
        for name in SIGNALS:
            assert together[t][seed][name] == pytest.approx(plain[name], abs=1e-6)
        assert np.array_equal(together[t][seed].iterations, plain.iterations)
        assert np.array_equal(together[t][seed].status == "ok", plain.status == "ok")
    assert (plain.status != "ok").any() == fails


def test_the_stacked_optimum_equals_sqp_where_the_valve_saturates():
    test = ReactorTest(plant="volterra", quadratic_memory=20, noise=0, opening=80, step=5)
    ((ours,),) = run_seeds([test], [model(test)], optimum=True)
    plain = close_loop(VolterraSqp(model(test), COST, LIMITS), test)
    assert plain["valve"].max() == pytest.approx(100)
    assert ours["valve"] == pytest.approx(plain["valve"], abs=0.02)
    assert (ours.status == "ok").all()


@pytest.mark.parametrize("weight", [0.8, 1e4])
def test_the_stacked_optimum_equals_scipy_on_the_simulated_model(weight):
    fit = identified("printed", 0)

    def residuals(plan):
        valve = 60 + 20 * np.r_[plan, np.full(86, plan[-1])]
        errors = fit.steady_output(70) - 1 - fit.simulate(valve, before=70)[1:]
        return np.r_[errors, weight**0.5 * np.diff(plan, prepend=0.5)]

    solver = Optimum([fit], replace(TUNING, move_weight=weight), (-np.inf, np.inf))
    plan, _, settled = solver.plan(np.full((1, 1, 1), -1.0), np.full((1, 100, 1), 0.5))
    exact = least_squares(residuals, np.full(15, 0.5), ftol=1e-14, xtol=1e-12).x
    assert settled.all()
    assert plan.ravel() - 0.5 == pytest.approx(exact - 0.5, rel=1e-3, abs=1e-5)


def test_a_full_kernel_is_refused():
    with pytest.raises(ValueError, match="diagonal"):
        run_seeds([ReactorTest()], [identified("printed", 0, 20, "full")])


def test_tests_that_cannot_run_together_are_refused():
    with pytest.raises(ValueError, match="differ only"):
        run_seeds([ReactorTest(), ReactorTest(noise=0)], [identified("printed", 0)])
