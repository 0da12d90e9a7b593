"""Every claim in one table that a reader can filter and search, with no kernel."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

from loopbook.studies.claim import Claim, plain_word
from loopbook.studies.claim_text import cells, fault, span


@dataclass(frozen=True)
class Html:
    """A fragment that a notebook renders."""

    text: str

    def _repr_html_(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return "<Html>"


def claim_search(works: Mapping[str, Sequence[Claim]]) -> Html:
    """The claims of each work, by its citation."""
    notes: dict[str, int] = {}  # hundreds of cells share one

    def row(work: str, claim: Claim) -> dict[str, str | int]:
        quantity, published, ours, _ = cells(claim)
        return {
            "id": f"{claim.study}/{claim.id}",
            "work": work,
            "source": claim.source,
            "quantity": quantity,
            "published": published,
            "ours": ours,
            "range": span(claim),
            "basis": claim.basis,
            "role": claim.role,
            "verdict": plain_word(claim),
            "cause": fault(claim),
            "note": notes.setdefault(claim.note, len(notes)),
        }

    rows = [row(work, claim) for work, claims in works.items() for claim in claims]
    # With no "<" in it, no text can close the script element that carries the data.
    data = json.dumps({"claims": rows, "notes": list(notes)}).replace("<", "\\u003c")
    page = files(__package__).joinpath("claim_search.html").read_text(encoding="utf-8")
    return Html(page.replace("{data}", data))
