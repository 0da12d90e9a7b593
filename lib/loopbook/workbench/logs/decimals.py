"""Numbers written with a decimal point or a decimal comma, and perhaps with thousands marked."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column, is_blank, option

MARKS = {"point": ".", "comma": ","}

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMBER = {  # for each decimal mark
    mark: re.compile(
        rf"""[-+]?
        (?: (?: \d+ | [1-9]\d{{0,2}} (?:[{other} ']\d{{3}})+ )  # digits, or groups of three
            (?: [{mark}]\d* )?                                # and perhaps a fraction
          | [{mark}]\d+ )                                     # or a fraction alone
        (?: [eE][-+]?\d+ )?""",
        re.ASCII | re.VERBOSE,
    )
    for mark, other in [(".", ","), (",", ".")]
}
_AMBIGUOUS = re.compile(r"\s*[-+−–]?\d+[.,]\d{3}\s*")  # 1.234 may be a thousand and more
_USUAL_MARK = {",": ".", ";": ","}  # for each separator
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def _with_marks(column: Column) -> Iterator[tuple[int, str]]:
    cells = enumerate(column.cells)
    return ((i, c) for i, c in cells if isinstance(c, str) and ("." in c or "," in c))


def _proved_mark(column: Column) -> tuple[str, int] | None:
    """The decimal mark that a cell can only be read with, and the first such cell."""
    for i, cell in _with_marks(column):
        text = cell.translate(_TIDY).strip()
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(marks) == 1:
            return marks[0], i
    return None


def decimal_mark(column: Column, others: Sequence[Column], separator: str, notes: list[str]) -> str:
    """The column's own cells decide; then the other columns; then the separator's custom."""
    if proved := _proved_mark(column):
        _refuse_stray_mark(column, *proved)
        return proved[0]
    ambiguous = (i for i, cell in _with_marks(column) if _AMBIGUOUS.fullmatch(cell))
    if (first := next(ambiguous, None)) is None:
        return "."
    mark = "." if "." in str(column.cells[first]) else ","
    proofs = [_proved_mark(other) for other in others if other is not column]
    elsewhere = {proof[0] for proof in proofs if proof}
    if elsewhere == {mark} or (not elsewhere and mark == _USUAL_MARK.get(separator)):
        return mark
    doubt = (
        f"in {column.quote(first)} the {mark!r} may mark decimals or thousands; state the decimal "
        f"mark with {option('decimal', 'point')} or --decimal comma"
    )
    # Exactly three digits after the mark in every cell is how fixed decimals look.
    if elsewhere or separator == "," or 1 + sum(1 for _ in ambiguous) < len(column.cells):
        raise column.error(first, doubt)
    notes.append(f"{column.error(first, doubt)}. It was read as a decimal mark.")
    return mark


def _refuse_stray_mark(column: Column, mark: str, proved_at: int) -> None:
    """Among 0,5 and 2,25 a lone 1.234 is as likely a slip of the hand as a thousand."""
    other = "." if mark == "," else ","
    texts = [(i, c) for i, c in enumerate(column.cells) if isinstance(c, str) and other in c]
    if texts and not any(mark in text or text.count(other) > 1 for _, text in texts):
        first, text = texts[0]
        if _NUMBER[other].fullmatch(text.translate(_TIDY).strip()):
            raise column.error(
                first,
                f"{column.quote(first)} has a {other!r}, but row {column.rows[proved_at]} has "
                f"{column.quote(proved_at)}; use one decimal mark throughout, or, if this marks "
                f"thousands, pass {option('decimal', 'comma' if mark == ',' else 'point')}",
            )


def to_numbers(column: Column, mark: str) -> Array:
    """The cells as numbers, with NaN for each that is not a finite one."""
    cells, values = column.cells, None
    with suppress(TypeError, ValueError):  # the common case, quickly
        text = "\n".join(cells)  # type: ignore[arg-type]
        if "_" not in text and (mark == "." or "." not in text):
            plain = cells if mark == "." else text.replace(",", ".").split("\n")
            values = np.fromiter(map(float, plain), float)
    if values is None or len(values) != len(cells):
        values = np.array([_number(c, mark) if isinstance(c, str) else c for c in cells], float)
    values[~np.isfinite(values)] = np.nan
    return values


def _number(cell: str, mark: str) -> float:
    text = cell.translate(_TIDY).strip().removeprefix("'")
    return float(text.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(text) else np.nan


def require_numbers(column: Column, values: Array, allow_empty: bool = False) -> None:
    bad = np.flatnonzero(np.isnan(values)).tolist()
    if allow_empty:
        bad = [i for i in bad if not is_blank(column.cells[i])]
    if not bad:
        return
    first = bad[0]
    problem = f"{column.quote(first)} is not a finite number"
    if is_blank(column.cells[first]):
        problem = "the value is missing"
    count = f" (the first of {len(bad)} such cells)" if len(bad) > 1 else ""
    raise column.error(
        first,
        f"{problem}{count}; write the number alone in the cell, or delete the row and split the "
        "log into two files there",
    )
