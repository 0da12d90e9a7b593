"""CSV files as spreadsheets save them, and text that must stay text in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from loopbook.core.files import replacing

MAX_MEGABYTES = 50
# What a spreadsheet converts although it starts with a letter: truth values, and dates like "may2".
_CONVERTED = re.compile(
    r"(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d", re.IGNORECASE
)
_FORMULA = r"[=+\-@＝＋－＠]"


def spreadsheet_text(text: str) -> str:
    """Lead with an apostrophe whatever could be taken for a formula, a number or a date."""
    # Where the separator is the semicolon, one inside a field would start a new cell.
    text = " ".join(text.replace(";", ",").split())
    return f"'{text}" if text and (not text[0].isalpha() or _CONVERTED.match(text)) else text


def without_formula(text: str) -> str:
    """The text as it is, unless it could be taken for a formula."""
    text = re.sub(rf';(?=[\s"]*{_FORMULA})', ",", re.sub(r"[\t\r\n]", " ", text).strip())
    return f"'{text}" if re.match(rf'"*{_FORMULA}.', text) else text


def number(text: str) -> float | None:
    """A plain number, with a decimal point or comma."""
    found = re.fullmatch(r"\s*-?(\d+([.,]\d*)?|[.,]\d+)\s*", text)
    return float(text.replace(",", ".")) if found else None


def tidy_number(value: float) -> float:
    """Whole marks without a decimal point, which some locales would misread."""
    value = round(value, 4)
    return int(value) if value == int(value) else value


def read_text(path: Path) -> str:
    if path.stat().st_size > MAX_MEGABYTES * 1e6:
        raise ValueError(f"{path} is over {MAX_MEGABYTES} MB")
    content = path.read_bytes()
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16")
    if b"\0" in content:
        raise ValueError(f"{path} is not text: save it as CSV")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:  # as Excel saves a plain CSV in Western Europe and the Americas
        return content.decode("cp1252", errors="replace")


def read_rows(path: Path) -> list[list[str]]:
    """The rows that are not blank, with whichever separator the first of them uses most."""
    text = re.sub(r"\Asep=.\r?\n", "", read_text(path)).lstrip()
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    except csv.Error as error:
        raise ValueError(f"{path} is not a valid CSV file: {error}") from None
    return [row for row in rows if any(cell.strip() for cell in row)]


def write_rows(path: Path, rows: Iterable[Sequence[str | float]], for_people: bool) -> None:
    """People open a file in Excel, which needs a byte-order mark to read UTF-8."""
    encoding = "utf-8-sig" if for_people else "utf-8"
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding=encoding, errors="replace", newline="") as file,
    ):
        quoting = csv.QUOTE_NONNUMERIC if for_people else csv.QUOTE_MINIMAL
        csv.writer(file, quoting=quoting).writerows(rows)  # type: ignore[arg-type]
