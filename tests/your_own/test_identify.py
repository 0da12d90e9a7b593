import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from loopbook.identification.arx import fit_arx
from loopbook.identification.regressors import Lags
from loopbook.workbench.identify import experiments
from loopbook.workbench.identify.refinement import refine
from loopbook.workbench.identify.saturation import Stops
from loopbook.workbench.identify.scoring import whole
from loopbook.workbench.identify.storage import load_model
from loopbook.workbench.identify.workflow import identify
from loopbook.workbench.logs.loading import Record

COLUMNS = ("--input", "u", "--output", "y")


def steps(samples=240, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(0, 1, samples // 6), 6).round(3)


def frame(u, y, noise=0.0):
    y = y + np.random.default_rng(1).normal(0, noise, len(u))
    return pd.DataFrame({"t": 2.0 * np.arange(len(u)), "u": u, "y": y})


def lag(u, noise=0.01):
    return frame(u, lfilter([0, 0.2], [1, -0.8], u).round(4), noise).round(4)


@pytest.mark.slow
def test_an_exact_linear_plant_is_recovered_with_its_delay():
    u, b, a = steps(), [0, 0, 0, 0, 0.1, 0.05], [1, -1.5, 0.7]
    result = identify(frame(u, lfilter(b, a, u)), "u", "y", time="t")
    assert result.model.process[0].gain == pytest.approx(0.15 / 0.2, rel=1e-3)
    assert result.model.dt == 2
    for found, true in zip(result.models["arx"].model.equations.polynomials, (a, b), strict=True):
        np.testing.assert_allclose(found, true, atol=1e-8)
    assert result.models["arx"].rmse_free_run < 1e-8


def test_refinement_removes_the_bias_that_sensor_noise_gives_least_squares():
    u = steps(3000)
    y = frame(u, lfilter([0, 0.05], [1, -0.95], u - 0.5), 0.05)["y"].to_numpy()
    biased = fit_arx([(u, y)], Lags.orders(1, 1))
    assert biased.coefficients[0] < 0.85
    refined = refine([biased], [whole(u, y)], Stops(), 40)
    np.testing.assert_allclose(refined.coefficients, [0.95, 0.05], atol=0.002)


@pytest.mark.slow
def test_a_quadratic_plant_is_fitted_down_to_its_noise():
    u = steps(480)
    log = frame(u, lfilter([0, 0.3], [1, -0.7], (2 * u - 0.6) ** 2), 0.01)
    result = identify(log, "u", "y", dt=1)
    assert result.models[result.best].rmse_free_run < 0.02 < result.models["arx"].rmse_free_run / 5


@pytest.mark.slow
@pytest.mark.usefixtures("one_volterra_structure")
def test_an_overflow_becomes_a_ceiling():
    u, y = steps(360), np.zeros(360)
    for k in range(359):
        y[k + 1] = min(0.8 * y[k] + 0.2 * u[k], 0.65)
    arx = identify(frame(u, y), "u", "y", dt=1).models["arx"]
    assert arx.structure == "order 1, delay 1, ceiling at 0.65"
    assert arx.rmse_free_run < 1e-6


def test_a_single_early_step_is_enough():
    u = (np.arange(200) >= 3) * 1.0
    result = identify(frame(u, lfilter([0, 0.1], [1, -0.95], u), 0.01), "u", "y", dt=1)
    assert result.model.to_plant().steady_state(u=1)["y"] == pytest.approx(2, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("separate", [True, False])
def test_held_out_outputs_change_no_choice_and_no_free_run(separate):
    def run(spoil):
        fit, test = lag(steps(120)), lag(steps(120, seed=5))
        (test if separate else fit).loc[90:, "y"] += spoil
        return identify(fit, "u", "y", dt=1, validate=[test] if separate else [])

    clean, spoilt = run(0), run(3)
    assert clean.best == spoilt.best
    for a, b in zip(clean.models.values(), spoilt.models.values(), strict=True):
        assert a.rmse_cross_validation == b.rmse_cross_validation
        np.testing.assert_array_equal(a.free_run, b.free_run)
        assert b.rmse_free_run > 1 > a.rmse_free_run


@pytest.mark.slow
def test_divergence_is_reported(cli, tmp_path):
    wanted, u, y = steps() - 0.5, np.zeros(240), np.zeros(241)
    for k, noise in enumerate(np.random.default_rng(2).normal(0, 0.01, 240)):
        u[k] = wanted[k] - 0.6 * y[k]  # feedback that holds an unstable plant
        y[k + 1] = 1.2 * y[k] + u[k] + noise
    frame(u, y[:-1]).to_csv(tmp_path / "log.csv")
    options = ("--dt", 1, "--json", "--plot", tmp_path / "plot.svg")
    status, out, err = cli("identify", tmp_path / "log.csv", *COLUMNS, *options)
    report = json.loads(out)
    arx = report["models"][0]
    assert (status, arx["name"], arx["diverged"], arx["rmse_free_run"]) == (0, "arx", True, None)
    assert arx["rmse_one_step"] == pytest.approx(0.01, rel=0.3)
    assert report["best"] != "arx"
    assert "diverge" not in err  # a rival's failure is no concern of the user's
    assert f"{report['best']} model, fit" in (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("one_volterra_structure")
def test_the_command_gives_one_result_for_two_ways_of_saving(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        log = lag(steps(90, seed))
        log.to_csv(f"{name}.csv", index=False)
        log.rename(columns=str.upper).to_csv(f"{name}.txt", sep=";", decimal=",", encoding="utf-16")
    options = (*COLUMNS, "--time", "t", "--time-unit", "s", "--json", "--validate")
    clean = cli("identify", "a.csv", "b.csv", *options, "c.csv", "--save", "m.json")
    assert cli("identify", "a.txt", "b.txt", *options, "c.txt", "--plot", "p.png")[:2] == clean[:2]
    report = json.loads(clean[1])
    assert (report["rows"], report["validation_rows"], report["dt"]) == (180, 90, 2)
    assert [model["name"] for model in report["models"]] == [
        "arx",
        "takagi-sugeno",
        "volterra",
        "process",
    ]
    assert report["models"][0]["rmse_free_run"] == pytest.approx(0.01, rel=0.3)
    assert load_model("m.json").to_plant().steady_state(u=0.5)["y"] == pytest.approx(0.5, abs=0.01)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    table = cli("identify", "a.csv", *COLUMNS, "--dt", 2)[1]
    assert "90 rows, every 2 s, 3 min in all" in table


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (lag(np.ones(99)), (), "log.csv, column 'u': the input is constant at 1"),
        (lag((np.arange(99) > 90) * 1.0), (), "log.csv, column 'u': the input is constant in"),
        (frame(steps(), 0), (), "log.csv, column 'y': the output is constant"),
        (lag(steps(12)), (), "log.csv has too few rows: 12"),
        (lag(steps(42)), (), "log.csv: too few rows"),
        (lag(steps()) * 1e200, (), "log.csv, column 'u': values as extreme"),
        (lag(steps()), ("--dt", 0), "dt = 0.0 is not allowed"),
        (lag(steps()), ("--dt", 1, "--time", "t"), "not allowed with"),
        (lag(steps()), ("--output", "u"), "both 'u'"),
        (lag(steps()), ("--validate", "absent.csv"), "absent.csv does not exist"),
        (lag(steps()), ("--plot", "plot.txt"), "cannot plot"),
        (lag(steps()), ("--save", "log.csv"), "also a log"),
        (lag(steps()), ("--save", "no/m.json"), "does not exist"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(
    cli, tmp_path, monkeypatch, log, options, message
):
    monkeypatch.chdir(tmp_path)
    log.to_csv("log.csv", index=False)
    status, out, err = cli("identify", "log.csv", *COLUMNS, "--save", "m.json", *options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_logs_must_agree_in_period_and_unit():
    log, other = lag(steps()), lag(steps())
    with pytest.raises(ValueError, match=r"every 6 s, but .* every 2 s"):
        identify(log, "u", "y", time="t", validate=other.assign(t=3 * other["t"]))
    log.attrs["units"], other.attrs["units"] = {"y": "°C"}, {"y": "K"}
    with pytest.raises(ValueError, match=r"'y' is in °C .* but in K"):
        identify([log, other], "u", "y", time="t")


def test_uneven_rows_are_resampled_with_the_input_held():
    time = np.cumsum(np.random.default_rng(0).uniform(1, 1.5, 100)) - 1
    log = Record("log", time, 3 * time[:, None], ("", ""), 1.25, time, even=False)
    notes = []
    u, y, _ = experiments.as_segment(log, 1.0, None, notes)
    grid = time[0] + np.arange(len(y))
    np.testing.assert_allclose(y, 3 * grid)
    np.testing.assert_array_equal(u, [time[time <= t].max() for t in grid])
    assert notes == ["log was resampled to a period of 1 s."]


def test_excerpts_of_a_long_log_keep_its_only_step():
    u, notes = (np.arange(500_000) > 123_456) * 1.0, []
    kept = experiments.excerpts([whole(u, u)], notes)
    assert sum(len(segment.u) for segment in kept) <= experiments.MOST_FITTED
    assert any(np.ptp(segment.u[segment.counted]) for segment in kept)
    assert "of the 500,000" in notes[0]
