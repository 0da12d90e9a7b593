"""Each main public name has an example. Pytest runs them all as doctests."""

import builtins
import doctest
import inspect
import symtable

import pytest

from loopbook.core.parameters import Parameters
from test_public_api import public_modules

# What our functions return, or parts that the example of their whole shows.
SHOWN_ELSEWHERE = {
    *("Advice", "Calibration", "Identification", "IdentifiedModel"),
    *("Control", "Curve", "Panel", "View", "Job", "Move", "Observation"),
}


def main_names():
    for module in public_modules():
        for name in module.__all__:
            thing = getattr(module, name)
            plain = inspect.isclass(thing) and issubclass(thing, Warning | Parameters)
            assignment = "coursework" in module.__name__
            if callable(thing) and not (plain or assignment or name in SHOWN_ELSEWHERE):
                yield pytest.param(thing, id=f"{module.__name__}.{name}")


@pytest.mark.parametrize("thing", list(main_names()))
def test_has_an_example_that_shows_a_result(thing):
    examples = doctest.DocTestParser().get_examples(thing.__doc__ or "")
    assert any(example.want for example in examples)
    assert not any(example.options.get(doctest.SKIP) for example in examples)


@pytest.mark.parametrize("thing", list(main_names()))
def test_the_example_imports_every_name_that_it_uses(thing):
    """As a doctest it would pass without, since it sees the names of its module."""
    source = doctest.script_from_examples(thing.__doc__)
    outermost = symtable.symtable(source, thing.__name__, "exec").get_symbols()
    unbound = {name.get_name() for name in outermost if not name.is_local()}
    assert unbound <= set(dir(builtins))
