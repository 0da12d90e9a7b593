"""The student's copy and the solution, from one source."""

import copy
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbgrader import preprocessors

from booktools.coursework.source import FORMAT_VERSION, IDENTIFIER, Assignment, grade_id
from booktools.launch import fill_in_address, repository
from booktools.notebooks import install_cell
from loopbook.files import replacing

_MARKER = re.compile(r"^.*\b(BEGIN|END) (SOLUTION|HIDDEN TESTS)\b.*\n?", re.MULTILINE)


def student_copy(assignment: Assignment) -> NotebookNode:
    notebook = _runnable(assignment)
    for step in (
        preprocessors.LockCells,
        preprocessors.ClearSolutions,
        preprocessors.ClearHiddenTests,
        preprocessors.ClearOutput,
    ):
        try:
            notebook, _ = step().preprocess(notebook, {})
        except RuntimeError as error:
            raise ValueError(f"{assignment.name}: {error}") from None
    for cell in notebook.cells:
        cell.source = cell.source.rstrip()
        if grade_id(cell) == IDENTIFIER:
            cell.source = 'STUDENT = ""  # the identifier that your teacher gave you'
    return preprocessors.ComputeChecksums().preprocess(notebook, {})[0]


def solution_copy(assignment: Assignment) -> NotebookNode:
    notebook = _runnable(assignment)
    for cell in notebook.cells:
        cell.source = _MARKER.sub("", cell.source).rstrip()
    return notebook


def write(notebook: NotebookNode, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        nbformat.write(notebook, scratch)
        if repository():
            fill_in_address(scratch)


def _runnable(assignment: Assignment) -> NotebookNode:
    notebook = copy.deepcopy(assignment.notebook)
    notebook.cells.insert(0, install_cell())
    notebook.metadata["loopbook"] = {"assignment": assignment.name, "format": FORMAT_VERSION}
    return notebook
