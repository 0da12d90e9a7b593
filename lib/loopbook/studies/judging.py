"""From a sweep to a verdict: under every plausible reading, or under one that is inferred."""

import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from loopbook.studies.claim import Basis, Cause, Claim, Role, Rule, claim, ends_of
from loopbook.studies.readings import Choice, Reading, Sweep, describe

# An inferred reading must match this many numbers, beyond those it was fitted to, per free choice.
EXPLAINED_PER_CHOICE = 2


@dataclass(frozen=True)
class Criterion:
    """Our test of a statement in words: the measure lies strictly between `low` and `high`."""

    low: float
    high: float
    words: str

    def met(self, value: Any) -> bool:
        """No value, such as the time of a run that never settles, counts as infinitely large."""
        ends = ends_of(value) or [math.inf]
        return all(self.low < end and (end < self.high or self.high == math.inf) for end in ends)


def under(limit: float) -> Criterion:
    return Criterion(-math.inf, limit, f"under {limit:g}")


def over(limit: float) -> Criterion:
    return Criterion(limit, math.inf, f"over {limit:g}")


def between(low: float, high: float) -> Criterion:
    return Criterion(low, high, f"between {low:g} and {high:g}")


@dataclass(frozen=True, eq=False)
class OpenClaim:
    """A published result with our sweep of it, not yet judged.

    Attributes
    ----------
    result
        An entry of `published.read_results`.
    rule
        A tolerance, or for a statement our criterion. Where the criterion is itself a guess,
        give several: each counts as another reading.
    note
        What was measured. `judge` adds the criterion, the seeds' spread and the readings' tally.
    cause
        As in `Claim`. A fault applies only if the verdict is that it differs.
    digits
        Of the seeds' spread in the note.
    """

    result: Mapping[str, Any]
    sweep: Sweep
    basis: Basis
    rule: Rule | Criterion | tuple[Criterion, ...]
    note: str
    role: Role = "supporting"
    cause: Cause | None = None
    digits: int = 2

    @property
    def id(self) -> str:
        return self.result["id"]

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        if isinstance(self.rule, str):
            return ()
        return self.rule if isinstance(self.rule, tuple) else (self.rule,)

    def agreement(self, **fixed: Hashable) -> list[bool]:
        """Whether it agrees with the source, for each reading that `fixed` leaves."""
        values = [self.sweep.at(**reading) for reading in self.sweep.readings(**fixed)]
        if not isinstance(self.rule, str):
            return [criterion.met(value) for value in values for criterion in self.criteria]
        claims = (claim(self.result, value, self.basis, self.rule, "-") for value in values)
        return [entry.verdict == "matches" for entry in claims]


class Fit(NamedTuple):
    """How one reading does: matches among the fitted claims, their misfit, and other matches."""

    reading: Reading
    fitted: int
    misfit: float
    others: int


@dataclass(frozen=True)
class Inference:
    """The reading that a source's own numbers point to, and how its rivals do, best first.

    `others` counts the claims that depend on the choices and took no part in the fit. `account`
    says how the reading was found, and whether those other numbers had been seen.
    """

    choices: tuple[Choice, ...]
    fitted: frozenset[str]
    others: int
    ranking: tuple[Fit, ...]
    account: str

    @property
    def reading(self) -> Reading:
        return self.ranking[0].reading


