"""The rows between the names and the samples: units, descriptions and rulers."""

import re
from collections.abc import Sequence

from loopbook.workbench.logs.names import is_value, plain

MOST_ROWS = 20

UNIT = re.compile(
    r"|[(\[].*[)\]]|.*[%°º/:].*|-|1|[mk]?[smgavwl]|[hck]|min|sec|seg|bar|[km]?pa|rpm|hz|psi|cm",
    re.IGNORECASE,
)
LABEL = re.compile(r"((eng\.? ?)?units?|unidad(es)?):?", re.IGNORECASE)
_MORE_UNITS = re.compile(r"deg[cf]|k?mol|pp[mb]|ph|gpm|psig|barg|m3|hrs?|(second|minute|hour|day)s")
_DAMAGED_SAMPLE = re.compile(
    r"#.*|n/?[ad]|nan|null|none|bad.*|err.*|\?+|[-+]?inf|[-+<>]?\d[\d.,]*\s*[^/\d]*", re.IGNORECASE
)
_SETTING = re.compile(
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
    scores = [sum(map(_unit_likeness, filter(None, cells))) for cells in rows]
    if not rows:
        return None
    best = scores.index(max(scores))
    return best if scores[best] > 0 or (len(rows) == 1 and scores[best] == 0) else None


def _unit_likeness(text: str) -> int:
    if is_value(text) and text != "1":
        return -1
    if len(text) > 10 and " " in text:
        return -1 if ":" not in text else 0
    return bool(UNIT.fullmatch(text) or LABEL.fullmatch(text) or _MORE_UNITS.fullmatch(plain(text)))
