"""The rows between the names and the samples: units, descriptions and rulers."""

import re
from collections.abc import Sequence

from loopbook.workbench.logs.names import is_value, plain

MOST_ROWS = 20  # more rows of words than this are samples, not descriptions
_LONGEST_UNIT = 10  # characters; longer text with a space in it is a description

UNIT = re.compile(
    r"|[(\[].*[)\]]|.*[%°º/:].*|-|1"  # nothing; (kg) or [kg]; %, °C, m/s or hh:mm; no dimension
    r"|[mk]?[smgavwl]|[hck]|min|sec|seg|bar|[km]?pa|rpm|hz|psi|cm",
    re.IGNORECASE,
)
LABEL = re.compile(r"((eng\.? ?)?units?|unidad(es)?):?", re.IGNORECASE)
_MORE_UNITS = re.compile(r"deg[cf]|k?mol|pp[mb]|ph|gpm|psig|barg|m3|hrs?|(second|minute|hour|day)s")
_DAMAGED_SAMPLE = re.compile(
    r"#.*|n/?[ad]|nan|null|none|bad.*|err.*|\?+|[-+]?inf"  # a failed reading
    r"|[-+<>]?\d[\d.,]*\s*[^/\d]*",  # a number with its unit, as in 21.5 V, but not the unit 1/s
    re.IGNORECASE,
)
_SETTING = re.compile(  # labels a row of numbers that is no sample
    r"(min|max)(imum|imo)?|range.*|span|zero|(low|high)(limit)?|scale|(tag)?id|channel|address"
)


def describes(cells: Sequence[str]) -> bool:
    """Whether a row below the names is about the columns, and not a sample."""
    words = [text for text in cells if text and text != "1"]
    if any(map(is_value, words)):
        return bool(_SETTING.fullmatch(plain(cells[0]).rstrip(":")))
    if all(map(_DAMAGED_SAMPLE.fullmatch, words)):
        return False
    return "1" not in cells or all(map(UNIT.fullmatch, words))  # 1 is a unit only among units


def is_ruler(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[-=_+]*", text) for text in cells)


def units_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Which of the rows holds the units, if any does."""
    if not rows:
        return None
    scores = [sum(_unit_score(text) for text in cells if text) for cells in rows]
    needed = 0 if len(rows) == 1 else 1  # a lone row gets the benefit of the doubt
    return scores.index(max(scores)) if max(scores) >= needed else None


def _unit_score(text: str) -> int:
    """1 for a unit, −1 for a number or a description, and 0 if we cannot tell."""
    if is_value(text) and text != "1":
        return -1
    if len(text) > _LONGEST_UNIT and " " in text:
        return 0 if ":" in text else -1  # it may be a format, as in dd/mm/yyyy hh:mm
    known = UNIT.fullmatch(text) or LABEL.fullmatch(text) or _MORE_UNITS.fullmatch(plain(text))
    return 1 if known else 0
