"""A time column as seconds, from numbers, clock times or dates."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np

from loopbook.core.numerics import Array
from loopbook.workbench.logs.column import Column, is_blank, option
from loopbook.workbench.logs.names import LONGEST_VALUE, plain, split_unit

DATE_ORDERS = ("dmy", "mdy", "ymd")
DAY = 86400.0
_NOON, _MIDNIGHT = 12, 24  # o'clock
_DATE_PARTS, _YEAR_DIGITS = 3, 4
_FIRST_CELLS = 25  # enough for a few damaged ones to be outvoted
_TURNOVER = 0.7  # of a clock's cycle; a smaller fall is likelier a reset, or rows out of order

# Counts that could be mistaken for seconds, over the years in which a log may have been made.
_MATLAB_DAYS = 7e5, 7.7e5  # 1916 to 2108
_SPREADSHEET_DAYS = 30_000, 60_000  # 1982 to 2064
_STEP_IN_DAYS = 0.05  # 72 minutes: a log in days usually steps by less, and one in seconds by more
_UNIX_SECONDS = 1e9, 3e9  # 2001 to 2065
_STEP_IN_MILLISECONDS = 100  # a sketch's clock usually steps by as much, and one in seconds by less
_LONGEST_COUNT = 1e11  # seconds; no calendar began so long ago
_COUNTER = 2.0**32  # millis() and micros() turn over here

_UNITS = {  # the seconds in each, and its spellings
    1e-9: r"ns|nano(s|sec.*|seg.*)?|nsecs?",
    1e-6: r"[uμ](s|secs?)|micro(s|sec.*|seg.*)?",
    1e-3: r"ms|msecs?|mill?i(s|sec.*|seg.*)",
    1.0: r"s|se[cg]s?|seconds?|segundos?",
    60.0: r"min(ut[eo])?s?",
    3600.0: r"h|hrs?|hours?|horas",
    DAY: r"d|d(ay|ia)s?",
}
_NAME_THE_UNIT = f"name its unit (ns, us, ms, s, min, h or d), as in {option('time_unit', 's')}"
_MONTH_NAMES = "jan/ene feb mar apr/abr may jun jul aug/ago sep/set oct nov dec/dic"
_MONTHS = {name: i for i, both in enumerate(_MONTH_NAMES.split(), 1) for name in both.split("/")}
_STAMP = re.compile(
    r"(?:(?P<date>.*?\d|\d+[-/. ]\w+\.?)(?:T|,?\s+))??"  # a date ends in a digit or a month's name
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?:(?P<am_pm>[ap])\.?\s?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)")
_RESPELT = {  # other ways to write a stamp, and how _STAMP wants each
    _COMPACT: r"\1-\2-\3 \4:\5:\6",  # 20240320T080000
    re.compile(r"(\D+ \d+) ([\d:]{8}) (\d{4})"): r"\1 \3 \2",  # Wed Mar 20 08:00:00 2024
    re.compile(r"([\d:]{7,8}) (\d+[-/.]\d+[-/.]\d+)"): r"\2 \1",  # the time first
    re.compile(r"(?:\w+#)?(\d{4}-\d\d-\d\d)[-_](\d\d:.+)"): r"\1 \2",  # a PLC's DATE_AND_TIME
    re.compile(r"(.*\d:\d\d:\d\d):(\d{3})"): r"\1.\2",  # a colon before the milliseconds
}
_GROUPED = re.compile(r"\d{1,3}([ .,']\d{3})+([.,]\d+)?")  # 1.002,5 is a number
_MINUTES_FORMAT = re.compile(r"m+(in)?:s+.*")  # the unit mm:ss or min:s
_MINUTES_STAMP = re.compile(r"\d+:\d\d[.,]\d+")  # 12:30.5, as only seconds have a fraction
_WORD_BREAK = re.compile(r"[\s_/]+|(?<=[a-z])(?=[A-Z])")  # in time_ms, t/min or timeMs
_DIGITS_OR_LETTERS = re.compile(r"\d+|[^\W\d]+")
_FORMS = "write seconds, a clock time such as 14:30:05, or a date such as 2024-03-31 14:30:05"


def holds_clock_or_date(column: Column) -> bool:
    texts = [cell.strip() if isinstance(cell, str) else "" for cell in column.cells[:_FIRST_CELLS]]
    stamps = [
        t for t in texts if ":" in t or _COMPACT.fullmatch(t) or _day(t, "dmy") or _day(t, "mdy")
    ]
    return len(stamps) > len(texts) / 2


def _seconds_in(unit: str) -> float | None:
    spelling = plain(unit).rstrip(".")
    return next((size for size, form in _UNITS.items() if re.fullmatch(form, spelling)), None)


def without_units(column: Column) -> Column:
    """MATLAB's timetables write the unit in every cell, as in ``2.5 sec``."""
    unit = str(column.cells[0]).strip().partition(" ")[2]
    if not (_seconds_in(unit) and all(str(cell).endswith(f" {unit}") for cell in column.cells)):
        return column
    return replace(column, unit=unit, cells=[str(c).removesuffix(unit) for c in column.cells])


