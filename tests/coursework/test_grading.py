"""The grading command, on a toy assignment and a class in which much goes wrong."""

import csv
import json
import sys
import unicodedata
from functools import partial

import nbformat
import pytest

from booktools.coursework import notebook as reading
from booktools.coursework.__main__ import main
from booktools.coursework.audit import in_process
from booktools.coursework.feedback import write_feedback
from booktools.coursework.grading import grade_all
from booktools.coursework.kernel import TimeLimits, kernel
from booktools.coursework.sheets import spreadsheet_text
from booktools.coursework.source import grade_id, load
from booktools.coursework.submissions import find_submissions

MARKUP = "<script>alert(1)</script>"
ENDLESS = "def double(x):\n    while True:\n        print('again')"
DEAF = "import signal, time\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\ntime.sleep(600)"
CLASS = {
    unicodedata.normalize("NFD", "José Núñez"): {},
    "=1+1": {"why": MARKUP, "double-answer": f"raise ValueError({MARKUP!r})"},
    "00123": {"own-answer": "import os\nos._exit(1)"},
    "loops": {"double-answer": ENDLESS},
    "deaf": {"own-answer": DEAF},
    "asks": {"double-answer": "def double(x): input()", "why": "YOUR ANSWER HERE"},
}


def read_marks(folder):
    with (folder / "marks.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["identifier"]: row for row in csv.DictReader(file)}


def edit(path, change):
    notebook = nbformat.read(path, as_version=4)
    change(notebook, [grade_id(cell) for cell in notebook.cells].index)
    path.write_text(json.dumps(notebook), encoding="utf-8")


@pytest.fixture(scope="module")
def out(toy_sources, hand_in, tmp_path_factory):
    folder, toy = tmp_path_factory.mktemp("course") / "week 3", load("toy", toy_sources)
    for name, changes in CLASS.items():
        hand_in(toy, folder / f"{name}.ipynb", changes)
    (folder / "broken.ipynb").write_text('{"cells": [')
    (folder / ".DS_Store").write_text("")
    arguments = ["--sources", toy_sources, "grade", "toy", folder, "--cell-seconds", 3]
    assert main([str(argument) for argument in arguments]) == 0
    return folder.with_name("week 3-marks")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("identifier", "marks", "reason"),
    [
        ("José Núñez", "3", ""),
        ("'=1+1", "1", "double: NameError"),
        ("'00123", "2", "own: not run, because Python crashed"),
        ("loops", "1", "double: stopped after 3 s"),
        ("deaf", "2", "ignored an interrupt"),
        ("asks", "1", "double: StdinNotImplementedError"),
        ("broken", "0", "not a valid Jupyter notebook"),
    ],
)
def test_each_submission_loses_only_its_own_marks_with_a_reason(out, identifier, marks, reason):
    row = read_marks(out)[identifier]
    assert (row["automatic"], row["automatic_out_of"]) == (marks, "3")
    assert reason in row["reasons"] + row["notes"]
    assert f"{marks} of 3" in (out / row["feedback"]).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_marks_file_suits_a_spreadsheet_and_leaves_the_writing_to_the_teacher(out):
    assert (out / "marks.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = read_marks(out)
    assert len(rows) == len(CLASS) + 1
    assert rows["José Núñez"]["written"] == "to be marked by the teacher"
    assert rows["asks"]["written"] == "no answer found"
    assert rows["broken"]["status"] == "not graded"


@pytest.mark.slow
def test_feedback_keeps_a_students_text_as_text(out):
    page = (out / read_marks(out)["'=1+1"]["feedback"]).read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 3  # the error, the written answer and the code


@pytest.mark.parametrize("text", ["=A1", "+1", "-1", "@x", "\t=A1", "007", "1e5", "TRUE", "may2"])
def test_what_a_spreadsheet_would_convert_stays_text(text):
    assert spreadsheet_text(text) == f"'{text.strip()}"


def test_ordinary_names_are_left_alone_and_a_semicolon_starts_no_cell():
    assert [spreadsheet_text(t) for t in ("Ángel", "María", "a;=1")] == ["Ángel", "María", "a,=1"]


@pytest.mark.slow
def test_the_whole_notebook_has_a_time_limit(toy, hand_in, marked, tmp_path):
    path = hand_in(toy, tmp_path / "ana.ipynb", {"double-answer": "import time\ntime.sleep(600)"})
    result = marked(toy, path, partial(kernel, TimeLimits(submission=1)))
    assert result.total == 0 and "ran for over 1 s" in result.marks["own"].reason


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="these limits are set on Linux only")
def test_memory_and_files_are_limited():
    with kernel(TimeLimits()) as execute:
        # Both only reserve space, so they would cost nothing even without the limits.
        assert "memory" in execute("import mmap; mmap.mmap(-1, 3 * 10**9, mmap.MAP_PRIVATE)")
        assert "too large" in execute("open('big', 'wb').truncate(2 * 10**8)")
        assert execute("raise NotImplementedError()") == "not attempted"


