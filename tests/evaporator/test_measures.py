import numpy as np
import pytest

from loopbook.studies.evaporator import measures
from loopbook.studies.evaporator.experiments import HIGH, LOW
from loopbook.studies.evaporator.measures import DOWN, UP

MINUTES = np.arange(121)


@pytest.mark.parametrize("finish", [90, 95, 100])
def test_a_ramp_arrives_in_proportion_to_the_finish(finish):
    """It overshoots each reference, which it passes 12.5 and 7.5 minutes after the step."""
    corners = [UP, UP + 25, DOWN, DOWN + 15]
    brix = np.interp(MINUTES, corners, [LOW, 2 * HIGH - LOW, HIGH, 2 * LOW - HIGH])
    assert measures.arrivals(brix, 5, finish) == pytest.approx((0.125 * finish, 0.075 * finish))


def test_an_overshoot_settles_when_it_comes_back_for_good():
    """The rise decays from 0.1 °Brix above with a lag of 10 min, and the fall with one of 4."""
    rise, fall = HIGH + 0.1 * np.exp((UP - MINUTES) / 10), LOW + 0.4 * np.exp((DOWN - MINUTES) / 4)
    brix = np.where(MINUTES < DOWN, rise, fall)
    assert measures.settlings(brix, 5) == (np.ceil(10 * np.log(5)), np.ceil(4 * np.log(20)))


def test_a_rise_that_ends_after_the_fall_comes_into_view_never_arrives():
    brix = np.interp(MINUTES, [UP, DOWN - 6], [LOW, HIGH])
    assert [measures.arrivals(brix, n2, 100)[0] for n2 in (5, 8)] == [DOWN - 6 - UP, np.inf]


@pytest.mark.parametrize("n2", [5, 8])
@pytest.mark.parametrize("controller", ["constrained", "clipped"])
def test_the_clock_starts_when_the_steam_first_answers_the_step(controller, n2):
    steam = np.mean([run["steam"] for run in measures.runs(controller, n2)], axis=0)
    moves = np.diff(steam, prepend=steam[0])
    first = np.flatnonzero(moves > 0.02)[0]  # kg/s, well above the mean effect of the noise
    early, late = (
        measures.response(n2, controller, "rise", clock, 100)
        for clock in ("the first move", "the reference step")
    )
    assert early - late == pytest.approx(UP - first)