def scale_to_seconds(
    column: Column, values: Array, unit: str | None, notes: list[str], announce: bool
) -> Array:
    """Numbers in the `unit` that the user names, or the header's, or the one their size suggests.

    Stamps since 1970 count from the first row. To `announce` is to note doubtful seconds.
    """
    written = "" if plain(column.unit) in ("", "1") else column.unit
    stated = _seconds_in(written or _WORD_BREAK.split(split_unit(column.name)[0])[-1])
    scale = _seconds_in(unit) if unit else stated
    if not scale and (unit or written):
        raise ValueError(
            f"{column.where}: {unit or written!r} is not a unit we know; {_NAME_THE_UNIT}"
        )
    if stated not in (None, scale):
        notes.append(f"{column.where} was read in {unit}, though its header says otherwise.")
    scale = scale or _guess_scale(column, values, notes, announce)
    if not unit and column.name == "Time_ms" and _within(values[0] / 1e6, _SPREADSHEET_DAYS):
        raise column.error(0, f"WinCC counts days here; use its TimeString, or {_NAME_THE_UNIT}")
    if values[0] * scale > _LONGEST_COUNT:
        raise column.error(0, f"{column.quote(0)} is too large; use dates, or {_NAME_THE_UNIT}")
    if _within(values[0] * scale, _UNIX_SECONDS):
        return _since_first(column, values) * scale
    return (_unwrap(values, _COUNTER) if values.max() < _COUNTER else values) * scale


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] < value < limits[1]


def _guess_scale(column: Column, values: Array, notes: list[str], announce: bool) -> float:
    """Seconds, unless the numbers are of the size of dates."""
    step = float(np.median(np.diff(values))) if len(values) > 1 else 1.0
    matlab = column.source.lower().endswith(".mat")
    days = _within(values[0], _SPREADSHEET_DAYS) or (matlab and _within(values[0], _MATLAB_DAYS))
    if days and step < _STEP_IN_DAYS:
        raise column.error(
            0,
            f"{column.quote(0)} may be seconds, or a spreadsheet's or MATLAB's count of days; name "
            f"the column '{column.name} (d)' or '(s)', or pass {option('time_unit', 'd')}",
        )
    for scale in (1e-9, 1e-6, 1e-3):
        if _within(values[0] * scale, _UNIX_SECONDS):
            return scale
    if announce and step >= _STEP_IN_MILLISECONDS:
        notes.append(f"{column.where}: seconds were assumed; if not, pass --time-unit ms.")
    return 1.0


def _since_first(column: Column, values: Array) -> Array:
    """Subtracted digit by digit, since a stamp may have more digits than a float."""
    with suppress(ArithmeticError):  # thousands are marked
        exact = [Decimal(str(cell).replace(",", ".")) for cell in column.cells]
        return np.array([stamp - exact[0] for stamp in exact], float)
    return np.asarray(values - values[0])


def elapsed_seconds(column: Column, date_order: str | None, notes: list[str]) -> Array:
    """Clock times or dates, as seconds from the first row."""
    clock = np.zeros(len(column.cells))
    dates: dict[str, int] = {}  # each distinct one, numbered, so that it is parsed once
    which = np.zeros(len(column.cells), dtype=np.intp)  # each row's date
    by_minutes = bool(_MINUTES_FORMAT.fullmatch(plain(column.unit)))
    ambiguous = zoned = 0  # how many stamps may be hh:mm or mm:ss, and how many have a time zone
    first = str(column.cells[0]).strip()
    form = next((form for form in _RESPELT if form.fullmatch(first[:LONGEST_VALUE])), None)
    for i, cell in enumerate(column.cells):
        if is_blank(cell):
            raise column.error(i, "the time is missing; fill it in, or split the log there")
        text = str(cell).strip()
        if form and (other := form.fullmatch(text)):
            text = other.expand(_RESPELT[form])
        date = text  # a spreadsheet leaves out the time at midnight
        if len(text) < LONGEST_VALUE and (stamp := _STAMP.fullmatch(text)):
            date = stamp["date"] if stamp["date"] else ""
            clock[i] = _clock(column, i, stamp, by_minutes)
            if stamp["sign"] or text[-1] in "ZzCcTt":  # the end of Z, UTC or GMT
                zoned += 1
            if not (date or stamp["seconds"] or stamp["fraction"] or stamp["am_pm"] or column.unit):
                ambiguous += 1
        which[i] = dates.setdefault(date, len(dates))
    if 0 < zoned < len(clock):
        raise ValueError(f"{column.where}: only some times have a time zone; give all or none")
    if ambiguous == len(clock):
        remedy = f"name the column '{column.name} (mm:ss)' or '{column.name} (hh:mm)'"
        if clock.max() > DAY:
            raise column.error(0, f"{column.quote(0)} may count hours or minutes; {remedy}")
        notes.append(f"{column.where} was read as hours and minutes; to be sure, {remedy}.")
    if list(dates) == [""]:
        hourly = by_minutes or _MINUTES_STAMP.fullmatch(first)
        return _unwrap(clock - clock[0], 3600.0 if hourly else DAY)
    days = _days(column, list(dates), which, date_order)
    if _lacks_year(next(iter(dates))):
        notes.append(
            f"{column.where}: the dates have no year, so each was taken as the nearest to the one "
            "before, and February as 28 days long unless its 29th is logged."
        )
    return (days - days[0]) * DAY + (clock - clock[0])


