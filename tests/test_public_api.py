"""What is in tests/pins/public-api.txt is promised to users. Add to it; never take away."""

import argparse
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import yaml

import loopbook
from booktools.notebooks import BOOK
from loopbook.cli import build_parser
from loopbook.studies import load_studies

PROMISED = Path(__file__).parent / "pins" / "public-api.txt"
CONFIG = yaml.safe_load((BOOK.parent / "_config.yml").read_text(encoding="utf-8"))["sphinx"][
    "config"
]
INTERNAL = CONFIG["autodoc_default_options"]["exclude-members"].split(", ")


def public_modules():
    found = pkgutil.walk_packages(loopbook.__path__, "loopbook.")
    modules = [loopbook, *(import_module(module.name) for module in found)]
    return [module for module in modules if hasattr(module, "__all__")]


def describe(name, thing):
    """The name with its arguments; `=` marks an optional one."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Warning)):
        return name
    arguments = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else "")
        for p in inspect.signature(thing).parameters.values()
    ]
    return name + str(inspect.Signature(arguments)).replace("''", "")


def public_things():
    """Each public name in full, methods and properties too, with its object."""
    for module in public_modules():
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"{module.__name__}.{name}", thing
            for base in inspect.getmro(thing) if inspect.isclass(thing) else ():
                for member, value in vars(base).items():
                    if member in INTERNAL:
                        continue
                    documented = inspect.isfunction(value) or isinstance(
                        value, property | classmethod
                    )
                    if documented and base.__module__.startswith("loopbook") and member[0] != "_":
                        yield f"{module.__name__}.{name}.{member}", getattr(thing, member)


def surface():
    yield from (describe(name, thing) for name, thing in public_things())
    commands = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            yield from (f"loopbook {command} {flag}" for flag in action.option_strings)
    for study in load_studies():
        yield from (f"loopbook simulate {study.name} --controller {name}" for name in study.setups)


def test_the_public_surface_is_the_promised_one():
    assert set(surface()) == set(PROMISED.read_text(encoding="utf-8").splitlines())


def documented_on(page):
    text = page.read_text(encoding="utf-8")
    yield from re.findall(r"auto(?:class|function):: (\S+)", text)
    for module in re.findall(r"automodule:: (\S+)", text):
        yield from (f"{module}.{name}" for name in import_module(module).__all__)


def test_the_reference_documents_every_public_name_once():
    pages = (BOOK / "reference" / "api").glob("*.md")
    # Handed-out assignments import from `coursework`, and document it themselves.
    modules = [module for module in public_modules() if "coursework" not in module.__name__]
    expected = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert sorted(name for page in pages for name in documented_on(page)) == sorted(expected)


@pytest.mark.slow
def test_a_type_checker_sees_every_public_name(tmp_path):
    lines = [f"import {module.__name__}" for module in public_modules()]
    names = [f"{m.__name__}.{name}" for m in public_modules() for name in m.__all__]
    lines += [f"reveal_type({name})" for name in names]
    options = ["--cache-dir", tmp_path, "--no-implicit-reexport", "--follow-imports=silent"]
    command = [sys.executable, "-m", "mypy", *options, "-c", "\n".join(lines)]
    (tmp_path / "mypy.ini").write_text(f"[mypy]\nmypy_path = {BOOK.parent / 'lib'}")
    checked = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    types = re.findall(r'Revealed type is "(.*)"', checked.stdout)
    assert len(types) == len(names)
    assert "Any" not in types
