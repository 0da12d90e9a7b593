"""Sphinx extension: turn tagged notebook cells into the book's directives.

Notebooks hold plain Markdown, so that they read well in JupyterLab and on Colab. A cell tagged
``exercise`` starts with its title in bold, the cells tagged ``solution`` after it are folded,
and a cell tagged ``explorer`` gives way to the precomputed explorer. The cell of imports is folded.
"""

import re
from itertools import groupby
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx

from booktools.notebooks import tags


def _role(cell: NotebookNode) -> str:
    return next((tag for tag in tags(cell) if tag in ("exercise", "solution", "explorer")), "")


def _directive(name: str, argument: str = "", options: str = "") -> NotebookNode:
    return new_markdown_cell(f"```{{{name}}} {argument}\n{options}\n```")


def _match(pattern: str, cell: NotebookNode, docname: str) -> re.Match[str]:
    found = re.search(pattern, cell.source, re.DOTALL)
    if not found:
        raise ValueError(f"{docname}: a cell tagged {_role(cell)} must match {pattern}")
    return found


def _fold_if_set_up(cell: NotebookNode) -> NotebookNode:
    if cell.cell_type == "code" and "notebook_style()" in cell.source and not tags(cell):
        cell.metadata["tags"] = ["hide-input"]
        prompts = {"code_prompt_show": "Show the set-up", "code_prompt_hide": "Hide the set-up"}
        cell.metadata["mystnb"] = prompts
    return cell


def expand(cells: list[NotebookNode], docname: str) -> list[NotebookNode]:
    expanded, label = [], ""
    for role, group in groupby(cells, _role):
        if role == "solution":
            run = list(group)
            run[0].source = run[0].source.removeprefix("**Solution.**").lstrip()
            start = _directive("solution-start", label, ":class: dropdown")
            expanded += [start, *run, _directive("solution-end")]
            continue
        for cell in group:
            if role == "exercise":
                title, text = _match(r"^\*\*Exercise: (.+?)\.?\*\*(.*)", cell, docname).groups()
                label = re.sub(r"\W+", "-", f"{docname} {title}").lower()
                start = _directive("exercise-start", title, f":label: {label}")
                expanded += [start, new_markdown_cell(text), _directive("exercise-end")]
            elif role == "explorer":
                name = _match(r'explore\("([\w-]+)"\)', cell, docname)[1]
                expanded.append(_directive("explorer", name))
            else:
                expanded.append(_fold_if_set_up(cell))
    return expanded


def _on_source_read(app: Sphinx, docname: str, source: list[str]) -> None:
    if str(app.env.doc2path(docname)).endswith(".ipynb"):
        notebook = nbformat.reads(source[0], as_version=4)
        notebook.cells = expand(notebook.cells, docname)
        source[0] = nbformat.writes(notebook)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _on_source_read)
    return {"parallel_read_safe": True}
