"""Release, grade and audit the book's assignments."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from booktools.coursework.audit import audit
from booktools.coursework.grading import grade_all
from booktools.coursework.kernel import TimeLimits, kernel
from booktools.coursework.release import solution_copy, student_copy, write
from booktools.coursework.reports import MARKS, write_reports
from booktools.coursework.source import SOURCES, assignment_names, load
from booktools.coursework.submissions import MAX_SUBMISSIONS, find_submissions
from loopbook.progress import show_progress


def _release(options: argparse.Namespace) -> int:
    if not (names := assignment_names(options.sources)):
        raise ValueError(f"{options.sources} holds no source notebook")
    for name in names:
        assignment = load(name, options.sources)
        students, solution = (
            options.out / f / f"{name}.ipynb" for f in ("coursework", "solutions")
        )
        if students.resolve() == (options.sources / students.name).resolve():
            raise ValueError(f"{students} is the source itself: choose another --out")
        write(student_copy(assignment), students)
        write(solution_copy(assignment), solution)
        print(f"{students}  (solution: {solution})")
    return 0


def _grade(options: argparse.Namespace) -> int:
    assignment = load(options.assignment, options.sources)
    limits = TimeLimits(options.cell_seconds, options.submission_seconds)
    submissions, folder = find_submissions(options.submissions), options.submissions.resolve()
    out = options.out or folder.with_name(f"{folder.name}-marks")
    if out.resolve().is_relative_to(folder):
        raise ValueError(f"{out} is among the submissions: choose a folder outside them")
    if (out / MARKS).exists():
        raise ValueError(f"{out / MARKS} exists and may hold your own marks: move it away first")
    out.mkdir(parents=True, exist_ok=True)
    results = grade_all(assignment, submissions, partial(kernel, limits))
    write_reports(assignment, results, out)
    graded, noted = sum(r.graded for r in results), sum(bool(r.notes) for r in results)
    print(f"Graded {graded} of {len(results)}; {noted} with notes to read. Marks: {out / MARKS}")
    return 0


def _audit(options: argparse.Namespace) -> int:
    if options.roster:
        lines = options.roster.read_text(encoding="utf-8-sig").splitlines()
        identifiers = [line.strip() for line in lines if line.strip()]
    else:
        identifiers = [f"student-{n}" for n in range(min(options.count, MAX_SUBMISSIONS + 1))]
    if not 1 <= len(identifiers) <= MAX_SUBMISSIONS:
        raise ValueError(f"an audit takes 1 to {MAX_SUBMISSIONS} identifiers")
    status = 0
    for name in options.assignments or assignment_names(options.sources):
        outcome = audit(load(name, options.sources), identifiers)
        print(
            f"{name}: {len(identifiers) - len(outcome.failures)} of {len(identifiers)} solved; "
            f"a copied tuning passed {outcome.copies_passed} of {outcome.copies_tried} times"
        )
        for identifier, failure in outcome.failures.items():
            print(f"  {identifier}: {failure}")
            status = 1
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m booktools.coursework", description=__doc__)
    parser.add_argument(
        "--sources", type=Path, default=SOURCES, help="the source notebooks' folder"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    release = commands.add_parser("release", help="write the students' copies and the solutions")
    release.add_argument("--out", type=Path, default=SOURCES.parent / "_build")
    release.set_defaults(run=_release)

    grade = commands.add_parser("grade", help="mark a folder of submissions; this runs their code")
    grade.add_argument("assignment")
    grade.add_argument("submissions", type=Path, help="holds IDENTIFIER.ipynb for each student")
    grade.add_argument("--out", type=Path, help="by default SUBMISSIONS-marks")
    grade.add_argument("--cell-seconds", type=float, default=TimeLimits.cell)
    grade.add_argument("--submission-seconds", type=float, default=TimeLimits.submission)
    grade.set_defaults(run=_grade)

    check = commands.add_parser("audit", help="try the solutions on many variants")
    check.add_argument("assignments", nargs="*", help="all by default")
    check.add_argument("--roster", type=Path, help="a UTF-8 text file, one identifier a line")
    check.add_argument("--count", type=int, default=100, help="of made-up identifiers otherwise")
    check.set_defaults(run=_audit)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with show_progress() if sys.stderr.isatty() else nullcontext():
            return options.run(options)
    except (ValueError, OSError, RuntimeError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
