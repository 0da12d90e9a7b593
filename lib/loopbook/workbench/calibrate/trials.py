"""Logs as the signals that drive a plant, and the outputs that it should give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from loopbook.core.numerics import Array
from loopbook.core.plant import Plant, traced
from loopbook.core.variables import limits, names, require_known, vector
from loopbook.workbench.logs.loading import Source, load_records

_SAME_PERIOD = 0.02  # a log's period may differ from a discrete plant's by this share, as clocks do


class Trial(NamedTuple):
    """A log without gaps: a row per sample, and in `d` every disturbance, logged or not."""

    dt: float
    u: Array
    d: Array
    y: Array
    start: Mapping[str, float]
    at_rest: bool


@dataclass(frozen=True)
class Layout:
    """Which of a plant's signals the logs hold, and how to read them."""

    disturbances: Sequence[str]
    outputs: Sequence[str]
    columns: Mapping[str, str | None]
    time: str | None
    dt: float | None
    reading: Mapping[str, Any]

    def trials(
        self, plant: Plant, log: Source, start: Mapping[str, float], at_rest: bool, notes: list[str]
    ) -> list[Trial]:
        """One for each piece of the log. Only the first starts as the user says."""
        sources = [*names(plant.inputs), *self.disturbances]
        require_known(start, list(plant.units), "start variable")
        traced(plant).point(start)
        notes += [
            f"start cannot set the parameter {v.name}; use its nominal value, or fixed."
            for v in plant.disturbances
            if v.name not in sources and start.get(v.name, v.nominal) != v.nominal
        ]
        for v in plant.states:
            if not v.low <= start.get(v.name, v.nominal) <= v.high:
                raise ValueError(f"the start of {v.name} must lie between {v.low:g} and {v.high:g}")
        start = {n: value for n, value in start.items() if n in (*sources, *names(plant.states))}
        held = [self.columns.get(name) or name for name in sources]
        read = [self.columns.get(name) or name for name in self.outputs]
        try:
            records = load_records(log, held, read, notes, self.time, self.dt, self.reading)
        except ValueError as error:
            if sought := [name for name in self.disturbances if repr(name) in str(error)]:
                why = f"{sought[0]} is neither in fit nor in fixed, so it is read from the log"
                raise ValueError(f"{why}: {error}") from None
            raise

        trials = []
        for record in records:
            dt = plant.sample_time or record.period
            if not math.isclose(dt, record.period, rel_tol=_SAME_PERIOD):
                raise ValueError(
                    f"{record.source} is sampled every {record.period:g} s, but the plant every "
                    f"{dt:g} s"
                )
            for name, theirs in zip([*sources, *self.outputs], record.units, strict=True):
                if (ours := plant.units[name]) and theirs and _plain(ours) != _plain(theirs):
                    notes.append(
                        f"{name} is in {ours} in the plant but in {theirs} in {record.source}; "
                        "nothing was converted."
                    )
            signals, y = record.on_grid(dt, notes)
            wanted, logged = np.hsplit(signals, [len(plant.inputs)])
            u = np.clip(wanted, *limits(plant.inputs))
            notes += [
                f"In {record.source}, {v.name} passes the plant's limits, and is taken to saturate."
                for v, clipped in zip(plant.inputs, (u != wanted).any(axis=0), strict=True)
                if clipped
            ]
            d = np.tile(vector(plant.disturbances, {}), (len(u), 1))
            d[:, [names(plant.disturbances).index(name) for name in self.disturbances]] = logged
            later = record.part > 0
            trials.append(Trial(dt, u, d, y, {} if later else start, at_rest and not later))
        return trials


def _plain(unit: str) -> str:
    return unit.casefold().replace("deg", "").strip("°º ")
