from dataclasses import replace

import numpy as np
import pytest

from loopbook.identification.volterra import VolterraModel, fit_volterra
from loopbook.studies.pilot_reactor.experiments import REST_OPENING, UNSATURATED_STEP, swings
from loopbook.studies.pilot_reactor.identification import identified, record, rest
from loopbook.studies.pilot_reactor.measures import (
    gains,
    off_diagonal_share,
    optimality_gaps,
    runs,
)
from loopbook.studies.published import read_results


def test_the_operating_point_is_where_the_equations_rest_at_the_rigs_temperature():
    h0 = float(read_results("pilot-reactor")["h0"]["printed"])
    nearest = min(range(40, 81), key=lambda u: abs(rest("printed", u)["temperature"] - h0))
    assert nearest == REST_OPENING


def test_the_step_is_the_largest_that_never_saturates_the_valve():
    def saturates(step):
        valves = np.array([run["valve"] for run in runs("tracking", "volterra", step=step)])
        return valves.min() <= 0 or valves.max() >= 100

    assert not saturates(UNSATURATED_STEP) and saturates(UNSATURATED_STEP + 1)


@pytest.mark.parametrize("test", ["tracking", "disturbance"])
def test_the_volterra_controller_wins_when_cool_and_loses_when_hot(test):
    assert min(gains(test)) > 0 > max(gains(test, opening=50))


@pytest.mark.parametrize(("decay", "expected"), [(0.05, 0), (0.2, 1), (0.5, 3)])
def test_swings_are_the_later_peaks_that_exceed_a_tenth_of_the_first(decay, expected):
    """After each upset comes a cosine whose peaks, 10 minutes apart, shrink by `decay`."""
    run = runs("disturbance", "linear")[0]
    peaks = (run.time / 60 - 20) % 60 / 10
    ringing = run["temperature_reference"] + decay**peaks * np.cos(np.pi * peaks)
    assert swings(replace(run, signals={**run.signals, "temperature": ringing})) == expected


def test_a_diagonal_plant_is_found_diagonal_through_the_rigs_noise():
    """Table 2's error of 0.5 K² bounds the noise. Absolute sizes would fail this plant."""
    plant, random = identified("printed", 0, 20), np.random.default_rng(0)
    inputs = [record("printed", 0, purpose)[0] for purpose in ("identification", "fast")]
    records = [(u, plant.simulate(u) + random.normal(0, 0.5**0.5, len(u))) for u in inputs]
    kernel = fit_volterra(records, 100, 20, structure="full").quadratic
    assert off_diagonal_share(kernel) < 0.25
    assert np.abs(kernel.diagonal()).sum() < np.abs(kernel).sum() / 2


@pytest.mark.parametrize("weight", [0.1, 100, 1e4])
def test_with_a_linear_model_the_fixed_point_is_the_optimum(weight):
    assert np.max(optimality_gaps([identified("printed", 0, 0)], weight)) < 1e-4


def test_under_a_huge_weight_the_gap_is_the_slope_that_the_iteration_leaves_out():
    """For y = a·v + b·v² the first moves tend to the ratio a / (a + 2bv), worst at v = 0.45."""
    a = -(0.9 ** np.arange(100))
    (gap,), _ = optimality_gaps([VolterraModel(0, a, -0.2 * a, 60, 20)], 1e8)
    assert gap == pytest.approx(100 * (1 / (1 - 2 * 0.2 * 0.45) - 1), rel=1e-2)
