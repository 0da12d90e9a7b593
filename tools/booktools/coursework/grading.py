"""Marking: the student's code is run in its own order, with the teacher's tests among it."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from booktools.coursework.answers import Handout, Step, Work
from booktools.coursework.kernel import Execute
from booktools.coursework.notebook import key
from booktools.coursework.source import SETUP, Assignment, grade_id, is_test, points
from booktools.coursework.submissions import Submission
from loopbook.core.progress import track

Runner = Callable[[], AbstractContextManager[Execute]]
GRADED, NOT_GRADED, UNMATCHED, ABSENT, CHECK = (
    "graded",
    "not graded",
    "unmatched",
    "absent",
    "check",
)
_UNANSWERED = ("not attempted", "NameError")


@dataclass(frozen=True)
class Mark:
    earned: float
    reason: str = ""


@dataclass
class Result:
    """One submission's outcome. `marks` has an entry for every test that was run, by its id."""

    submission: Submission
    outcome: str = GRADED
    marks: dict[str, Mark] = field(default_factory=dict)
    written: str = ""
    doubts: list[str] = field(default_factory=list)  # what the teacher should check
    notes: list[str] = field(default_factory=list)  # for the teacher and the student
    errors: list[str] = field(default_factory=list)  # in cells that carry no marks
    code: list[str] = field(default_factory=list)

    @property
    def graded(self) -> bool:
        return self.outcome == GRADED

    @property
    def status(self) -> str:
        return f"{CHECK}: {', '.join(self.doubts)}" if self.graded and self.doubts else self.outcome

    @property
    def total(self) -> float:
        return sum(mark.earned for mark in self.marks.values())

    def doubt(self, kind: str, note: str) -> None:
        self.doubts.append(kind)
        self.notes.append(note)


def grade_all(assignment: Assignment, submissions: list[Submission], run: Runner) -> list[Result]:
    handout = Handout(assignment)
    results = [_grade(assignment, handout, s, run) for s in track(submissions, "grading")]
    counts = Counter(key(result.submission.identifier) for result in results)
    for result in results:
        if (own := key(result.submission.identifier)) and counts[own] > 1:
            result.doubt("duplicate", f"{counts[own]} submissions have this identifier")
    return results


def _grade(assignment: Assignment, handout: Handout, submission: Submission, run: Runner) -> Result:
    """Mark a student's cells on the variant of their identifier, whatever the cells declare."""
    result, identifier, declared = Result(submission), submission.identifier, submission.declared
    for kind, note in submission.doubts.items():
        result.doubt(kind, note)
    if submission.problem or not key(identifier):
        result.outcome = UNMATCHED if UNMATCHED in submission.doubts else NOT_GRADED
        if submission.problem or result.outcome == NOT_GRADED:
            unnamed = "the file's name is blank or too long to be an identifier"
            result.notes.insert(0, submission.problem or unnamed)
        return result
    work = handout.work(submission.cells)
    result.written, result.code = work.written, [step.source for step in work.steps if step.source]
    result.marks, result.errors = _run(assignment, work, identifier, run)
    result.notes += work.notes
    if submission.beside:
        result.notes.append(f"handed in too, and not read: {', '.join(submission.beside[:5])}")
        if assignment.written_points and not work.written:
            result.doubt("other files", "the notebook has no written answer")
    if lost := result.total < assignment.automatic_points:
        result.notes += work.hints
    if key(declared) != key(identifier):
        stated = f"says STUDENT = {declared[:100]!r}" if declared else "gives no identifier"
        result.doubt(
            "identifier conflict", f"the notebook {stated}; it was graded as {identifier!r}"
        )
        if lost and key(declared):
            other = sum(mark.earned for mark in _run(assignment, work, declared, run)[0].values())
            result.notes.append(f"as {declared!r} it would earn {other:g}")
    if work.copied:
        found = "solution markers, hidden tests or the marking guide"
        result.doubt("solution markers", f"the notebook holds {found}, which were not handed out")
    return result


def _run(
    assignment: Assignment, work: Work, identifier: str, run: Runner
) -> tuple[dict[str, Mark], list[str]]:
    """A test that fails in its place is tried again at the end, in case its answer came later."""
    # Repeated before every test, since a student's cell may have rebound any of its names.
    setup = f"STUDENT = {identifier!r}\n{assignment.cell(SETUP).source}\n"
    tests = [grade_id(test) for test in assignment.tests]
    failures: dict[str, str] = {}
    tried_after: dict[str, int] = {}
    errors, cells_run = [], 0
    with run() as execute:
        for step in (Step(SETUP), *work.steps, *map(Step, tests)):
            if not step.name:
                cells_run += 1
                if (failure := execute(step.source)) and failure != "not attempted":
                    errors.append(f"Code cell {cells_run}: {failure}")
            elif not is_test(cell := assignment.cell(step.name)):
                execute(setup if step.name == SETUP else cell.source)
            elif _worth_trying(failures.get(step.name)) and tried_after.get(step.name) != cells_run:
                tried_after[step.name], failure = cells_run, execute(setup + cell.source)
                if not failure or failures.get(step.name, _UNANSWERED[0]).startswith(_UNANSWERED):
                    failures[step.name] = failure
    marks = {
        name: Mark(0.0 if failures[name] else points(assignment.cell(name)), failures[name])
        for name in tests
    }
    return marks, errors


def _worth_trying(earlier_failure: str | None) -> bool:
    """Not once it has passed, nor after it ran out of time."""
    return earlier_failure is None or not (earlier_failure == "" or "time limit" in earlier_failure)
