"""Frozen, self-checking parameter sets that carry their units and origins."""

import inspect
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_HELP_WIDTH = 88


@dataclass(frozen=True)
class _Specification:
    meaning: str
    unit: str
    source: str
    low: float
    high: float
    positive: bool
    infinite: bool
    choices: tuple[str, ...]
    aliases: tuple[str, ...]


def parameter(
    default: Any,
    meaning: str,
    unit: str = "",
    source: str = "",
    *,
    low: float = -math.inf,
    high: float = math.inf,
    positive: bool = False,
    infinite: bool = False,
    choices: Sequence[str] = (),
    aliases: Sequence[str] = (),
) -> Any:
    """Declare a field of a `Parameters` dataclass.

    The field's annotation gives its kind: ``bool``, ``int``, ``str`` (one of `choices`),
    ``float``, or a type with ``tuple`` in it for one number per channel. `infinite` admits
    ±inf, for bounds. `aliases` are further names that the command line accepts.
    """
    specification = _Specification(
        meaning, unit, source, low, high, positive, infinite, tuple(choices), tuple(aliases)
    )
    return field(default=default, metadata={"specification": specification})


@dataclass(frozen=True)
class Parameters:
    """Base of every parameter set. Subclasses put checks across fields in `check`."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = _with_parameters_section(cls)

    def __post_init__(self) -> None:
        for entry in declared(self):
            object.__setattr__(self, entry.name, _checked(entry, getattr(self, entry.name)))
        self.check()

    def check(self) -> None:
        """Raise ValueError if fields that are valid alone contradict each other."""

    def to_frame(self) -> "pd.DataFrame":
        """One row per parameter: meaning, value, unit and where it comes from."""
        import pandas as pd

        rows = {
            entry.name: (spec.meaning, getattr(self, entry.name), spec.unit, spec.source)
            for entry in fields(self)
            if (spec := entry.metadata.get("specification"))
        }
        columns = ["meaning", "value", "unit", "source"]
        return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=object)


def declared(parameters: Parameters) -> list[Field]:
    """The fields that were declared with `parameter`."""
    return [entry for entry in fields(parameters) if "specification" in entry.metadata]


def takes_several(entry: Field) -> bool:
    """Whether the field may hold one number per channel."""
    return "tuple" in str(entry.type)


def _checked(entry: Field, value: Any) -> Any:
    spec: _Specification = entry.metadata["specification"]
    whole = entry.type is int
    if entry.type is bool:
        valid = isinstance(value, bool | np.bool_)
    elif entry.type is str:
        valid = value in spec.choices
    elif takes_several(entry) and isinstance(value, tuple | list | np.ndarray):
        value = tuple(value.tolist() if isinstance(value, np.ndarray) else value)
        valid = bool(value) and all(_in_range(item, spec, whole) for item in value)
    else:
        valid = _in_range(value, spec, whole)
    if not valid:
        allowed = _describe_allowed(spec, entry.type)
        raise ValueError(f"{entry.name} = {value!r} is not allowed: it must be {allowed}")
    return int(value) if whole else value


def _in_range(value: Any, spec: _Specification, whole: bool) -> bool:
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        return False
    number: Any = value
    if not spec.infinite and abs(number) == math.inf:
        return False
    return spec.low <= number <= spec.high and (number > 0 or not spec.positive)


def _describe_allowed(spec: _Specification, annotation: Any) -> str:
    if annotation is bool:
        return "true or false"
    if annotation is str:
        return "one of " + ", ".join(spec.choices)
    real = "a number" if spec.infinite else "a finite number"
    kind = "a whole number" if annotation is int else real
    limits = ["above 0"] if spec.positive else []
    if spec.low > -math.inf:
        limits.append(f"at least {spec.low:.10g}")
    if spec.high < math.inf:
        limits.append(f"at most {spec.high:.10g}")
    if not limits:
        return kind
    return f"{kind}, {' and '.join(limits)} {spec.unit}".rstrip()


def _with_parameters_section(cls: type[Parameters]) -> str:
    """The docstring of a class that is still being made, with an entry for each field."""
    inherited = fields(cls)  # its own are collected only after this
    entries: dict[str, tuple[Any, Any]] = {entry.name: (entry, entry.type) for entry in inherited}
    for name, annotation in inspect.get_annotations(cls).items():
        entries[name] = vars(cls).get(name), annotation
    section = "Parameters\n----------\n"
    for name, (entry, annotation) in entries.items():
        if isinstance(entry, Field) and "specification" in entry.metadata:
            section += _entry(name, annotation, entry.default, entry.metadata["specification"])
    written = inspect.cleandoc(cls.__doc__ or "") + "\n\n"
    # Fields that `parameter` cannot declare are described by hand, under the same heading.
    prose, *later = re.split(r"^(?=.+\n-{3,}$)", written, maxsplit=1, flags=re.MULTILINE)
    rest = "\n" + "".join(later)
    return (prose + section + rest.removeprefix("\nParameters\n----------\n")).rstrip()


def _entry(name: str, annotation: Any, default: Any, spec: _Specification) -> str:
    """In numpydoc's form."""
    if spec.choices:
        kind = "{" + ", ".join(map(repr, spec.choices)) + "}"
    else:
        kind = "float or tuple" if "tuple" in str(annotation) else annotation.__name__
    shown = f"{default:.10g}" if isinstance(default, float) else repr(default)
    unit = f", in {spec.unit}" if spec.unit else ""
    heading = f"{name} : {kind}{unit}, default {shown}"
    first, *others = spec.meaning.split(" ")
    is_word = first.isascii() and first.islower() and len(first.rstrip(":,")) > 1  # or a symbol
    text = " ".join([first.capitalize() if is_word else first, *others])
    source = spec.source
    if source.startswith("("):  # the number of an equation
        source = f"equation {source.replace('(', '').replace(')', '')}"
    text += f" ({source})." if source else "."
    return f"{heading}\n{textwrap.indent(textwrap.fill(text, _HELP_WIDTH), '    ')}\n"
