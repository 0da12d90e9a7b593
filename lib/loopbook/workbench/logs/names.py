"""Telling names from values, and matching a name however it is spelt."""

import re
import unicodedata
from collections.abc import Sequence

# No true value or name is this many characters long, and the patterns are slow on long text.
LONGEST_VALUE, _LONGEST_NAME = 80, 200

_VALUE = re.compile(
    r"[-+−]?[.,]?\d[-+\d.,:/'’\seE]*"  # a number, or a date or time in digits
    r"|(\d+[-/.\s][^\d\s]*[-/.\s\w]*?[\sT,]+)?"  # or perhaps a date, as in 20-Mar-2024,
    r"\d+:\d\d[\d:.,]*\s*[-+\w.:\s]{0,8}"  # and then a time, with any PM or time zone
)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)  # t (min) or t [min]
_INDEX = re.compile(r"[\d,]+")  # in Tag[3], which is no unit
_IGNORED = str.maketrans("", "", ' \t\n_-"\\')  # a shell or a CSV parser may eat the last two


def is_value(cell: str | float) -> bool:
    """Whether a cell looks like a number or a time, as opposed to a word."""
    if not isinstance(cell, str):
        return True
    return len(cell) < LONGEST_VALUE and bool(_VALUE.fullmatch(cell.strip()))


def plain(name: str) -> str:
    """A name without its case, accents, spacing, quotes, backslashes or leading comment mark."""
    letters = unicodedata.normalize("NFKD", name.casefold()).translate(_IGNORED).lstrip("%#")
    if letters.isascii():  # the common case, quickly
        return letters
    dropped = ("Mn", "Cf")  # Unicode's accents, and its invisible formatting marks
    return "".join(c for c in letters if unicodedata.category(c) not in dropped)


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Positions under the strictest comparison that finds any."""
    for form in (str.strip, plain, lambda name: plain(split_unit(name)[0])):
        key = form(wanted) if form is str.strip else plain(wanted)
        if found := [i for i, name in enumerate(names) if key and form(name) == key]:
            return found
    return []


def split_unit(name: str) -> tuple[str, str]:
    parts = _NAME_AND_UNIT.fullmatch(name) if len(name) < _LONGEST_NAME else None
    if not parts:
        return name, ""
    return parts[1], "" if _INDEX.fullmatch(parts[2]) else parts[2].strip()