def test_editing_or_deleting_tests_earns_nothing(toy, hand_in, marked, tmp_path):
    path = hand_in(toy, tmp_path / "ana.ipynb", {"double": "pass"}, solved=False)

    def tamper(notebook, position):
        notebook.cells[position("double")].metadata.nbgrader.update(points=99, solution=True)
        del notebook.cells[position("own")]

    edit(path, tamper)
    result = marked(toy, path)
    assert (result.total, list(result.marks)) == (0, ["double", "own"])


def test_hidden_tests_catch_an_answer_made_for_the_visible_one(toy, hand_in, marked, tmp_path):
    path = hand_in(toy, tmp_path / "ana.ipynb", {"double-answer": "def double(x): return 2"})
    assert marked(toy, path).total == 1


def test_the_file_name_chooses_the_variant_and_a_mismatch_is_reported(
    toy, hand_in, marked, tmp_path
):
    changes = {"identifier": "STUDENT = 'beatriz'", "own-answer": "answer = own = 7"}
    result = marked(toy, hand_in(toy, tmp_path / "ana.ipynb", changes))
    assert "not your number" in result.marks["own"].reason
    assert result.status == "check: identifier conflict"
    assert result.notes == [
        "the notebook says STUDENT = 'beatriz'; it was graded as 'ana'",
        "as 'beatriz' it would earn 3",
    ]
    respelt = hand_in(toy, tmp_path / "ana.ipynb", {"identifier": "STUDENT = ' A NA'"})
    assert marked(toy, respelt).notes == []


def test_added_and_replaced_cells_count(toy, hand_in, marked, tmp_path):
    changes = {"double-answer": "def double(x): return FACTOR * x", "why": "YOUR ANSWER HERE"}
    path = hand_in(toy, tmp_path / "ana.ipynb", changes)

    def rework(notebook, position):
        notebook.cells[position("own-answer")] = nbformat.v4.new_code_cell("answer = 3")
        notebook.cells.insert(0, nbformat.v4.new_code_cell("FACTOR = 2"))
        notebook.cells.append(nbformat.v4.new_markdown_cell("Written below."))
        notebook.metadata = {}

    edit(path, rework)
    result = marked(toy, path)
    assert (result.total, result.written) == (3, "Written below.")


def test_folders_work_and_repeated_identifiers_keep_their_own_feedback(toy, hand_in, tmp_path):
    hand_in(toy, tmp_path / "in" / "Ana.ipynb")
    hand_in(toy, tmp_path / "in" / "ana" / "toy (1).ipynb", {"identifier": "STUDENT = 'ana'"})
    results = grade_all(toy, find_submissions(tmp_path / "in", toy)[0], in_process)
    assert [(r.total, r.notes) for r in results] == [
        (3, ["2 submissions have this identifier"])
    ] * 2
    write_feedback(toy, results, tmp_path)
    assert len(list((tmp_path / "feedback").iterdir())) == 2


@pytest.mark.parametrize(
    ("name", "content", "note"),
    [
        ("a.ipynb", b"", "not a valid"),
        ("a.ipynb", b"\xff\xfe\x00", "not a valid"),
        ("a.ipynb", b"[" * 100_000, "not a valid"),
        ("a.ipynb", b'{"cells": [{"source": 3}]}', "not a valid"),
        ("a.ipynb", b'{"cells": []}', "no cell comes from"),
        ("a.ipynb", b'{"metadata": {"loopbook": {"assignment": "cstr"}}}', "assignment 'cstr'"),
        ("a.ipynb", b'{"metadata": {"loopbook": {"format": 2}}}', "another version"),
        ("a.pdf", b"%PDF", "must end in .ipynb"),
        ("a/notes.txt", b"", "holds 0 notebooks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_graded_gets_a_reason(toy, tmp_path, name, content, note):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    (result,) = grade_all(toy, find_submissions(tmp_path, toy)[0], in_process)
    assert not result.graded and result.total == 0 and note in result.notes[0]


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_MEGABYTES", 0.001), ("MAX_CELLS", 3), ("MAX_CELL_CHARACTERS", 20)]
)
def test_size_limits(toy, hand_in, marked, tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(reading, limit, value)
    result = marked(toy, hand_in(toy, tmp_path / "ana.ipynb"))
    assert not result.graded and f"over {value}" in result.notes[0]


def test_a_link_is_not_followed(toy, hand_in, marked, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "ana.ipynb").symlink_to(hand_in(toy, tmp_path / "beatriz.ipynb"))
    assert "is a link" in marked(toy, tmp_path / "in" / "ana.ipynb").notes[0]


@pytest.mark.slow
def test_mistaken_commands_are_explained_and_overwrite_nothing(out, toy_sources, tmp_path, capsys):
    before, folder = (out / "marks.csv").read_bytes(), out.with_name("week 3")
    for arguments, message in (
        (["toy", folder], "may hold your own marks"),
        (["toy", folder, "--out", folder / "marks"], "among the submissions"),
        (["tyo", folder], "choose from: toy"),
        (["toy", tmp_path], "is empty"),
        (["toy", tmp_path / "missing"], "is not a folder"),
        (["toy", folder, "--cell-seconds", "nan"], "time limit must be"),
    ):
        assert main([str(word) for word in ("--sources", toy_sources, "grade", *arguments)]) == 2
        assert message in capsys.readouterr().err
    assert (out / "marks.csv").read_bytes() == before
