"""The check of what really happened in a run: a limit passed, or a loop that ran away.

It takes a sample at a time, in plain floats for speed. The thresholds are ours.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

# A limit is passed when the sum of the excesses over _ALLOWANCE deviations of the noise reaches
# _EVIDENCE deviations (a CUSUM test). Noise alone all but never does that.
_ALLOWANCE, _EVIDENCE = 2, 5
_UNSEEN = 0.005  # of a signal's span: an excess too small to show on a plot
_ROUNDING = 1e-7  # of a signal's size: ten times the error that a sample's integration may make
_PATIENCE = 20  # samples for which a signal that starts outside its limit may come no nearer
_MEAN_BEND = math.sqrt(12 / math.pi)  # the mean |second difference| of white noise of deviation 1
_MEMORY = 200  # samples over which the noise is judged, since a sensor's may change
# An error runs away if it doubles in each of _STAGES equal spells, in the last at _EVEN of its top
# rate or more. The response to a load grows as a power of time, and so slows sooner.
_STAGES, _EVEN = 4, 0.7
_NEW_PEAK = 1.02  # of the last one: smaller rises are not kept, so that the list stays short
_RECOVERED = 0.1  # of its peak: an error that stays below this has come back
_SMALL = 0.05  # of a reference that never moves: an error that is no runaway, however it grew
_CAUSES = (
    "It may be unstable: look for a gain that is too high or of the wrong sign, an input with too "
    "little range, or a predictive controller whose n2 ends inside an inverse response"
)


@dataclass(frozen=True)
class Aim:
    """What a controller wants of one signal, and what to advise if that passes a limit."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    follows_reference: bool = True
    remedy: str = ""


class NoiseGauge:
    """Judges a signal's noise from its second differences."""

    def __init__(self) -> None:
        self._last = self._change = math.nan
        self._count, self._mean_bend, self._resolution = 0, 0.0, 0.0

    def update(self, value: float) -> float:
        """The noise's standard deviation, given the next value."""
        change = value - self._last
        bend = abs(change - self._change)
        self._last, self._change = value, change
        if not math.isfinite(bend):
            return math.inf
        self._count += 1
        self._mean_bend += (bend - self._mean_bend) / min(self._count, _MEMORY)
        if change and not 0 < self._resolution < abs(change):
            self._resolution = abs(change)
        rounding = self._resolution / math.sqrt(12)  # of a sensor that moves in such steps
        return max(self._mean_bend / _MEAN_BEND, rounding)


class _LimitCheck:
    """One limit on one signal. A start outside it is excused while the signal comes nearer."""

    def __init__(self, aim: Aim, key: str, noise: float | None) -> None:
        self.aim, self.key, self._given = aim, key, noise
        self._sign, self.limit = (1, aim.high) if key.endswith("max") else (-1, aim.low)
        self._was_outside = self._was_inside = False
        self._first: float | None = None
        self._gauge, self._noise, self._sum, self._worst = NoiseGauge(), math.inf, 0.0, 0.0
        self._least, self._most, self._waited = math.inf, 0.0, 0

    def update(self, time: float, value: float) -> None:
        excess = self._sign * (value - self.limit)
        self._waited = 0 if excess < self._least else self._waited + 1
        self._least, self._most = min(self._least, excess), max(self._most, excess)
        slack = _UNSEEN * (self._most - min(self._least, 0)) + _ROUNDING * abs(self.limit)
        self._noise = noise = self._gauge.update(value) if self._given is None else self._given
        self._sum = max(self._sum + excess - slack - _ALLOWANCE * noise, 0)
        if self._sum > _EVIDENCE * noise:
            self._was_outside, self._sum = True, _EVIDENCE * noise
            if self._was_inside or self._waited >= _PATIENCE:
                self._first = time if self._first is None else self._first
                self._worst = max(self._worst, excess)
        elif excess <= slack:
            self._was_inside = True

    @property
    def kept_within_noise(self) -> bool:
        return 0 < self._noise < math.inf and not self._was_outside

    def note(self) -> str:
        if self._first is None:
            return ""
        return (
            f"{self.key} = {self.limit:g} of {self.aim.name} was passed by {self._worst:.3g} "
            f"(first at {self._first:g} s). {self.aim.remedy}."
        )


