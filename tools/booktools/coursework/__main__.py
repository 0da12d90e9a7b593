"""Release, grade and audit the book's assignments."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from booktools.coursework.audit import audit
from booktools.coursework.classwork import ClassList, grade_class
from booktools.coursework.kernel import TimeLimits, kernel
from booktools.coursework.lms import LMS
from booktools.coursework.marks import MARKS, edited_tests, read_marks, write_totals
from booktools.coursework.release import (
    installation_advice,
    solution_copy,
    student_copy,
    write,
    write_wheel,
)
from booktools.coursework.roster import read_roster
from booktools.coursework.source import SOURCES, assignment_names, load
from booktools.coursework.submissions import MAX_SUBMISSIONS
from booktools.edition import remote_address, stated_address
from loopbook.core.progress import show_progress


def _release(options: argparse.Namespace) -> int:
    if not (names := assignment_names(options.sources)):
        raise ValueError(f"{options.sources} holds no source notebook")
    address = stated_address() or remote_address()
    for name in names:
        assignment = load(name, options.sources)
        students, solution = (
            options.out / f / f"{name}.ipynb" for f in ("coursework", "solutions")
        )
        if students.resolve() == (options.sources / students.name).resolve():
            raise ValueError(f"{students} is the source itself: choose another --out")
        write(student_copy(assignment), students, address)
        write(solution_copy(assignment), solution, address)
        print(f"{students}  (solution: {solution})")
    print(f"{write_wheel(options.out / 'coursework')}  (the package, without solutions)")
    print(installation_advice(address))
    return 0


def _grade(options: argparse.Namespace) -> int:
    assignment = load(options.assignment, options.sources)
    limits = TimeLimits(options.cell_seconds, options.submission_seconds)
    top = options.submissions.resolve()
    out = options.out or top.with_name(f"{top.name if top.is_dir() else top.stem}-marks")
    if out.resolve().is_relative_to(top):
        raise ValueError(f"{out} is among the submissions: choose a folder outside them")
    if (out / MARKS).exists() and not options.regrade:
        raise ValueError(
            f"{out / MARKS} exists and may hold your own marks: "
            "add REGRADE=1 (--regrade) to keep them and grade again"
        )
    if options.regrade and not (out / MARKS).exists():
        raise ValueError(
            f"{out / MARKS} does not exist, so your written marks would not be kept: "
            "give the new download the first one's name, or name the marks' folder with --out"
        )
    listed = ClassList(options.roster, options.id_column, options.lms_column)
    print(*grade_class(assignment, top, out, partial(kernel, limits), listed), sep="\n")
    return 0


def _total(options: argparse.Namespace) -> int:
    folder = options.marks.parent if options.marks.name == MARKS else options.marks
    rows = read_marks(folder)
    remarks = edited_tests(rows) + write_totals(rows, folder)
    print(*remarks, f"Totals: {folder / MARKS}. To import: {folder / LMS}", sep="\n")
    return 0


def _audit(options: argparse.Namespace) -> int:
    if options.roster:
        identifiers = read_roster(options.roster, options.id_column).identifiers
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

    grade = commands.add_parser("grade", help="mark submissions; this runs their code")
    grade.add_argument("assignment")
    grade.add_argument("submissions", type=Path, help="a folder or a zip, such as an export")
    grade.add_argument("--lms-column", default="", help="the heading of the marks in lms.csv")
    grade.add_argument("--regrade", action="store_true", help="again, keeping what you entered")
    grade.add_argument("--out", type=Path, help="by default SUBMISSIONS-marks")
    grade.add_argument("--cell-seconds", type=float, default=TimeLimits.cell)
    grade.add_argument("--submission-seconds", type=float, default=TimeLimits.submission)
    grade.set_defaults(run=_grade)

    total = commands.add_parser("total", help="add the written marks entered in marks.csv")
    total.add_argument("marks", type=Path, help="the folder that grade wrote")
    total.set_defaults(run=_total)

    check = commands.add_parser("audit", help="try the solutions on many variants")
    check.add_argument("assignments", nargs="*", help="all by default")
    check.add_argument("--count", type=int, default=100, help="of made-up identifiers otherwise")
    check.set_defaults(run=_audit)
    for command in (grade, check):
        command.add_argument("--roster", type=Path, help="identifiers, one a line, or an LMS's CSV")
        command.add_argument("--id-column", default="", help="the roster's column of identifiers")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with show_progress():
            return options.run(options)
    except (ValueError, OSError, RuntimeError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
