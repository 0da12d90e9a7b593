"""Pin our computed values and verdicts, so that the tests notice any change in them.

Usage: python -m booktools.pins [STUDY...]
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from loopbook.studies import load_studies
from loopbook.studies.claim import Claim, Value, ends_of

PINS = Path(__file__).resolve().parents[2] / "tests" / "pins"
PINNED_NUMBERS = ("computed", "range")
PINNED_WORDS = ("basis", "verdict", "role", "cause")


def _rounded(value: Value) -> list[float]:
    return [float(f"{end:.6g}") for end in ends_of(value)]


def pinned_form(claim: Claim) -> dict[str, Any]:
    numbers = {key: _rounded(getattr(claim, key)) for key in PINNED_NUMBERS}
    return {"id": claim.id, **numbers, **{key: getattr(claim, key) for key in PINNED_WORDS}}


def read_pins(study: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in (PINS / f"{study}.jsonl").read_text().splitlines()]


def write_pins(study: str, claims: Sequence[Claim]) -> None:
    path = PINS / f"{study}.jsonl"
    pinned = {pin["id"] for pin in read_pins(study)} if path.exists() else set()
    if lost := pinned - {claim.id for claim in claims}:
        sys.exit(f"{study}: claim ids are promised to users, but these are gone: {sorted(lost)}")
    path.write_text("".join(json.dumps(pinned_form(claim)) + "\n" for claim in claims))


if __name__ == "__main__":
    for study in load_studies(*sys.argv[1:]):
        write_pins(study.name, study.claims())
