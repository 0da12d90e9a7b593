"""A reader can rely on every name in a cell that the page shows unfolded."""

import ast
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell

from booktools.notebooks import BOOK, book_notebooks, tags

PROMISED = (Path(__file__).parents[1] / "pins" / "public-api.txt").read_text(encoding="utf-8")
PUBLIC = {line.split("(")[0] for line in PROMISED.splitlines()}
FOLDED, LEFT_OUT = {"hide-input", "hide-cell"}, {"remove-input", "remove-cell"}


def is_public(path):
    if path in PUBLIC:
        return True
    is_module = hasattr(import_module(path.rpartition(".")[0]), "__path__") and find_spec(path)
    return bool(is_module) and hasattr(import_module(path), "__all__")


def bindings(tree):
    """Each name that the code binds, with its private path if it imports one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{node.module}.{alias.name}" if hasattr(node, "module") else alias.name
                private = path.startswith("loopbook.") and not is_public(path)
                yield alias.asname or alias.name, path if private else None
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, None
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id, None


def unreliable_names(cells):
    unreliable, found = {}, []
    for cell in cells:
        if cell.cell_type != "code" or "install" in tags(cell):
            continue
        tree, left_out = ast.parse(cell.source), LEFT_OUT & set(tags(cell))
        bound = dict(bindings(tree))
        for name, private in bound.items():
            if private or not left_out:
                unreliable[name] = private
            else:
                unreliable.setdefault(name, f"{name}, from a cell that is left out")
        if not left_out and not FOLDED & set(tags(cell)):
            used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
            used -= {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
            found += [unreliable[name] for name in used | set(bound) if unreliable.get(name)]
    return sorted(set(found))


@pytest.mark.parametrize("path", book_notebooks(), ids=lambda p: p.relative_to(BOOK).as_posix())
def test_shown_cells_use_public_names_or_the_pages_own(path):
    assert unreliable_names(nbformat.read(path, as_version=4).cells) == []


def test_a_private_name_is_found_wherever_it_came_in():
    cells = [
        new_code_cell(
            "from loopbook.core.files import replacing", metadata={"tags": ["hide-input"]}
        ),
        new_code_cell("secret = 1", metadata={"tags": ["remove-cell"]}),
        new_code_cell("from loopbook import metrics, simulate\nfrom loopbook.core.run import Run"),
        new_code_cell("replacing(secret), simulate"),
    ]
    assert unreliable_names(cells) == [
        "loopbook.core.files.replacing",
        "loopbook.core.run.Run",
        "secret, from a cell that is left out",
    ]
