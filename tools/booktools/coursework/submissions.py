"""Finding and reading what students hand in. Nothing here runs their code."""

import ast
import json
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from booktools.coursework.source import FORMAT_VERSION, Assignment

MAX_MEGABYTES = 20
MAX_CELLS = 500
MAX_CELL_CHARACTERS = 100_000
MAX_SUBMISSIONS = 2000


class Unreadable(ValueError):
    """A submission cannot be graded at all. The message is shown to the student."""


@dataclass(frozen=True)
class Submission:
    """A file ``IDENTIFIER.ipynb``, or a folder ``IDENTIFIER`` with a notebook in it."""

    path: Path

    @property
    def identifier(self) -> str:
        name = self.path.name if self.path.is_dir() else self.path.stem
        return unicodedata.normalize("NFC", _encodable(name))


@dataclass(frozen=True)
class Cell:
    """All that is taken from a student's cell. Its outputs and its points are ignored."""

    grade_id: str
    is_code: bool
    source: str


def find_submissions(folder: Path) -> list[Submission]:
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder: give the one that holds the submissions")
    paths = _visible(folder)
    if not paths:
        raise ValueError(f"{folder} is empty: put one IDENTIFIER.ipynb in it for each student")
    if len(paths) > MAX_SUBMISSIONS:
        raise ValueError(f"{folder} has over {MAX_SUBMISSIONS} entries: grade them in parts")
    return [Submission(path) for path in paths]


def read_cells(submission: Submission, assignment: Assignment) -> list[Cell]:
    try:
        path = _notebook_path(submission.path, assignment.name)
        if path.stat().st_size > MAX_MEGABYTES * 1e6:
            raise Unreadable(f"the file is over {MAX_MEGABYTES} MB; clear its outputs")
        content = path.read_bytes()
    except OSError as error:
        raise Unreadable(f"the file cannot be read ({error.strerror})") from None
    try:
        notebook = json.loads(content)
        _check_origin(notebook.get("metadata", {}).get("loopbook", {}), assignment.name)
        if len(notebook["cells"]) > MAX_CELLS:
            raise Unreadable(f"the notebook has over {MAX_CELLS} cells")
        return [_cell(cell) for cell in notebook["cells"] if not _installs(cell)]
    except Unreadable:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise Unreadable("the file is not a valid Jupyter notebook") from None


def declared_identifier(cells: list[Cell]) -> str:
    """The text last assigned to STUDENT, or an empty string."""
    declared = ""
    for cell in cells:
        if not (cell.is_code and "STUDENT" in cell.source):
            continue
        try:
            statements = ast.parse(cell.source).body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            continue
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name("STUDENT")], ast.Constant(str(text))):
                    declared = _encodable(text)
    return declared


def _visible(folder: Path) -> list[Path]:
    return sorted(p for p in folder.iterdir() if not p.name.startswith((".", "__MACOSX")))


def _notebook_path(path: Path, name: str) -> Path:
    if path.is_dir() and not path.is_symlink():
        found = [p for p in _visible(path) if p.suffix.lower() == ".ipynb"]
        chosen = [p for p in found if p.stem == name] or found
        if len(chosen) != 1:
            raise Unreadable(f"the folder holds {len(found)} notebooks and none is {name}.ipynb")
        path = chosen[0]
    if path.is_symlink() or not path.is_file():
        raise Unreadable("the submission is a link or a device, not an ordinary file")
    if path.suffix.lower() != ".ipynb":
        raise Unreadable("the file is not a notebook: its name must end in .ipynb")
    return path


def _check_origin(origin: dict[str, Any], name: str) -> None:
    """Some editors drop a notebook's metadata, so its absence is no fault."""
    if origin.get("assignment", name) != name:
        raise Unreadable(f"this is the assignment {origin['assignment']!r:.40}, not {name!r}")
    if origin.get("format", FORMAT_VERSION) != FORMAT_VERSION:
        raise Unreadable("the notebook was released by another version of the book")


def _installs(cell: dict[str, Any]) -> bool:
    return "install" in cell.get("metadata", {}).get("tags", [])


def _cell(cell: dict[str, Any]) -> Cell:
    source = _encodable("".join(cell["source"]))
    if len(source) > MAX_CELL_CHARACTERS:
        raise Unreadable(f"a cell has over {MAX_CELL_CHARACTERS} characters")
    name = cell.get("metadata", {}).get("nbgrader", {}).get("grade_id", "")
    return Cell(str(name), cell["cell_type"] == "code", source)


def _encodable(text: str) -> str:
    """File names and JSON can both hold halves of characters, which UTF-8 cannot."""
    return text.encode(errors="replace").decode()
