"""The marks file and the feedback pages. Whatever a student wrote stays text in both."""

import csv
import re
from html import escape
from pathlib import Path

from booktools.coursework.grading import Result
from booktools.coursework.source import FORMAT_VERSION, Assignment, grade_id, points
from loopbook.files import replacing

MARKS = "marks.csv"
# What a spreadsheet converts although it starts with a letter: truth values, and dates like "may2".
_CONVERTED = re.compile(
    r"(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d", re.IGNORECASE
)
_PAGE = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 50rem; margin: auto; padding: 1rem }}
th, td {{ text-align: left; vertical-align: top; padding: .3rem 1rem .3rem 0 }}
td:nth-child(-n+2) {{ white-space: nowrap }}
pre {{ white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: .6rem }}
</style>
<h1>{title}</h1>
{body}
</html>
"""


def spreadsheet_text(text: str) -> str:
    """Lead with an apostrophe whatever could be taken for a formula, a number or a date."""
    # Where the separator is the semicolon, one inside a field would start a new cell.
    text = " ".join(text.replace(";", ",").split())
    return f"'{text}" if text and (not text[0].isalpha() or _CONVERTED.match(text)) else text


def write_reports(assignment: Assignment, results: list[Result], folder: Path) -> None:
    """The marks file comes last, so that its presence means a finished run."""
    (folder / "feedback").mkdir(parents=True, exist_ok=True)
    rows, taken = [], set[str]()
    for result in results:
        page = f"feedback/{_unused_name(result.identifier, taken)}.html"
        with replacing(folder / page) as scratch:
            scratch.write_text(feedback_page(assignment, result), "utf-8", errors="replace")
        rows.append(_row(assignment, result, page))
    with (
        replacing(folder / MARKS) as scratch,
        scratch.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.DictWriter(file, list(rows[0]), quoting=csv.QUOTE_NONNUMERIC)
        writer.writeheader()
        writer.writerows(rows)


def feedback_page(assignment: Assignment, result: Result) -> str:
    rows = []
    for test in assignment.tests:
        mark = result.marks[grade_id(test)]
        cells = (grade_id(test), f"{mark.earned:g} of {points(test):g}", mark.reason or "passed")
        rows.append("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>")
    body = [
        f"<p>Automatic marks: <b>{result.total:g} of {assignment.automatic_points:g}</b>. "
        f"Your teacher marks the written part, out of {assignment.written_points:g}.</p>",
        *(f"<p><b>Note:</b> {escape(note)}.</p>" for note in result.notes),
        "<table><tr><th>Test</th><th>Marks</th><th>Result</th></tr>",
        *rows,
        "</table>",
    ]
    if result.errors:
        body += ["<h2>Errors in your cells</h2>", *(f"<p>{escape(e)}</p>" for e in result.errors)]
    if result.graded:
        body += ["<h2>Your written answer</h2>", f"<pre>{escape(result.written or 'None.')}</pre>"]
        body.append("<h2>Your code</h2>")
        for number, source in enumerate(result.code, 1):
            body.append(f"<h3>Code cell {number}</h3><pre>{escape(source)}</pre>")
    title = escape(f"{result.identifier}: {assignment.name}")
    return _PAGE.format(title=title, body="\n".join(body))


def _row(assignment: Assignment, result: Result, page: str) -> dict[str, str | float]:
    written = "to be marked by the teacher" if result.written else "no answer found"
    lost = [f"{name}: {mark.reason}" for name, mark in result.marks.items() if mark.reason]
    return {
        "identifier": spreadsheet_text(result.identifier),
        "status": "graded" if result.graded else "not graded",
        **{name: _number(mark.earned) for name, mark in result.marks.items()},
        "automatic": _number(result.total),
        "automatic_out_of": _number(assignment.automatic_points),
        "written": written,
        "written_out_of": _number(assignment.written_points),
        "notes": spreadsheet_text(" | ".join(result.notes)),
        "reasons": spreadsheet_text(" | ".join(lost) if result.graded else ""),
        "feedback": page,
        "format": FORMAT_VERSION,
    }


def _number(value: float) -> float:
    """Whole marks without a decimal point, which some locales would misread."""
    return int(value) if value == int(value) else value


def _unused_name(identifier: str, taken: set[str]) -> str:
    stem = re.sub(r"\W+", "-", identifier.casefold()).strip("-")[:50] or "student"
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    taken.add(name)
    return name
