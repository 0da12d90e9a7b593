import numpy as np
import pandas as pd
import pytest

from loopbook import Scenario, simulate
from loopbook.control import Pid, PidTuning
from loopbook.control.data_driven.historian import Historian
from loopbook.control.data_driven.offset_free import OffsetFree, OffsetFreeTuning
from loopbook.logs import read_log
from loopbook.studies import load_study
from loopbook.tutorials.explorers.own_plant import TANK

COLUMNS = ["level", "inflow", "pump", "level_reference"]


def scenario(reference):
    return Scenario(dt=10, steps=150, start=TANK.steady_state(), reference={"level": reference})


def control(log):
    historian = Historian(
        log,
        states=["level", "inflow"],
        inputs=["pump"],
        references={"level": "level_reference"},
        trajectory="batch",
    )
    return simulate(TANK, OffsetFree(historian, OffsetFreeTuning(neighbours=300)), scenario(32.5))


def test_a_historian_file_drives_a_controller_as_the_data_in_memory_do(tmp_path):
    pid = Pid(PidTuning(gain=3, integral_time=200))
    runs = {f"B{r}": simulate(TANK, pid, scenario(r)).to_frame()[COLUMNS] for r in (24, 27, 31, 35)}
    log = pd.concat(runs, names=["batch"]).reset_index()
    log.rename(columns=str.upper).to_csv(
        tmp_path / "h.csv", sep=";", decimal=",", encoding="utf-16"
    )

    read = read_log(tmp_path / "h.csv", COLUMNS, time="time", trajectory="batch")
    assert read.attrs["dt"] == 10
    run = control(read)
    assert run["level"][-1] == pytest.approx(32.5, abs=0.05)
    np.testing.assert_allclose(run["pump"], control(log)["pump"])
    with pytest.raises(ValueError, match=r"row 152.*backwards"):
        read_log(tmp_path / "h.csv", COLUMNS, time="time")


def test_what_simulate_writes_reads_back(cli, tmp_path):
    assert cli("simulate", "evaporator", "--csv", tmp_path / "run.csv")[0] == 0
    expected = load_study("evaporator").simulate().to_frame()
    log = read_log(tmp_path / "run.csv", time="time")
    pd.testing.assert_frame_equal(log, expected, check_dtype=False)


def test_reading_everything_keeps_words_and_empty_cells(tmp_path):
    (tmp_path / "log.csv").write_text("u,mode,lab\n1,auto,\n2,manual,7.5\n")
    log = read_log(tmp_path / "log.csv")
    assert log["mode"].tolist() == ["auto", "manual"]
    np.testing.assert_array_equal(log["lab"], [np.nan, 7.5])


@pytest.mark.filterwarnings("ignore::loopbook.logs.LogWarning")
def test_no_candidate_spans_a_long_gap(tmp_path):
    time = np.r_[0:40, 500:540]
    pd.DataFrame({"t": time, "x": time, "u": -time, "r": 1}).to_csv(tmp_path / "h.csv", index=False)
    log = read_log(tmp_path / "h.csv", ["x", "u", "r"], time="t", missing="mend")
    roles = {"states": ["x"], "inputs": ["u"], "references": {"x": "r"}}
    with pytest.raises(ValueError, match="missing='split'"):
        Historian(log, **roles)
    starts = Historian(log, **roles, missing="split").candidates(0, 9)
    assert log.index[starts].tolist() == [*range(31), *range(500, 531)]
