"""Logs that would mislead: the interval must hold the truth, or a warning must say why not."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from loopbook import Variable
from loopbook.control import tune
from loopbook.identification import Arx, IdentifiedModel, Lags, identify, load_model

pytestmark = pytest.mark.usefixtures("process_only")
STEP = np.where(np.arange(400) < 40, 40.0, 48)


def lagged(u, gain, lag, delay):
    pole = np.exp(-1 / lag)
    return lfilter([0] * (delay + 1) + [gain * (1 - pole)], [1, -pole], u - u[0])


def noisy(y, sigma=0.05):
    return 70 + y + np.random.default_rng(0).normal(0, sigma, len(y))


def fitted(y, **inputs):
    result = identify(pd.DataFrame({"y": y, **inputs}), list(inputs), "y", dt=1)
    return result.model, " ".join(result.notes)


def test_the_three_numbers_are_a_whole_model_when_there_are_two_lags():
    y = lagged(lagged(STEP, 2, 50, 5), 1, 20, 0)
    (found,) = fitted(noisy(y), u=STEP)[0].process
    lags = found.first_time_constant, found.second_time_constant
    assert lags == pytest.approx((50, 20), rel=0.1)
    elapsed = np.maximum(np.arange(400) - 40 - found.dead_time, 0)
    simple = 8 * found.gain * (1 - np.exp(-elapsed / found.time_constant))
    assert np.abs(simple - y)[y > 0.25 * 16].max() < 0.025 * 16


@pytest.mark.slow
@pytest.mark.parametrize("slope", [0.004, -0.004])
def test_a_drifting_sensor_is_named(slope):
    model, notes = fitted(noisy(lagged(STEP, 0.8, 40, 8) + slope * np.arange(400)), u=STEP)
    (found,) = model.process
    assert abs(found.gain - 0.8) < found.gain_uncertainty < 0.3
    assert "seems to drift" in notes


def test_a_coarse_sensor_widens_the_gain():
    (found,) = fitted(np.round(70.3 + lagged(STEP, 0.8, 40, 8)), u=STEP)[0].process
    assert abs(found.gain - 0.8) < found.gain_uncertainty < 0.15


def test_a_pure_delay_has_a_short_lag_and_a_dead_time_known_to_a_sample():
    u = np.repeat([40.0, 48, 36, 44], 70)
    (found,) = fitted(noisy(3 * np.pad(u, (17, 0), "edge")[:-17], 0.3), u=u)[0].process
    assert found.time_constant + found.time_constant_uncertainty < 2
    assert abs(found.dead_time - 17) <= found.dead_time_uncertainty + 0.1 < 2


@pytest.mark.parametrize("own", [0, 0.3])
def test_inputs_that_move_together_are_not_confused_in_silence(own):
    u = np.repeat([40.0, 55, 33, 47, 58, 36, 50, 42], 50)
    v = 2 * u + 5
    y = noisy(lagged(u, 1, 30, 5) + lagged(v, -0.3, 12, 15), 0.3)
    model, notes = fitted(y, u=u, v=v + np.random.default_rng(1).normal(0, own, 400))
    assert "not even its sign" in notes
    for found, gain in zip(model.process, (1, -0.3), strict=True):
        assert abs(found.gain - gain) < found.gain_uncertainty


def test_a_steady_sine_gives_no_settings_to_trust():
    u = 50 + 10 * np.sin(np.arange(600) / 15)
    model, notes = fitted(noisy(lagged(u, 0.8, 40, 8))[250:], u=u[250:])
    assert "single sine" in notes
    assert "Do not use" in tune(model).notes[0]


def test_a_second_lag_is_not_taken_for_noise():
    u = 50 + 50 * np.sin(np.arange(900) * np.pi / 150)
    y = lagged(lagged(np.append(0, u), 0.65, 150, 0), 1, 15, 0)[1:]
    model, notes = fitted(noisy(y, 0.15), u=u)
    assert model.process[0].gain == pytest.approx(0.65, rel=0.03)
    assert "cannot fix" not in notes


def test_a_saved_model_remembers_that_feedback_alone_made_it(tmp_path):
    random, pole = np.random.default_rng(0), 0.96
    load = lfilter([0.1], [1, -0.98], random.normal(size=500)) + random.normal(0, 0.05, 500)
    y = lfilter([1, -pole], [1, -pole, 0, 0, 0, 0, 2 * (1 - pole)], load)  # u = y, gain −2
    fitted(70 + y, u=40 + y)[0].save(tmp_path / "model.json")
    assert (
        tune(load_model(tmp_path / "model.json"))
        .notes[0]
        .startswith("Do not use these settings. Feedback alone")
    )


@pytest.mark.parametrize("pole", [1.05, 1.01, 1.001, 1.0001, -1.02])
def test_an_unstable_model_has_no_gain(pole):
    arx, source = Arx(Lags(y=[1], u=[1]), [pole, 0.1], 0.3), Variable("u", "", 50, 0, 100)
    assert np.isnan(IdentifiedModel(arx, 1, source, Variable("y", "", 20)).process[0].gain)
