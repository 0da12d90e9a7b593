"""A claim in plain text, as the book's tables and the command both show it."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal

from loopbook.studies.claim import (
    MEANINGS,
    Claim,
    ends_of,
    format_computed,
    format_range,
    plain_word,
    tally,
    value_of,
)

HEADER = ("Key result", "Published", "Ours", "Verdict")
_MEGA = 1e6
_FAULTS_IN_WORDS = {"text-vs-program": "text against program", "arithmetic": "by its own numbers"}


def fault(claim: Claim) -> str:
    """Why a claim differs; empty if it does not."""
    cause = claim.cause if claim.cause and claim.verdict == "differs" else ""
    return _FAULTS_IN_WORDS.get(cause, cause)


def cells(claim: Claim) -> tuple[str, str, str, str]:
    """The quantity, the published value, ours and the verdict."""
    claim = _in_megawatts(claim)
    ours = format_computed(claim)
    verdict = f"differs ({fault(claim)})" if fault(claim) else plain_word(claim)
    if claim.rule == "statement" and not claim.printed:
        # With no published number, the unit stands beside ours and explains it.
        return claim.quantity, "in words", f"{ours} {claim.unit}".strip() if ours else "–", verdict
    quantity = f"{claim.quantity} ({claim.unit})" if claim.unit else claim.quantity
    return quantity, claim.printed or "–", ours or "–", verdict


def span(claim: Claim) -> str:
    """Our range, in the unit of `cells`; empty if nothing is open."""
    return format_range(_in_megawatts(claim))


def _in_megawatts(claim: Claim) -> Claim:
    """A power printed as 3.347e7 W reads better as 33.47 MW. The JSON keeps the source's unit."""
    if claim.unit != "W" or "e" not in claim.printed:
        return claim
    printed = " to ".join(f"{Decimal(end).scaleb(-6):f}" for end in claim.printed.split(" to "))
    ours = value_of([end / _MEGA for end in ends_of(claim.computed)])
    spread = claim.range and (claim.range[0] / _MEGA, claim.range[1] / _MEGA)
    return replace(claim, unit="MW", printed=printed, computed=ours, range=spread)


def meanings(claims: Iterable[Claim]) -> dict[str, str]:
    """What the plain words mean, for those that these claims earn."""
    return {word.capitalize(): MEANINGS[word] for word in tally(claims)}