class _RunawayCheck:
    """One output's error, which runs away if it grows exponentially past all that was asked."""

    def __init__(self, name: str, noise: float) -> None:
        self._name = name
        self._steps, self._peaks = [-1], [_ALLOWANCE * noise]  # each new peak above the noise
        self._asked: tuple[float, ...] = ()  # the lowest and highest of the start and references
        self._first: float | None = None
        self._calm = self._spell = 0

    def update(self, k: int, time: float, y: float, reference: float) -> None:
        error = abs(y - reference)
        lowest, highest = self._asked or (y, y)
        self._asked = lowest, highest = min(lowest, reference), max(highest, reference)
        self._calm = self._calm + 1 if error < _RECOVERED * self._peaks[-1] else 0
        if error > _NEW_PEAK * self._peaks[-1]:
            self._steps.append(k)
            self._peaks.append(error)
            asked, size = highest - lowest, abs(reference)
            far = error > (2 * asked if asked > _ROUNDING * size else _SMALL * size)
            if far and self._first is None and (spell := self._doubling_spell(k)):
                self._first, self._spell = time, spell

    def _doubling_spell(self, k: int) -> int:
        """A number of samples in which the peak has doubled again and again, or 0."""
        spell = 1
        while _STAGES * spell <= k:
            ends = range(k - _STAGES * spell, k + 1, spell)
            peaks = [self._peaks[bisect_right(self._steps, end) - 1] for end in ends]
            if peaks[0]:
                rates = [math.log2(after / before) for before, after in pairwise(peaks)]
                if min(rates) >= 1 and rates[-1] >= _EVEN * max(rates):
                    return spell
            spell += 1 + spell // 4  # lengths a quarter apart are enough
        return 0

    def note(self) -> str:
        if self._first is None or self._calm > _STAGES * self._spell:
            return ""
        return (
            f"The loop ran away: the error in {self._name} kept doubling, to about "
            f"{self._peaks[-1]:.2g} (first at {self._first:g} s). {_CAUSES}."
        )


class RunCheck:
    """Every check of one run.

    `aims` lists the outputs, then any other limited signals. `noise` holds the deviations that are
    known, by name; the rest are judged from the values.
    """

    def __init__(self, aims: Sequence[Aim], outputs: int, noise: Mapping[str, float]) -> None:
        self._limits = [
            (i, _LimitCheck(aim, f"{'y' if i < outputs else 'x'}_{side}", noise.get(aim.name)))
            for i, aim in enumerate(aims)
            for side, limit in (("min", aim.low), ("max", aim.high))
            if math.isfinite(limit)
        ]
        self._errors = [
            (i, _RunawayCheck(aim.name, noise.get(aim.name, 0)))
            for i, aim in enumerate(aims[:outputs])
            if aim.follows_reference
        ]

    def update(
        self, k: int, time: float, values: Sequence[float], references: Sequence[float]
    ) -> None:
        """Take a value for each aim and a reference for each output. NaN is a missing one."""
        for i, limit in self._limits:
            if math.isfinite(values[i]):
                limit.update(time, values[i])
        for i, error in self._errors:
            if math.isfinite(values[i] - references[i]):
                error.update(k, time, values[i], references[i])

    def notes(self) -> dict[int, str]:
        """What is wrong so far, by the number of the check that found it."""
        notes = [c.note() for _, c in self._limits] + [c.note() for _, c in self._errors]
        return {number: note for number, note in enumerate(notes) if note}

    def refutes(self, warning: str) -> bool:
        """Whether a warning is of a plan past a limit that the noisy signal itself has kept."""
        named = [c for _, c in self._limits if f"{c.key} = {c.limit:g} of " in warning]
        return bool(named) and all(c.kept_within_noise for c in named)


def aims_of(controller: object, outputs: int) -> list[Aim]:
    """Those that a controller of ours states. Any other is taken to follow every reference."""
    stated = list(getattr(controller, "_stated_aims", ()))
    return stated or [Aim(f"output {i}" if outputs > 1 else "the output") for i in range(outputs)]
