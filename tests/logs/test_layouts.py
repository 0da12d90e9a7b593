"""No header, description rows, dates without a year, a row for each tag, and MATLAB files."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from loopbook.logs import LogWarning, read_log
from loopbook.workbench.logs import grids

pytestmark = pytest.mark.filterwarnings("ignore::loopbook.logs.LogWarning")

T = 10.0 * np.arange(120)
U = np.repeat([20.5, 60.5, 35.5], 40)
Y = 20.25 + T / 20
TABLE = pd.DataFrame({"t": T, "u": U, "y": Y})
BODY = TABLE.to_csv(header=False, index=False)
DATES = pd.Timestamp("2024-03-20 23:55") + pd.to_timedelta(T, "s")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def check(path, columns=("u", "y"), time="t", **options):
    log = read_log(path, columns, time=time, **options)
    np.testing.assert_array_equal(log, np.c_[U, Y])
    np.testing.assert_allclose(log.index - log.index[0], T)
    return log


@pytest.mark.slow
@pytest.mark.parametrize("separator", ",;\t| ")
@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("title", ["", "Step test of the heater\n\n"])
@pytest.mark.parametrize("times", [T, DATES], ids=["seconds", "dates"])
def test_columns_by_position(path, separator, mark, title, times):
    body = TABLE.assign(t=times).to_csv(header=False, index=False, sep=separator, decimal=mark)
    path.write_text(title + (body if separator == "," else body.replace('"', "")))
    with pytest.warns(LogWarning, match="numbered from 1"):
        check(path, ["2", "3"], "1")


@pytest.mark.parametrize("header", ["t,u,y\n", "0,1,2\n", "1,2,3\n", "t,u,y\ns,%,m\n"])
def test_a_header_is_no_sample_when_positions_are_given(path, header):
    path.write_text(header + BODY)
    check(path, [2, 3], "1")


def test_no_sample_is_taken_for_the_header(path):
    path.write_text("0,5,6,on\n1,2,3,on\n2,Bad,Bad,Bad\nBad,Bad,Bad,Bad\n4,7,8,on\n5,7,8,on\n")
    np.testing.assert_array_equal(
        read_log(path, ["2", "3"], missing="keep")["2"], [5, 2, np.nan, np.nan, 7, 7]
    )


DESCRIPTIONS = [
    ",REFLUX SETPOINT,OVERHEAD PURITY",
    "Description,2nd stage valve,Error in H/L ratio",
]


@pytest.mark.slow
@pytest.mark.parametrize("count", range(4))
def test_description_rows_in_any_order(path, count):
    for rows in itertools.permutations([",m3/h,mol", *[*DESCRIPTIONS, "Max,100,90"][:count]]):
        path.write_text("\n".join(["t,u,y", *rows, BODY]))
        assert check(path).attrs["units"] == {"u": "m3/h", "y": "mol"}


def test_a_description_is_neither_a_unit_nor_a_name(path):
    path.write_text(f"t,u,y\n{DESCRIPTIONS[0]}\n{BODY}")
    with pytest.warns(LogWarning, match=r"descriptions.*row 2"):
        assert check(path, None).attrs["units"] == {"u": "", "y": ""}


@pytest.mark.slow
@pytest.mark.parametrize(
    "day", ["2023-03-20", "2023-04-30", "2023-12-31", "2023-02-28", "2024-02-28", "2024-02-29"]
)
@pytest.mark.parametrize("form", ["%d/%m", "%m-%d", "%b %d", "%d-%b", "%d.%m.", "%a %b %d"])
def test_dates_without_a_year(path, day, form):
    start = datetime.datetime.fromisoformat(f"{day} 23:55")
    times = [(start + datetime.timedelta(seconds=t)).strftime(f"{form} %H:%M:%S") for t in T]
    TABLE.assign(t=times).to_csv(path, index=False)
    with pytest.warns(LogWarning, match="no year"):
        check(path)


def test_a_date_without_a_year_may_need_its_order(path):
    path.write_text("t,u\n01/02 23:59:59,1\n02/02 00:00:00,2\n")
    with pytest.raises(ValueError, match="--date-order"):
        read_log(path, ["u"], time="t")
    assert read_log(path, ["u"], time="t", date_order="dmy").attrs["dt"] == 1


def tagged():
    wide = TABLE.assign(t=DATES, other=-Y)[["t", "other", "u", "y"]]
    return wide.melt("t", var_name="Tag", value_name="Value")


@pytest.mark.slow
@pytest.mark.parametrize("order", list(itertools.permutations(["t", "Tag", "Value"])))
@pytest.mark.parametrize("rows", ["by tag", "by time", "newest first"])
def test_one_row_for_each_tag_and_time(path, order, rows):
    log = tagged()[list(order)].assign(Quality=192, Unit="m")
    if rows != "by tag":
        log = log.sort_values("t", ascending=rows == "by time")
    log.rename(columns={"Tag": "Punto", "Value": "Dato"}).to_csv(path, index=False)
    assert check(path).attrs["units"] == {"u": "m", "y": "m"}


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), (192, 0), (1, 0), (0, 2**31)])
def test_poor_readings_are_left_out(path, good, bad):
    log = tagged().assign(Quality=good)
    log.loc[[130, 300], ["Value", "Quality"]] = [0, bad]
    log.to_csv(path, index=False)
    with pytest.warns(LogWarning, match="row 302, column 'Quality'"):
        check(path, missing="mend", inputs=["u"])
    with pytest.raises(ValueError, match="no good reading"):
        check(path)


@pytest.mark.parametrize("late", [-3, 0, 3])
@pytest.mark.parametrize("on_change", [False, True])
def test_an_input_on_its_own_clock(path, late, on_change):
    log = tagged()
    log.loc[log["Tag"] == "u", "t"] += pd.Timedelta(seconds=late)
    log[~(log.duplicated(["Tag", "Value"]) & on_change)].to_csv(path, index=False)
    check(path, inputs=["u"])


def test_an_output_logged_on_change_is_held(path):
    coarse = np.repeat(np.arange(40.0), np.tile([1, 1, 2, 8], 10))
    log = TABLE.assign(y=coarse).melt("t")
    log[~log.duplicated(["variable", "value"])].to_csv(path, index=False)
    with pytest.warns(LogWarning, match="only on change"):
        read = read_log(path, ["u", "y"], time="t", inputs=["u"])
    np.testing.assert_array_equal(read, np.c_[U, coarse][:113])


def test_two_early_samples_do_not_make_a_tag_regular(path):
    tagged().drop(range(122, 240)).to_csv(path, index=False)
    assert read_log(path, ["u", "y"], time="t", inputs=["u"])["u"].tolist() == [U[0]] * len(T)


def test_a_regular_tag_that_falls_silent_is_not_held(path):
    tagged().drop(range(150, 190)).to_csv(path, index=False)
    log = read_log(path, ["u", "y"], time="t", missing="mend", inputs=["u"])
    assert np.flatnonzero(log["u"].isna()).tolist() == list(range(31, 70))


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (tagged(), {"columns": ["u", "z"]}, "no tag 'z'; choose from: 'other', 'u', 'y'"),
        (tagged(), {"time": None}, "name its time column"),
        (tagged().assign(Quality="Bad"), {}, "every reading of this tag is marked as poor"),
        (tagged().rename(columns={"Value": "PV"}).assign(RawValue=1), {}, "'PV' or 'RawValue'"),
        (tagged().assign(t=lambda log: log["t"].dt.time), {}, "not logged over the same time"),
    ],
)
def test_doubtful_tags_are_refused(path, log, options, message):
    log.to_csv(path, index=False)
    with pytest.raises(ValueError, match=message):
        check(path, **options)


VECTORS = {"t": T.astype(int), "u": U[:, None], "y": Y, "Ts": 10, "note": "a", "poles": [1, 2]}


@pytest.mark.parametrize(
    ("content", "names", "options"),
    [
        (VECTORS, "t u y", {}),
        (VECTORS, "t u y", {"format": "4"}),
        ({"run": VECTORS}, "t u y", {"do_compression": True}),
        ({"a": {"b": VECTORS}, "c": {"y": -Y}}, "t u a.b.y", {}),
        ({"data": TABLE.to_numpy()}, "1 2 3", {}),
        ({"t": T, "data": np.array([U, Y])}, "t data_1 data_2", {}),
    ],
)
def test_matlab(tmp_path, content, names, options):
    savemat(tmp_path / "log.mat", content, **options)
    time, *columns = names.split()
    check(tmp_path / "log.mat", columns, time)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file" + bytes(500), "7.3.*-v7"),
        (b"MATLAB 5.0 MAT-file" + bytes(50), "cannot read.*-v7"),
        ({"note": "a", "y": 1j * Y}, "no vectors of real numbers"),
        (VECTORS | {"y": Y[1:]}, "differ in length.*'y' has 119"),
        ({"t": T, "u": U, "a": {"y": Y}, "b": {"y": Y}}, "no signal 'y'.*'a.y', 'b.y'"),
    ],
)
def test_matlab_refusals(tmp_path, content, message):
    path = tmp_path / "log.mat"
    path.write_bytes(content) if isinstance(content, bytes) else savemat(path, content)
    with pytest.raises(ValueError, match=message):
        check(path)


def test_the_row_limit_does_not_count_the_header(path, monkeypatch):
    for module in ("grids", "body"):
        monkeypatch.setattr(f"loopbook.workbench.logs.{module}.MAX_ROWS", len(T))
    path.write_text(f"A title\nt,u,y\ns,%,m\n{BODY}\n")
    check(path)
    path.write_text(f"t,u,y\n{BODY}1200,1,1")
    with pytest.raises(ValueError, match=f"limit of {grids.MAX_ROWS} rows"):
        check(path)
