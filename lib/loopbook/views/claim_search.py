"""Every claim in one table that a reader can filter and search, with no kernel."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

from loopbook.claims import Claim, format_computed, format_range, plain_word
from loopbook.views.scoreboard import fault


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
    rows = [
        {
            "id": f"{c.study}/{c.id}",
            "work": work,
            "source": c.source,
            "quantity": f"{c.quantity}, {c.unit}" if c.unit else c.quantity,
            "published": c.printed or ("in words" if c.rule == "statement" else ""),
            "ours": format_computed(c),
            "range": format_range(c),
            "basis": c.basis,
            "role": c.role,
            "verdict": plain_word(c),
            "cause": fault(c),
            "note": notes.setdefault(c.note, len(notes)),
        }
        for work, claims in works.items()
        for c in claims
    ]
    # With no "<" in it, no text can close the script element that carries the data.
    data = json.dumps({"claims": rows, "notes": list(notes)}).replace("<", "\\u003c")
    page = files(__package__).joinpath("claim_search.html").read_text(encoding="utf-8")
    return Html(page.replace("{data}", data))
