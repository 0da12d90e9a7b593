"""A claim in plain text, as the book's tables and the command both show it."""

from collections.abc import Iterable

from loopbook.claims import MEANINGS, Claim, format_computed, plain_word, tally

HEADER = ("Key result", "Published", "Ours", "Verdict")
_FAULTS_IN_WORDS = {"text-vs-program": "text against program"}


def fault(claim: Claim) -> str:
    """Why a claim differs; empty if it does not."""
    cause = claim.cause if claim.cause and claim.verdict == "differs" else ""
    return _FAULTS_IN_WORDS.get(cause, cause)


def cells(claim: Claim) -> tuple[str, str, str, str]:
    """The quantity, the published value, ours and the verdict."""
    ours = format_computed(claim)
    verdict = f"differs ({fault(claim)})" if fault(claim) else plain_word(claim)
    if claim.rule == "statement" and not claim.printed:
        # With no published number, the unit stands beside ours and explains it.
        return claim.quantity, "in words", f"{ours} {claim.unit}".strip() if ours else "–", verdict
    quantity = f"{claim.quantity}, {claim.unit}" if claim.unit else claim.quantity
    return quantity, claim.printed or "–", ours or "–", verdict


def meanings(claims: Iterable[Claim]) -> dict[str, str]:
    """What the plain words mean, for those that these claims earn."""
    return {word.capitalize(): MEANINGS[word] for word in tally(claims)}
