from dataclasses import replace

import casadi as ca
import numpy as np
import pandas as pd
import pytest

from loopbook import ControlWarning, Plant, Scenario, Variable, simulate
from loopbook.identification import calibrate
from loopbook.workbench.calibrate.runs import FreeRun
from loopbook.workbench.calibrate.trials import Trial

pytestmark = pytest.mark.filterwarnings("error::loopbook.ControlWarning")
TRUTH = {"feed": 0.05, "drain": 0.08, "bias": 0.4}


def balances(v):
    between = v.drain * ca.sqrt(v.upper)
    return {
        "upper": v.feed * v.pump - between,
        "lower": between + 0.02 * v.valve + v.rain - 0.1 * ca.sqrt(v.lower),
        "gauge": v.lower + v.bias,
    }


TANKS = Plant(
    states=[Variable("upper", "m", 3, 0, 5), Variable("lower", "m", 3, 0)],
    inputs=[Variable("pump", "", 3), Variable("valve")],
    disturbances=[
        Variable("feed", "", 0.03, low=0),
        Variable("rain"),
        Variable("drain", "", 0.06, low=0),
        Variable("bias", "m"),
    ],
    derived=[Variable("gauge", "m")],
    outputs=["upper", "gauge"],
    equations=balances,
    dead_time={"pump": 7.0, "gauge": 3.0, "rain": 2.0},
)


def tank_log(seed, start=None, noise=0.0, dt=2):
    random = np.random.default_rng(seed)
    pump, valve, rain = np.repeat(random.uniform(0, 1, (3, 8)), 30, axis=1) * [[4], [2], [0.03]]
    moves = {"pump": pump + 1.5, "valve": valve}
    before = {"pump": pump[0] + 1.5, "valve": valve[0], "rain": rain[0], **TRUTH, **(start or {})}
    noises = dict.fromkeys(TANKS.outputs, noise)
    test = Scenario(dt=dt, steps=240, start=before, disturbances={"rain": rain}, noise=noises)
    run = simulate(TANKS, moves, test)
    readings = {y: run[f"{y}_measured"] for y in TANKS.outputs}
    return pd.DataFrame({"t": run.time, **moves, "rain": rain, **readings})


def lag(gain=1.0, tau=5.0, high=np.inf, **more):
    return Plant(
        states=[Variable("y")],
        inputs=[Variable("u")],
        disturbances=[Variable("gain", "", gain, high=high), Variable("tau", "s", tau, tau / 1e3)],
        equations=lambda v: {"y": (v.gain * v.u - v.y) / v.tau},
        outputs=["y"],
        **more,
    )


def step_log(tau=12.0, noise=0.01):
    y = 2 - 2 * np.exp(-np.arange(80) / tau) + np.random.default_rng(0).normal(0, noise, 80)
    return pd.DataFrame({"u": 1.0, "y": y})


def test_several_logs_with_dead_times_an_overflow_and_a_disturbance(tmp_path):
    first, second = tank_log(0, {"upper": 1, "lower": 2}), tank_log(1, {"lower": 4}, dt=3)
    assert (first["upper"] == 5).sum() > 10
    second.rename(columns={"t": "t (s)"}).to_csv(tmp_path / "second.csv", index=False)
    result = calibrate(TANKS, [first, tmp_path / "second.csv"], list(TRUTH), time="t")
    assert result.table["value"].tolist() == pytest.approx([*TRUTH.values(), 1, 2, 3, 4], rel=2e-3)

    other = tank_log(2, {"upper": 2, "lower": 1})
    check = result.test(other, warm_up=15)
    assert check.starts[0] == pytest.approx({"upper": 2, "lower": 1}, rel=2e-3)
    assert max(check.rmse.values()) < 2e-3
    assert check.signals["scored"].sum() == 240 - 15
    other.loc[15:, "gauge"] += 1  # nothing after the warm-up may reach the prediction
    assert result.test(other, warm_up=15).rmse["gauge"] == pytest.approx(1, abs=2e-3)


def test_a_start_at_rest_under_an_earlier_input_with_one_renamed_sensor():
    rest = TANKS.steady_state(**TRUTH, pump=2, valve=1, rain=0.01)
    log = tank_log(3, rest).drop(columns="upper").rename(columns={"gauge": "LT 2"})
    before, columns = {"pump": 2, "valve": 1, "rain": 0.01}, {"gauge": "LT 2", "upper": None}
    result = calibrate(TANKS, log, list(TRUTH), dt=2, columns=columns, start=before, at_rest=True)
    assert result.table["value"].to_dict() == pytest.approx(TRUTH, rel=5e-3)
    assert result.plant.steady_state(**before) == pytest.approx(rest, rel=5e-3)
    assert result.test(log, start=before, at_rest=True).signals["scored"].all()


@pytest.mark.parametrize("at_rest", [False, True])
def test_derivatives_match_differences(at_rest):
    u = np.column_stack([2 + np.sin(np.arange(90) / 9), np.ones(90)])
    trial = Trial(2.0, u, np.zeros((90, 4)), np.zeros((90, 2)), {}, at_rest)
    run = FreeRun(TANKS, trial, list(TRUTH), TANKS.outputs)
    values = np.array([*TRUTH.values(), 1, 2][: 3 if at_rest else 5])
    moved = [run(values + h)[0] - run(values - h)[0] for h in 1e-6 * np.eye(len(values))]
    np.testing.assert_allclose(run(values, True)[1], np.dstack(moved) / 2e-6, 1e-5, 1e-6)


