"""Damaged copies of one known log must come back as that log, with a note of what was done."""

import warnings

import numpy as np
import pandas as pd
import pytest

from loopbook.logs import LogWarning, read_log
from loopbook.workbench.logs.codes import find_codes
from loopbook.workbench.logs.loading import load_records

T = 2.0 * np.arange(200)
U = np.repeat([20.0, 60, 35, 80], 50)
Y = 20 + T / 8  # a straight line, so that interpolation is exact
CLEAN = pd.DataFrame({"t": T, "u": U, "y": Y})


@pytest.fixture(params=["file", "DataFrame"])
def load(request, tmp_path):
    def run(log, time="t", **reading):
        if request.param == "file":
            log.to_csv(tmp_path / "log.csv", index=False)
            log = tmp_path / "log.csv"
        notes = []
        with warnings.catch_warnings(action="error"):
            records = load_records(log, ["u"], ["y"], notes, time, 2, reading)
        return [record._replace(y=record.y[:, 0]) for record in records], "\n".join(notes)

    return run


def assert_whole(records):
    (record,) = records
    np.testing.assert_array_equal(record.u[:, 0], U)
    np.testing.assert_allclose(record.y, Y)
    assert (record.period, record.even) == (2, True)


def spoilt(column, rows, value):
    log = CLEAN.astype({column: object})
    log.loc[rows, column] = value
    return log


def test_a_clean_log_is_left_alone(load):
    records, notes = load(CLEAN, time_unit="s")
    assert_whole(records)
    assert not notes


@pytest.mark.parametrize("lost", [[7], [49], [3, 9, 10, 11, 120], range(60, 80), range(1, 199, 6)])
def test_missed_samples_are_filled_and_steps_stay_put(load, lost):
    records, notes = load(CLEAN.drop(lost))
    assert_whole(records)
    assert f": {len(lost)} sample" in notes


def test_a_step_in_a_brief_gap_is_not_smeared(load):
    (record,), notes = load(CLEAN.drop([49, 50]))
    assert record.u[48:52, 0].tolist() == [20, 20, 20, 60]
    assert "'u' moved during the gap" in notes


@pytest.mark.parametrize("lost", [range(46, 54), range(60, 99)], ids=["hides a step", "long"])
def test_other_gaps_split_the_log(load, lost):
    for log, time in [(CLEAN.drop(lost), "t"), (spoilt("u", lost, np.nan), None)]:
        records, notes = load(log, time)
        assert [record.part for record in records] == [0, 1]
        np.testing.assert_array_equal(records[0].y, Y[: lost[0]])
        np.testing.assert_array_equal(records[1].y, Y[lost[-1] + 1 :])
        assert "split there into 2 records" in notes


def test_a_short_piece_is_dropped(load):
    (record,), notes = load(CLEAN.assign(t=T + 1e6 * (T > 19)))
    np.testing.assert_array_equal(record.y, Y[10:])
    assert (record.period, record.part) == (2, 1)
    assert "1 of the 2 records had under 20 rows" in notes


def test_of_an_instant_logged_twice_the_last_row_counts(load):
    early = CLEAN.loc[[50, 100]].assign(u=U[[49, 99]])
    for extra in (early, CLEAN.loc[[0, 9, 9, 199]], CLEAN):
        log = pd.concat([extra, CLEAN]).sort_values("t", kind="stable")
        records, notes = load(log, time_unit="s")
        assert_whole(records)
        assert not notes


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (CLEAN.drop(7), "1 sample missed before row"),
        (CLEAN.drop([49, 50]), "and filled in; 'u' moved during the gap"),
        (CLEAN.drop(range(46, 54)), "split there"),
        (spoilt("y", [7], "Bad"), "filled in"),
        (spoilt("y", [7], -9999), "filled in"),
        (pd.concat([CLEAN[:8], CLEAN[7:8].assign(y=Y[7] + 0.1), CLEAN[7:]]), "logged again"),
        (CLEAN.assign(t=T + 6 * np.sin(T / 16)), "resampled"),
    ],
)
def test_one_event_gets_one_note(load, log, said):
    records, notes = load(log, time_unit="s")
    notes = notes.splitlines()
    records[0]._replace(y=records[0].y[:, None]).on_grid(2, notes)
    (note,) = notes
    assert said in note


