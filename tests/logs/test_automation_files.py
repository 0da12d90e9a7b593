"""What PLCs, historians, Home Assistant, InfluxDB and Arduino sketches write."""

import warnings

import numpy as np
import pandas as pd
import pytest

from loopbook.identification import identify, load_model
from loopbook.logs import read_log
from loopbook.workbench.logs.loading import load_records

T = 5 * np.arange(160)
U = np.repeat([0, 1, 0, 1], 40)
# A lag of 60 s and a gain of 4, sampled exactly.
Y = 20 + 4 * np.convolve(U, np.diff(-np.exp(-T / 60), prepend=-1))[: len(T)]
DATES = pd.Timestamp("2025-06-01 08:00", tz="UTC") + pd.to_timedelta(T, "s")
EPOCH = 1_748_764_800
WIDE = pd.DataFrame({"t (s)": T, "u": U, "y": Y})


@pytest.fixture
def read(tmp_path):
    def run(log, time="t", u="u", y="y", **options):
        text = log if isinstance(log, str) else log.to_csv(index=False)
        (path := tmp_path / "log.csv").write_text(text)
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = read_log(path, [u, y], time=time, inputs=[u], **{"missing": "mend"} | options)
        return found, [str(warning.message) for warning in caught]

    return run


def assert_true(log):
    np.testing.assert_allclose(log.reset_index(), np.c_[T, U, Y])


def layouts(u, y):
    wide = pd.DataFrame({u: U, y: Y, "when": DATES})
    return wide, wide.melt("when", var_name="Tag", value_name="Value")


TAGS = [
    ("ns=2;s=Line1.TIC101.OP", "ns=2;s=Line1.TIC101.PV"),
    (r"\\server\TIC101.OP", r"\\server\Area 1|TIC101.PV"),
    ("[PLC]Program:Main.Tag[3]", "[PLC]Program:Main.Tag[4]"),
    ('"DB1".Valve', '"DB1"."Temp 1"'),
    ("%QW80", "%IW64"),
    ("N7:10", "F8:12"),
    ("plant/line1/valve", "#Level, top"),
]


@pytest.mark.parametrize("tags", TAGS)
@pytest.mark.parametrize("separator", ",;\t")
def test_a_tag_may_hold_any_punctuation(read, tags, separator):
    for layout in layouts(*tags):
        log, notes = read(layout.to_csv(index=False, sep=separator), "when", *tags)
        assert_true(log)
        assert not notes
        assert set(log.attrs["units"].values()) == {""}


@pytest.mark.parametrize("separator", ", ")
def test_quotes_in_a_tag_need_not_be_escaped(read, separator):
    names = ["t(s)", '"DB1".Valve', '"DB1".Temp']
    text = separator.join(names) + "\n" + WIDE.to_csv(index=False, header=False, sep=separator)
    assert_true(read(text, *names)[0])
    assert_true(read(text, "t", "DB1.Valve", "DB1.Temp")[0])


@pytest.mark.slow
@pytest.mark.parametrize("tags", TAGS[:5])
def test_such_a_tag_reaches_a_saved_model_and_its_plant(cli, tmp_path, tags):
    log, saved = tmp_path / "log.csv", tmp_path / "model.json"
    layouts(*tags)[1].to_csv(log, index=False)
    options = "--time", "when", "--input", tags[0], "--output", tags[1], "--save", saved
    assert cli("identify", log, *options)[0] == 0
    assert cli("tune", saved)[0] == 0
    plant = load_model(saved).to_plant()
    (u,), (y,) = plant.inputs, plant.outputs
    assert plant.steady_state(**{u.name: 1})[y] == pytest.approx(24, abs=0.05)


@pytest.mark.parametrize(
    "words", ["False True", "OFF on", "LOW HIGH", "FALSO VERDADERO", "No Sí", "0 TRUE"]
)
@pytest.mark.parametrize("missing", ["refuse", "mend"])
def test_two_states_are_0_and_1(read, words, missing):
    log, notes = read(WIDE.assign(u=np.array(words.split())[U]), missing=missing)
    assert_true(log)
    assert not notes


