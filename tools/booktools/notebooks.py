"""Re-run notebooks and store them in the book's form: text outputs kept, images dropped.

Usage: python -m booktools.notebooks [NOTEBOOK...]   (all of the book's by default)
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode
from traitlets.config import Config

from loopbook.core.files import replacing

BOOK = Path(__file__).resolve().parents[2] / "book"
# Cells whose output is interactive, and so neither stored nor compared, with the tags they need.
INTERACTIVE = {
    "explorer": {"skip-execution", "nbval-ignore-output"},
    "claim-search": {"nbval-ignore-output"},
}
_FOLDED_IN_JUPYTER = {"hide-input", "remove-input", "remove-cell", "in-the-source"}
ENCRYPTED_KERNEL = Config({"KernelManager": {"transport_encryption": "auto"}})
REPOSITORY_PLACEHOLDER = 'REPOSITORY = ""'
INSTALL_CELL = f"""\
# On Colab this installs the book's package. Anywhere else it is already there.
import importlib.util

{REPOSITORY_PLACEHOLDER}  # filled in when the book is published
if importlib.util.find_spec("loopbook") is None:
    if not REPOSITORY:
        raise ImportError("Install loopbook first: see the book's README.")
    %pip install --quiet "loopbook[notebooks] @ git+{{REPOSITORY}}\""""
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def book_notebooks() -> list[Path]:
    return sorted(path for path in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def install_cell() -> NotebookNode:
    metadata = {"tags": ["install", "remove-cell"]}
    return nbformat.v4.new_code_cell(INSTALL_CELL, id="install", metadata=metadata)


def tidy(notebook: NotebookNode) -> None:
    """Put a notebook in the stored form, in place."""
    notebook.metadata = nbformat.from_dict(_METADATA)
    notebook.cells = [install_cell(), *(c for c in notebook.cells if "install" not in tags(c))]
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
        if "solution" in tags(cell):
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        elif _FOLDED_IN_JUPYTER & set(tags(cell)) and "install" not in tags(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
        for tag in INTERACTIVE.keys() & tags(cell):
            cell.metadata["tags"] = sorted({*tags(cell), *INTERACTIVE[tag]})
            cell.outputs = []
        for output in cell.get("outputs", []):
            if "data" in output:
                output.data = {k: v for k, v in output.data.items() if k.startswith("text/")}
                output.metadata = {}
    notebook.cells[0].execution_count = 1


def refresh(path: Path) -> str:
    began = perf_counter()
    notebook = nbformat.read(path, as_version=4)
    tidy(notebook)
    resources = {"metadata": {"path": str(path.parent)}}
    NotebookClient(
        notebook, timeout=600, resources=resources, coalesce_streams=True, config=ENCRYPTED_KERNEL
    ).execute()
    tidy(notebook)
    with replacing(path) as scratch:
        nbformat.write(notebook, scratch)
    return f"{path}: {perf_counter() - began:.0f} s"


if __name__ == "__main__":
    paths = [Path(argument) for argument in sys.argv[1:]] or book_notebooks()
    with ProcessPoolExecutor(min(len(paths), os.cpu_count() or 1)) as pool:
        for line in pool.map(refresh, paths):
            print(line)
