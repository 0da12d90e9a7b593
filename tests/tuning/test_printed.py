"""What `identify` and `tune` show on a terminal, read and typed in as a user would."""

import io
import re
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.signal import cont2discrete, lfilter

from loopbook import Variable
from loopbook.cli import main
from loopbook.control import tune
from loopbook.identification import IdentifiedModel, identify, load_model
from loopbook.views import plot_residuals
from loopbook.workbench.identify import workflow
from loopbook.workbench.identify.process import Path, ProcessModel
from loopbook.workbench.identify.response import QUANTITIES

DT = 2.0
PATHS = {
    "heater": Path(0.7, 80, 12),
    "cooler": Path(-3, 80, 12),
    "two lags": Path(40, 120, 8, inertia=2000),
    "drain": Path(-0.01, 20, 8, integrating=True),
}
NUMBER = r"-?\d[\d.]*(?:e[-+]\d+)?"


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.fixture
def screen(monkeypatch):
    """Run the command with both streams on one terminal that knows only ASCII; gives its lines."""

    def run(*arguments):
        shown = Terminal(io.BytesIO(), "ascii", "backslashreplace", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", shown)
            patch.setattr(sys, "stderr", shown)
            assert main([str(argument) for argument in arguments]) == 0
        # A progress bar wipes itself, and leaves the cursor at the start of its line.
        text = shown.buffer.getvalue().decode().rpartition("\r")[2]
        assert "\\" not in text
        assert max(map(len, text.splitlines())) < 80
        return text.splitlines()

    return run


def saved(folder, path, **known):
    source, output = Variable("valve", "%", 50, 0, 100), Variable("temperature", "K")
    model = IdentifiedModel(ProcessModel((path,), (50.0,), 20.0), DT, source, output, **known)
    model.save(folder / "model.json")
    return folder / "model.json"


def table(lines):
    """Each controller's settings, by the headings above them."""
    headings = [h for h in re.split(r"\s{2,}", lines[1].strip()) if h != "or"]
    rows = [line.split() for line in lines[:10] if re.match(r"  PID? ", line)]
    return {name: dict(zip(headings, map(float, cells), strict=True)) for name, *cells in rows}


def closed_loop(path, error, kp, ki, kd):
    """The output after a unit step in the set point, with the plant sampled by SciPy."""
    poles = np.trim_zeros([path.inertia, path.lag, 1], "f") + [0] * path.integrating
    num, den, _ = cont2discrete(([path.gain], poles), DT)
    num = np.append(np.zeros(round(path.dead_time / DT)), num)
    u, total, last = np.zeros(400), 0.0, 0.0
    for k in range(len(u)):
        e = error(1.0, lfilter(num, den, u)[k])
        total += e * DT
        u[k], last = kp * e + ki * total + kd * (e - last) / DT, e
    return lfilter(num, den, u)


def on_a_controller(text, row):
    """Standard form, in % of spans of 100 and 250, with a band, minutes and an action switch."""
    sign = {"reverse": 1, "direct": -1}[re.search(r"(\w+) action", text)[1]]
    gain = 100 / row["band (%)"]
    assert gain == pytest.approx(row["Kc (%/%)"], rel=0.01)
    ti, td = 60 * row["Ti (min)"], 60 * row["Td (min)"]
    return lambda sp, pv: sign * (sp - pv) / 250 * 100, gain, gain / ti, gain * td


def in_a_sketch(text, row):
    error = eval("lambda setpoint, measured: " + re.search(r"e = (.*);", text)[1])
    return error, row["Kp"], row["Ki (1/s)"], row["Kd (s)"]


def with_arduinos_library(text, row):
    """It takes the set point minus the reading, and negates the gains for REVERSE."""
    sign = {"DIRECT": 1, "REVERSE": -1}[re.search(r"Arduino's PID +(\w+)", text)[1]]
    return lambda sp, pv: sp - pv, *(sign * row[k] for k in ("Kp", "Ki (1/s)", "Kd (s)"))


@pytest.mark.parametrize("name", PATHS)
def test_the_first_ten_lines_close_the_loop_however_they_are_typed_in(name, screen, tmp_path):
    file = saved(tmp_path, PATHS[name])
    lines = screen("tune", file, "--minutes", "--spans", 100, 250)[:10]
    advice, rows = tune(load_model(file)), table(lines)
    assert list(rows) == (["PI"] if name in ("heater", "cooler") else ["PI", "PID"])
    for controller, row in rows.items():
        assert min(row.values()) >= 0
        t = getattr(advice, controller.lower()).tuning
        gains = t.gain, t.gain / t.integral_time, t.gain * t.derivative_time
        meant = closed_loop(PATHS[name], lambda sp, pv: sp - pv, *gains)
        assert meant[-20:] == pytest.approx(1, abs=0.01)
        for way in (on_a_controller, in_a_sketch, with_arduinos_library):
            typed = closed_loop(PATHS[name], *way("\n".join(lines), row))
            assert typed == pytest.approx(meant, abs=0.01)


def test_plain_settings_are_the_rule_by_hand(screen, tmp_path):
    lines = screen("tune", saved(tmp_path, PATHS["cooler"]))
    kc = 80 / (3 * 2 * (12 + DT / 2))
    expected = {"Kc": kc, "Ti (s)": 80, "Td (s)": 0, "Kp": kc, "Ki (1/s)": kc / 80, "Kd (s)": 0}
    assert table(lines) == {"PI": pytest.approx(expected, rel=0.005)}
    assert "% per K" in lines[3]
    assert "valve rises as temperature rises" in lines[5]


def test_settings_are_vouched_for_only_against_known_intervals(screen, tmp_path):
    close = {"uncertainty": (dict.fromkeys(QUANTITIES, 0.05),)}
    for known in ({}, close):
        lines = screen("tune", saved(tmp_path, PATHS["heater"], **known))
        assert any("They hold" in line for line in lines[:10]) == bool(known)


def test_settings_not_to_be_used_say_so_first_and_once(screen, tmp_path):
    unsure = {"uncertainty": (dict.fromkeys(QUANTITIES, 1.0),)}
    for known, options in ((unsure, ()), ({}, ("--closed-loop-time", 5))):
        path = PATHS["heater"] if known else Path(1, 8, 4, inertia=400)
        lines = screen("tune", saved(tmp_path, path, **known), *options)
        assert "Do not use" in " ".join(" ".join(lines[:2]).split())
        assert " ".join(" ".join(lines).split()).count("Do not use") == 1
        assert not any("They hold" in line for line in lines)


def test_a_note_follows_the_settings_which_point_to_it(screen, tmp_path):
    lines = screen("tune", saved(tmp_path, Path(1, 60, 2, inertia=800, lead=-50)))
    assert lines[0].startswith("Settings")
    assert any("warning below" in line for line in lines[:10])
    assert any(line.startswith("loopbook: warning") for line in lines[10:])


@pytest.fixture(scope="module")
def step():
    """A gain of 2, a lag of 20 s and a dead time of 6 s."""
    t = DT * np.arange(160)
    y = 20 + 20 * -np.expm1(-np.maximum(t - 46, 0) / 20)
    y += np.random.default_rng(0).normal(0, 0.1, len(t))
    log = pd.DataFrame({"valve (%)": 30 + 10.0 * (t >= 40), "level (cm)": y})
    return log, identify(log, "valve (%)", "level (cm)", dt=DT)


@pytest.fixture
def identified(screen, monkeypatch):
    def show(result, *options):
        monkeypatch.setattr(workflow, "identify", lambda *given, **named: result)
        return screen("identify", "log.csv", "--input", "u", "--output", "level", *options)

    return show


def quantity(lines, name):
    (line,) = (line for line in lines[:10] if line.startswith(f"  {name}"))
    return line


def test_the_answer_comes_first_and_the_models_on_request(step, identified):
    result = replace(step[1], notes=("A sample is missing. " * 5,))
    lines = identified(result)
    assert lines[0].startswith(f"Verdict: good, with a fit of {result.fit:.1f} %.")
    for name, true in (("gain", 2), ("time constant", 20), ("dead time", 6)):
        value, *ends = map(float, re.findall(NUMBER, quantity(lines, name)))
        assert value == pytest.approx(true, rel=0.05)
        interval = result.model.process[0].interval(name.replace(" ", "_"))
        assert ends == pytest.approx(interval, rel=0.005)
    assert lines[-2].startswith("loopbook: warning: A sample")
    assert "volterra" not in "".join(lines)
    assert "volterra" in "".join(identified(result, "--models"))


def test_the_reason_for_a_verdict_is_given_once(step, identified):
    lines = identified(replace(step[1], verdict="poor", reason="Too short.", notes=("Too short.",)))
    assert "poor" in lines[0]
    assert "".join(lines).count("Too short.") == 1


@pytest.mark.parametrize(
    ("ends", "shown"),
    [
        ((1.9, 1490.0), "(1.9 to 1490)"),
        ((1.9993, 2.0012), "(1.999 to 2.001)"),
        ((1.5, np.inf), "(1.5 or beyond)"),
        ((-np.inf, 3.0), "(not fixed by the log)"),
    ],
)
def test_intervals_may_be_lopsided_tight_or_open(step, identified, ends, shown):
    result = step[1]
    model = replace(result.model, intervals=(dict.fromkeys(QUANTITIES, ends),))
    models = {result.best: replace(result.models[result.best], model=model)}
    assert quantity(identified(replace(result, models=models)), "gain").endswith(shown)


def test_the_plot_shows_every_row_the_part_held_out_and_a_wild_reading(step):
    log, result = step
    wild = np.arange(len(log)) == 70
    (whole,) = result.logs
    spiked = replace(whole, y=np.where(wild, 9999, whole.y), wild=wild)
    top, _, below = plot_residuals(replace(result, logs=(whole, spiked)))
    measured, model = top.lines[:2]
    np.testing.assert_array_equal(measured.get_ydata(), log["level (cm)"])
    np.testing.assert_allclose(model.get_ydata(), log["level (cm)"], atol=0.5)
    np.testing.assert_array_equal(below.lines[0].get_ydata(), log["valve (%)"])
    corners = (
        shade.get_patch_transform().transform(shade.get_path().vertices) for shade in top.patches
    )
    assert [points[:, 0].min() for points in corners] == [120 * DT, (160 + 120) * DT]
    (cross,) = (line for line in top.lines if line.get_label().startswith("wild"))
    assert cross.get_xydata().tolist() == [[(160 + 70) * DT, top.get_ylim()[1]]]
    assert top.get_ylim()[1] < 45
    plt.close()
