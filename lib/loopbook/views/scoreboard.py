"""Claims as tables."""

from collections.abc import Mapping, Sequence

from loopbook.claims import BASES, VERDICTS, Claim, format_computed, totals
from loopbook.studies import load_study
from loopbook.views.text import Markdown, escape, markdown_table

_MARKS = {"matches": "✓ matches", "differs": "**✗ differs**", "not-testable": "○ not testable"}


def claims_table(claims: Sequence[Claim]) -> Markdown:
    """Published beside computed, with the notes numbered below."""
    notes = {note: i for i, note in enumerate(dict.fromkeys(c.note for c in claims if c.note), 1)}
    rows = [
        [
            escape(f"{c.quantity}{f', {c.unit}' if c.unit else ''} · {c.source}"),
            c.printed or "–",
            format_computed(c) or "–",
            c.basis,
            _MARKS[c.verdict].replace(" ", "\N{NO-BREAK SPACE}"),
            str(notes.get(c.note, "")),
        ]
        for c in claims
    ]
    header = ["Quantity", "Published", "Computed", "Basis", "Verdict", "Note"]
    body = markdown_table(header, rows, [False, True, True, False, False, True])
    return Markdown("\n".join([body, "", *(f"{i}. {escape(note)}" for note, i in notes.items())]))


def totals_table(claims: Sequence[Claim]) -> Markdown:
    """Verdicts counted for each basis in use."""
    rows = [
        [basis, *map(str, counts.values())]
        for basis, counts in totals(claims).items()
        if any(counts.values())
    ]
    header = ["Basis", *(verdict.replace("-", " ").capitalize() for verdict in VERDICTS)]
    return Markdown(markdown_table(header, rows, [False, True, True, True]))


def _counts_table(corner: str, groups: Mapping[str, Sequence[Claim]]) -> Markdown:
    """One row per group and one column per basis; the labels are Markdown."""
    rows = [
        [
            label,
            *(
                "\N{NO-BREAK SPACE}/\N{NO-BREAK SPACE}".join(map(str, counts.values()))
                if any(counts.values())
                else "–"
                for counts in totals(claims).values()
            ),
        ]
        for label, claims in groups.items()
    ]
    return Markdown(markdown_table([corner, *BASES], rows, [False, *[True] * len(BASES)]))


def overview_table(claims: Mapping[str, Sequence[Claim]]) -> Markdown:
    """Matches / differs / not testable for each study, linked to its chapter from ``book/``."""
    studies = map(load_study, claims)
    return _counts_table("Work", {f"[{s.citation}]({s.page})": claims[s.name] for s in studies})


def sources_table(claims: Sequence[Claim]) -> Markdown:
    """Matches / differs / not testable for each table or section of one source."""
    groups: dict[str, list[Claim]] = {}
    for claim in claims:
        groups.setdefault(escape(claim.source), []).append(claim)
    return _counts_table("Where", groups)