def test_a_step_at_the_first_instant_is_kept(load):
    (record,), notes = load(pd.concat([CLEAN[:1].assign(u=0), CLEAN]), time_unit="s")
    assert not notes
    assert record.u[:3, 0].tolist() == [0, 20, 20]
    assert record.time[:3].tolist() == [-2, 0, 2]


@pytest.mark.slow
@pytest.mark.parametrize("column", ["u", "y"])
@pytest.mark.parametrize("rows", [[70], [70, 71, 72, 130], range(110, 125)])
@pytest.mark.parametrize(
    "code", [-9999, -999, 9999, -999.25, -32768, 65535, 1e30, -3.4e38, "Bad", "I/O Timeout", ""]
)
def test_failed_readings_are_left_out(load, column, rows, code):
    records, notes = load(spoilt(column, rows, code))
    assert_whole(records)
    assert f"column '{column}': " in notes
    assert "left out" in notes


def test_failed_readings_at_the_ends_shorten_the_log(load):
    (record,), _ = load(spoilt("y", [0, 1, 199], -9999))
    np.testing.assert_array_equal(record.y, Y[2:199])


@pytest.mark.parametrize(
    "signal",
    [
        np.arange(9900.0, 10000),
        np.arange(-1100.0, -900),
        np.where(T == 50, 9999, 9900 + np.sin(T)),
        np.repeat([0.0, 999], 50),
        np.repeat([0.0, 100, 999, 50], 50),
        np.repeat([2000.0, 9999, 5000], 50),
        np.minimum(1000 * T, 32767),
        np.repeat([0.0, -999, 500, 999], 50),
        1e30 * Y,
    ],
)
def test_true_values_stay(signal):
    assert not find_codes(signal)[0].any()


def ramp(low, high):
    return np.linspace(low, high, 100)


def step(before, after):
    return np.repeat([before, after], 50).astype(float)


ONE, FIVE, SIX = [70], range(70, 75), range(70, 76)
NINE, TEN = range(5, 95, 10), range(5, 100, 10)
# The column, then a signal, rows and a code just past a threshold, and the same just short of it.
THRESHOLDS = {
    "3 steps": ("y", (step(6001, 7000), ONE, 9999), (step(6000, 7000), ONE, 9999)),
    "a tenth of the code": ("y", (step(8998, 8999), ONE, 9999), (step(8999, 9000), ONE, 9999)),
    "a brief negative": ("y", (step(0, 3000), ONE, -99), (step(-1, 3000), ONE, -99)),
    "5 rows": ("y", (ramp(0, 1000), FIVE, 9999), (ramp(0, 1000), SIX, 9999)),
    "the others vary": ("y", (step(20, 21), ONE, 9999), (step(20, 20), ONE, 9999)),
    "outside the range": ("y", (ramp(0, 998), [5], 999), (ramp(0, 1000), [5], 999)),
    "10 ranges": ("y", (ramp(0, 908), SIX, 9999), (ramp(0, 910), SIX, 9999)),
    "2 ranges": ("y", (ramp(0, 499), SIX, -999), (ramp(0, 500), SIX, -999)),
    "20 times": ("u", (ramp(0, 499), SIX, 9999), (ramp(0, 500), SIX, 9999)),
    "3 times": ("u", (ramp(0, 3332), ONE, 9999), (ramp(0, 3334), ONE, 9999)),
    "a tenth of the rows": ("u", (ramp(0, 1000), NINE, 9999), (ramp(0, 1000), TEN, 9999)),
    "-999 or below": ("u", (ramp(0, 100), SIX, -999), (ramp(0, 100), SIX, -655.35)),
    "1e15": ("y", (ramp(1, 2), ONE, 1e15), (ramp(1, 2), ONE, 0.99e15)),
    "1e9 times": ("y", (step(0.99e6, 2e6), ONE, 1e15), (step(1.01e6, 2e6), ONE, 1e15)),
    "the first decile": ("y", (ramp(0.88e6, 2e6), ONE, 1e15), (ramp(0.89e6, 2e6), ONE, 1e15)),
}


