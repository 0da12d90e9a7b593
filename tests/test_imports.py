"""What an import loads. `make lint` holds the direction of imports."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import loopbook

PACKAGE = Path(loopbook.__file__).parent
CHAPTERS = {path.parent.name for path in PACKAGE.glob("studies/*/__init__.py")}
LIBRARY = {"core", "plants", "control", "identification", "metrics"}
DRAWING = {"matplotlib", "ipywidgets", "control"}  # python-control loads Matplotlib


def loaded_by(code):
    listing = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    return subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()


def parts(modules):
    return {name.split(".")[1] for name in modules if name.startswith("loopbook.")}


def test_the_library_loads_none_of_the_workbench_or_the_book():
    modules = loaded_by(
        "from loopbook import Plant, simulate, metrics\n"
        "from loopbook.plants.cstr import cstr\n"
        "from loopbook.control import Deepc, Nepsac, Network, Nmpc, OffsetFree, Pid\n"
        "from loopbook.control import Supervisor, VolterraMpc\n"
        "from loopbook.identification import fit_arx, fit_takagi_sugeno, fit_volterra"
    )
    assert parts(modules) == LIBRARY


def test_a_pid_loads_no_other_controller():
    modules = loaded_by("from loopbook.control import Pid")
    assert parts(modules) == {"core", "control"}
    assert "loopbook.control.mpc" not in modules


def draws(path):
    """The views, the assignments, and a chapter's figures and explorers."""
    names = path.relative_to(PACKAGE).with_suffix("").parts
    return names[0] in ("views", "coursework") or any(
        name.endswith(("figures", "figure", "explorers", "python_control")) for name in names
    )


@pytest.mark.slow
def test_computing_needs_nothing_that_draws():
    paths = (p for p in PACKAGE.rglob("*.py") if not draws(p) and p.stem != "__main__")
    names = (".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts) for p in paths)
    modules = loaded_by("\n".join(f"import {name.removesuffix('.__init__')}" for name in names))
    assert not DRAWING.intersection(modules)


@pytest.mark.parametrize("part", ["studies", "comparison"])
def test_a_chapter_is_found_and_never_imported_by_name(part):
    for path in (PACKAGE / part).rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        imported = [
            f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            for node in nodes
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        ]
        named = {c for c in CHAPTERS if any(f"loopbook.studies.{c}." in f"{i}." for i in imported)}
        assert named <= {path.relative_to(PACKAGE / part).parts[0]}, path
