"""Exports as an LMS makes them, rosters, and the file that goes back."""

import io
import zipfile

import pytest

from booktools.coursework import files

MOODLE = """\
\ufeffIdentifier,"Full name","ID number","Email address",Status,Grade,"Maximum Grade",\
"Last modified (grade)","Feedback comments"
"Participant 4417","José Núñez",0012345,jn@example.edu,Submitted,,14.00,-,Keep this
"Participant 4418","Ana Ruiz",4417,ar@example.edu,Submitted,,14.00,-,
"Participant 4419","Ana Ruiz",777,ar2@example.edu,"No submission",,14.00,-,
"""
CANVAS = """\
Student,ID,SIS User ID,SIS Login ID,Section,Quiz (8),Week 3 (9),Current Score
,,,,,Manual Posting,,
    Points Possible,,,,,5.00,7.00,(read only)
"Núñez, José",4417,0012345,jn,A,4.00,,80
"Ruiz, Ana",4418,4417,ar,A,3.00,,60
"Student, Test",99,,abc,A,,,
"""
# José's and Ana's files. His number in each LMS is her identifier.
EXPORTS = {
    "moodle": (
        "José Núñez_4417_assignsubmission_file/toy.ipynb",
        "Ana Ruiz_4418_assignsubmission_file_/my work/toy (1).ipynb",
    ),
    "flat moodle": (
        "José Núñez_4417_assignsubmission_file_toy.ipynb",
        "Ana Ruiz_4418_assignsubmission_file_toy.ipynb",
    ),
    "canvas": ("nunezjose_4417_901_toy.ipynb", "ruizana_LATE_4418_902_toy-1.ipynb"),
    "blackboard": (
        "Week 3_jn_attempt_2026-03-02-10-00-00_toy.ipynb",
        "Week 3_ar_attempt_2026-03-02-11-00-00_toy.ipynb",
    ),
    "brightspace": (
        "4417-55 - José Núñez - Mar 2, 2026 1000 AM/toy.ipynb",
        "4418-55 - Ana Ruiz - Mar 2, 2026 1100 AM/toy.ipynb",
    ),
    "dated canvas": (
        "export_2026_03_02/nunezjose_4417_901_toy.ipynb",
        "export_2026_03_02/ruizana_4418_902_toy.ipynb",
    ),
    "by hand": ("group A/0012345 (1).ipynb", "group B/late/week3_4417_final.ipynb.txt"),
    "nameless": ("mail/Untitled.ipynb", "mail/toy.ipynb"),
}
LITTER = {"desktop.ini": b"", "Thumbs.db": b"", "__MACOSX/._a.ipynb": b"", "index.html": b""}


def zipped(entries, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def work(toy, hand_in, tmp_path):
    """A notebook whose last mark depends on the length of the identifier that it is graded on."""

    def notebook(identifier):
        changes = {
            "identifier": f"STUDENT = {identifier!r}",
            "own-answer": f"answer = {len(identifier)}",
        }
        return hand_in(toy, tmp_path / "scratch.ipynb", changes).read_bytes()

    return notebook


@pytest.fixture
def grade(teacher, table, tmp_path):
    """Grades a folder of these files. Gives the rows of marks, the LMS's file and the report."""

    def run(entries, roster=None, *options):
        for name, content in entries.items():
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "in" / name).write_bytes(content)
        if roster:
            (tmp_path / "class.txt").write_text(roster, encoding="utf-8")
            options = (*options, "--roster", tmp_path / "class.txt")
        status, said = teacher("grade", "toy", tmp_path / "in", *options)
        assert status == 0, said
        out = tmp_path / "in-marks"
        return table(out / "marks.csv"), (out / "lms.csv").read_text(encoding="utf-8"), said

    return run


