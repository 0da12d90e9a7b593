"""Measured logs, which are not in the repository. The turbine's fit is left to the benchmark."""

import json
from pathlib import Path
from runpy import run_path

import pytest

from loopbook.identification import identify
from loopbook.logs import read_log

BENCHMARK = run_path(str(Path(__file__).parents[2] / "benchmarks" / "measured.py"))
CASES = BENCHMARK["CASES"]


def present(name, scratch):
    if reason := BENCHMARK["why_absent"](name):
        pytest.skip(reason)
    return BENCHMARK["files"](name, scratch)


@pytest.mark.slow
def test_the_cascaded_tanks_meet_their_target(cli, tmp_path):
    fit, test = present("cascaded_tanks", tmp_path)
    options = ("--input", "uEst", "--output", "yEst", "--dt", 4, "--json")
    report = json.loads(cli("identify", *fit, *options, "--validate", *test)[1])
    best = next(model for model in report["models"] if model["name"] == report["best"])
    assert report["rows"] == 1024
    assert best["rmse_free_run"] <= CASES["cascaded_tanks"].target


@pytest.mark.filterwarnings("ignore:.*unevenly spaced")
@pytest.mark.parametrize("name", ["micro_gas_turbine", "tclab"])
def test_timed_logs_read_as_they_come(name, tmp_path):
    case, (fit, test) = CASES[name], present(name, tmp_path)
    for path in fit + test:
        log = read_log(path, [case.input, case.output], **case.clock)
        assert len(log) == len(path.read_text().split()) - 1
        assert log.attrs["dt"] == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_repeats_of_a_real_step_agree_within_their_intervals(process_only):
    paths = [
        BENCHMARK["folder"]("tclab") / CASES["tclab"].test[0],
        BENCHMARK["folder"]("everyday") / "nd_step_50_run_2.csv",
    ]
    if not all(path.is_file() for path in paths):
        pytest.skip("the two TCLab steps are absent")
    runs = [identify(path, "Q1", "T1", time="Time", before=0).model.process[0] for path in paths]
    for one, other in (runs, runs[::-1]):
        for name in ("gain", "time_constant", "dead_time"):
            low, high = one.interval(name)
            assert low < getattr(other, name) < high
        assert one.time_constant_uncertainty < 0.25 * one.time_constant
