import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from booktools.launch import repository
from booktools.notebooks import BOOK, install_cell


def test_one_address_gives_the_buttons_and_the_colab_install(tmp_path):
    shutil.copy(BOOK.parent / "_config.yml", tmp_path)
    shutil.copytree(BOOK / "_static", tmp_path / "book" / "_static")
    shutil.copytree(BOOK.parent / "tools", tmp_path / "tools")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/page\n")
    cells = [install_cell(), nbformat.v4.new_markdown_cell("# Page")]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata=kernel)
    nbformat.write(notebook, tmp_path / "book" / "page.ipynb")
    subprocess.run(
        [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", tmp_path],
        env=os.environ | {"BOOK_REPOSITORY": "https://github.com/owner/name"},
        check=True,
    )
    html = tmp_path / "_build" / "html"
    page = (html / "book" / "page.html").read_text(encoding="utf-8")
    assert "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/page.ipynb" in page
    assert "google.com/github/owner/name/blob/gh-pages/_sources/book/page.ipynb" in page
    published = nbformat.read(html / "_sources" / "book" / "page.ipynb", as_version=4)
    assert 'REPOSITORY = "https://github.com/owner/name"' in published.cells[0].source


def test_a_malformed_address_is_refused(monkeypatch):
    monkeypatch.setenv("BOOK_REPOSITORY", "owner/name")
    with pytest.raises(ValueError, match="must be https://github"):
        repository()
