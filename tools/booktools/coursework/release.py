"""The student's copy and the solution, from one source."""

import copy
import re
from pathlib import Path

import nbformat
from hatchling.builders.wheel import WheelBuilder
from nbformat import NotebookNode
from nbgrader import preprocessors

from booktools.coursework.source import FORMAT_VERSION, IDENTIFIER, Assignment, grade_id
from booktools.edition import CHECKOUT, commit, git, pushed_commit
from booktools.launch import fill_in_address
from booktools.notebooks import install_cell
from loopbook.core.files import replacing

MARKER = re.compile(r"^.*\b(BEGIN|END) (SOLUTION|HIDDEN TESTS)\b.*\n?", re.MULTILINE)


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
        cell.source = MARKER.sub("", cell.source).rstrip()
    return notebook


def write(notebook: NotebookNode, path: Path, address: str = "") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        nbformat.write(notebook, scratch)
        if address:
            fill_in_address(scratch, address)


def write_wheel(folder: Path) -> Path:
    """The package alone, for students who work on their own computers."""
    builder = WheelBuilder(str(CHECKOUT))
    return Path(next(iter(builder.build(directory=str(folder), versions=["standard"]))))


def installation_advice(address: str) -> str:
    """What the released notebooks install, and why that may not work."""
    if not address:
        return (
            "warning: this clone has no public remote, so the notebooks cannot install the package."
            " Hand out the wheel with them, or set BOOK_REPOSITORY."
        )
    advice = f"The notebooks install {address}@{commit(address)}; students need access to it."
    if not (pushed := pushed_commit(address)):
        return f"{advice}\nwarning: this clone cannot tell whether that commit has been pushed."
    if git("diff", "--name-only", pushed, "--", "lib", "data"):
        return f"{advice}\nwarning: your package differs from that commit. Push, and release again."
    return advice


def _runnable(assignment: Assignment) -> NotebookNode:
    notebook = copy.deepcopy(assignment.notebook)
    notebook.cells.insert(0, install_cell())
    # The README would have a student clone the repository, solutions and all.
    notebook.cells[0].source = notebook.cells[0].source.replace(
        "see the book's README", "see the book's Assignments page"
    )
    notebook.metadata["loopbook"] = {"assignment": assignment.name, "format": FORMAT_VERSION}
    return notebook
