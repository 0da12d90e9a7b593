import json
from dataclasses import replace
from pathlib import Path as File

import numpy as np
import pytest

import control
from loopbook import Scenario, Variable, simulate
from loopbook.control import Nepsac, NepsacTuning, Pid, PidTuning, tune
from loopbook.identification import Arx, IdentifiedModel, Lags, TakagiSugeno, load_model
from loopbook.workbench.identify.process import Path, ProcessModel
from loopbook.workbench.identify.response import QUANTITIES, Response
from loopbook.workbench.tune.margins import margins, transfer
from loopbook.workbench.tune.runs import simulate_loops
from loopbook.workbench.tune.simc import simc

VERSION_1 = sorted((File(__file__).parents[1] / "your_own" / "version_1").glob("*.json"))
TWO_LAGS = Response(
    "u", 1, 12, 3.5, first_time_constant=10, second_time_constant=4, pure_dead_time=1.5
)
PATHS = {
    "first order": Path(0.7, 40, 6),
    "negative": Path(-3, 40, 6),
    "mostly delay": Path(2, 1, 20),
    "two lags": Path(1, 60, 4, inertia=500),
    "integrating": Path(0.01, 0, 5, integrating=True),
    "integrating with a lag": Path(-0.01, 10, 4, integrating=True),
    "oscillating": Path(1, 4, 2, inertia=100),
    "inverse response": Path(1, 30, 1, inertia=200, lead=-25),
}


def model_of(*paths, dt=1.0):
    first, *others = (Variable(name, "%", 50, 0, 100) for name, _ in zip("uv", paths, strict=False))
    equations = ProcessModel(paths, (50.0,) * len(paths), 20.0)
    return IdentifiedModel(equations, dt, first, Variable("y", "°C"), other_inputs=tuple(others))


def follow(plant, controller, dt, seconds):
    """The error after a small step in the reference, as a share of it."""
    output = plant.outputs[0]
    level = simulate(plant, {}, Scenario(dt=dt, steps=1))[output][0]
    step = Scenario(dt=dt, steps=round(seconds / dt), reference={output: level + 0.01})
    return np.abs(simulate(plant, controller, step)[output] - level - 0.01) / 0.01


@pytest.mark.parametrize(
    ("process", "time", "derivative", "expected"),
    [
        (Response("u", 2, 10, 1.5), 2, False, (10 / 8, 10, 0)),
        (Response("u", -2, 100, 1.5), 2, False, (-100 / 8, 16, 0)),
        (TWO_LAGS, 4, False, (12 / 8, 12, 0)),
        (TWO_LAGS, 2, True, (2.5 * 1.4, 14, 40 / 14)),
        (Response("u", 0.5, 0, 1.5, integrating=True), 2, False, (0.5, 16, 0)),
        (Response("u", 0.5, 4, 1.5, integrating=True), 4, False, (0.25, 32, 0)),
        (Response("u", 0.5, 4, 1.5, integrating=True), 2, True, (0.5 * 1.25, 20, 3.2)),
    ],
)
def test_the_rule_worked_by_hand(process, time, derivative, expected):
    tuning = simc(process, 1.0, time, derivative)
    assert (tuning.gain, tuning.integral_time, tuning.derivative_time) == pytest.approx(expected)


def test_a_pure_delay_gets_integral_action():
    tuning = simc(Response("u", 2, 0, 9.5), 1.0, 10, False)
    assert tuning.gain / tuning.integral_time == pytest.approx(1 / (2 * 20))
    assert tuning.gain < 1e-3


