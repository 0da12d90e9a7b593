"""What is damaged or ambiguous gets a message with the file, the place and the remedy."""

import contextlib
import zipfile

import numpy as np
import pytest

from loopbook.logs import read_log
from loopbook.workbench.logs import grids

GOOD = "t,u,y\n" + "".join(f"{k},{k % 3}.5,{k}.25\n" for k in range(12))
MIDNIGHT = "t,u,y\n01/02/2024 23:59:59,1,2\n02/02/2024 00:00:00,2,3\n"
THOUSANDS = "t;u;y\n0;1;987\n1;2;1.234\n"


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "plant.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, ["u", "y"], **{"time": "t"} | options)

    return run


def with_row_6(row):
    return GOOD.replace("4,1.5,4.25\n", row)


DAMAGE = {
    "empty cell": (with_row_6("4,,4.25\n"), "row 6, column 'u': the value is missing.*split"),
    "word": (with_row_6("4,1.5,Bad\n"), "row 6, column 'y': 'Bad' is not"),
    "nan": (with_row_6("4,NaN,1\n"), "row 6, column 'u'"),
    "overflow": (with_row_6("4,1e999,1\n"), "row 6, column 'u'"),
    "underscore": (with_row_6("4,1_0,1\n"), "row 6, column 'u'"),
    "first row bad": (GOOD.replace("0,0.5,0.25", "#N/A,#N/A,#N/A"), "row 2, column 'u'"),
    "first row with units": (GOOD.replace("0,0.5,0.25", "0 s,2V,3V"), "row 2, column 'u'"),
    "short row": (with_row_6("4,4.25\n"), "row 6 has only 2 of the 3"),
    "bare decimal comma": (with_row_6("4,1,5,4.25\n"), "row 6 has 4 cells.*semicolons"),
    "shifted by spaces": ("t u y z\n0 1 2 3\n1 2 3\n2 1 2 3\n", "row 3 has only 3 of the 4"),
    "open quote": (with_row_6('4,1.5,"4.25\n'), "row 6: a quotation mark"),
    "swallowed rows": ('t,u,y,n\n0,1,2,"a\n1,2,3,b\n2,1,2,c"\n', "row 2: a quotation mark"),
    "gap": (with_row_6(""), "row 6, column 't': a gap of 2 s.*split"),
    "backwards": (with_row_6("2.5,1,1\n"), "row 6, column 't': time runs backwards.*sort"),
    "clock set back": ("t,u,y\n02:59:59,1,2\n02:00:00,2,3\n", "row 3.*backwards"),
    "repeated time": (with_row_6("3,1,1\n"), "row 6, column 't'.*repeats"),
    "missing time": (with_row_6(",1,1\n"), "row 6, column 't'"),
    "period changes": (GOOD + "11.2,1,1\n11.4,1,1\n", "row 14.*period changes"),
    "day or month": (MIDNIGHT, "row 3, column 't'.*day or the month.*--date-order dmy"),
    "no such date": (MIDNIGHT.replace("02/02", "30/02"), "row 3.*not a date"),
    "serial dates": ("t,u,y\n45363.5,1,2\n45363.5001,2,3\n", r"row 2.*days.*'t \(d\)'"),
    "unknown unit": (GOOD.replace("t,", "t (weeks),"), "column 't .weeks.'.*not a unit"),
    "thousands": (THOUSANDS, "row 3, column 'y'.*decimals or thousands.*--decimal"),
    "two marks": ("t;u;y\n0;0,5;1\n1;1.234;2\n", "row 3, column 'u'.*one decimal mark"),
    "total": (GOOD + "Total,18,69\n", "row 14.*summary.*delete"),
    "no column": (GOOD.replace("y", "level"), "no column 'y'; choose from: 't', 'u', 'level'"),
    "twins": ("t,u,y,y\n0,1,2,3\n1,2,3,4\n", "could be columns 3.*and 4.*rename"),
    "no header": (GOOD[6:], "no row of column names"),
    "header only": ("t,u,y\n", "too few rows"),
    "one row": ("t,u,y\n0,1,2\n", "too few rows"),
    "empty": (" \n", "is empty"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 256)), "not text"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "old.*Excel.*xlsx"),
    "cut workbook": (b"PK\x03\x04" + bytes(99), "damaged"),
    "cut UTF-16": (GOOD.encode("utf-16")[:-1], "not valid utf-16"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_is_located(read, name):
    content, message = DAMAGE[name]
    with pytest.raises(ValueError, match=rf"plant\.csv.*{message}"):
        read(content)


def test_the_remedies_work(read):
    assert read(MIDNIGHT, date_order="dmy").attrs["dt"] == 1
    assert read(MIDNIGHT, date_order="mdy").attrs["dt"] == 30 * 86400 + 1
    assert read(THOUSANDS, decimal="comma")["y"].tolist() == [987, 1234]
    assert read(THOUSANDS, decimal="point")["y"].tolist() == [987, 1.234]
    assert np.isnan(read(with_row_6("4,1.5,Bad\n"), missing="keep")["y"]).sum() == 1


def test_a_stated_mark_is_not_forced_on_cells_that_contradict_it(read):
    with pytest.raises(ValueError, match=r"row 2, column 'u': '0\.5'"):
        read(GOOD, decimal="comma")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(grids.MAX_BYTES + 1)  # sparse, so it takes no room
    with pytest.raises(ValueError, match=r"huge\.csv.*limit of 500 MB"):
        read_log(tmp_path / "huge.csv")


def test_too_many_rows_are_refused_before_parsing(read):
    with pytest.raises(ValueError, match="limit of 5,000,000 rows"):
        read("t,u,y\n" + "x\n" * (grids.MAX_ROWS + 1))


def test_a_workbook_is_measured_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "MAX_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", "0" * 20_000)
    with pytest.raises(ValueError, match="once unpacked"):
        read_log(tmp_path / "log.xlsx")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::loopbook.logs.LogWarning")
def test_mangled_bytes_give_finite_numbers_or_a_value_error(read):
    random, pool, accepted = np.random.default_rng(0), b',;."\t\n\r :-/#e09\0\xe9', 0
    for trial in range(600):
        content = bytearray([GOOD, MIDNIGHT, THOUSANDS][trial % 3].encode())
        for _ in range(random.integers(1, 4)):
            content[random.integers(len(content))] = pool[random.integers(len(pool))]
        with contextlib.suppress(ValueError):
            log = read(bytes(content))
            assert np.isfinite(log).all(axis=None)
            assert log.index.is_monotonic_increasing
            accepted += 1
    assert accepted


def test_running_out_of_memory_is_one_line(cli, tmp_path, monkeypatch):
    def exhaust(path):
        raise MemoryError

    monkeypatch.setattr("loopbook.workbench.logs.reader.read_bytes", exhaust)
    status, out, err = cli("identify", tmp_path / "log.csv", "--input", "u", "--output", "y")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "out of memory" in err
