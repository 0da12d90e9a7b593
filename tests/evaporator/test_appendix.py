from dataclasses import replace

import numpy as np
import pytest

from loopbook import ControlWarning, Scenario, simulate
from loopbook.control import Limits, Nepsac
from loopbook.plants.evaporator import evaporator
from loopbook.studies.evaporator import experiments as ex
from loopbook.studies.evaporator import measures
from loopbook.studies.evaporator.appendix import AppendixNepsac

PLANT, MODEL = evaporator(), evaporator(ex.MODEL)
REST = PLANT.steady_state(steam=5.0)


def one_step(change):
    return Scenario(dt=60, steps=1, start=REST, reference={"brix_2": REST["brix_2"] + change})


def open_loop(steam):
    return simulate(PLANT, {"steam": steam}, Scenario(dt=60, steps=6, start=REST))["brix_2"][1:]


@pytest.mark.slow
@pytest.mark.parametrize("n2", (5, 8))
@pytest.mark.parametrize(("how", "limits"), [("qp", ex.LIMITS), ("clip", ex.CLIPPING_LIMITS)])
def test_without_its_shortcuts_it_is_the_librarys_nepsac(n2, how, limits):
    tuning = replace(ex.TUNING, n2=n2, constraints=how)
    plain = AppendixNepsac(MODEL, tuning, limits, unit_step=False, one_sided=False)
    ours, library = (
        simulate(PLANT, c, ex.scenario()) for c in (plain, Nepsac(MODEL, tuning, limits))
    )
    assert ours["steam"] == pytest.approx(library["steam"], abs=1e-7)


def test_a_negative_correction_is_one_damped_step_along_the_unit_step_response():
    g = REST["brix_2"] - open_loop(4.0)
    run = simulate(PLANT, AppendixNepsac(PLANT, ex.TUNING, Limits()), one_step(-0.1))
    assert run.iterations[0] == 1
    assert run["steam"][0] == pytest.approx(5.0 - 0.1 * g.sum() / (g @ g + 1))


def test_the_unit_step_stops_a_large_move_at_the_step_itself():
    """G vanishes as the base nears the stepped input, however large the error still is."""
    tuning = replace(ex.TUNING, tolerance=1e-6)
    stepped, exact = (
        simulate(PLANT, AppendixNepsac(PLANT, t, Limits(), unit_step=flag), one_step(0.6))
        for flag, t in ((True, tuning), (False, ex.TUNING))
    )
    assert stepped["steam"][0] == pytest.approx(6.0, abs=1e-4)
    assert exact["steam"][0] > 8


def test_it_says_when_it_has_not_converged():
    controller = AppendixNepsac(PLANT, replace(ex.TUNING, max_iterations=2), Limits())
    with pytest.warns(ControlWarning, match="iteration limit"):
        assert simulate(PLANT, controller, one_step(0.4)).status[0] == "not-converged"


def test_it_refuses_a_tuning_that_it_cannot_honour():
    with pytest.raises(ValueError, match="nu = 1"):
        AppendixNepsac(MODEL, replace(ex.TUNING, nu=2), ex.LIMITS)


@pytest.mark.parametrize("feed", ["steady", "steps"])
def test_starting_the_plotted_span_from_rest_loses_nothing(feed):
    test = ex.BrixTest(noise=0, feed=feed)
    span = measures.plotted_span(test)
    start = MODEL.steady_state(steam=span.start["steam"])
    short = simulate(PLANT, AppendixNepsac(MODEL, ex.TUNING, ex.LIMITS, False, False, start), span)
    whole = simulate(PLANT, Nepsac(MODEL, ex.TUNING, ex.LIMITS), ex.scenario(test))
    assert np.abs(short["brix_2"] - whole["brix_2"][130:251]).max() < 0.002