def test_fast_sampling_gives_the_continuous_margins():
    """The default makes L = exp(−θs)/(2θs), which crosses over at 1/(2θ) and −180° at π/(2θ)."""
    pi = tune(model_of(Path(2, 30, 10), dt=0.02)).pi
    expected = np.pi, np.degrees(np.pi / 2 - 0.5), 10 * (np.pi - 1), 1.59
    found = pi.gain_margin, pi.phase_margin, pi.delay_margin, pi.peak_sensitivity
    assert found == pytest.approx(expected, rel=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("name", PATHS)
def test_margins_agree_with_python_control(name):
    path, advice = PATHS[name], tune(model_of(PATHS[name]))
    bottom = [path.inertia, path.lag, 1] + [0] * path.integrating
    plant = control.c2d(control.tf([path.gain * path.lead, path.gain], bottom), 1)
    z, omega = control.tf([1, 0], 1, 1), np.geomspace(1e-3, 3.1, 1500)
    for setting in (advice.pi, advice.pid):
        t, s = setting.tuning, (z - 1) / z
        derivative = t.derivative_time * s / (1 + t.derivative_time / 10 * s)
        loop = t.gain * (1 + 1 / (t.integral_time * s) + derivative) * plant / z**path.dead_time
        response = loop(np.exp(1j * omega))
        gain, phase, nearest, _, crossover, _ = control.stability_margins(
            control.frd(response, omega)
        )
        assert setting.gain_margin == pytest.approx(gain, rel=2e-3)
        assert setting.phase_margin == pytest.approx(phase, rel=2e-3)
        assert setting.delay_margin == pytest.approx(np.radians(phase) / crossover, rel=2e-3)
        assert setting.peak_sensitivity == pytest.approx(1 / nearest, rel=2e-3)
        assert setting.peak_sensitivity <= 2


def test_the_real_pid_turns_unstable_at_its_margins():
    advice = tune(model_of(PATHS["two lags"]))
    plant, pid = replace(advice.plant, inputs=[Variable("u", nominal=50)]), advice.pid
    for share, stable in ((0.93, True), (1.07, False)):
        stronger = replace(pid.tuning, gain=pid.tuning.gain * pid.gain_margin * share)
        later = replace(plant, dead_time={"u": 4 + pid.delay_margin * share})
        for loop, tuning in ((plant, stronger), (later, pid.tuning)):
            error = follow(loop, Pid(tuning), 1, 600)
            assert (error[-150:].max() < error[150:300].max()) == stable
            assert np.isfinite(margins(transfer(loop, 1), tuning, 1)).all() == stable


@pytest.mark.slow
@pytest.mark.filterwarnings("error::loopbook.ControlWarning")
@pytest.mark.parametrize("source", [*PATHS, *VERSION_1], ids=lambda s: getattr(s, "stem", s))
def test_settings_work_when_pasted_into_python(source, cli, tmp_path):
    if source in PATHS:
        model_of(PATHS[source]).save(source := tmp_path / "model.json")
    status, text, _ = cli("tune", source)
    report, plant = json.loads(cli("tune", source, "--json")[1]), load_model(source).to_plant()
    pasted = {name: PidTuning(**report[name.lower()]["tuning"]) for name in ("PI", "PID")}
    pasted["MPC"] = eval(text.split("MPC:")[1].splitlines()[0])
    assert status == 0
    assert pasted["MPC"] == NepsacTuning(**report["mpc"]["tuning"])
    seconds = 25 * (report["pi"]["closed_loop_time"] + report["process"]["dead_time"])
    for name in ("PI", "PID"):
        assert follow(plant, Pid(pasted[name]), report["dt"], seconds)[-5:].max() < 0.02
    error = follow(plant, Nepsac(plant, pasted["MPC"]), report["mpc"]["dt"], seconds / 2)
    assert error[-5:].max() < 0.03


@pytest.mark.parametrize("fitted", [Path(0.7, 164, 1, inertia=2470), Path(0.7, 150, 0)])
def test_the_default_survives_a_dead_time_that_the_fit_missed(fitted):
    advice, true = tune(model_of(fitted)), transfer(model_of(Path(0.7, 146, 12)).to_plant(), 1)
    for setting in (advice.pi, advice.pid):
        assert setting.tuning.gain < 15
        assert np.isfinite(margins(true, setting.tuning, 1)).all()


def test_an_uncertain_dead_time_slows_the_default():
    model = model_of(PATHS["first order"])
    widths = dict.fromkeys(QUANTITIES, 0.0) | {"dead_time": 4.0}
    assert tune(replace(model, uncertainty=(widths,))).pi.closed_loop_time == 6 + 0.5 + 4


def known_within(model, **ends):
    """The model with these intervals, and its other numbers exact."""
    (process,) = model.process
    values = {name: getattr(process, name) for name in QUANTITIES}
    ends = {name: (value, value) for name, value in values.items()} | ends
    widths = {name: float(np.abs(np.subtract(ends[name], values[name])).max()) for name in ends}
    return replace(model, uncertainty=(widths,), intervals=(ends,))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_harmless_ends_of_the_intervals_change_nothing(sign):
    model = model_of(Path(2 * sign, 40, 6))
    advice = tune(known_within(model, gain=sorted([0.1 * sign, 2.2 * sign]), dead_time=(0, 6)))
    assert (advice.pi, advice.notes) == (tune(model).pi, ())


@pytest.mark.parametrize("name", ["first order", "negative", "two lags", "integrating with a lag"])
def test_the_default_holds_at_the_dangerous_ends_and_says_so_once(name):
    path, model = PATHS[name], model_of(PATHS[name])
    longest = model.process[0].dead_time + 2.5
    gains = sorted([0.8 * path.gain, 6 * path.gain])
    loose = known_within(model, gain=gains, dead_time=(0, longest))
    worst = replace(path, gain=6 * path.gain, dead_time=path.dead_time + 2.5)
    true, advice = transfer(model_of(worst).to_plant(), 1), tune(loose)
    for setting in (advice.pi, advice.pid):
        assert 1.7 < margins(true, setting.tuning, 1).peak_sensitivity < 2.55
    (note,) = advice.notes
    assert "which the log allows, so it was raised" in note
    forced = tune(loose, closed_loop_time=12)
    assert forced.pi == tune(model, closed_loop_time=12).pi
    assert ["choose a longer" in note for note in forced.notes] == [True]


@pytest.mark.parametrize(
    ("ends", "unknown"),
    [
        ({"gain": (-0.1, 0.9)}, "sign of the gain"),
        ({"gain": (0.5, 9), "dead_time": (0, np.inf)}, "dead time"),
    ],
)
def test_what_the_log_left_open_disowns_the_settings(ends, unknown):
    (note,) = tune(known_within(model_of(PATHS["first order"]), **ends)).notes
    assert note.startswith("Do not use")
    assert unknown in note


def test_a_step_that_had_not_settled_keeps_its_settings():
    """A hundred times the gain and the lag would have begun with the same ramp."""
    model = model_of(PATHS["first order"])
    advice = tune(known_within(model, gain=(0.6, np.inf), time_constant=(35, np.inf)))
    assert ["no limit to the gain" in note for note in advice.notes] == [True]
    true = transfer(model_of(Path(70, 4000, 6)).to_plant(), 1)
    assert margins(true, advice.pi.tuning, 1).peak_sensitivity < 2


def test_a_plant_with_no_lag_gets_a_note():
    assert "integral action alone" in tune(model_of(Path(3, 0.05, 16))).notes[0]


def test_a_fast_log_gets_a_slower_period_for_mpc():
    advice = tune(model_of(Path(1.95, 224, 67), dt=0.1))
    assert advice.dt == 0.1 < advice.mpc_dt
    assert advice.mpc.n2 * advice.mpc_dt > 2 * 67


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "saved"), [(60, True), (180, False)])
def test_a_fast_discrete_model_still_gets_a_working_mpc(delay, saved):
    lag = Arx(Lags(y=[1], u=[delay]), [0.99, 0.02], 0.0)
    advice = tune(IdentifiedModel(lag, 0.1, Variable("u"), Variable("y")))
    assert (advice.mpc_plant is advice.plant) == saved
    assert "from a log taken every" in advice.notes[-1]
    mpc = Nepsac(advice.mpc_plant, advice.mpc)
    assert follow(advice.mpc_plant, mpc, advice.mpc_dt, 0.7 * delay)[-1] < 0.03


