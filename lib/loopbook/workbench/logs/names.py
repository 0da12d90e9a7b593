"""Telling names from values, and matching a name however it is spelt."""

import re
import unicodedata
from collections.abc import Sequence

_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,:/'’\seE]*"
    r"|(\d+[-/.\s][^\d\s]*[-/.\s\w]*?[\sT,]+)?\d+:\d\d[\d:.,]*\s*[-+\w.:\s]{0,8}"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_SPACING = str.maketrans("", "", " \t\n_-")


def is_value(cell: str | float) -> bool:
    """Whether a cell looks like a number or a time, as opposed to a word."""
    return not isinstance(cell, str) or (len(cell) < 80 and bool(_VALUE.fullmatch(cell.strip())))


def plain(name: str) -> str:
    """A name without its case, accents, spaces, hyphens or underscores."""
    letters = unicodedata.normalize("NFKD", name.casefold()).translate(_SPACING)
    if letters.isascii():  # the common case, quickly
        return letters
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Positions under the strictest comparison that finds any."""
    for form in (str.strip, plain, lambda name: plain(split_unit(name)[0])):
        key = form(wanted) if form is str.strip else plain(wanted)
        if found := [i for i, name in enumerate(names) if key and form(name) == key]:
            return found
    return []


def split_unit(name: str) -> tuple[str, str]:
    parts = _BRACKETED.fullmatch(name) if len(name) < 200 else None
    return (parts[1], parts[2].strip()) if parts else (name, "")