@pytest.mark.parametrize("threshold", THRESHOLDS)
@pytest.mark.parametrize("discarded", [True, False])
def test_a_reading_is_discarded_only_past_each_stated_threshold(tmp_path, threshold, discarded):
    column, past, short = THRESHOLDS[threshold]
    signal, rows, code = past if discarded else short
    log = pd.DataFrame({"u": ramp(0, 1), "y": ramp(0, 1), column: signal})
    log.loc[rows, column] = code
    log.to_csv(tmp_path / "log.csv", index=False)
    with warnings.catch_warnings(record=True, action="always") as notes:
        read = read_log(tmp_path / "log.csv", ["u", "y"], missing="mend", inputs=["u"])
    assert (read[column] == code).sum() == (0 if discarded else len(rows))
    assert any("taken as a code" in str(note.message) for note in notes) == discarded


def test_a_negative_code_is_found_among_large_positive_steps():
    speed = np.where(T == 20, -999, np.repeat([0.0, 1500, 700, 3000], 50))
    assert np.flatnonzero(find_codes(speed)[0]).tolist() == [10]


def test_suspects_that_are_kept_are_named(tmp_path):
    for value, missing in [(-9999, "refuse"), (123456, "mend")]:
        spoilt("y", [5, 6], value).to_csv(tmp_path / "log.csv", index=False)
        with pytest.warns(LogWarning, match=f"rows 7 and 8, column 'y': {value} .* kept"):
            assert read_log(tmp_path / "log.csv", ["y"], missing=missing)["y"][5] == value


@pytest.mark.parametrize(("unit", "seconds"), [("ms", 1e-3), ("min", 60), ("h", 3600)])
def test_the_time_unit_can_be_named(load, unit, seconds):
    records, notes = load(CLEAN.assign(t=T / seconds), time_unit=unit)
    assert_whole(records)
    assert not notes


def test_seconds_are_doubted_only_if_they_step_like_milliseconds(load):
    assert not load(CLEAN)[1]
    note = load(CLEAN.assign(t=500 * T))[1]
    assert "seconds were assumed; if not, pass --time-unit ms" in note


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (CLEAN.assign(t=T // 8), {}, "repeats.*more digits"),
        (CLEAN.assign(t=0), {}, "repeats"),
        (CLEAN[::-1], {}, "backwards"),
        (CLEAN.assign(t=np.where(T < 250, T, 10 * T - 2250)), {}, "one period"),
        (spoilt("y", [9], "21.5 V"), {}, "'21.5 V' is not a finite number"),
        (CLEAN.assign(u="auto"), {}, "'auto' is not a finite number"),
        (CLEAN.assign(t=T + 1e4 * (T // 20)), {}, "too few rows between gaps: 10"),
        (CLEAN, {"time_unit": "weeks"}, "not a unit"),
        (CLEAN, {"time": None, "time_unit": "min"}, "needs a time column"),
    ],
)
def test_what_cannot_be_mended_is_refused(load, log, options, message):
    with pytest.raises(ValueError, match=message):
        load(log, **options)


def test_several_columns_are_mended_together():
    log = CLEAN.assign(v=-U, z=-Y).drop([5, 6])
    (table,) = load_records(log, ["u", "v"], ["y", "z"], [], "t", None, {})
    np.testing.assert_allclose(np.c_[table.u, table.y], np.c_[U, -U, Y, -Y])
