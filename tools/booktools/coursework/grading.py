"""Marking: the student's answers are put into the teacher's notebook, and that is run."""

import copy
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

from nbformat import NotebookNode
from nbformat.v4 import new_output
from nbgrader.preprocessors import ClearSolutions
from nbgrader.utils import determine_grade, is_solution

from booktools.coursework.kernel import Execute
from booktools.coursework.source import SETUP, Assignment, grade_id, is_test, is_written
from booktools.coursework.submissions import (
    Cell,
    Submission,
    Unreadable,
    declared_identifier,
    read_cells,
)
from loopbook.coursework.variants import normalise
from loopbook.progress import track

Runner = Callable[[], AbstractContextManager[Execute]]


@dataclass(frozen=True)
class Mark:
    earned: float
    reason: str = ""


@dataclass
class Result:
    """One student's outcome. `marks` has an entry for every test, by its id."""

    identifier: str
    marks: dict[str, Mark] = field(default_factory=dict)
    graded: bool = True
    written: str = ""
    notes: list[str] = field(default_factory=list)  # for the teacher and the student
    errors: list[str] = field(default_factory=list)  # in cells that carry no marks
    code: list[str] = field(default_factory=list)

    @property
    def total(self) -> float:
        return sum(mark.earned for mark in self.marks.values())


def grade_all(assignment: Assignment, submissions: list[Submission], run: Runner) -> list[Result]:
    results = []
    for submission in track(submissions, "grading"):
        try:
            cells = read_cells(submission, assignment)
            results.append(grade(assignment, submission.identifier, cells, run))
        except Unreadable as error:
            marks = {grade_id(test): Mark(0, "not run") for test in assignment.tests}
            results.append(Result(submission.identifier, marks, False, notes=[str(error)]))
    counts = Counter(_key(result.identifier) for result in results)
    for result in results:
        if (key := _key(result.identifier)) and counts[key] > 1:
            result.notes.append(f"{counts[key]} submissions have this identifier")
    return results


def grade(assignment: Assignment, identifier: str, cells: list[Cell], run: Runner) -> Result:
    """Mark a student's cells on the variant of `identifier`, whatever the cells declare."""
    if not _key(identifier):
        raise Unreadable("the file's name is blank or too long to be an identifier")
    own = _students_cells(assignment, cells)
    result = Result(identifier, written=_written_answer(assignment, own))
    declared = declared_identifier(cells)
    if _key(declared) != _key(identifier):
        stated = f"says STUDENT = {declared[:100]!r}" if declared else "gives no identifier"
        result.notes.append(f"the notebook {stated}; it was graded as {identifier!r}")

    # Repeated before every test, since a student's cell may have rebound any of its names.
    setup = f"STUDENT = {identifier!r}\n{assignment.cell(SETUP).source}\n"
    with run() as execute:

        def attempt(source: str, label: str) -> None:
            if (failure := execute(source)) and failure != "not attempted":
                result.errors.append(f"{label}: {failure}")

        for cell in [None, *assignment.notebook.cells]:
            name = grade_id(cell) if cell else ""
            if cell and is_test(cell):
                result.marks[name] = _mark(cell, execute(setup + cell.source))
            elif cell and cell.cell_type == "code" and not is_solution(cell):
                execute(setup if name == SETUP else cell.source)
            for added in own[name]:
                if added.is_code:
                    result.code.append(added.source)
                    attempt(added.source, f"Code cell {len(result.code)}")
    return result


def _students_cells(assignment: Assignment, cells: list[Cell]) -> dict[str, list[Cell]]:
    """Answers and added cells, under the id of the teacher's cell that they fill or follow."""
    teachers = {grade_id(cell): cell for cell in assignment.notebook.cells}
    if not any(cell.grade_id in teachers for cell in cells):
        raise Unreadable(f"no cell comes from the assignment {assignment.name!r}: work in a copy")
    own: dict[str, list[Cell]] = {name: [] for name in ["", *teachers]}
    place, seen = "", set()
    for cell in cells:
        # A pasted duplicate keeps its id, but counts as an added cell.
        known = None if cell.grade_id in seen else teachers.get(cell.grade_id)
        if known:
            place = cell.grade_id
            seen.add(place)
        if known is None or is_solution(known):
            own[place].append(cell)
    return own


def _written_answer(assignment: Assignment, own: dict[str, list[Cell]]) -> str:
    """The text in each manually graded cell, and in cells added just before or after it."""
    ids = ["", *map(grade_id, assignment.notebook.cells)]
    texts = [
        cell.source.replace(ClearSolutions.text_stub.default(), "").strip()
        for before, written in zip(ids, assignment.notebook.cells, strict=False)
        if is_written(written)
        for cell in (*own[before], *own[grade_id(written)])
        if not cell.is_code or cell.grade_id == grade_id(written)
    ]
    return "\n\n".join(filter(None, texts))


def _mark(test: NotebookNode, failure: str) -> Mark:
    executed = copy.deepcopy(test)
    error = new_output("error", ename="Failed", evalue=failure, traceback=[])
    executed.outputs = [error] if failure else []
    return Mark(determine_grade(executed)[0] or 0.0, failure)


def _key(identifier: str) -> str:
    try:
        return normalise(identifier)
    except ValueError:
        return ""
