"""What is in tests/pins/public-api.txt is promised to users. Add to it; never take away."""

import argparse
import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path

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


def test_the_reference_documents_every_public_module():
    page = (BOOK / "reference" / "api.md").read_text(encoding="utf-8")
    # Handed-out assignments import from `coursework`, and document it themselves.
    expected = {m.__name__ for m in public_modules() if "coursework" not in m.__name__}
    assert set(re.findall(r"automodule:: (\S+)", page)) == expected
