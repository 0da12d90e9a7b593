import nbformat
import pytest

from booktools.coursework.release import student_copy
from booktools.coursework.source import grade_id, load

SOLUTION = "def {name}(x):\n    ### BEGIN SOLUTION\n    return {body}\n    ### END SOLUTION"
HIDDEN = "{visible}\n### BEGIN HIDDEN TESTS\n{hidden}\n### END HIDDEN TESTS"


def toy_cell(name, source, solution=False, points=None, kind=nbformat.v4.new_code_cell):
    roles = {"grade": points is not None, "solution": solution, "locked": not solution}
    marks = {} if points is None else {"points": points}
    metadata = {"grade_id": name, "schema_version": 3, "task": False, **roles, **marks}
    return kind(source, id=name, metadata={"nbgrader": metadata})


@pytest.fixture(scope="session")
def toy_sources(tmp_path_factory):
    """An assignment that imports nothing, so that its kernels start quickly."""
    double = HIDDEN.format(visible="assert double(1) == 2", hidden="assert double(5) == 10")
    cells = [
        toy_cell("identifier", 'STUDENT = "example"', solution=True),
        toy_cell("setup", "own = len(STUDENT)"),
        toy_cell("double-answer", SOLUTION.format(name="double", body="2 * x"), solution=True),
        toy_cell("double", double, points=2),
        toy_cell("own-answer", "answer = own", solution=True),
        toy_cell("own", "assert answer == own, 'not your number'", points=1),
        nbformat.v4.new_markdown_cell("Why?", id="question"),
        toy_cell("why", "Because.", True, 4, nbformat.v4.new_markdown_cell),
    ]
    folder = tmp_path_factory.mktemp("sources")
    nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / "toy.ipynb")
    return folder


@pytest.fixture
def toy(toy_sources):
    return load("toy", toy_sources)


@pytest.fixture(scope="session")
def hand_in():
    """Write a student's copy with the model answers, and then with the sources in `changes`."""

    def write(assignment, path, changes=None, solved=True):
        notebook = student_copy(assignment)
        changes = {"identifier": f"STUDENT = {path.stem!r}", **(changes or {})}
        for cell in notebook.cells[1:]:
            if solved and cell.metadata.nbgrader.solution:
                cell.source = assignment.cell(grade_id(cell)).source
            cell.source = changes.get(grade_id(cell), cell.source)
        path.parent.mkdir(exist_ok=True)
        nbformat.write(notebook, path)
        return path

    return write
