"""Sphinx extension: run the notebooks on several cores, and print a line for each page.

Jupyter Book has no option for either, nor for the kernels' settings.
"""

import multiprocessing
import os
from functools import partial
from time import perf_counter
from typing import Any

import sphinx.builders
from jupyter_cache.executors.utils import single_nb_execution
from myst_nb.core.execute import direct
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from booktools.notebooks import ENCRYPTED_KERNEL

_MOST_WORKERS = 6  # each may hold a gigabyte
# Safe, because they do nothing while pages are read, but they do not declare it.
_IDLE_WHILE_READING = (
    "sphinx-mathjax-offline",
    "sphinx_jupyterbook_latex",
    "sphinx_multitoc_numbering",
)


class _Progress:
    def __init__(self) -> None:
        self._done = multiprocessing.Value("i", 0)  # shared with the workers

    def count(self, app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
        self._total = len(pages)
        print(f"Running {len(pages)} of {len(env.found_docs)} pages", flush=True)

    def begin(self, *_: Any) -> None:
        self._began = perf_counter()

    def end(self, app: Sphinx, _: Any) -> None:
        with self._done.get_lock():
            self._done.value += 1
            seconds = perf_counter() - self._began
            line = f"[{self._done.value:2}/{self._total}] {app.env.docname} ({seconds:.0f} s)"
            print(line, flush=True)


def _start_workers(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    for name in _IDLE_WHILE_READING:
        app.extensions[name].parallel_read_safe = True
    # One to spare, since a page may be waiting for a result that another is computing.
    app.parallel = min((os.cpu_count() or 1) + 1, _MOST_WORKERS)
    # Sphinx takes waiting pages from the end. The scoreboard should follow the chapters.
    pages.sort(reverse=True)


def _stop_workers(app: Sphinx, env: BuildEnvironment) -> None:
    app.parallel = 0  # writing is quick, and not every extension can do it in parallel
    print("Writing the site", flush=True)


def _one_page_each(arguments: Any, nproc: int, maxbatch: int = 1) -> list[Any]:
    """Sphinx would deal out a few large batches, and the longest would hold up the build."""
    return [[page] for page in arguments]


def setup(app: Sphinx) -> dict[str, Any]:
    sphinx.builders.make_chunks = _one_page_each
    direct.single_nb_execution = partial(single_nb_execution, config=ENCRYPTED_KERNEL)
    progress = _Progress()
    app.connect("env-before-read-docs", _start_workers)
    app.connect("env-before-read-docs", progress.count)
    app.connect("source-read", progress.begin)
    app.connect("doctree-read", progress.end)
    app.connect("env-updated", _stop_workers)
    return {"parallel_read_safe": True}
