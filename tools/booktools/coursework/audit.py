"""Trying the teacher's own solution on many variants. No student's code is run here."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from typing import Any

from booktools.coursework.kernel import Execute, reason
from booktools.coursework.source import IDENTIFIER, SETUP, Assignment, grade_id, is_test
from booktools.notebooks import tags
from loopbook.core.progress import track


@dataclass
class Audit:
    failures: dict[str, str] = field(default_factory=dict)  # by identifier
    copies_tried: int = 0
    copies_passed: int = 0


@contextmanager
def in_process(namespace: dict[str, Any] | None = None) -> Iterator[Execute]:
    """Runs trusted cells in this process, with no limits and none of a kernel's start-up time."""
    names = {} if namespace is None else namespace

    def execute(source: str) -> str:
        try:
            with redirect_stdout(io.StringIO()):
                exec(source, names)
        except Exception as error:
            return reason(type(error).__name__, str(error))
        return ""

    yield execute


def audit(assignment: Assignment, identifiers: Sequence[str], design_only: bool = False) -> Audit:
    """Solve each variant, then try on it the ``tuning`` that solved the one before.

    Cells tagged ``figure`` are left out. With `design_only`, so are all but those tagged
    ``design``, the last test among which is the full specification.
    """
    cells = [
        cell
        for cell in assignment.notebook.cells
        if cell.cell_type == "code" and grade_id(cell) != IDENTIFIER and "figure" not in tags(cell)
        if not design_only or grade_id(cell) == SETUP or "design" in tags(cell)
    ]
    specification = [cell for cell in cells if is_test(cell) and "design" in tags(cell)][-1:]
    outcome, neighbours = Audit(), None
    for identifier in track(identifiers, assignment.name):
        namespace: dict[str, Any] = {"STUDENT": identifier}
        with in_process(namespace) as execute:
            for cell in cells:
                if failure := execute(cell.source):
                    outcome.failures[identifier] = f"{grade_id(cell)}: {failure}"
                    break
            else:
                own = namespace.get("tuning")
                if specification and neighbours is not None:
                    namespace["tuning"] = neighbours
                    outcome.copies_tried += 1
                    outcome.copies_passed += not execute(specification[0].source)
                neighbours = own
    return outcome
