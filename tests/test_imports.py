"""Imports point one way, and only the views and a chapter's figures and explorers draw."""

import ast
from pathlib import Path

import pytest

import loopbook

PACKAGE = Path(loopbook.__file__).parent
TOOLBOX = {"control", "identification", "plants"}
# A package may import itself, the core modules beside it, and these.
MAY_IMPORT = {
    "__main__": {"cli"},
    "cli": {"views", "studies", "logs", *TOOLBOX},
    "coursework": {"views", "studies", "logs", *TOOLBOX},
    "comparison": {"studies", "control", "identification"},  # its plants come from the studies
    "studies": {"logs", *TOOLBOX},
    "tutorials": {"logs", *TOOLBOX},
    "views": {"control", "identification"},
    "control": {"identification"},
    "identification": {"logs"},
    "logs": set(),
    "plants": set(),
}
CHAPTERS = {path.parent.name for path in PACKAGE.glob("studies/*/__init__.py")}
DRAWING = {"matplotlib", "ipywidgets", "cycler", "control"}  # python-control loads Matplotlib


def is_figures(module):
    return module.endswith(("figures", "explorers"))


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: use absolute imports"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", sorted({p.stem for p in PACKAGE.glob("[!.]*")} - {"__pycache__", "py"})
)
def test_imports_point_one_way(part):
    allowed = {part, *MAY_IMPORT.get(part, ())}
    paths = list((PACKAGE / part).rglob("*.py")) or [PACKAGE / f"{part}.py"]
    for path in paths:
        chapter = part in ("studies", "tutorials", "comparison")
        draws = part == "views" or (chapter and any(map(is_figures, (path.stem, path.parent.name))))
        for top, *rest in imported(path):
            converts = (part, top) == ("python_control", "control")  # imported only on demand
            assert top not in DRAWING or draws or converts, f"{path} imports {top}"
            if top == "loopbook" and rest and rest[0] in MAY_IMPORT:
                assert rest[0] in allowed or (draws and rest[0] == "views"), f"{path}: {rest[0]}"
                if rest[0] == "studies" and not draws:
                    assert not any(map(is_figures, rest[2:])), f"{path} imports figures"


def test_every_package_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(MAY_IMPORT)


@pytest.mark.parametrize("part", ["studies", "comparison"])
def test_a_chapter_is_found_and_never_imported_by_name(part):
    for path in (PACKAGE / part).rglob("*.py"):
        named = {
            name[2]
            for name in imported(path)
            if name[:2] == ["loopbook", "studies"] and CHAPTERS.intersection(name[2:3])
        }
        assert named <= {path.relative_to(PACKAGE / part).parts[0]}, path
