"""The files in version_1 and version_2 stand for those that readers have saved. Never edit them."""

import json
import math
from pathlib import Path

import pytest

from loopbook import Plant, Scenario, Variable, simulate
from loopbook.control import MpcTuning, Nepsac, NepsacTuning, Nmpc
from loopbook.control.volterra.controller import VolterraMpc, VolterraTuning
from loopbook.workbench.identify.storage import identifier, load_model

SAVED = Path(__file__).with_name("version_1")
# The steady output with the valve at 1, worked out from each file's numbers.
FULLY_OPEN = {"arx": 2.25, "takagi-sugeno": 2 + 1 / (1 + math.exp(-2)), "volterra": 2.7}
EVERY_FAMILY = pytest.mark.parametrize("family", FULLY_OPEN)
REAL = Plant(
    states=[Variable("x", nominal=1.5)],
    inputs=[Variable("opening", nominal=0.5)],
    equations=lambda v: {"x": 0.75 * v.x + 0.75 * v.opening},
    outputs=["x"],
    sample_time=2,
)


@EVERY_FAMILY
def test_version_1_keeps_its_meaning(family):
    plant = load_model(SAVED / f"{family}.json").to_plant()
    level = simulate(plant, {"valve": 1}, Scenario(dt=2, steps=150))["level"]
    assert (level[0], level[-1]) == pytest.approx((1.5, FULLY_OPEN[family]))


def test_version_1_gives_its_first_order_numbers():
    (found,) = load_model(SAVED / "arx.json").process
    numbers = (found.gain, found.time_constant, found.dead_time)
    assert numbers == pytest.approx((0.4 / 0.2, -2 / math.log(0.8), 2))
    assert math.isnan(found.gain_uncertainty)


def test_version_2_keeps_its_meaning(tmp_path):
    path = SAVED.with_name("version_2") / "process.json"
    model = load_model(path)
    valve, drain = model.process
    assert (valve.first_time_constant, valve.second_time_constant, valve.pure_dead_time) == (
        8,
        2,
        3,
    )
    assert (valve.gain_uncertainty, drain.gain_uncertainty) == (0.1, math.inf)
    assert valve.interval("gain") == pytest.approx((valve.gain - 0.1, valve.gain + 0.1))
    assert drain.interval("gain") == (-math.inf, math.inf)
    assert drain.interval("dead_time") == (0, 0.2)  # a time is never negative
    level = simulate(model.to_plant(), {"valve": 1, "drain": 0}, Scenario(dt=2, steps=150))["level"]
    assert (level[0], level[1], level[-1]) == pytest.approx((1.5, 2.5 - math.exp(-1 / 3), 3.5))
    model.save(tmp_path / "copy.json")
    assert json.loads(path.read_text()) == json.loads((tmp_path / "copy.json").read_text())


@EVERY_FAMILY
def test_saving_loses_nothing(family, tmp_path):
    load_model(SAVED / f"{family}.json").save(tmp_path / "copy.json")
    paths = (SAVED / f"{family}.json", tmp_path / "copy.json")
    assert json.loads(paths[0].read_text()) == json.loads(paths[1].read_text())


@EVERY_FAMILY
def test_a_loaded_model_controls_another_plant_without_offset(family):
    model = load_model(SAVED / f"{family}.json")
    controllers = [Nepsac(model.to_plant(), NepsacTuning()), Nmpc(model.to_plant(), MpcTuning())]
    if family == "volterra":
        controllers.append(VolterraMpc(model.equations, VolterraTuning(move_weight=20)))
    for controller in controllers:
        run = simulate(REAL, controller, Scenario(dt=2, steps=90, reference={"x": 1.8}))
        assert run["x"][-1] == pytest.approx(1.8, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3.*upgrade"),
        ("loopbook-model", "other", "not a saved model"),
        ('"offset"', '"bias"', "damaged: 'offset' is missing"),
        ('"arx"', '"neural"', "damaged: 'neural'"),
        ("0.8", "NaN", "damaged: coefficients"),
        ("2.0", '"soon"', "damaged"),
        ("}\n}", "", "valid JSON"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text((SAVED / "arx.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=rf"m\.json.*{message}"):
        load_model(tmp_path / "m.json")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(path, text, encoding):
        path.write_bytes(text[:10].encode())
        raise OSError("no space left")

    (tmp_path / "m.json").write_text("old")
    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        load_model(SAVED / "arx.json").save(tmp_path / "m.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_column_names_become_variable_names():
    names = ["Válvula 1 (%)", "FIC-101.PV", "3", "in", "温度"]
    assert [identifier(name, "u") for name in names] == ["Valvula_1", "FIC_101_PV", "u", "u", "u"]
    assert identifier("[PLC]Program:Main.Tag[3] (bar)", "u") == "PLC_Program_Main_Tag_3"


def test_version_2_may_hold_lopsided_intervals_and_faults(tmp_path):
    path = SAVED.with_name("version_2") / "judged.json"
    model = load_model(path)
    valve, drain = model.process
    assert valve.interval("gain") == pytest.approx((valve.gain - 0.05, valve.gain + 0.1))
    assert drain.interval("gain") == (-math.inf, math.inf)
    assert model.faults == ("", "The log does not fix the gain.")
    model.save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(path.read_text())
