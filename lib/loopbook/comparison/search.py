"""A contestant, and the one search that tunes them all."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loopbook import Controller
from loopbook.comparison.trials import Seed, scenario, seed_for, trial
from loopbook.core.numerics import Array
from loopbook.studies.cases import Case

Knobs = Mapping[str, tuple[float, float]]
Setting = dict[str, float]

# As shares of a knob's range: the first simplex, one small enough to stop, and being at an end.
_SIMPLEX, _CLOSE, _EDGE = 0.2, 0.08, 0.02
_FLAT = 0.005  # to stop, the simplex's scores must also agree within this share
_HOPELESS = 1e9  # the score of a setting that is refused, or diverges


class Brief(NamedTuple):
    """What a controller is built for. The repeat seeds its data; the budget tunes its teacher."""

    case: Case
    objective: str
    repeat: int
    budget: int

    def seed(self, purpose: str) -> Seed:
        return seed_for(purpose, self.repeat)


@dataclass(frozen=True, eq=False)
class Entrant:
    """A way to make a controller, and the ranges in which to tune it.

    Parameters
    ----------
    title
        Its name in the results.
    build
        Takes a brief, whose ``case`` is the `Case`, and each knob as a keyword. Returns a new
        controller. A ValueError refuses that setting.
    knobs
        Each knob's (low, high), or a function from the case and the objective to those. A range
        above zero is searched on a log scale.
    unsuited
        Takes the case, and says why the method cannot enter it, or returns "".
    stand_in
        A cheaper `build` that behaves much the same, to be run in its place while tuning.

    Examples
    --------
    >>> from loopbook.comparison import Contest, Entrant
    >>> from loopbook.control import Pid, PidTuning
    >>> def proportional(brief, k):
    ...     return Pid(PidTuning(gain=k / brief.case.gains[0, 0]))
    >>> entrant = Entrant("P only", proportional, {"k": (0.1, 10)})
    >>> contest = Contest(cases=["evaporator"], entrants=["pi", entrant])
    >>> [entrant.title for case, entrant in contest.cells]
    ['PI', 'P only']
    """

    title: str
    build: Callable[..., Controller]
    knobs: Knobs | Callable[[Case, str], Knobs]
    unsuited: Callable[[Case], str] | None = None
    stand_in: Callable[..., Controller] | None = None

    def why_not(self, case: Case) -> str:
        """Why the method cannot enter this `case`, or "" if it can."""
        return self.unsuited(case) if self.unsuited else ""

    def ranges(self, case: Case, objective: str) -> Knobs:
        """Each knob's (low, high) on a `case`, for the `objective` "tracking" or "regulation"."""
        knobs = self.knobs(case, objective) if callable(self.knobs) else self.knobs
        for name, ends in knobs.items():
            if np.shape(ends) != (2,) or not -math.inf < ends[0] < ends[1] < math.inf:
                raise ValueError(
                    f"knob {name} = {ends} of {self.title} must be a finite (low, high)"
                )
        return knobs


class Tuned(NamedTuple):
    """The best setting, its place in the ranges from 0 to 1, the runs used, and its log score."""

    setting: Setting
    place: Array
    trials: int
    cost: float

    @property
    def edges(self) -> list[str]:
        """The knobs at an end of their range, each with - for the low end or + for the high."""
        ends = zip(self.setting, self.place, strict=True)
        return [name + ("+" if at > 0.5 else "-") for name, at in ends if min(at, 1 - at) < _EDGE]


def tune(entrant: Entrant, brief: Brief, again: bool = False) -> Tuned:
    """Nelder and Mead's search on the tuning scenario, from the middle of the ranges.

    Run `again`, it starts from a random point.
    """
    from scipy.optimize import minimize  # late, since SciPy is slow to import

    ranges, build = entrant.ranges(brief.case, brief.objective), entrant.stand_in or entrant.build
    events = scenario(brief.case, brief.objective, brief.repeat, 0)
    tried: dict[tuple[float, ...], float] = {}

    def cost(place: Array) -> float:
        if (key := tuple(place)) not in tried:
            try:
                score = trial(brief.case, build(brief, **_setting(ranges, place)), events)["score"]
            except ValueError:  # if every setting is refused, the scoring says why
                score = _HOPELESS
            tried[key] = math.log(min(max(score, 1 / _HOPELESS), _HOPELESS))
        return tried[key]

    start = np.full(len(ranges), 0.5)
    if not ranges:
        return Tuned({}, start, 0, 0.0)
    if again:
        start = np.random.default_rng(brief.seed("search")).uniform(0.15, 0.85, len(ranges))
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, _SIMPLEX, -_SIMPLEX))])
    options = {"maxfev": brief.budget, "initial_simplex": simplex, "xatol": _CLOSE, "fatol": _FLAT}
    # Mirrored at the ends, because a simplex that is clipped there goes flat and never leaves.
    minimize(lambda x: cost(np.abs((x + 1) % 2 - 1)), start, method="Nelder-Mead", options=options)
    best = np.array(min(tried, key=tried.__getitem__))
    return Tuned(_setting(ranges, best), best, len(tried), cost(best))


def _setting(ranges: Knobs, place: Array) -> Setting:
    """To three digits, so that what is stored is what was run."""
    values = (
        low * (high / low) ** at if low > 0 else low + (high - low) * at
        for (low, high), at in zip(ranges.values(), place, strict=True)
    )
    return {name: float(f"{value:.3g}") for name, value in zip(ranges, values, strict=True)}
