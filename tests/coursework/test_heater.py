"""The introductory assignment has three personal answers, and more than one way to each."""

import numpy as np
import pytest

from booktools.coursework.audit import in_process
from booktools.coursework.source import load
from loopbook.coursework.heater import Case, PiTuning, Tuning


def test_the_step_test_and_the_pi_limits_are_the_same_in_every_release():
    case = Case("José Núñez")
    assert case.step_test()[1][[0, 10]] == pytest.approx([-0.0503, 10.623], abs=1e-3)
    assert case.pi.report(PiTuning())["limit"].tolist() == [7.63, 301.0]
    assert list(case.describe().index) == ["overshoot", "rate"]


@pytest.mark.parametrize("name", ["gain", "time_constant", "dead_time"])
def test_the_numbers_to_identify_cannot_be_looked_up_as_the_limits_can(name):
    with pytest.raises(KeyError, match=r"choose from: overshoot, rate\W*$"):
        Case("ana")[name]


@pytest.mark.parametrize("identifier", [f"s{n}" for n in range(20)])
def test_reading_two_points_off_the_curve_is_accurate_enough(identifier):
    t, y = (case := Case(identifier)).step_test()
    final = y[-10:].mean()
    early, late = np.interp([0.283, 0.632], np.maximum.accumulate(y) / final, t)
    case.check_model(final / 3, 1.5 * (late - early), late - 1.5 * (late - early))


@pytest.mark.slow
def test_tunings_unlike_the_model_solutions_meet_the_specification():
    case = Case("José Núñez")
    gains, weights = np.arange(0.12, 0.22, 0.004), np.geomspace(50, 800, 25)
    for integral_time in (51, 56):
        tunings = (PiTuning(gain=gain, integral_time=integral_time) for gain in gains)
        assert any(case.pi.report(tuning)["met"].all() for tuning in tunings)
    for n2, nu in ((12, 2), (25, 5)):
        tunings = (Tuning(n2=n2, nu=nu, move_weight=weight) for weight in weights)
        assert any(case.report(tuning)["met"].all() for tuning in tunings)


def test_one_students_numbers_do_not_earn_another_full_marks():
    assignment, names = load("heater"), {"STUDENT": "source"}
    with in_process(names) as execute:
        for name in ("setup", "model-answer", "response-answer", "pi-answer", "tuning-answer"):
            assert execute(assignment.cell(name).source) == ""
        for n in range(20):
            names["case"] = Case(f"s{n}")
            assert any(execute(test.source) for test in assignment.tests)