def test_settings_do_not_depend_on_units():
    plain, scaled = tune(model_of(Path(2, 40, 6))), tune(model_of(Path(2e6, 2400, 360), dt=60))
    assert scaled.pi.tuning.gain == pytest.approx(plain.pi.tuning.gain / 1e6)
    assert scaled.pi.delay_margin == pytest.approx(60 * plain.pi.delay_margin)
    assert scaled.mpc == replace(plain.mpc, move_weight=float(f"{plain.mpc.move_weight}e12"))


def test_what_the_rule_misses_is_said():
    assert not tune(model_of(PATHS["first order"])).notes
    swinging = model_of(PATHS["oscillating"])
    assert "is unstable, so it was raised" in tune(swinging).notes[0]
    forced = tune(swinging, closed_loop_time=5)
    assert not forced.pi.stable
    assert "is unstable" in forced.notes[0]

    rules = TakagiSugeno(
        Lags(y=[1], u=[4]), [[0, 0], [0, 1]], [[1e3, 0.3]] * 2, [[0.9, 0.02], [0.9, 0.3]], [0, 0]
    )
    curved = IdentifiedModel(rules, 1, Variable("u", "", 0.25, 0, 1), Variable("y"))
    notes = " ".join(tune(curved).notes)
    assert "strongly nonlinear" in notes
    assert "the PI loop is unstable" in notes


