"""Sphinx extension: Binder and Colab links, from the ``BOOK_REPOSITORY`` environment variable.

With no address there are no buttons. Colab opens the copies under ``_sources`` on the published
branch, because those have the address filled into their install cell.
"""

import json
import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

import nbformat
from sphinx.application import Sphinx
from sphinx.config import Config

from booktools.notebooks import REPOSITORY_PLACEHOLDER, tags

SOURCE_BRANCH, PUBLISHED_BRANCH = "main", "gh-pages"


def repository() -> str:
    """``owner/name`` on GitHub, or an empty string."""
    address = os.environ.get("BOOK_REPOSITORY", "").strip()
    found = re.fullmatch(r"https://github\.com/([\w.-]+/[\w.-]+?)(?:\.git)?/?", address)
    if address and not found:
        raise ValueError(f"BOOK_REPOSITORY = {address!r} must be https://github.com/OWNER/NAME")
    return found[1] if found else ""


def colab_url(published_path: str) -> str:
    where = f"{repository()}/blob/{PUBLISHED_BRANCH}/{published_path}"
    return f"https://colab.research.google.com/github/{where}"


def binder_url(published_path: str) -> str:
    """Opens a published notebook that the source branch does not hold."""
    raw = f"https://raw.githubusercontent.com/{repository()}/{PUBLISHED_BRANCH}/{published_path}"
    target = quote(f"lab?fromURL={raw}", safe="")
    return f"https://mybinder.org/v2/gh/{repository()}/{SOURCE_BRANCH}?urlpath={target}"


def fill_in_address(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    assignment = f"REPOSITORY = {json.dumps(f'https://github.com/{repository()}')}"
    for cell in notebook.cells:
        if "install" in tags(cell):
            cell.source = cell.source.replace(REPOSITORY_PLACEHOLDER, assignment)
    nbformat.write(notebook, path)


def _configure(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    options["launch_buttons"] = {}
    if repository():
        options["repository_url"] = f"https://github.com/{repository()}"
        options["repository_branch"] = SOURCE_BRANCH
        options["use_repository_button"] = True
        options["launch_buttons"] = {
            "notebook_interface": "jupyterlab",
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
        }


def _redirect_colab(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("text") == "Colab":
                button["url"] = colab_url(f"_sources/{page}.ipynb")


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Jupyter Book loads this launcher, which we do not use, twice; the second load throws."""
    context["script_files"] = [
        script
        for script in context.get("script_files", [])
        if "thebe" not in f"{script.filename}{script.attributes.get('body')}".lower()
    ]


def _fill_in_published_notebooks(app: Sphinx, error: Exception | None) -> None:
    if error is None and repository():
        for path in Path(app.outdir).rglob("*.ipynb"):
            fill_in_address(path)


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _configure)
    app.connect("html-page-context", _redirect_colab, priority=900)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _fill_in_published_notebooks, priority=900)
    return {"parallel_read_safe": True}