def infer(
    claims: Sequence[OpenClaim], *choices: Choice, fit_to: Collection[str], account: str
) -> Inference:
    """Fit `choices` to the claims whose ids are in `fit_to`, and score the fit on the rest.

    The best reading matches most of the fitted claims, and among equals lies closest to them.
    Refuses if the numbers cannot decide, or if the reading explains too few of the others.
    """
    names = [choice.name for choice in choices]
    relevant = [c for c in claims if set(choices) & set(c.sweep.choices)]
    fitted = [c for c in relevant if c.id in fit_to]
    if not fit_to or len(fitted) != len(set(fit_to)):
        raise ValueError(f"fit_to must name claims that were swept over {names}: {sorted(fit_to)}")
    others = [c for c in relevant if c.id not in fit_to and c.role != "derived"]
    others = [c for c in others if c.cause not in ("hardware", "calibrated", "unstated")]
    fits = []
    for values in product(*(choice.values for choice in choices)):
        reading = dict(zip(names, values, strict=True))
        if all(c.sweep.readings(**reading) for c in (*fitted, *others)):
            hits = [sum(all(c.agreement(**reading)) for c in group) for group in (fitted, others)]
            fits.append(Fit(reading, hits[0], sum(_misfit(c, reading) for c in fitted), hits[1]))
    fits.sort(key=lambda fit: (-fit.fitted, fit.misfit))
    if len(fits) < 2 or (fits[0].fitted, fits[0].misfit) == (fits[1].fitted, fits[1].misfit):
        raise ValueError(f"the fitted claims cannot decide between the readings of {names}")
    if fits[0].others < EXPLAINED_PER_CHOICE * len(choices):
        raise ValueError(
            f"the reading {fits[0].reading} explains only {fits[0].others} other numbers, too "
            f"few for {len(choices)} free choices; leave them open"
        )
    return Inference(choices, frozenset(fit_to), len(others), tuple(fits), account)


def _misfit(entry: OpenClaim, reading: Reading) -> float:
    """The relative distance from the published value, which is 1 at most."""
    ours, theirs = ends_of(entry.sweep.at(**reading)), _published(entry)
    if not ours or not theirs:
        return float(not all(entry.agreement(**reading)))
    a, b = float(np.mean(ours)), float(np.mean(theirs))
    return abs(a - b) / (abs(a) + abs(b)) if a != b else 0.0


def judge(entry: OpenClaim, *inferences: Inference) -> Claim:
    """The claim with its verdict, which must be the same under every reading that remains open.

    The inferences fix their choices, and the claims that they were fitted to are calibrated.
    The range still spans all plausible readings.
    """
    fixed = {name: value for i in inferences for name, value in i.reading.items()}
    value, agreement = entry.sweep.at(**fixed), entry.agreement(**fixed)
    cause, sentences = entry.cause, [entry.note, *_evidence(entry, fixed)]
    if cause not in ("hardware", "calibrated") and entry.rule != "untestable":
        if any(entry.id in inference.fitted for inference in inferences):
            cause = "calibrated"
            sentences.append("This number helped to choose the reading.")
        elif len(agreement) > 1:
            sentences.append(_tally(entry, fixed, agreement))
            if any(agreement) and not all(agreement):
                cause = "unstated"
    return claim(
        entry.result,
        value,
        entry.basis,
        entry.rule if isinstance(entry.rule, str) else "statement",
        " ".join(filter(None, sentences)),
        holds=entry.criteria[0].met(value) if entry.criteria else None,
        role=entry.role,
        range=entry.sweep.range,
        cause=cause,
    )


def _published(entry: OpenClaim) -> list[float]:
    return ends_of(claim(entry.result, None, entry.basis, "untestable", "-").published)


def _evidence(entry: OpenClaim, fixed: Reading) -> list[str]:
    sentences, seeds = [], entry.sweep.seeds(**fixed)
    if entry.criteria:
        sentences.append(f"Our criterion is {', or '.join(c.words for c in entry.criteria)}.")
    if len(seeds) > 1:
        low, high = (
            f"{float(f'{end:.{entry.digits}g}') + 0.0:g}" if math.isfinite(end) else "no value"
            for end in (seeds.min(), seeds.max())
        )
        span = f"all give {low}" if low == high else f"span {low} to {high}"
        sentences.append(f"Median of {len(seeds)} seeds, which {span}.")
    if inferred := describe(fixed, entry.sweep.choices):
        sentences.append(f"Under the inferred reading ({inferred}).")
    return sentences


def _tally(entry: OpenClaim, fixed: Reading, agreement: Sequence[bool]) -> str:
    labels = [choice.label for choice in entry.sweep.choices if choice.name not in fixed]
    if len(entry.criteria) > 1:
        labels.append("criterion")
    share = f"{sum(agreement) or 'none'} of {len(agreement)}"
    return f"It agrees under {share} readings ({'; '.join(labels)})."
