"""What `identify` keeps, leaves out and says, on simulated logs whose truth we know."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from loopbook.control import tune
from loopbook.identification import identify, load_model

pytestmark = pytest.mark.usefixtures("process_only")
STEP = np.where(np.arange(300) < 30, 0.0, 10)


def lagged(u, gain, lag, delay=0):
    pole = np.exp(-1 / lag)
    return lfilter([0] * (delay + 1) + [gain * (1 - pole)], [1, -pole], u)


def log(u, y, sigma=0.05):
    return pd.DataFrame({"u": u, "y": 20 + y + np.random.default_rng(3).normal(0, sigma, len(y))})


def test_a_settled_step_with_a_rounded_corner_fixes_its_time_constant():
    u = np.full(900, 50.0)
    y = np.round((lagged(lagged(u, 0.7, 140), 1, 15) + log(u, 0 * u)["y"]) / 0.32) * 0.32
    result = identify(pd.DataFrame({"u": u, "y": y}), "u", "y", dt=1, before=0)
    low, high = result.model.process[0].interval("time_constant")
    assert 0.75 * 140 < low < 140 < high < 1.25 * 140
    assert (result.verdict, result.notes) == ("good", ())


def test_the_model_that_is_kept_is_the_least_squares_fit_to_every_row():
    frame = log(STEP, lagged(STEP, 2, 70, 5), 0.3)

    def response(t, level, gain, lag, wait):
        return level + 10 * gain * (1 - np.exp(-np.maximum(t - 30 - wait, 0) / lag))

    time = np.arange(300)
    expected = curve_fit(response, time, frame["y"], [20, 2, 70, 5])[0]
    result = identify(frame, "u", "y", dt=1)
    (found,), (record,) = result.model.process, result.logs
    assert (found.gain, found.time_constant) == pytest.approx(expected[1:3], rel=1e-3)
    left = np.linalg.norm(frame["y"] - response(time, *expected))
    assert result.fit == pytest.approx(100 - 100 * left / math.sqrt(300) / record.y.std(), abs=0.1)
    np.testing.assert_array_equal(record.held_out, time >= 225)


def test_a_coarse_log_that_has_barely_settled_gives_no_integrator():
    u = np.repeat([0.0, 80, 30], [12, 200, 88])
    y = np.round(20.4 + lagged(lagged(u, 0.2, 100), 1, 30))
    result = identify(pd.DataFrame({"u": u, "y": y}), "u", "y", dt=1)
    (found,) = result.model.process
    assert (found.integrating, found.gain) == (False, pytest.approx(0.2, rel=0.15))
    assert result.fit > 85


@pytest.mark.parametrize(("row", "size"), [(0, 60), (31, 25), (150, -8), (280, 900)])
def test_a_wild_reading_is_named_once_and_left_out(row, size, tmp_path):
    frame = log(STEP, lagged(STEP, 2, 6)).assign(t=np.arange(300))
    frame.loc[row, "y"] += size
    frame.rename(columns={"t": "t (s)"}).to_csv(tmp_path / "log.csv", index=False)
    result = identify(tmp_path / "log.csv", "u", "y", time="t (s)")
    (found,), (record,), (note,) = result.model.process, result.logs, result.notes
    assert (found.gain, found.time_constant) == pytest.approx((2, 6), rel=0.02)
    assert f"row {row + 2}, column 'y'" in note
    assert np.flatnonzero(record.wild).tolist() == [row]
    assert record.y[row] == pytest.approx(frame["y"][row])


def test_a_wild_reading_after_a_missed_sample_keeps_its_row_number():
    frame = log(STEP, lagged(STEP, 2, 6)).assign(t=np.arange(300))
    frame.loc[200, "y"] += 15
    notes = identify(frame.drop(index=[100, 101]), "u", "y", time="t", time_unit="s").notes
    assert "row 198, column 'y'" in notes[-1]


def test_a_fast_answer_to_a_brief_pulse_is_not_wild():
    u = 1.0 * np.isin(np.arange(200), [20, 90, 160])
    result = identify(log(u, lagged(u, 9, 0.5, 3)), "u", "y", dt=1)
    assert not result.logs[0].wild.any()
    assert result.model.process[0].gain == pytest.approx(9, rel=0.03)


def test_an_unsettled_step_has_a_lopsided_interval_that_is_saved(tmp_path):
    result = identify(log(STEP, lagged(STEP, 2, 400, 5), 0.3), "u", "y", dt=2)
    (found,) = result.model.process
    low, high = found.interval("gain")
    assert 0 < low < 2 < high
    assert found.gain_uncertainty == pytest.approx(high - found.gain)
    assert high - found.gain > found.gain - low
    assert result.to_dict()["process"][0]["intervals"]["gain"] == [low, high]
    result.model.save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").process == result.model.process


def test_an_output_that_ignores_its_input_is_poor():
    result = identify(log(STEP, 0 * STEP), "u", "y", dt=1)
    assert (result.verdict, result.notes) == ("poor", (result.reason,))


@pytest.mark.parametrize(("input_shift", "output_shift"), [(0, 9), (15, 0), (-5, -30)])
def test_logs_under_different_loads_share_a_gain(input_shift, output_shift, tmp_path):
    y = lagged(STEP, -2, 40, 5)
    logs = [log(STEP, y), log(STEP + input_shift, y + output_shift)]
    result = identify(logs, "u", "y", dt=1)
    (found,) = result.model.process
    assert (found.gain, found.time_constant) == pytest.approx((-2, 40), rel=0.01)
    assert (result.verdict, result.fit > 95) == ("good", True)
    result.model.save(tmp_path / "model.json")
    run = load_model(tmp_path / "model.json").equations.free_run(logs[1]["u"], logs[1]["y"], 200)
    np.testing.assert_allclose(run, 20 + y + output_shift, atol=0.1)


def test_tune_repeats_a_poor_verdict_whatever_the_intervals(tmp_path):
    u = np.tile(np.repeat([0.0, 10], 30), 5)
    changed = log(u, lagged(u, -2, 10))  # the test log answers with the other sign
    result = identify(log(u, lagged(u, 2, 10)), "u", "y", dt=1, validate=changed)
    assert (result.verdict, result.model.process[0].gain_uncertainty < 0.1) == ("poor", True)
    result.model.save(tmp_path / "model.json")
    notes = tune(load_model(tmp_path / "model.json")).notes
    assert notes[0] == f"Do not use these settings. {result.reason}"


def test_an_idle_input_does_not_disown_the_other():
    frame = log(STEP, lagged(STEP, 2, 20, 3)).assign(v=np.tile(np.repeat([0.0, 10], 25), 6))
    model = identify(frame, ["u", "v"], "y", dt=1).model
    assert "Do not use" in tune(model, "v").notes[0]
    assert not tune(model, "u").notes


def test_a_large_and_a_small_wild_reading_get_one_note():
    frame = log(STEP, lagged(STEP, 2, 6))
    frame.loc[[100, 200], "y"] += [90, -6]
    (note,) = identify(frame, "u", "y", dt=1).notes
    assert "rows 100 and 200" in note
