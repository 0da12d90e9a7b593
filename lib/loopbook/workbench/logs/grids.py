"""From the bytes of a file to the ways in which it may divide into rows of cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from loopbook.workbench.logs.column import Cell, option

# A log is read whole, so these limits keep it within a laptop's memory.
MAX_BYTES = 500_000_000
MAX_ROWS = 5_000_000  # below the header
SEARCHED_ROWS = 300  # for the header: room for a long preamble, and some samples below it
_HEAD, _TAIL = 2000, 200  # characters: a few lines from either end show how a text is written
_UTF16_ZEROS = 1 / 3  # of the bytes: Latin text has half in UTF-16, and none in other encodings

Row = tuple[int, Sequence[Cell]]
SPACES, WIDE_SPACES, SHEET = "spaces", "wide spaces", "sheet"
_DELIMITERS = "\t;,|"

_UNICODE = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"  # longest marks first
_MONITOR_STAMP = re.compile(r"^(\d\d:\d\d:\d\d\.\d{3}) -> ", re.MULTILINE)
# A label, or else the monitor's stamp; then a number or a word.
_PAIR = re.compile(r"(?:([^\W\d][\w ]{0,40}?) *[:=] *|^(?=\d\d:))([-+]?\d[\d.:]*|[A-Za-z]+\b)")
_SHORTEN = "keep the period and the columns that you need, or divide it into several files"
_DAMAGED = "is damaged or is not an Excel workbook; save the table as .xlsx or CSV"


@dataclass(frozen=True, eq=False)
class Grid:
    """A sheet, or a text under one separator. `rows` starts afresh at each call.

    Its argument says whether badly quoted text is an error. `lines` is 0 if it is not known.
    """

    source: str
    separator: str
    rows: Callable[[bool], Iterator[Row]]
    lines: int = 0


def table_grid(source: str, table: np.ndarray, first: int) -> Grid:
    """Cells that are already in rows, numbered from `first`."""
    last = first + len(table) - 1
    return Grid(source, SHEET, lambda strict: enumerate(map(np.ndarray.tolist, table), first), last)


def open_grids(path: Path, data: bytes, encoding: str | None, sheet: str | None) -> list[Grid]:
    if data.startswith(b"PK\x03\x04"):  # a zip archive, as a workbook is
        return _sheets(str(path), data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or password-protected Excel file; save it as .xlsx")
    text = _decode(str(path), data, encoding)
    # A CSV written on Windows in text mode ends each line with two carriage returns.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS + SEARCHED_ROWS:
        raise too_many_rows(str(path))
    lines = _split_monitor_stamps(text).split("\n")
    if labelled := _labelled(str(path), lines):
        return [labelled]
    readers = {s: partial(_delimited, str(path), lines, s) for s in _DELIMITERS}
    readers[SPACES] = partial(_spaced, lines, r'"[^"]*"\S*|\S+')  # quoted text, or a word
    readers[WIDE_SPACES] = partial(_spaced, lines, r"\S+(?: \S+)*")  # words one space apart
    count = len(lines) - next(i for i, line in enumerate(reversed(lines)) if line)
    return [Grid(str(path), separator, rows, count) for separator, rows in readers.items()]


def _split_monitor_stamps(text: str) -> str:
    """The Arduino IDE starts each line with ``08:00:00.123 -> ``. That time becomes a cell."""
    if not _MONITOR_STAMP.search(text[:_HEAD]):
        return text
    separator = next((mark for mark in _DELIMITERS if mark in text[-_TAIL:]), " ")
    return _MONITOR_STAMP.sub(rf"\1{separator}", text)


def _labelled(source: str, lines: list[str]) -> Grid | None:
    """Lines such as ``heater:1,temp:20.5``, as a sketch prints for Arduino's plotter."""
    typical = _pairs(next((line for line in lines[len(lines) // 2 :] if line), ""))
    if len(typical) < 2:
        return None
    samples = list(map(_pairs, lines))
    first = next(i for i, sample in enumerate(samples) if sample.keys() == typical.keys())
    rows = [[samples[i].get(name, lines[i]) for name in typical] for i in range(first, len(lines))]
    return table_grid(source, np.array([list(typical), *rows], object), first)


def _pairs(line: str) -> dict[str, str]:
    only_pairs = not _PAIR.sub("", line).strip(_DELIMITERS + " ")
    return {name or "monitor": value for name, value in _PAIR.findall(line)} if only_pairs else {}


def too_many_rows(source: str) -> ValueError:
    return ValueError(f"{source} has more than the limit of {MAX_ROWS:,} rows; {_SHORTEN}")


def too_large(source: str) -> ValueError:
    return ValueError(f"{source} holds more than the limit of {MAX_BYTES // 10**6} MB; {_SHORTEN}")


def read_bytes(path: Path) -> bytes:
    if not path.exists() or path.is_dir():
        problem = "is a folder; name the files in it" if path.is_dir() else "does not exist"
        raise ValueError(f"{path} {problem}")
    if path.stat().st_size > MAX_BYTES:
        raise too_large(str(path))
    with path.open("rb") as file:
        data = file.read() if path.is_file() else file.read(MAX_BYTES + 1)  # a pipe has no size
    if len(data) > MAX_BYTES:
        raise too_large(str(path))
    return data


def _decode(source: str, data: bytes, encoding: str | None) -> str:
    marked = next((name for name in _UNICODE if data.startswith("\ufeff".encode(name))), None)
    head = data[:_HEAD]
    if not (marked or encoding) and head.count(0) > _UTF16_ZEROS * len(head):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    stated = marked or encoding
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp850") from None
    except UnicodeDecodeError as error:
        if stated:
            raise ValueError(
                f"{source} is not valid {stated} text at byte {error.start}; export it again"
            ) from None
        # Digits are the same in every code page, so a wrong guess can only spoil a name.
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")  # byte-order marks, and DOS's end of file
    if (position := text.find("\0")) >= 0:
        row = text.count("\n", 0, position) + 1
        raise ValueError(
            f"{source}, row {row}: this is not text, or it is damaged; export it again as CSV"
        )
    if not text or text.isspace():
        raise ValueError(f"{source} is empty; it needs a row of column names, then the samples")
    return text


def _delimited(source: str, lines: list[str], separator: str, strict: bool) -> Iterator[Row]:
    reader, row = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if strict and reader.line_num > row:
                _check_quotes(lines[row - 1 : reader.line_num], separator)
            yield row, cells
            row = reader.line_num + 1
    except csv.Error:
        if strict:
            raise ValueError(
                f"{source}, row {row}: a quotation mark is never closed; remove it"
            ) from None


def _check_quotes(lines: list[str], separator: str) -> None:
    """A cell may hold a line break, but a stray quotation mark must not swallow samples."""
    next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    time_then_number = rf"[-+.:/ \d]+{re.escape(separator)}\s*[-+]?\d"
    if any(re.match(time_then_number, line) for line in lines[1:]):
        raise csv.Error


def _spaced(lines: list[str], cell: str, strict: bool) -> Iterator[Row]:
    find = re.compile(cell).findall
    for row, line in enumerate(lines, 1):
        yield row, [text.strip('"') for text in find(line)] if '"' in line else find(line)


@contextmanager
def parser_errors(message: str) -> Iterator[None]:
    """openpyxl and SciPy let through whatever their parsers raise, so give `message` instead."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts that we do not read
            yield
    except MemoryError:
        raise
    except Exception:
        raise ValueError(message) from None


def _sheets(source: str, data: bytes, wanted: str | None) -> list[Grid]:
    from openpyxl import load_workbook

    with parser_errors(f"{source} {_DAMAGED}"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if unpacked > MAX_BYTES:
        raise too_large(f"{source}, once unpacked,")
    with parser_errors(f"{source} {_DAMAGED}"):
        sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    if wanted is None:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        chosen = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
    if not chosen:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise ValueError(
            f"{source} has no sheet {wanted!r}; choose from {titles} with {option('sheet', 'NAME')}"
        )
    return [Grid(f"{source}, sheet {s.title!r}", SHEET, partial(_cells, source, s)) for s in chosen]


def _cells(source: str, sheet: Any, strict: bool) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs store a wrong size, which would cut the log short
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with parser_errors(f"{source} {_DAMAGED}"):
            row, values = next(rows, (0, ()))
        if not row:
            return
        if row > MAX_ROWS + SEARCHED_ROWS:
            raise too_many_rows(source)
        yield row, [_cell(value) for value in values]


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