def test_a_state_that_might_mean_either_is_noted(read):
    log, (note,) = read(WIDE.assign(u=np.where(U, "Open", "Closed")))
    assert_true(log)
    assert "'open' was read as 1" in note


def test_an_input_s_two_states_may_have_any_names(read):
    log, (note,) = read(WIDE.assign(u=np.where(U, "Energised", "Dropped out")))
    assert_true(log)
    assert "'energised' was read as 1" in note


def test_three_states_are_refused(read):
    with pytest.raises(ValueError, match="'high', 'low', 'off' are not just on and off"):
        read(WIDE.assign(u=np.array(["off", "low", "high"])[T % 3]))


def test_among_readings_a_state_is_a_failure(read):
    log, (note,) = read(WIDE.assign(y=np.where(T == 50, "OPEN", Y)))
    assert log["y"][50] == 20
    assert "no number ('OPEN')" in note


def test_a_workbook_s_booleans(tmp_path):
    WIDE.assign(u=U.astype(bool)).to_excel(tmp_path / "log.xlsx", index=False)
    assert_true(read_log(tmp_path / "log.xlsx", ["u", "y"], time="t"))


@pytest.mark.parametrize(("unit", "digits"), [("s", 0), ("ms", 3), ("us", 6), ("ns", 9)])
def test_stamps_since_1970(read, unit, digits):
    stamps = (EPOCH + T) * 10**digits
    table = pd.DataFrame({"t": stamps, "u": U, "y": Y})
    log, notes = read(table)
    assert_true(log)
    assert not notes
    for log, notes in (
        read(table, time_unit=unit),
        read(table.rename(columns={"t": f"t [{unit}]"})),
    ):
        assert_true(log)
        assert not notes


def test_stamps_keep_every_digit(read):
    ticks = 1001 * np.arange(len(T))
    for stamps in (EPOCH * 10**9 + ticks, [f"{EPOCH}.{tick:09}" for tick in ticks]):
        log, _ = read(pd.DataFrame({"t": stamps, "u": U, "y": Y}))
        np.testing.assert_allclose(log.index, ticks / 1e9, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "stamps", "message"),
    [
        ("t", 133_932_384_000_000_000 + T * 10**7, "too large"),  # Windows's 100 ns since 1601
        ("t (ms)", (EPOCH + T) * 10**9, "too large"),
        ("Time_ms", 1e6 * (45809 + T / 86400), "WinCC counts days"),
    ],
)
def test_a_count_in_another_unit_is_refused(read, name, stamps, message):
    with pytest.raises(ValueError, match=f"{message}.*--time-unit"):
        read(pd.DataFrame({name: stamps, "u": U, "y": Y}), name)


@pytest.mark.parametrize(("name", "rate"), [("millis()", 10**3), ("micros", 10**6)])
def test_a_sketch_s_timer_may_turn_over(read, name, rate):
    log, notes = read(pd.DataFrame({name: (T - 300) * rate % 2**32, "u": U, "y": Y}), name)
    assert_true(log.set_axis(log.index - log.index[0]))
    assert not notes


@pytest.mark.parametrize(
    "form",
    [
        "millis:{ms},u:{u},y:{y}",
        "millis: {ms}\tu: {state}\ty: {y}",
        "millis = {ms} u = {u} y = {y}\n",
        "{date:%H:%M:%S}.250 -> u:{u} y:{y}",
    ],
)
def test_a_sketch_s_labelled_values(read, form):
    rows = zip(1000 * T, DATES, U, np.where(U, "HIGH", "LOW"), Y, strict=True)
    lines = [form.format(ms=ms, date=d, u=u, state=state, y=y) for ms, d, u, state, y in rows]
    time = "millis" if "millis" in form else "monitor"
    log, notes = read("\n".join(["Starting", *lines, ""]), time)
    assert_true(log)
    assert not notes
    lines[9] = lines[9].replace("20.0", "20,5")
    with pytest.raises(ValueError, match=r"row \d+, column"):
        read("\n".join(lines), time)


