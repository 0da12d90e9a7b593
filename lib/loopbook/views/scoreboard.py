"""Claims as tables."""

from collections.abc import Sequence

from loopbook.claims import (
    MEANINGS,
    VERDICTS,
    Claim,
    format_computed,
    format_range,
    plain_word,
    tally,
    totals,
)
from loopbook.views.text import Markdown, escape, markdown_table

_FAULTS_IN_WORDS = {"text-vs-program": "text against program"}


def fault(claim: Claim) -> str:
    """Why a claim differs; empty if it does not."""
    cause = claim.cause if claim.cause and claim.verdict == "differs" else ""
    return _FAULTS_IN_WORDS.get(cause, cause)


def _verdict(claim: Claim) -> str:
    return f"**differs** ({fault(claim)})" if fault(claim) else plain_word(claim)


def _quantity(claim: Claim) -> str:
    with_unit = claim.unit and claim.rule != "statement"
    return escape(f"{claim.quantity}, {claim.unit}" if with_unit else claim.quantity)


def _numbers(claim: Claim) -> list[str]:
    """A statement has no published number, so its unit stands beside ours and explains it."""
    ours = format_computed(claim)
    if claim.rule == "statement":
        return [claim.printed or "in words", escape(f"{ours} {claim.unit}") if ours else "–"]
    return [claim.printed or "–", ours or "–"]


def meanings(claims: Sequence[Claim]) -> str:
    """What the plain words mean, for those that these claims earn."""
    return " ".join(f"*{word.capitalize()}:* {MEANINGS[word]}." for word in tally(claims))


def key_table(claims: Sequence[Claim]) -> Markdown:
    """The key claims among these, each with its verdict in a plain word.

    Examples
    --------
    >>> from loopbook import Claim
    >>> from loopbook.views import key_table
    >>> gain = Claim(id="gain", study="tank", source="Table 1", quantity="Gain", unit="",
    ...     printed="2.0", computed=2.04, basis="as-printed", rule="closed-form", role="key")
    >>> print(key_table([gain]).text)
    | Key result | Published | Ours | Verdict |
    | :-- | --: | --: | :-- |
    | Gain | 2.0 | 2.04 | confirmed |
    <BLANKLINE>
    *Confirmed:* we get the same.
    """
    key = [claim for claim in claims if claim.role == "key"]
    return Markdown(f"{key_rows(key)}\n\n{meanings(key)}")


def key_rows(key: Sequence[Claim]) -> str:
    rows = [[_quantity(claim), *_numbers(claim), _verdict(claim)] for claim in key]
    header = ["Key result", "Published", "Ours", "Verdict"]
    return markdown_table(header, rows, [False, True, True, False])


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
    | Gain · Table 1 | 2.0 | 2.04 | – | as-printed | confirmed |  |
    """
    notes = {note: i for i, note in enumerate(dict.fromkeys(c.note for c in claims if c.note), 1)}
    rows = [
        [
            f"{_quantity(c)} · {escape(c.source)}",
            *_numbers(c),
            format_range(c) or "–",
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
