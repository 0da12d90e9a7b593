"""Process models against plants that SciPy simulates."""

import json
from pathlib import Path
from runpy import run_path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter, lsim

from loopbook import Scenario, Variable, simulate
from loopbook.control import MpcTuning, Nmpc
from loopbook.identification import Arx, IdentifiedModel, Lags, identify, load_model
from loopbook.workbench.identify import checks, noise
from loopbook.workbench.identify import process as models
from loopbook.workbench.identify.process_choice import choose_process
from loopbook.workbench.identify.scoring import whole
from loopbook.workbench.identify.structure import _Kernels

TRIALS = run_path(str(Path(__file__).parents[2] / "benchmarks" / "step_tests.py"))
STEPS = np.repeat([50.0, 70, 30, 60, 40, 75, 25, 55], 40)


def lagged(u, gain, lag, delay, before=None):
    pole, change = np.exp(-1 / lag), u - (u[0] if before is None else before)
    return lfilter([0] * (delay + 1) + [gain * (1 - pole)], [1, -pole], change)


def log(u, y, sigma=0.05):
    return pd.DataFrame({"u": u, "y": 20 + y + np.random.default_rng(0).normal(0, sigma, len(y))})


@pytest.mark.parametrize(
    ("path", "top", "bottom"),
    [
        (models.Path(2, 10, 3.25), [2], [10, 1]),
        (models.Path(2, 10, 0, 25), [2], [25, 10, 1]),
        (models.Path(-1, 10, 4.5, 80, -4), [4, -1], [80, 10, 1]),
        (models.Path(0.1, 0, 2.5, integrating=True), [0.1], [1, 0]),
        (models.Path(0.1, 4, 1, integrating=True), [0.1], [4, 1, 0]),
    ],
)
def test_a_path_and_its_plant_follow_their_transfer_function(path, top, bottom):
    u, late = np.repeat([0, 2, 1.0], 20), int(4 * path.dead_time)
    fine = np.pad(np.repeat(u, 8), (late, 0))[:480]
    expected = lsim((top, bottom), fine, np.arange(480) / 4, interp=False)[1][::8]
    np.testing.assert_allclose(path.respond(u, 2), expected, atol=1e-6)
    plant = models.ProcessModel((path,), (0,), 5).to_plant(2, Variable("u"), Variable("y"))
    run = simulate(plant, {"u": u}, Scenario(dt=2, steps=60))
    np.testing.assert_allclose(run["y"], 5 + expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "delay"), [(1, 15), (40, 150), (480, 5)])
def test_one_step_is_enough_wherever_it_comes(first, delay):
    u = 20.0 * (np.arange(600) >= first)
    result = identify(log(u, lagged(u, -3, 25, delay)), "u", "y", dt=0.1)
    (found,) = result.to_dict()["process"]
    assert (result.best, found["input"]) == ("process", "u")
    numbers = [found[key] for key in ("gain", "time_constant", "dead_time")]
    assert numbers == pytest.approx([-3, 2.5, delay / 10], rel=0.01)
    assert result.model.to_plant().steady_state(u=0)["y"] == pytest.approx(20, abs=0.2)
    assert (result.verdict, result.notes) == ("good", ())


def test_a_process_model_answers_the_calls_that_the_other_families_do(process_only):
    y = 20 + lagged(STEPS, 0.5, 15, 2)
    equations = identify(log(STEPS, y - 20), "u", "y", dt=3).model.equations
    assert equations.steady_output(60) == pytest.approx(25, abs=0.05)
    np.testing.assert_allclose(equations.free_run(STEPS[100:], y[100:])[80:], y[180:], atol=0.1)
    assert equations.to_plant(3).steady_state(u=60)["y"] == pytest.approx(25, abs=0.05)


def test_before_gives_the_step_that_the_log_missed(cli, tmp_path, process_only):
    u = np.full(300, 50.0)
    log(u, lagged(u, 0.7, 40, 15, before=-10)).to_csv(tmp_path / "a.csv")
    command = ("identify", tmp_path / "a.csv", "--input", "u", "--output", "y", "--dt", 1)
    assert "--before" in cli(*command)[2]
    assert "one finite value for each" in cli(*command, "--before", 0, "--before", 1)[2]
    (found,) = json.loads(cli(*command, "--before", -10, "--json")[1])["process"]
    assert (found["gain"], found["dead_time"]) == pytest.approx((0.7, 15), rel=0.02)


