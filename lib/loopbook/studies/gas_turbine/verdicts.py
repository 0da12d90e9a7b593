"""Two helpers that the study's claims share."""

from loopbook.studies.claim import Cause, Claim, Role, Rule
from loopbook.studies.judging import Criterion, OpenClaim, judge
from loopbook.studies.readings import Sweep


def reconstructed(
    result: dict[str, str],
    swept: Sweep,
    rule: Rule | Criterion,
    note: str,
    role: Role = "supporting",
    cause: Cause | None = None,
) -> Claim:
    """The verdict on a result that needs something which the thesis leaves open."""
    return judge(OpenClaim(result, swept, "reconstructed", rule, note, role, cause))


def variant(result: dict[str, str], suffix: str, words: str) -> dict[str, str]:
    """The same published number, tested in another way."""
    return result | {"id": f"{result['id']}-{suffix}", "quantity": f"{result['quantity']}, {words}"}
