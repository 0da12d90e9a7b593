"""Pin our computed values and verdicts, so that the tests notice any change in them.

Usage: python -m booktools.pins [STUDY...]
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from loopbook.claims import Claim
from loopbook.studies import load_studies

PINS = Path(__file__).resolve().parents[2] / "tests" / "pins"


def pinned_form(claim: Claim) -> dict[str, Any]:
    ends = np.atleast_1d([] if claim.computed is None else claim.computed)
    computed = [float(f"{end:.6g}") for end in ends]
    return {"id": claim.id, "computed": computed, "basis": claim.basis, "verdict": claim.verdict}


def read_pins(study: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in (PINS / f"{study}.jsonl").read_text().splitlines()]


if __name__ == "__main__":
    PINS.mkdir(exist_ok=True)
    for study in load_studies(*sys.argv[1:]):
        lines = [json.dumps(pinned_form(claim)) + "\n" for claim in study.claims()]
        (PINS / f"{study.name}.jsonl").write_text("".join(lines))
