"""Cutting a study's plant down to a `Case`, for the comparison of methods.

A study enters with a ``loop.py`` that defines a ``LOOP``: a case with one input, one output and
one disturbance. It may also define ``hard_cases()``, which returns further cases by name.
"""

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from loopbook import Plant
from loopbook.studies.cases import Case


def one_loop(
    *,
    title: str,
    dt: float,
    input: str,
    output: str,
    working: tuple[float, float],
    upsets: dict[str, float],
    plant: Plant,
    model: Plant,
) -> Case:
    """The case in which `input` controls `output`, and `working` is the input's working range."""
    low, high = working
    headroom = (high - low) / 2
    limits = {input: (low - headroom, high + headroom)}
    return Case(
        title, ranged(plant, [output], **limits), dt, upsets, ranged(model, [output], **limits)
    )


def ranged(plant: Plant, outputs: Sequence[str], **ranges: tuple[float, float]) -> Plant:
    """With these outputs, and these inputs in this order, nominally at rest in their middle.

    Any other input is held at its nominal value.
    """
    known = {v.name: v for v in plant.inputs}
    held = {name: v.nominal for name, v in known.items() if name not in ranges}
    inputs = [
        replace(known[name], nominal=low + (high - low) / 2, low=low, high=high)
        for name, (low, high) in ranges.items()
    ]
    rest = plant.steady_state(**{v.name: v.nominal for v in inputs})
    return replace(
        plant,
        states=[replace(v, nominal=rest[v.name]) for v in plant.states],
        inputs=inputs,
        outputs=outputs,
        equations=lambda v: plant.equations(SimpleNamespace(**vars(v), **held)),
    )


def scaled(kind: type, **factors: float) -> Any:
    """A parameter set with some of its defaults multiplied: a modeller's slightly wrong one."""
    return kind(**{name: getattr(kind(), name) * factor for name, factor in factors.items()})
