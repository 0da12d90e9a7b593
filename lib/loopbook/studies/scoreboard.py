"""Claims as tables."""

from collections.abc import Sequence

from loopbook.studies.claim import VERDICTS, Claim, totals
from loopbook.studies.claim_text import HEADER, cells, meanings, span
from loopbook.views.text import Markdown, escape, markdown_table


def _cells(claim: Claim) -> list[str]:
    *texts, verdict = map(escape, cells(claim))
    return [*texts, verdict.replace("differs", "**differs**")]


def key_table(claims: Sequence[Claim]) -> Markdown:
    """The key claims among these `claims`, each with its verdict in a plain word.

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
    *Confirmed:* we get the same, within tolerance.
    """
    key = [claim for claim in claims if claim.role == "key"]
    legend = " ".join(f"*{word}:* {meaning}." for word, meaning in meanings(key).items())
    return Markdown(f"{key_rows(key)}\n\n{legend}")


def key_rows(key: Sequence[Claim]) -> str:
    return markdown_table(HEADER, map(_cells, key), [False, True, True, False])


def claims_table(claims: Sequence[Claim]) -> Markdown:
    """The `claims`, published beside computed, with the notes numbered below.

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
    rows = []
    for claim in claims:
        quantity, published, ours, verdict = _cells(claim)
        located = f"{quantity} · {escape(claim.source)}"
        basis = claim.basis if claim.role == "supporting" else f"{claim.basis}, {claim.role}"
        note = str(notes.get(claim.note, ""))
        rows.append([located, published, ours, span(claim) or "–", basis, verdict, note])
    header = ["Quantity", "Published", "Computed", "Our range", "Basis", "Verdict", "Note"]
    body = markdown_table(header, rows, [False, True, True, True, False, False, True])
    return Markdown("\n".join([body, "", *(f"{i}. {escape(note)}" for note, i in notes.items())]))


def totals_table(claims: Sequence[Claim]) -> Markdown:
    """The verdicts of these `claims`, less the derived ones, counted for each basis in use.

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