def outcomes(rows):
    return sorted((row["identifier"], row["status"], row["automatic"]) for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("roster", ["0012345\n4417\n", CANVAS], ids=["list", "canvas"])
@pytest.mark.parametrize("packed", [False, True], ids=["folder", "zip"])
@pytest.mark.parametrize("export", EXPORTS)
def test_honest_work_earns_full_marks_under_any_name(work, grade, export, packed, roster):
    entries = dict(zip(EXPORTS[export], map(work, ("0012345", "4417")), strict=True)) | LITTER
    rows, _, _ = grade({"export.zip": zipped(entries)} if packed else entries, roster)
    assert outcomes(rows) == [("'0012345", "graded", "3"), ("'4417", "graded", "3")]


def test_moodles_worksheet_goes_back_with_what_its_importer_needs(work, grade):
    jose, ana = EXPORTS["moodle"]
    entries = {
        jose.replace(".ipynb", ".zip"): zipped({"a/b.ipynb": work("0012345")}),
        ana: work("777"),
    }
    rows, lms, said = grade(entries, MOODLE)
    assert outcomes(rows) == [
        ("'0012345", "graded", "3"),
        ("'4417", "check: identifier conflict", "2"),
        ("'777", "absent", ""),
    ]
    assert lms.splitlines() == [
        "Identifier,Full name,ID number,Email address,Last modified (grade),Grade",
        "Participant 4417,José Núñez,0012345,jn@example.edu,-,6",
        "Participant 4418,Ana Ruiz,4417,ar@example.edu,-,4",
    ]
    assert "absent: '777'" in said and "from 7 to the LMS's 14" in said


def test_canvass_gradebook_goes_back_with_one_column_of_marks(work, grade):
    entries = {EXPORTS["canvas"][0]: work("jn"), "other_5_903_toy.ipynb": work("ar")}
    rows, lms, said = grade(entries, CANVAS, "--lms-column", "week 3")
    assert "column 'SIS Login ID'" in said and "no Canvas number 5" in said
    assert outcomes(rows) == [("", "unmatched", ""), ("ar", "absent", ""), ("jn", "graded", "3")]
    assert lms.splitlines() == [
        "Student,ID,SIS User ID,SIS Login ID,Section,Week 3 (9)",
        "Points Possible,,,,,7",
        '"Núñez, José",4417,0012345,jn,A,3',
    ]


def test_duplicates_strangers_and_ambiguous_names_are_reported(work, grade):
    entries = {
        "ana.ipynb": work("ana"),
        "ana (1).ipynb": work("anna"),
        "bob and eve.ipynb": work(""),
        "zoe.ipynb": work("zoe"),
    }
    rows, lms, said = grade(entries, "ana\nbob\neve\n")
    statuses = [status for _, status, _ in outcomes(rows)]
    assert statuses[:2] + statuses[4:] == ["unmatched", "unmatched", "absent", "absent"]
    assert all("duplicate" in status for status in statuses[2:4])
    assert "fits several students (bob, eve)" in said and "ana has different totals" in said
    assert lms.split() == ["identifier,toy"]


def test_namesakes_and_a_student_with_one_name_keep_their_own_work(work, grade):
    entries = {
        "1-55 - Ana Ruiz - Mar 2, 2026 1000 AM/toy.ipynb": work("ar"),
        "2-55 - Ana Ruiz - Mar 2, 2026 1100 AM/mine.ipynb": work("ar2"),
        ". Suharto_3_assignsubmission_file/toy.ipynb": work("s"),
    }
    rows, _, _ = grade(entries, "Name;Username\nAna Ruiz;ar\nAna Ruiz;ar2\n. Suharto;s\n")
    assert outcomes(rows) == [(name, "graded", "3") for name in ("ar", "ar2", "s")]


def test_an_answer_that_may_be_in_a_pdf_is_pointed_out(work, grade):
    entries = {
        "ana/toy.ipynb": work("ana").replace(b"Because.", b""),
        "ana/answer.pdf": b"%PDF",
        "W3_bob_attempt_2026-03-02-10-00-00_toy.ipynb": work("bob"),
        "W3_bob_attempt_2026-03-02-10-00-00.txt": b"Name: Bob",
    }
    (bob, ana), _, _ = grade(entries, "ana\nbob\n")
    assert ana["status"] == "check: other files" and "answer.pdf" in ana["notes"]
    assert (bob["status"], bob["notes"]) == ("graded", "")


def test_lost_zeros_and_matches_on_the_students_word_alone_are_pointed_out(work, grade):
    entries = dict(zip(EXPORTS["moodle"], map(work, ("0012345", "4417")), strict=True))
    _, _, said = grade(entries, "12345\n4417\n")
    assert "has 12345 where a student typed 0012345" in said and "a classmate's: 1." in said


def test_without_a_roster_the_name_decides_and_a_conflict_shows(work, grade):
    entries = {
        "007.ipynb": work("007"),
        "=1+1.zip": zipped({"toy.ipynb": work("=1+1")}),
        "all/bob/toy.ipynb": work("bob"),
        "eve (1).ipynb": work("eve"),
        "notes.txt": b"",
    }
    rows, lms, said = grade(entries | LITTER)
    assert [row["status"] for row in rows] == [*["graded"] * 3, "check: identifier conflict"]
    assert lms.splitlines()[1:] == ["007,3", "'=1+1,3", "bob,3", "eve (1),2"]
    assert "passed over: 'notes.txt'" in said and "could be a formula" in said


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (b"PK", "damaged"),
        (zipped({"../toy.ipynb": b"{}"}), "leads outside"),
        (zipped({"/tmp/toy.ipynb": b"{}"}), "leads outside"),
        (zipped({"toy.ipynb": b" " * 21_000_000}), "over 20 MB"),
        (zipped({"toy.ipynb": b"{}"}, zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": b""})})}), "nested over 3"),
        (zipped({}), "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_zip_costs_only_its_own_marks(work, grade, content, note):
    (ana, bob), _, _ = grade({"ana.zip": content, "bob.ipynb": work("bob")})
    assert (ana["identifier"], ana["status"], bob["automatic"]) == ("ana", "not graded", "3")
    assert note in ana["notes"]


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_ZIP_FILES", "MAX_UNPACKED_MEGABYTES"])
def test_an_export_past_a_limit_is_refused_whole(work, teacher, tmp_path, monkeypatch, limit):
    (tmp_path / "in.zip").write_bytes(zipped({"ana.ipynb": work("ana")}))
    monkeypatch.setattr(files, limit, 0)
    status, said = teacher("grade", "toy", tmp_path / "in.zip")
    assert status == 2 and "over 0" in said and not (tmp_path / "in-marks").exists()


@pytest.mark.parametrize(
    ("roster", "message"),
    [("ana\nANA\n", "more than once"), ("\n", "must list 1"), ("a,b\n1,2\n", "ID_COLUMN")],
)
def test_a_bad_roster_is_refused(work, teacher, tmp_path, roster, message):
    (tmp_path / "in.zip").write_bytes(zipped({"ana.ipynb": work("ana")}))
    (tmp_path / "class.csv").write_text(roster)
    status, said = teacher("grade", "toy", tmp_path / "in.zip", "--roster", tmp_path / "class.csv")
    assert status == 2 and message in said
