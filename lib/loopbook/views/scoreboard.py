"""Claims as tables."""

import re
from collections.abc import Sequence

from loopbook.claims import VERDICTS, Claim, format_computed, format_range, range_holds, totals
from loopbook.views.text import Markdown, escape, markdown_table

MARKS = {"matches": "✓ matches", "differs": "✗ differs", "not-testable": "○ not testable"}
CAUSES = {
    "misprint": "misprint",
    "arithmetic": "arithmetic",
    "text-vs-program": "text against program",
    "method": "method",
    "unexplained": "unexplained",
    "hardware": "hardware",
    "calibrated": "calibrated",
    "unstated": "left open",
    "unreadable": "our copy",
}


def _verdict(claim: Claim) -> str:
    mark = MARKS[claim.verdict].replace(" ", "\N{NO-BREAK SPACE}")
    mark = f"**{mark}**" if claim.verdict == "differs" else mark
    return f"{mark} ({CAUSES[claim.cause]})" if claim.cause else mark


def _range(claim: Claim) -> str:
    holds = range_holds(claim) if claim.verdict == "not-testable" else None
    remark = {
        None: "",
        True: " (holds\N{NO-BREAK SPACE}it)",
        False: " (misses\N{NO-BREAK SPACE}it)",
    }[holds]
    return (format_range(claim) or "–") + remark


def _quantity(claim: Claim) -> str:
    return escape(f"{claim.quantity}{f', {claim.unit}' if claim.unit else ''} · {claim.source}")


def _numbers(claim: Claim) -> list[str]:
    published = claim.printed or ("in words" if claim.rule == "statement" else "–")
    return [published, format_computed(claim) or "–", _range(claim)]


def key_table(claims: Sequence[Claim]) -> Markdown:
    """The key claims among these, and below them what we measured for each statement in words.

    Examples
    --------
    >>> from loopbook import Claim
    >>> from loopbook.views import key_table
    >>> gain = Claim(id="gain", study="tank", source="Table 1", quantity="Gain", unit="",
    ...     printed="2.0", computed=2.04, basis="as-printed", rule="closed-form", role="key")
    >>> print(key_table([gain]).text.strip())
    | Key result | Published | Ours | Our range | Verdict |
    | :-- | --: | --: | --: | :-- |
    | Gain · Table 1 | 2.0 | 2.04 | – | ✓ matches |
    """
    rows, measured = [], []
    for claim in (c for c in claims if c.role == "key"):
        published, *ours = _numbers(claim)
        if claim.rule == "statement":
            up_to_criterion = re.match(r".*?criterion is .*?\.(?= |$)|.*", claim.note)
            measured.append(escape(up_to_criterion[0] if up_to_criterion else ""))
            published += f"\N{NO-BREAK SPACE}({len(measured)})"
        rows.append([_quantity(claim), published, *ours, _verdict(claim)])
    header = ["Key result", "Published", "Ours", "Our range", "Verdict"]
    body = markdown_table(header, rows, [False, True, True, True, False])
    notes = (f"{i}. {note}" for i, note in enumerate(measured, 1))
    legend = ["", "A range *holds* the published value if that lies inside it."] * ("it)" in body)
    return Markdown("\n".join([body, "", *notes, *legend]))


def claims_table(claims: Sequence[Claim]) -> Markdown:
    """Published beside computed, with the notes numbered below.

    Examples
    --------
    >>> from loopbook import Claim
    >>> from loopbook.views import claims_table
    >>> gain = Claim(id="gain", study="tank", source="Table 1", quantity="Gain", unit="",
    ...     printed="2.0", computed=2.04, basis="as-printed", rule="closed-form")
    >>> print(claims_table([gain]).text.strip())
    | Quantity | Published | Computed | Our range | Basis | Verdict | Note |
    | :-- | --: | --: | --: | :-- | :-- | --: |
    | Gain · Table 1 | 2.0 | 2.04 | – | as-printed | ✓ matches |  |
    """
    notes = {note: i for i, note in enumerate(dict.fromkeys(c.note for c in claims if c.note), 1)}
    rows = [
        [
            _quantity(c),
            *_numbers(c),
            c.basis + ("" if c.role == "supporting" else f", {c.role}"),
            _verdict(c),
            str(notes.get(c.note, "")),
        ]
        for c in claims
    ]
    header = ["Quantity", "Published", "Computed", "Our range", "Basis", "Verdict", "Note"]
    body = markdown_table(header, rows, [False, True, True, True, False, False, True])
    return Markdown("\n".join([body, "", *(f"{i}. {escape(note)}" for note, i in notes.items())]))


def totals_table(claims: Sequence[Claim]) -> Markdown:
    """Verdicts counted for each basis in use. Derived claims are not counted.

    Examples
    --------
    >>> from loopbook import Claim
    >>> from loopbook.views import totals_table
    >>> gain = Claim(id="gain", study="tank", source="Table 1", quantity="Gain", unit="",
    ...     printed="2.0", computed=2.04, basis="as-printed", rule="closed-form")
    >>> print(totals_table([gain]).text)
    | Basis | Matches | Differs | Not testable |
    | :-- | --: | --: | --: |
    | as-printed | 1 | 0 | 0 |
    """
    rows = [
        [basis, *map(str, counts.values())]
        for basis, counts in totals(claims).items()
        if any(counts.values())
    ]
    header = ["Basis", *(verdict.replace("-", " ").capitalize() for verdict in VERDICTS)]
    return Markdown(markdown_table(header, rows, [False, True, True, True]))
