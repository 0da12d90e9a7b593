"""A page of feedback for each submission. Whatever a student wrote stays text."""

import re
from html import escape
from pathlib import Path

from booktools.coursework.grading import Mark, Result
from booktools.coursework.source import Assignment, grade_id, points
from loopbook.core.files import replacing

_TOTAL = '<p id="total">{}</p>'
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


def write_feedback(assignment: Assignment, results: list[Result], folder: Path) -> list[str]:
    """Gives each page's path within `folder`. A student who handed in nothing has none."""
    (folder / "feedback").mkdir(parents=True, exist_ok=True)
    pages, taken = [], set[str]()
    for result in results:
        page = ""
        if result.submission.parts:
            page = (
                f"feedback/{_unused_name(result.submission.identifier or 'unmatched', taken)}.html"
            )
            with replacing(folder / page) as scratch:
                scratch.write_text(feedback_page(assignment, result), "utf-8", errors="replace")
        pages.append(page)
    return pages


def remove_feedback(folder: Path, pages: set[str]) -> None:
    for page in pages:
        if _is_page(folder, page):
            (folder / page).unlink()


def show_total(folder: Path, page: str, total: float | None, out_of: float) -> None:
    if not _is_page(folder, page):
        return
    line = "" if total is None else f"Your total: <b>{total:g} of {out_of:g}</b>."
    text = re.sub(_TOTAL.format(".*"), _TOTAL.format(line), (folder / page).read_text("utf-8"))
    with replacing(folder / page) as scratch:
        scratch.write_text(text, "utf-8")


def feedback_page(assignment: Assignment, result: Result) -> str:
    rows = []
    for test in assignment.tests:
        mark = result.marks.get(grade_id(test), Mark(0, "not run"))
        cells = (grade_id(test), f"{mark.earned:g} of {points(test):g}", mark.reason or "passed")
        rows.append("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>")
    body = [
        f"<p>Automatic marks: <b>{result.total:g} of {assignment.automatic_points:g}</b>. "
        f"Your teacher marks the written part, out of {assignment.written_points:g}.</p>",
        _TOTAL.format(""),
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
    title = escape(f"{result.submission.identifier or result.submission.path}: {assignment.name}")
    return _PAGE.format(title=title, body="\n".join(body))


def _is_page(folder: Path, page: str) -> bool:
    """The path comes from the marks file, where anything may have been typed."""
    return bool(re.fullmatch(r"feedback/[\w-]+\.html", page)) and (folder / page).is_file()


def _unused_name(identifier: str, taken: set[str]) -> str:
    stem = re.sub(r"\W+", "-", identifier.casefold()).strip("-")[:50] or "student"
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    taken.add(name)
    return name
