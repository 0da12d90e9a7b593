"""Every way of saving one log must give the same numbers."""

import csv
import datetime
import io

import numpy as np
import pandas as pd
import pytest

from loopbook.logs import LogWarning, read_log

pytestmark = pytest.mark.filterwarnings("error")

N = 30
U = np.random.default_rng(0).uniform(-5, 50, N).round(2)
Y = np.random.default_rng(1).uniform(900, 3000, N).round(1)
NAMES = ["tiempo", "válvula", "caudal"]
ROWS = [[f"{5 * k}", f"{u:.2f}", f"{y:.1f}"] for k, (u, y) in enumerate(zip(U, Y, strict=True))]
COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
START = datetime.datetime(2024, 3, 12, 23, 59)
MOMENTS = [START + datetime.timedelta(seconds=5 * k) for k in range(N)]


def text(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def quoted(rows):
    buffer = io.StringIO()
    csv.writer(buffer, quoting=csv.QUOTE_ALL).writerows(rows)
    return buffer.getvalue()


def timed(times, name="tiempo"):
    return [[name, *NAMES[1:]], *([t, *row[1:]] for t, row in zip(times, ROWS, strict=True))]


def stamped(form):
    return timed([moment.strftime(form) for moment in MOMENTS])


def grouped(value):
    return f"{value:,.1f}".translate(str.maketrans(",.", ".,"))


def check(path, **options):
    log = read_log(path, ["válvula", "caudal"], time="tiempo", **options)
    np.testing.assert_array_equal(log, np.column_stack([U, Y]))
    assert log.attrs["dt"] == 5
    assert log.attrs["even"]
    np.testing.assert_allclose(log.index - log.index[0], 5 * np.arange(N), atol=0.2)
    return log


CLEAN = text([NAMES, *ROWS])
FORMS = {
    "clean": CLEAN,
    "tabs": text([NAMES, *ROWS], "\t"),
    "spaces": text([NAMES, *ROWS], " "),
    "padded": text([NAMES, *ROWS], " , "),
    "aligned": text([[cell.rjust(12) for cell in row] for row in (NAMES, *ROWS)], ""),
    "aligned, names with spaces": text([["tiempo", "vál vula", "cau dal"], *ROWS], "   "),
    "spaces, units in names": text([["tiempo (s)", "válvula [%]", "caudal"], *ROWS], " "),
    "spaces, a title with the names": "tiempo válvula y caudal\n" + text([NAMES, *ROWS], " "),
    "numpy": "# " + text([NAMES, *([f"{float(c):.18e}" for c in row] for row in ROWS)], " "),
    "semicolons": text([NAMES, *COMMAS], ";"),
    "tabs, decimal commas": text([NAMES, *COMMAS], "\t"),
    "spaces, decimal commas": text([NAMES, *COMMAS], " "),
    "quoted decimal commas": quoted([NAMES, *COMMAS]),
    "thousands": text(
        [NAMES, *([*r[:2], grouped(y)] for r, y in zip(COMMAS, Y, strict=True))], ";"
    ),
    "minus sign": CLEAN.replace("-", "−"),
    "windows": text([NAMES, *ROWS], end="\r\n"),
    "old mac": text([NAMES, *ROWS], end="\r"),
    "doubled returns": text([NAMES, *ROWS], end="\r\r\n"),
    "no last newline": CLEAN.rstrip(),
    "titles": "sep=;\nEnsayo 3, línea 2;;\nPeriodo;5\n\n" + text([NAMES, *COMMAS], ";"),
    "units row": text([NAMES, ["s", "%", "l/h"], *ROWS]),
    "blank rows": text([NAMES, [], *ROWS[:9], ["", "", ""], [" "], *ROWS[9:], []]),
    "comment": text([NAMES, *ROWS[:9], ["# second shift"], *ROWS[9:]]),
    "trailing separators": text([NAMES, *ROWS], end=",,\n"),
    "trailing separators in rows": text([NAMES]) + text(ROWS, end=",\n"),
    "other spelling": text([[" TIEMPO", "Valvula (%)", "CAUDAL "], *ROWS]),
    "sparse remarks": text([[*NAMES, "nota"], [*ROWS[0], '"two\nlines"'], *ROWS[1:]]),
    "clock past midnight": text(stamped("%H:%M:%S")),
    "twelve hours": text(stamped("%I:%M:%S %p")).replace("PM", "p. m.").replace("AM", "a. m."),
    "iso": text(stamped("%Y-%m-%dT%H:%M:%S.%fZ")),
    "day first": text(stamped("%d/%m/%Y %H:%M:%S")),
    "month first": text(stamped("%m/%d/%y %I:%M:%S %p")),
    "month names": text(stamped("%d-abr-%Y %H:%M:%S")),
    "spaces and dates": text(stamped("%Y-%m-%d %H:%M:%S"), " "),
    "minutes": text(timed([repr(5 * k / 60) for k in range(N)], "tiempo (min)")),
    "milliseconds": text(timed([str(5000 * k) for k in range(N)], "tiempo [ms]")),
    "stopwatch": text(timed([f"{5 * k // 60}:{5 * k % 60:02}.0" for k in range(N)])),
    "jitter": text(timed([f"{5 * k + 0.09 * np.sin(k * k):.2f}" for k in range(N)])),
    "summer time": text(
        timed(
            [
                (m + datetime.timedelta(hours=k > 9)).isoformat() + f"+0{1 + (k > 9)}:00"
                for k, m in enumerate(MOMENTS)
            ]
        )
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text(tmp_path, form, encoding):
    content = FORMS[form].replace("−", "–") if encoding == "cp1252" else FORMS[form]
    (tmp_path / "log.txt").write_bytes(content.encode(encoding))
    check(tmp_path / "log.txt")


@pytest.mark.parametrize("form", FORMS)
def test_the_header_is_found_without_the_names_too(tmp_path, form):
    (tmp_path / "log.txt").write_bytes(FORMS[form].encode())
    np.testing.assert_array_equal(read_log(tmp_path / "log.txt").iloc[:, 1:3], np.c_[U, Y])


def workbook(path, **sheets):
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "times",
    [range(0, 5 * N, 5), MOMENTS, [m.time() for m in MOMENTS], [m - START for m in MOMENTS]],
    ids=["seconds", "dates", "clock", "durations"],
)
def test_workbook(tmp_path, times):
    rows = [[None, t, u, y] for t, u, y in zip(times, U, Y, strict=True)]
    rows[3][2] = COMMAS[3][1]  # a number stored as text
    data = [["Ensayo"], [], [None, *NAMES], [None, None, "%", "l/h"], *rows]
    log = check(workbook(tmp_path / "log.xlsx", Notas=[["ver datos"]], Datos=data))
    assert log.attrs["units"] == {"válvula": "%", "caudal": "l/h"}


def test_two_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "log.xlsx", Lunes=[NAMES, *ROWS[:9]], Martes=[NAMES, *ROWS])
    with pytest.raises(ValueError, match=r"'Lunes'.*'Martes'.*--sheet"):
        check(path)
    check(path, sheet="martes")


def test_a_code_page_can_be_named(tmp_path):
    (tmp_path / "log.csv").write_bytes(CLEAN.replace("á", "Á").encode("cp850"))
    check(tmp_path / "log.csv", encoding="cp850")


def test_dates_within_one_day_need_no_order(tmp_path):
    rows = timed([f"01/02/2024 10:{5 * k // 60:02}:{5 * k % 60:02}" for k in range(N)])
    (tmp_path / "log.csv").write_bytes(text(rows).encode())
    check(tmp_path / "log.csv")


@pytest.mark.parametrize("seed", range(20))
def test_any_numbers_survive(tmp_path, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(40, 3)) * 10.0 ** random.integers(-9, 9, 3))
    frame.columns = ["a", "b", "c"]
    separator, mark = [(",", "."), (";", ","), ("\t", ","), (" ", "."), (",", ",")][seed % 5]
    frame.to_csv(tmp_path / "log.csv", sep=separator, decimal=mark, index=False)
    np.testing.assert_array_equal(read_log(tmp_path / "log.csv", ["c", "a"]), frame[["c", "a"]])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("t\tu\n0\t1.250\n1\t2.500\n", "row 2, column 'u'.*decimals or thousands"),
        ("t,u\n10:00,1\n10:01,2\n", "hours and minutes"),
        ("t,u\n" + "".join(f"{k + 3 * np.sin(k / 8):.2f},1\n" for k in range(99)), "unevenly"),
    ],
)
def test_an_assumption_is_announced(tmp_path, content, warning):
    (tmp_path / "log.csv").write_text(content)
    with pytest.warns(LogWarning, match=warning):
        read_log(tmp_path / "log.csv", ["u"], time="t")