def test_one_input_of_several(cli, tmp_path):
    model_of(PATHS["first order"], PATHS["negative"]).save(file := tmp_path / "two.json")
    assert "choose one of u, v" in cli("tune", file)[2]
    advice = tune(load_model(file), "v")
    assert advice.pi.tuning == tune(model_of(PATHS["negative"])).pi.tuning
    assert follow(advice.plant, Nepsac(advice.mpc_plant, advice.mpc), advice.mpc_dt, 150)[-1] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two lags", "integrating with a lag"])
def test_the_plotted_loops_recover_though_the_log_ended_at_a_limit(name):
    model = model_of(PATHS[name])
    runs, load_time = simulate_loops(tune(replace(model, input=replace(model.input, high=50))))
    for run in runs.values():
        error = np.abs(run["y"] - run["y_reference"])[run.time > load_time]
        assert error[-1] < 0.1 * error.max()
        assert run["controller"].max() <= 50


@pytest.mark.slow
def test_plot(cli, tmp_path):
    model_of(PATHS["two lags"]).save(file := tmp_path / "model.json")
    status, _, errors = cli("tune", file, "--closed-loop-time", 12, "--plot", tmp_path / "a.svg")
    assert (status, errors) == (0, "")
    assert "<svg" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--closed-loop-time", "0"], "above 0 s"),
        (["--closed-loop-time", "nan"], "must be finite"),
        (["--spans", "100", "0"], "finite and above 0"),
        (["--dt", "5"], "sampled every 2 s"),
        (["--input", "pump"], "choose from: valve"),
        (["--plot", "loop.txt"], "cannot plot"),
    ],
)
def test_refusals(cli, options, message):
    status, text, errors = cli("tune", VERSION_1[0], *options)
    assert (status, text) == (2, "")
    assert message in errors


def test_an_unstable_model_is_refused():
    growing = Arx(Lags(y=[1], u=[1]), [1.05, 0.1], 0.0)
    with pytest.raises(ValueError, match="unstable"):
        tune(IdentifiedModel(growing, 1, Variable("u"), Variable("y")))
