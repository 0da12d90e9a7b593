"""What a source leaves open, and a result swept over every plausible reading of it."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from loopbook.core.numerics import Array
from loopbook.studies.claim import Value, ends_of, value_of

MIN_SEEDS = 20
SEEDS = range(MIN_SEEDS)
Reading = Mapping[str, Hashable]  # one value for each choice, by the choice's name


@dataclass(frozen=True, kw_only=True)
class Choice:
    """One thing that a source does not settle.

    Attributes
    ----------
    name, label, unit
        The keyword under which a measure receives it, and its name for a reader.
    values, why
        The plausible values, and what makes them so. Numbers, or words fit to show on a page.
    default
        The value in the chapter's one reading, unless another is inferred.
    ruled_out
        The values that were pruned, and what the source prints against them.
    """

    name: str
    label: str
    values: tuple[Hashable, ...]
    default: Hashable
    why: str
    unit: str = ""
    ruled_out: str = ""

    def __post_init__(self) -> None:
        if len(self.values) < 2 or len(set(self.values)) != len(self.values):
            raise ValueError(f"{self.name}: give two or more distinct values, not {self.values}")
        if self.default not in self.values:
            raise ValueError(f"{self.name}: default = {self.default!r} is not in {self.values}")
        if not self.why:
            raise ValueError(f"{self.name}: say why these values are plausible")

    def show(self, value: Hashable) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return f"{value:g} {self.unit}".strip() if isinstance(value, int | float) else str(value)


@dataclass(frozen=True, eq=False)
class Sweep:
    """One result under each reading of its `choices`.

    `samples` maps a reading's values, in the order of the choices, to an array with a row per
    seed and a column per end of the result. Infinity stands for no value.
    """

    choices: tuple[Choice, ...]
    samples: Mapping[tuple[Hashable, ...], Array]

    def readings(self, **fixed: Hashable) -> list[Reading]:
        """The swept readings that agree with `fixed`, whose other names are ignored."""
        names = [choice.name for choice in self.choices]
        if fixed.keys() >= set(names):
            key = tuple(fixed[name] for name in names)
            return [dict(zip(names, key, strict=True))] if key in self.samples else []
        every = (dict(zip(names, key, strict=True)) for key in self.samples)
        return [r for r in every if all(fixed.get(name, r[name]) == r[name] for name in names)]

    def seeds(self, **reading: Hashable) -> Array:
        """Each seed's result under a reading. A choice that is not named takes its default."""
        return self.samples[self._key(reading)]

    def at(self, **reading: Hashable) -> Value:
        """The result under a reading, as the median if it is random."""
        return self._medians[self._key(reading)]

    @property
    def range(self) -> tuple[float, float] | None:
        """The lowest and highest result over the readings; None if nothing is open."""
        ends = [end for value in self._medians.values() for end in ends_of(value)]
        return (min(ends), max(ends)) if ends and self.choices else None

    @cached_property
    def _medians(self) -> dict[tuple[Hashable, ...], Value]:
        middles = {
            k: s[0] if len(s) == 1 else np.median(s, axis=0) for k, s in self.samples.items()
        }
        return {
            k: value_of(m.tolist()) if np.isfinite(m).all() else None for k, m in middles.items()
        }

    def _key(self, reading: Reading) -> tuple[Hashable, ...]:
        key = tuple(reading.get(choice.name, choice.default) for choice in self.choices)
        if key not in self.samples:
            raise ValueError(f"the reading {key} was not swept")
        return key


def sweep(
    measure: Callable[..., Any],
    *choices: Choice,
    seeded: bool = False,
    singly: bool = False,
    where: Callable[..., bool] | None = None,
) -> Sweep:
    """Call ``measure(**reading)`` for every combination of the choices' values.

    Parameters
    ----------
    measure
        Returns a number, a ``(low, high)`` pair, or None or infinity for no value.
    seeded
        It returns one of those for each of at least 20 seeds.
    singly
        Move one choice at a time from its default, where all combinations cost too much.
    where
        ``where(**reading)`` is false for a combination that is not plausible.
    """
    names = [choice.name for choice in choices]
    if len(set(names)) != len(names):
        raise ValueError(f"the choices of one sweep need distinct names: {names}")
    samples = {}
    for key in product(*(choice.values for choice in choices)):
        reading = dict(zip(names, key, strict=True))
        moved = sum(reading[choice.name] != choice.default for choice in choices)
        if not (singly and moved > 1) and (where is None or where(**reading)):
            result = measure(**reading)
            samples[key] = _samples(list(result) if seeded else [result], seeded, reading)
    if not samples:
        raise ValueError(f"`where` leaves no reading of {names}")
    return Sweep(choices, samples)


def _samples(results: Sequence[Any], seeded: bool, reading: Reading) -> Array:
    if seeded and len(results) < MIN_SEEDS:
        raise ValueError(f"a seeded claim needs at least {MIN_SEEDS} runs, not {len(results)}")
    rows = np.array([math.inf if r is None else r for r in results], float)
    rows = rows.reshape(len(results), -1)
    if rows.shape[1] > 2:
        raise ValueError(f"{rows.shape[1]} values under {reading}: pass seeded=True for seeds")
    if np.isnan(rows).any():
        raise ValueError(f"the result under {reading} is NaN; use None for no value")
    return rows


def describe(reading: Reading, choices: Sequence[Choice]) -> str:
    """A reading in words."""
    return "; ".join(f"{c.label}: {c.show(reading[c.name])}" for c in choices if c.name in reading)
