"""What ``loopbook reproduce`` prints, in lines that fit a terminal."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from loopbook.cli.output import print_columns
from loopbook.studies.claim import BASES, MEANINGS, Claim, tally
from loopbook.studies.claim_text import HEADER, cells, meanings
from loopbook.studies.study import Study

_LINE = 100  # characters
_GUTTER = 2  # between columns
_MOST_ROWS = 80  # per study; past this, the largest tables are summed up
_LARGE_TABLE = 16


def print_finding(study: Study, claims: Sequence[Claim]) -> None:
    print(f"\n{study.title}: {study.citation}\n")
    finding = study.finding({claim.id: claim for claim in claims})
    print(textwrap.fill(finding, _LINE, break_on_hyphens=False), end="\n\n")


def print_key_claims(claims: Sequence[Claim]) -> None:
    _print_wrapped([HEADER, *map(cells, claims)])


def print_all_claims(claims: Sequence[Claim]) -> None:
    by_source: dict[str, list[Claim]] = {}
    for claim in claims:
        by_source.setdefault(claim.source, []).append(claim)
    large = {
        source: group
        for source, group in by_source.items()
        if len(claims) > _MOST_ROWS and len(group) > _LARGE_TABLE
    }
    _print_with_notes([c for c in claims if c.source not in large or c.role == "key"])

    rows = [["", "basis", *MEANINGS]]
    for name, group in {**large, "all but derived claims": claims}.items():
        for basis in BASES:
            if counts := tally(claim for claim in group if claim.basis == basis):
                rows.append([name, basis, *(str(counts.get(word, 0)) for word in MEANINGS)])
    print("\nLarge tables are only counted here; --json lists every cell." if large else "")
    print_columns(rows)


def print_meanings(claims: Sequence[Claim]) -> None:
    print()
    for word, meaning in meanings(claims).items():
        print(f"{word}: {meaning}.")


def _print_with_notes(claims: Sequence[Claim]) -> None:
    """With the note of each claim that differs, and of each key claim."""
    noted = [c for c in claims if c.note and (c.verdict == "differs" or c.role == "key")]
    notes = list(dict.fromkeys(claim.note for claim in noted))
    rows: list[Sequence[str]] = [("Result", *HEADER[1:])]
    for claim in claims:
        quantity, *rest = cells(claim)
        mark = f" [{notes.index(claim.note) + 1}]" if claim in noted else ""
        rows.append((f"{quantity} · {claim.source}{mark}", *rest))
    _print_wrapped(rows)
    print()
    for number, note in enumerate(notes, start=1):
        print(textwrap.fill(f"[{number}] {note}", _LINE, subsequent_indent="    "))


def _print_wrapped(rows: Sequence[Sequence[str]]) -> None:
    """The widest columns wrap, as far as it takes to fit the line."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    while sum(widths) + _GUTTER * (len(widths) - 1) > _LINE:
        widths[widths.index(max(widths))] -= 1
    lines: list[Sequence[str]] = []
    for row in rows:
        wrapped = (
            textwrap.wrap(text, width, subsequent_indent=" ")
            for text, width in zip(row, widths, strict=True)
        )
        lines += zip_longest(*wrapped, fillvalue="")
    print_columns(lines)
