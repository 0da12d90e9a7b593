"""Files as particular loggers and historians write them."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.optimize import curve_fit

from loopbook.logs import read_log

T = np.arange(200)
U = np.repeat([0.0, 50, 20, 35], 50)
Y = 21 + T / 8
STAMPS = [datetime.datetime(2024, 3, 20, 23, 58) + datetime.timedelta(seconds=int(t)) for t in T]


def lines(form="{t},{u},{y}", u=U, y=Y):
    rows = zip(T, STAMPS, u, y, strict=True)
    return "".join(form.format(t=t, s=s, u=u, y=y) + "\n" for t, s, u, y in rows)


@pytest.fixture
def read(tmp_path):
    def run(text, names=("t", "u", "y"), missing="mend"):
        (path := tmp_path / "log.csv").write_text(text)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            log = read_log(path, names[1:], time=names[0], missing=missing, inputs=names[1:2])
        return log, "\n".join(str(warning.message) for warning in caught)

    return run


def assert_true(log, u=U, dt=1):
    np.testing.assert_allclose(log.reset_index(), np.c_[dt * T, u, Y])


@pytest.mark.parametrize(
    "stamp",
    [
        "{s:%a %b %d %H:%M:%S %Y}",
        "{s:%H:%M:%S %d/%m/%Y}",
        "{s:%Y-%m-%d-%H:%M:%S}.000",
        "DT#{s:%Y-%m-%d-%H:%M:%S}",
        "{s:%H:%M:%S}:250",
        "{s:%Y%m%d%H%M%S}",
        "{t} sec",
    ],
)
def test_spellings_of_time(read, stamp):
    assert_true(read("t,u,y\n" + lines(stamp + ",{u},{y}"))[0])


@pytest.mark.parametrize("separator", ", \t")
def test_the_arduino_monitor_s_stamps(read, separator):
    text = lines("{s:%H:%M:%S}.123 -> " + separator.join(["{t}", "{u}", "{y}"]))
    assert_true(read(text, ("1", "3", "4"))[0])
    assert_true(read("23:57:59.100 -> " + separator.join("tuy") + "\n" + text)[0])


def test_descriptions_with_channel_numbers_and_spelt_units(read):
    head = "t,u,y\nChannel,101,102\nElapsed,Valve,Level\nminutes,percent,metres\n"
    assert_true(read(head + lines())[0], dt=60)


@pytest.mark.parametrize("ending", ["200,35", "Test finished\n", "\n(200 rows affected)\n"])
def test_only_a_last_row_may_be_incomplete(read, ending):
    text = "t,u,y\n" + lines() + ending
    log, notes = read(text)
    assert_true(log)
    assert "the last row is incomplete" in notes
    for refused in ({"text": text, "missing": "refuse"}, {"text": text + "\n201,35,46\n"}):
        with pytest.raises(ValueError, match="has only"):
            read(**refused)


def test_an_input_written_only_when_it_moves(read):
    log, notes = read("t,u,y\n" + lines(u=np.where(T % 50, "", U.astype(str))))
    assert_true(log)
    assert "held until the next" in notes
    for broken in ({"u": np.where(T > 60, "", U.astype(str))}, {"y": np.where(T % 9, "", "1")}):
        with pytest.raises(ValueError, match="of its 200 values are missing"):
            read("t,u,y\n" + lines(**broken))


@pytest.mark.parametrize(
    "u",
    [
        np.repeat([500.0, 999, 500, 400], [20, 4, 100, 76]),
        np.repeat([0.0, -99, 0, 99], [20, 5, 100, 75]),
        np.repeat([0.0, -127, 10, 0], 50),
        np.where(U == 50, 999, 500 + T % 3),
    ],
)
def test_an_input_may_step_to_a_value_that_is_also_a_code(read, u):
    assert_true(read("t,u,y\n" + lines(u=u))[0], u)


@pytest.mark.parametrize("code", [3276.7, -327.68, 6553.5, -7999])
def test_codes_of_scaled_registers(read, code):
    assert_true(read("t,u,y\n" + lines(y=np.where(T == 70, code, Y)))[0])


@pytest.mark.parametrize(("row", "value"), [(0, 85), (70, 0), (199, 4)])
def test_a_dropout_is_named(read, row, value):
    _, notes = read("t,u,y\n" + lines(y=np.where(row == T, value, Y)))
    assert f"row {row + 2}, column 'y': {value} stands apart" in notes


def test_noise_and_fast_responses_are_no_dropouts(read):
    noise = np.random.default_rng(0).normal(size=len(T))
    for y in (U, U + noise, noise, 1 - np.exp(-2 * T), (Y + noise / 4).round()):
        assert "stands apart" not in read("t,u,y\n" + lines(y=y))[1]


def test_a_historian_s_value_and_its_copy_as_text(read):
    text = lines("{s},u,{u},{u},0,192") + lines("{s},y,{y},{y},0,192")
    assert_true(read("t,TagName,Value,vValue,Quality,OPCQuality\n" + text)[0])


def test_a_compressed_output_keeps_its_dead_time(read):
    def response(t, gain, lag, dead_time):
        return gain * (1 - np.exp(-np.maximum(t - 100 - dead_time, 0) / lag))

    corners = np.array([0.0, 120, 143, 172, 215, 290, 480, 900])  # lines within 2 % of the curve
    valve = pd.DataFrame({"tag": "u", "t": [0, 100], "value": [0, 1]})
    level = pd.DataFrame({"tag": "y", "t": corners, "value": response(corners, 2, 60, 20)})
    log, _ = read(pd.concat([valve, level]).to_csv(index=False))
    assert log["u"].idxmax() == 100
    found = curve_fit(response, log.index.to_numpy(), log["y"], [1, 40, 10])[0]
    assert found == pytest.approx([2, 60, 20], rel=0.08)


def test_matlab_s_count_of_days_is_not_taken_for_seconds(tmp_path):
    savemat(path := tmp_path / "log.mat", {"t": 739331 + T / 1440, "y": Y})
    with pytest.raises(ValueError, match="MATLAB's count of days"):
        read_log(path, ["y"], time="t")
    assert read_log(path, ["y"], time="t", time_unit="d").attrs["dt"] == pytest.approx(60)
