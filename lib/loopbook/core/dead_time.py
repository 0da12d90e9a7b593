"""A plant's dead times: checked, and turned into delayed copies of its inputs."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import casadi as ca

from loopbook.core.equations import TracedPlant
from loopbook.core.variables import names, require_known

ROUNDING = 1e-9  # a count of samples or steps that is this near a whole number is that number


class Channel(NamedTuple):
    """An input or disturbance, by its position among both, as it was `seconds` ago."""

    source: int
    seconds: float


def check_dead_times(plant: TracedPlant) -> None:
    sources = plant.sources
    if not isinstance(plant.dead_time, Mapping):
        raise ValueError(f"dead_time must map names to seconds, as in {{{sources[0]!r}: 20}}")
    for key, seconds in plant.dead_time.items():
        if isinstance(key, tuple) and len(key) == 2:
            require_known(key[:1], sources, "input or disturbance in dead_time:")
            require_known(key[1:], names([*plant.states, *plant.derived]), "equation in dead_time:")
            if not ca.depends_on(plant.expressions[key[1]], plant.symbols[key[0]]):
                raise ValueError(f"dead_time of {key}: the equation for {key[1]} has no {key[0]}")
        else:
            require_known([key], [*sources, *plant.outputs], "input or output in dead_time:")
        if not (isinstance(seconds, Real) and 0 <= float(seconds) < math.inf):
            raise ValueError(f"dead_time of {key} = {seconds!r} must be finite and at least 0 s")
        if plant.sample_time and split(seconds, plant.sample_time)[1]:
            raise ValueError(
                f"dead_time of {key} = {seconds:g} s must be whole samples of "
                f"{plant.sample_time:g} s in a discrete plant"
            )


def split(seconds: float, dt: float) -> tuple[int, float]:
    """Whole samples, and the fraction of one that remains."""
    whole = math.floor(seconds / dt + ROUNDING)
    fraction = seconds / dt - whole
    if fraction <= ROUNDING:
        return whole, 0.0
    return whole, round(fraction, 12)  # so that equal fractions split a sample only once


def delayed_equations(plant: TracedPlant) -> tuple[list[Channel], ca.SX, dict[str, ca.SX]]:
    """The channels, a symbol for them, and each equation in terms of the states and that symbol."""
    sources = plant.sources
    channels = [Channel(i, plant.dead_time.get(name, 0.0)) for i, name in enumerate(sources)]
    symbols = [plant.symbols[name] for name in sources]
    equations = dict(plant.expressions)
    for key, seconds in plant.dead_time.items():
        if isinstance(key, tuple):
            source, target = sources.index(key[0]), key[1]
            channel = Channel(source, channels[source].seconds + seconds)
            if channel not in channels:
                channels.append(channel)
                symbols.append(ca.SX.sym("delayed"))
            copy = symbols[channels.index(channel)]
            equations[target] = ca.substitute(equations[target], symbols[source], copy)
    return channels, ca.vertcat(*symbols), equations


def feedthrough(plant: TracedPlant) -> list[tuple[str, str, float]]:
    """Each input that reaches an output through no state, that output, and the seconds between."""
    channels, w, equations = delayed_equations(plant)
    return [
        (plant.sources[source], y, seconds + plant.dead_time.get(y, 0))
        for y in names(plant.derived)
        for i, (source, seconds) in enumerate(channels)
        if y in plant.outputs and source < len(plant.inputs) and ca.depends_on(equations[y], w[i])
    ]