@pytest.mark.slow
def test_repeated_inputs_are_fitted_together(cli, tmp_path):
    other = 1e3 * np.roll(STEPS, 60)
    both = log(STEPS, lagged(STEPS, 0.5, 15, 2) + lagged(other, -2e-4, 6, 11))
    both.assign(v=other).to_csv(tmp_path / "a.csv")
    options = ("--input", "u", "--input", "v", "--output", "y", "--dt", 1)
    files = ("--save", tmp_path / "m.json", "--plot", tmp_path / "plot.svg")
    _, table, notes = cli("identify", tmp_path / "a.csv", *options, *files)
    assert "From v" in table
    assert table.count("95 % intervals") == 2
    found = [(p.gain, p.time_constant, p.dead_time) for p in load_model(files[1]).process]
    np.testing.assert_allclose(found, [(0.5, 15, 2), (-2e-4, 6, 11)], rtol=0.03)
    assert "warning" not in notes
    assert "<svg" in files[3].read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("plant", TRIALS["PLANTS"])
def test_a_clean_log_gives_its_gain_and_no_warning(plant, process_only):
    y = lfilter(*TRIALS["sampled"](plant, 8, 3), STEPS - 50)
    result = identify(log(STEPS, y).iloc[50:], "u", "y", dt=60)  # it starts on the move
    (found,) = result.model.process
    assert found.integrating == (plant == "integrating")
    assert found.gain == pytest.approx(1 / 480 if found.integrating else 1, rel=0.05)
    assert not result.notes


@pytest.mark.slow
def test_no_step_test_is_wrong_in_silence(process_only):
    for kind, count in (("coloured", 6), ("quantised", 6), ("drifting", 6), ("cut short", 6)):
        rows = TRIALS["trials"](kind, count)
        assert len(rows) == count
        assert not rows["good but far"].any()


def test_intervals_cover_a_trend_in_coloured_noise():
    random, x = np.random.default_rng(0), np.vander(np.linspace(-1, 1, 150), 2)
    honest = naive = 0
    for _ in range(60):
        y = lfilter([1], [1, -0.9], random.normal(size=250))[100:]
        slope, level = np.polyfit(x[:, 0], y, 1)
        residual = y - x @ [slope, level]
        honest += slope**2 < noise.allowance(x, residual) / (x[:, 0] @ x[:, 0])
        naive += slope**2 < 1.96**2 * residual.var() / (x[:, 0] @ x[:, 0])
    assert naive < 36
    assert honest >= 52  # of 57 expected, with a standard deviation of 1.7


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "warned"), [("feedback alone", 3), ("set-point changes", 0)])
def test_feedback_alone_is_told_from_set_point_changes(kind, warned, process_only):
    assert TRIALS["trials"](kind, 3)["feedback"].sum() == warned


def test_a_plant_that_changed_fails_its_test(process_only):
    y = lagged(STEPS, 0.5, 15, 2)
    result = identify(log(STEPS, y), "u", "y", dt=1, validate=log(STEPS, -y))
    assert (result.verdict, result.notes) == ("poor", (result.reason,))
    assert "A constant predicts" in result.reason


def test_a_search_that_ends_at_its_limit_says_so(process_only):
    u = 1.0 * (np.arange(200) >= 10)
    notes = identify(log(u, lagged(u, 50, 5, 158)), "u", "y", dt=1).notes
    assert any("dead time from u takes up most of the log" in note for note in notes)


def test_a_model_at_odds_with_the_levels_is_not_chosen():
    data = [whole(STEPS, log(STEPS, lagged(STEPS, 0.5, 15, 0))["y"].to_numpy())]
    fit = choose_process(data, []).fit
    for pole, push, offset, reason in (
        (0.9, 0.05, -0.5, ""),
        (1.001, 0.05, -0.5, "does not settle"),
        (0.9, 0.02, 1.0, "the log's levels contradict its gain"),
    ):
        model = Arx(Lags.orders(1, 1), [pole, push], offset)
        assert checks.contradiction(model, fit, data) == reason


@pytest.mark.slow
def test_a_horizon_inside_the_fitted_dead_time_is_refused(process_only):
    frame = log(STEPS, lagged(STEPS, 0.5, 5, 20))
    fitted = identify(frame, "u", "y", dt=1).model
    kernels = _Kernels(20, delay=20).fit([whole(STEPS, frame["y"].to_numpy())])
    for model in (fitted, IdentifiedModel(kernels, 1, fitted.input, fitted.output)):
        plant = model.to_plant()
        with pytest.raises(ValueError, match="inside the dead time"):
            simulate(plant, Nmpc(plant, MpcTuning(n2=12)), Scenario(dt=1, steps=2))


def test_an_integrating_arx_model_gives_its_slope():
    arx = Arx.from_polynomials([1, -1], [0, 0, 0, 0.4])
    (found,) = IdentifiedModel(arx, 2, Variable("u"), Variable("y")).process
    assert (found.integrating, found.gain, found.dead_time) == (True, pytest.approx(0.2), 4)