def _clock(column: Column, index: int, stamp: re.Match[str], by_minutes: bool) -> float:
    """The seconds since midnight, in UTC if the stamp has a time zone."""
    date, hours, minutes, seconds, fraction, am_pm, sign, zone_hours, zone_minutes = stamp.groups()
    part = float("." + fraction[1:]) if fraction else 0.0
    if seconds is None and not date and (by_minutes or fraction):
        return int(hours) * 60 + int(minutes) + part  # the two fields are really mm:ss
    hour = int(hours)
    if (am_pm and hour > _NOON) or (date and hour > _MIDNIGHT):  # a stopwatch may run past 24
        raise column.error(index, f"{column.quote(index)} is not a time of day; {_FORMS}")
    if am_pm:
        hour = hour % _NOON + (_NOON if am_pm in "pP" else 0)
    offset = int(zone_hours) * 3600 + int(zone_minutes or 0) * 60 if sign else 0
    if sign == "-":
        offset = -offset
    return hour * 3600 + int(minutes) * 60 + int(seconds or 0) + part - offset


def _unwrap(clock: Array, cycle: float) -> Array:
    """A fall of most of a cycle is the clock turning over. A smaller one stays, to be reported."""
    turns = np.cumsum(np.diff(clock, prepend=clock[0]) < -_TURNOVER * cycle)
    return clock + turns * cycle


def _days(column: Column, dates: list[str], which: np.ndarray, order: str | None) -> Array:
    """Each row's day number. The order matters only if it changes the time between rows."""
    orders = [order] if order else ["dmy", "mdy"]
    if not order and re.fullmatch(r"\d\d-\d\d-\d\d", dates[0]):
        orders.append("ymd")
    readings = {name: _day_numbers(dates, name) for name in orders}
    valid = {name: np.array(days, float) for name, days in readings.items() if all(days)}
    if not valid:
        first = int(np.argmax(which == max(days.index(0) for days in readings.values())))
        raise column.error(
            first, f"{column.quote(first)} is not a date written like the others; {_FORMS}"
        )
    chosen, *rivals = valid.values()
    for rival in rivals:
        if (differs := (chosen - chosen[0] != rival - rival[0])[which]).any():
            first = int(np.argmax(differs))
            raise column.error(
                first,
                f"{column.quote(first)} is ambiguous: the day or the month may come first; pass "
                f"{option('date_order', 'dmy')} or --date-order mdy, or write dates as 2024-03-31",
            )
    return chosen[which]


def _day_numbers(dates: list[str], order: str) -> list[int]:
    """A date without a year takes the one that puts it nearest to the date before."""
    if not _lacks_year(dates[0]):
        return [_day(date, order) for date in dates]
    order = order.replace("ymd", "mdy")  # we write the year last
    readings = []
    for year in (2021, 2024, 2023):  # no leap day is near; one this year; one next year
        days: list[int] = []
        for date in dates:
            near = {y: _day(f"{date} {y}", order) for y in (year, year + 1, year - 1)}
            if days and days[-1] and all(near.values()):
                year = min(near, key=lambda y: abs(near[y] - days[-1]))
            days.append(near[year])
        readings.append(days)
    return next((days for days in readings if all(days)), readings[0])


def _lacks_year(date: str) -> bool:
    return len(_parts(date)) == _DATE_PARTS - 1


def _parts(date: str) -> list[str]:
    parts = [part for part in _DIGITS_OR_LETTERS.findall(date.lower()) if part != "de"]
    words = sum(part.isalpha() for part in parts)
    if (len(parts) == _DATE_PARTS + 1 or words == 2) and parts[0].isalpha():
        del parts[0]  # the day of the week: a part too many, or a word besides the month
    return parts


def _day(date: str, order: str) -> int:
    """The day's number in the calendar, or 0 if the text is no date in this order."""
    parts = _parts(date)
    if len(parts) != _DATE_PARTS or _GROUPED.fullmatch(date):
        return 0
    if len(parts[0]) == _YEAR_DIGITS and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() and order == "mdy":
        order = "dmy"
    fields = dict(zip(order, parts, strict=True))
    try:
        year = int(fields["y"]) + (2000 if len(fields["y"]) == 2 else 0)
        month = int(_MONTHS.get(fields["m"][:3], fields["m"]))
        return datetime.date(year, month, int(fields["d"])).toordinal()
    except (ValueError, OverflowError):
        return 0
