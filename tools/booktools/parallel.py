"""Sphinx extension: run the notebooks on several cores, for which Jupyter Book has no option."""

import os
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

# Sphinx deals pages out in a few large batches. More workers than cores evens out their lengths.
_WORKERS = 4
# Safe, because they do nothing while pages are read, but they do not declare it.
_IDLE_WHILE_READING = (
    "sphinx-mathjax-offline",
    "sphinx_jupyterbook_latex",
    "sphinx_multitoc_numbering",
)


def _start_workers(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    if (os.cpu_count() or 1) > 1:
        for name in _IDLE_WHILE_READING:
            app.extensions[name].parallel_read_safe = True
        app.parallel = _WORKERS
        pages[:] = [page for first in range(_WORKERS) for page in pages[first::_WORKERS]]


def _stop_workers(app: Sphinx, env: BuildEnvironment) -> None:
    app.parallel = 0  # writing is quick, and not every extension can do it in parallel


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("env-before-read-docs", _start_workers)
    app.connect("env-updated", _stop_workers)
    return {"parallel_read_safe": True}
