"""A second build runs only the edited page, and never keeps a stale or a failed one."""

import os
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from booktools.build import discard_outdated, survey
from booktools.notebooks import tidy

CONFIG = """\
only_build_toc_files: true
execute: {execute_notebooks: force}
sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  local_extensions: {booktools.parallel: .}
  config: {nb_execution_show_tb: true}
"""
BUILD = """\
import sys
from pathlib import Path
from booktools.build import build
sys.exit(not build(Path.cwd()))"""


@pytest.fixture
def root(tmp_path):
    for name in ("book/_static/book.css", "lib/plant.py", "data/results.csv", "tools/cells.py"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text("")
    (tmp_path / "_config.yml").write_text(CONFIG)
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/a\nchapters: [file: book/b]")
    (tmp_path / "book/a.md").write_text("(front)=\n# A\n")
    cells = [new_markdown_cell("# B\nSee {ref}`front`."), new_code_cell("6 * 7007")]
    notebook = new_notebook(cells=cells)
    tidy(notebook)
    nbformat.write(notebook, tmp_path / "book/b.ipynb")
    return tmp_path


@pytest.mark.slow
def test_only_the_edited_page_runs_again_and_a_failure_repeats(root):
    def build():
        done = subprocess.run(
            [sys.executable, "-c", BUILD], cwd=root, capture_output=True, text=True
        )
        return done.returncode, done.stdout, done.stderr

    status, out, err = build()
    assert (status, err) == (0, "")
    assert "Running 2 of 2" in out

    (root / "book/a.md").write_text("(front)=\n# Renamed\n")
    status, out, _ = build()
    assert (status, "Running 1 of 2" in out, "book/b" in out) == (0, True, False)
    other = (root / "_build/html/book/b.html").read_text(encoding="utf-8")
    assert "42042" in other
    assert '<span class="std std-ref">Renamed' in other

    (root / "book/a.md").write_text("# A\n```{nonsense}\n```\n")
    for _ in range(2):
        status, _, err = build()
        assert (status, "nonsense" in err, "undefined label" in err) == (1, True, True)

    (root / "book/a.md").write_text("(front)=\n# Renamed\n")
    os.utime(root / "book/a.md", (0, 0))  # as a backup would be put back
    notebook = root / "book/b.ipynb"
    notebook.write_text(notebook.read_text().replace("6 * 7007", "1 / 0"))
    status, out, err = build()
    assert (status, "Running 2 of 2" in out, "ZeroDivisionError" in err) == (1, True, True)


@pytest.mark.parametrize(
    "name",
    [
        "lib/plant.py",
        "data/results.csv",
        "tools/cells.py",
        "_toc.yml",
        "book/_static/book.css",
        "book/c.md",
    ],
)
def test_a_change_outside_the_pages_is_noticed_whatever_its_date(root, name):
    before = survey(root)
    (root / name).write_text("changed")
    os.utime(root / name, (0, 0))
    assert survey(root)[""] != before[""]


def test_what_jupyter_and_python_leave_behind_changes_nothing(root):
    before = survey(root)
    for name in ("book/.ipynb_checkpoints/b.ipynb", "lib/__pycache__/plant.pyc"):
        (root / name).parent.mkdir()
        (root / name).write_text("")
    assert survey(root) == before


def test_a_site_of_unknown_origin_is_discarded(root):
    (root / "_build/html").mkdir(parents=True)
    discard_outdated(root / "_build", survey(root))
    assert not (root / "_build/html").exists()
