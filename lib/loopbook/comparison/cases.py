"""The book's loops and hard cases, found in each study's ``loop.py``."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from loopbook.studies import load_studies
from loopbook.studies.cases import Case


def loop_modules() -> dict[str, ModuleType]:
    """By study, in the order of the chapters. A study that has none is left out."""
    paths = {s.name: f"loopbook.studies.{s.name.replace('-', '_')}.loop" for s in load_studies()}
    return {name: import_module(path) for name, path in paths.items() if find_spec(path)}


LOOPS: dict[str, Case] = {name: module.LOOP for name, module in loop_modules().items()}


@cache
def book_cases() -> dict[str, Case]:
    """The easy loops and then the hard cases, each in the order of the chapters."""
    cases = dict(LOOPS)
    for module in loop_modules().values():
        for name, case in getattr(module, "hard_cases", dict)().items():
            if name in cases or case.title in [other.title for other in cases.values()]:
                raise ValueError(f"{module.__name__}: the case {name!r} repeats a name or a title")
            cases[name] = case
    return cases