def test_the_result_does_not_depend_on_units():
    def rescaled(v):
        v.feed, v.bias, v.gauge = v.feed * 1e9, v.bias / 1e6, None
        rates = balances(v)
        return rates | {"gauge": 1e6 * rates["gauge"] + 273e6}

    parameters = [Variable("feed", "", 0.03e-9, low=0), *TANKS.disturbances[1:]]
    other, log = (
        replace(TANKS, equations=rescaled, disturbances=parameters),
        tank_log(0, noise=0.05),
    )
    plain = calibrate(TANKS, log, list(TRUTH), dt=2).table
    scaled = calibrate(other, log.assign(gauge=1e6 * log["gauge"] + 273e6), list(TRUTH), dt=2).table
    for column in ("value", "standard_error"):
        np.testing.assert_allclose(scaled[column] * [1e9, 1, 1e-6, 1, 1], plain[column], rtol=1e-4)


def test_a_lag_far_faster_than_its_guess_gets_finer_steps():
    result = calibrate(lag(tau=30), step_log(0.5, 0), ["gain", "tau"], dt=1, start={"y": 0})
    assert result.table["value"].tolist() == pytest.approx([2, 0.5], rel=1e-3)
    coarse = lag(integrator="euler", max_step=1)
    with pytest.warns(ControlWarning, match="too coarse"):
        calibrate(coarse, step_log(2), ["gain", "tau"], dt=1)


def test_a_discrete_plant():
    plant = replace(lag(sample_time=1), equations=lambda v: {"y": v.y + (v.gain - v.y) / v.tau})
    result = calibrate(plant, step_log(noise=0), ["tau"], fixed={"gain": 2}, dt=1)
    assert result.table["value"]["tau"] == pytest.approx(1 / (1 - np.exp(-1 / 12)))


def test_parameters_that_the_data_cannot_tell_apart():
    plant = replace(
        lag(),
        disturbances=[*lag().disturbances, Variable("valve", "", 1), Variable("idle", "", 1)],
        equations=lambda v: {"y": (v.gain * v.valve * v.u - v.y) / v.tau},
    )
    with pytest.warns(ControlWarning, match="cannot tell gain apart from valve;.*idle has no eff"):
        table = calibrate(plant, step_log(), ["gain", "valve", "idle", "tau"], dt=1).table
    alone = calibrate(lag(), step_log(), ["gain", "tau"], dt=1).table
    assert np.isinf(table["standard_error"]).tolist() == [True, True, True, False, False]
    assert table.loc["tau"].tolist()[:2] == pytest.approx(alone.loc["tau"].tolist()[:2], rel=1e-3)

    with pytest.warns(ControlWarning, match="cannot tell gain apart from tau"):  # only a ramp
        calibrate(lag(), step_log(800, noise=0.02), ["gain", "tau"], dt=1, start={"y": 0})


@pytest.mark.parametrize("guess", [1.0, 1.9])
def test_a_bound_is_kept_and_reported(guess):
    with pytest.warns(ControlWarning, match="gain ends at its bound of 1.9"):
        result = calibrate(lag(guess, high=1.9), step_log(), ["gain", "tau"], dt=1)
    assert 1.899 < result.table["value"]["gain"] <= 1.9


def test_an_exact_fit_of_a_steady_log_does_not_fix_the_lag():
    with pytest.warns(ControlWarning, match="tau"):
        table = calibrate(lag(), step_log().assign(y=2.0), ["gain", "tau"], dt=1).table
    assert table["standard_error"]["tau"] > table["value"]["tau"]


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="atrest"):
        calibrate(lag(), step_log(), ["gain", "tau"], dt=1, atrest=True)


def test_a_parameter_in_start_is_not_ignored_in_silence():
    with pytest.warns(ControlWarning, match="start cannot set the parameter tau"):
        calibrate(lag(), step_log(), ["gain", "tau"], dt=1, start={"tau": 11})


def test_a_wrong_structure_is_reported():
    with pytest.warns(ControlWarning, match="less than half"):
        calibrate(lag(), step_log().assign(y=np.sin(np.arange(80))), ["gain", "tau"], dt=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fit": ["gian", "tau"]}, "among the plant's disturbances"),
        ({"fit": "gain"}, "list of names"),
        ({"fixed": {"tau": 3}}, "none of them in fixed"),
        ({"fit": ["gain"]}, "tau is neither in fit nor in fixed"),
        ({"dt": None}, "time column"),
        ({"start": {"z": 1}}, "unknown start variable"),
        ({"start": [{}, {}]}, "one start"),
        ({"columns": {"y": None}}, "every output"),
        ({"logs": []}, "at least one log"),
        ({"logs": step_log().to_dict("list")}, "file or DataFrame, not dict"),
        ({"logs": step_log().to_numpy()}, "file or DataFrame, not ndarray"),
        ({"logs": step_log().assign(y=[1, *[np.nan] * 9] * 8)}, "72 of its 80 values are missing"),
        ({"fit": {"gain": 2, "tau": 12}}, "first guesses"),
        ({"fixed": ["tau"]}, "map each name"),
        ({"columns": {"u": None}}, "only outputs"),
        ({"plant": replace(lag(), equations=lambda v: {"y": 1e4 * v.y**2 + v.y * 1e4})}, "nearer"),
        ({"plant": lag(sample_time=2)}, "the plant every 2 s"),
        ({"plant": replace(lag(), equations=lambda v: {"y": 1 + v.y**2 * v.gain})}, "diverges"),
    ],
)
def test_refusals(change, message):
    arguments = {"plant": lag(), "logs": step_log(), "fit": ["gain", "tau"], "dt": 1}
    with pytest.raises(ValueError, match=message):
        calibrate(**arguments | change)
