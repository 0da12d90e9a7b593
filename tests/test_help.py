"""``help()`` explains every public argument, and says where to read on."""

import inspect
import re
from dataclasses import dataclass

import pytest
from numpydoc.docscrape import NumpyDocString

from loopbook.core.parameters import Parameters, parameter
from test_public_api import public_things

THINGS = {name: thing for name, thing in public_things() if callable(thing)}
SHORT_NAMES = {name.rpartition(".")[2] for name in THINGS}
FROM_THE_LITERATURE = """control.DataDrivenMpc control.Deepc control.Nepsac control.NeuralController
    control.Nmpc control.OffsetFree control.Pid control.Supervisor control.VolterraMpc control.tune
    identification.fit_arx identification.fit_takagi_sugeno identification.fit_volterra""".split()  # noqa: SIM905


def is_a(thing, kind):
    return inspect.isclass(thing) and issubclass(thing, kind)


def sections(thing):
    return NumpyDocString(inspect.getdoc(thing) or "")


def unexplained(thing):
    """The arguments that have no entry of their own and, among few, are not named in backticks."""
    parameters = inspect.signature(thing).parameters
    arguments = [name for name in parameters if name not in ("self", "args", "kwargs")]
    arguments = [name for name in arguments if not name.startswith("_")]
    doc = sections(thing)
    entries = [entry for entry in doc["Parameters"] + doc["Attributes"] if entry.desc]
    explained = {word for entry in entries for word in re.findall(r"\w+", entry.name)}
    if len(arguments) <= 4:
        explained |= set(re.findall(r"`(\w+)[`=]", inspect.getdoc(thing) or ""))
    return [name for name in arguments if name not in explained]


@pytest.mark.parametrize("name", [name for name in THINGS if not is_a(THINGS[name], Warning)])
def test_every_argument_is_explained(name):
    assert inspect.getdoc(THINGS[name])
    assert unexplained(THINGS[name]) == []
    documented = {
        w for e in sections(THINGS[name])["Parameters"] for w in re.findall(r"\w+", e.name)
    }
    if not any(
        p.kind is p.VAR_KEYWORD for p in inspect.signature(THINGS[name]).parameters.values()
    ):
        assert documented <= set(inspect.signature(THINGS[name]).parameters)


def test_a_word_in_passing_explains_nothing():
    def function(gain, time):
        """Scale the time by `gain`."""

    assert unexplained(function) == ["time"]


def is_main_name(name):
    module = name.rpartition(".")[0]
    in_library = module in ("loopbook", "loopbook.control", "loopbook.identification")
    return (
        in_library
        and not is_a(THINGS[name], Warning | Parameters)
        and ">>>" in THINGS[name].__doc__
    )


@pytest.mark.parametrize("name", list(filter(is_main_name, THINGS)))
def test_a_main_name_points_to_other_public_names(name):
    related = [other for group, _ in sections(THINGS[name])["See Also"] for other, _ in group]
    assert related
    assert {other.rpartition(".")[2] for other in related} <= SHORT_NAMES


@pytest.mark.parametrize("name", FROM_THE_LITERATURE)
def test_a_method_cites_its_source(name):
    assert re.search(r"\(\d{4}\)", " ".join(sections(THINGS[f"loopbook.{name}"])["References"]))


def test_a_parameter_sets_help_comes_from_its_declarations():
    @dataclass(frozen=True)
    class Valve(Parameters):
        stroke: float = parameter(2.5, "time to open", "s", "Table 1")

    @dataclass(frozen=True)
    class TaggedValve(Valve):
        """A valve.

        Parameters
        ----------
        tag
            Its name.
        """

        kind: str = parameter("ball", "its body", choices=["ball", "gate"])
        tag: str = ""

    assert [tuple(entry) for entry in sections(TaggedValve)["Parameters"]] == [
        ("stroke", "float, in s, default 2.5", ["Time to open (Table 1)."]),
        ("kind", "{'ball', 'gate'}, default 'ball'", ["Its body."]),
        ("tag", "", ["Its name."]),
    ]