def home_assistant(y):
    """Rows only on change, a tag at a time, and a column that only thermostats fill."""
    log = pd.DataFrame({"sensor.t": y, "switch.h": np.where(U, "on", "off"), "last_changed": DATES})
    log = log.melt("last_changed", var_name="entity_id", value_name="state")
    log = log[(log["state"] != log["state"].shift())][["entity_id", "state", "last_changed"]]
    thermostat = {"entity_id": ["climate.hall"], "state": "heat", "last_changed": DATES[0]}
    return pd.concat([log, pd.DataFrame(thermostat | {"temperature": 21})])


def test_home_assistant_s_silence_is_no_outage(read):
    y = Y.round(2).astype(object)
    y[[70, 71]] = "unavailable", "unknown"
    log, notes = read(home_assistant(y), "last_changed", "switch.h", "sensor.t")
    np.testing.assert_allclose(log.reset_index(), np.c_[T, U, Y], atol=0.02)
    assert len(notes) == 2
    assert "no number ('unavailable')" in notes[0]
    assert "only on change" in notes[1]


def test_an_input_that_outruns_the_rows_is_noted(read):
    fast = pd.DataFrame({"t (s)": np.arange(800), "tag": "u", "value": np.arange(800) % 2})
    _, (note,) = read(pd.concat([fast, pd.DataFrame({"t (s)": T, "tag": "y", "value": Y})]))
    assert "'u' moves more often" in note


def test_influxdb_s_annotated_tables(read):
    text = ""
    for table, (field, values) in enumerate({"u": np.where(U, "true", "false"), "y": Y}.items()):
        text += "#group,false,false,true,false,false,true,true\n"
        text += "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
        text += "#default,_result,,,,,,\n,result,table,_start,_time,_value,_field,_measurement\n"
        for date, value in zip(DATES, values, strict=True):
            text += f",,{table},2025-06-01T00:00:00Z,{date:%FT%T}.123456789Z,{value},{field},rig\n"
        text += "\n"
    log, notes = read(text, "_time")
    assert_true(log)
    assert not notes


@pytest.mark.parametrize(
    ("frame", "time"),
    [
        (WIDE.assign(u=np.where(U, "on", "off")), "t (s)"),
        (WIDE.assign(u=pd.array(U, "boolean"), t=(EPOCH + T) * 10**9), "t"),
        (WIDE.assign(t=DATES).set_index("t"), "t"),
        (WIDE.assign(t=DATES - DATES[0]), "t"),
        (WIDE.assign(t=DATES.astype(str)), "t"),
        (WIDE.assign(**{"t (min)": T / 60}), "t (min)"),
        (layouts("u", "y")[1], "when"),
    ],
)
def test_a_data_frame_is_read_as_its_file_would_be(frame, time):
    notes = []
    (record,) = load_records(frame, ["u"], ["y"], notes, time, None, {})
    np.testing.assert_allclose(np.c_[record.time, record.u, record.y], np.c_[T, U, Y])
    assert not notes


def test_a_silence_that_hides_a_move_is_an_outage(read):
    log = home_assistant(20 + T / 100)
    log, (note,) = read(log.drop(range(50, 90)), "last_changed", "switch.h", "sensor.t")
    assert not log.loc[250:445].notna().any(axis=None)
    assert "split there" in note


@pytest.mark.parametrize(("time", "first"), [("t (sample)", 0), ("t", 45_000)])
def test_a_data_frames_doubtful_time_is_seconds_with_a_note(time, first):
    t = 0.02 * np.arange(200)
    flow = 2 * (1 - np.exp(-np.maximum(t - 0.4, 0) / 0.5))
    log = pd.DataFrame({time: first + t, "valve": 1.0 * (t > 0.39), "flow": flow})
    result = identify(log, "valve", "flow", time=time)
    assert result.model.process[0].time_constant == pytest.approx(0.5, rel=0.02)
    assert sum("seconds were assumed" in note for note in result.notes) == 1
