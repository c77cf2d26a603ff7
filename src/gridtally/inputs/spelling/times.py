"""`7/1/2022 4:00:00 AM`, `01-Jul-22 04:00:00` and PJM's `11/05/2017 02*`."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache

import numpy as np

from gridtally.inputs.spelling.style import Style, full_year
from gridtally.models.arrays import Floats
from gridtally.models.clock import (
    DAY_S,
    EARLIEST_S,
    EASTERN,
    HOUR_S,
    INTERVAL_S,
    LATEST_S,
    to_seconds,
)

_MONTH_NAMES = (
    "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, 9)
}
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"{day}(?:(?:T|,? |:)(?P<rest>.+))?", re.ASCII)
    for day in (
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"(?P<a>\d\d?)[/-](?P<b>\d\d?)[/-]{_YEAR}",
        rf"(?P<day>\d\d?)\.(?P<month>\d\d?)\.{_YEAR}",
        rf"(?P<day>\d\d?)[- ](?P<month>[A-Z]{{3,9}})[- ]{_YEAR}",
        rf"(?P<month>[A-Z]{{3,9}})\.? (?P<day>\d\d?),? {_YEAR}",
    )
]
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)?"
_ZONED_CLOCK = re.compile(rf"{_CLOCK} ?(Z|UTC|GMT|[EC][SD]T|EPT|[+-]\d\d(?::?\d\d)?)?", re.ASCII)
_TIME_OF_DAY = re.compile(rf"(?:(?:1899-12-3[01]|1900-01-0[01])[ T])?{_CLOCK}", re.ASCII)
_HOUR_ENDING = re.compile(r"(.+?),? (?:HE ?)?(\d\d?)(?:\.0|:(\d\d)(?::00)?)?(\*?)", re.ASCII)
_ISO = re.compile(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)|\d{8}T")
_SERIAL = re.compile(r"[3-7]\d{4}([.,]\d+)?", re.ASCII)
_COUNT = re.compile(r"\d{9,19}([.,]\d+)?|\d\.\d{9,}[eE]\+?\d\d?", re.ASCII)
_COMPACT = re.compile(r"((?:199|20\d)\d(?:0[1-9]|1[012])[0-3]\d)([012]\d)(\d\d)?(\d\d)?(\.0)?")
_LABEL = re.compile(
    r"(?:HE|HB|HR|H|HOUR)? ?(?:(\d\d?)(?:\.0|:([0-5]\d)(?::00)?)?|(\d\d?)([0-5]\d)) ?([*X]?)"
)
TICKS_PER_S = (1, 10**3, 10**6, 10**9)
"""Times since 1970 count seconds, or smaller units. From 1997 to 2099 no two units overlap."""
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")
_OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}


@lru_cache(maxsize=4096)  # the files of one day share their hours
def read_time(text: str, style: Style) -> float:
    if _COUNT.fullmatch(text):
        return _from_digits(text, style)
    is_serial = _SERIAL.fullmatch(text)
    return seconds_of(_from_serial(text) if is_serial else read_moment(text, style), style)


def _from_digits(text: str, style: Style) -> float:
    """A count since 1970, or a date and time with nothing between their parts."""
    if compact := _COMPACT.fullmatch(text):
        if not compact[3]:
            raise ValueError(
                "it may be a date and an hour, or seconds since 1970; write the date out"
            )
        written = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}"
        return seconds_of(read_moment(written, style), style)
    count = Decimal(text.replace(",", "."))
    for per_s in TICKS_PER_S:
        if EARLIEST_S <= count / per_s < LATEST_S:
            return float(round(count / per_s, 6))
    raise ValueError("as a count since 1970 it is not a time from 1997 to 2099")


def read_date(cell: object, style: Style) -> date:
    """A date cell may carry a midnight."""
    text = str(cell or "").strip().removesuffix(".0")
    try:
        moment = _from_serial(text) if _SERIAL.fullmatch(text) else read_moment(text, style)
    except ValueError as error:
        if "--dates" in str(error):
            raise
        usual = "30/7/2024" if style.day_first else "7/30/2024"
        raise ValueError(f"expected a date such as 2024-07-30 or {usual}") from None
    if not 1997 <= moment.year < 2100:
        raise ValueError("expected a date from 1997 to 2099")
    if moment.hour or moment.minute or moment.second:
        raise ValueError("expected a date with no time of day")
    return moment.date()


def clock_text(cell: object) -> str | None:
    """A time of day as it would follow a date. None for anything else."""
    text = " ".join(str(cell).upper().split())
    if _ZONED_CLOCK.fullmatch(text):
        return text
    try:
        minutes, seconds = divmod(read_time_of_day(text), 60)
    except ValueError:
        return None
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"


def read_period_label(text: str) -> tuple[float, bool]:
    """`13`, `HE13`, `1300` or `13:00` in seconds, and whether it is marked: `02*`, `2X`."""
    found = _LABEL.fullmatch(text.upper())
    if found and int(found[1] or found[3]) <= 25:
        return int(found[1] or found[3]) * HOUR_S + int(found[2] or found[4] or 0) * 60, bool(
            found[5]
        )
    try:
        return float(without_drift(np.array(read_time_of_day(text)))), False
    except ValueError:
        raise ValueError("expected an hour such as 13 or 02*, or a time of day") from None


def without_drift(seconds: Floats) -> Floats:
    """The bounds of spans, where those that only just miss a five-minute mark are put on it.

    An hour that is filled down a spreadsheet loses 5 ms a row, and some reports end one at 59:59.
    """
    marks = (seconds / INTERVAL_S).round() * INTERVAL_S
    off_s = np.abs(seconds - marks)
    return np.where((off_s <= 1) | ((off_s < 60) & (seconds % 1 > 0)), marks, seconds)


def _from_serial(text: str) -> datetime:
    """A spreadsheet's count of days, as a date cell shows once it has lost its format."""
    seconds = float(text.replace(",", ".")) * DAY_S
    if abs(seconds - round(seconds)) > 0.01:
        raise ValueError("as a spreadsheet's date it is not a whole second; format it as a date")
    return _SERIAL_ZERO + timedelta(seconds=round(seconds))


def seconds_of(moment: datetime, style: Style) -> float:
    if moment.tzinfo is not None:
        return to_seconds(moment)
    first, second = (to_seconds(moment.replace(tzinfo=style.zone, fold=f)) for f in (0, 1))
    if first == second or (first < second and style.fold is not None):
        return second if style.fold else first
    clock = "the Eastern clock" if style.zone is EASTERN else f"the clock of {style.zone}"
    if first > second:
        raise ValueError(f"{clock} skips that time; correct it or give its UTC offset")
    offsets = "-04:00 for the first or -05:00 for the second"
    raise ValueError(
        f"{clock} repeats that time; add {offsets if style.zone is EASTERN else 'its UTC offset'}"
        ", or for samples pass --repeated-hour in-order"
    )


def read_moment(text: str, style: Style) -> datetime:
    """With no `tzinfo` unless the text has an offset."""
    text = " ".join(text.upper().split())
    if _ISO.match(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    found = next(filter(None, (day.fullmatch(text) for day in _DATES)), None)
    if found:
        parts = found.groupdict()
        if "a" in parts:
            if style.day_first is None and int(parts["a"]) != int(parts["b"]):
                raise ValueError("pass --dates month-first or --dates day-first")
            order = "ba" if style.day_first else "ab"
            parts["month"], parts["day"] = parts[order[0]], parts[order[1]]
        with suppress(ValueError, OverflowError):
            month = MONTHS.get(parts["month"]) or int(parts["month"])
            day = datetime(full_year(int(parts["year"])), month, int(parts["day"]), tzinfo=UTC)
            if clock := _ZONED_CLOCK.fullmatch(parts["rest"] or "0:00"):
                return (day + timedelta(seconds=_clock_s(clock))).replace(tzinfo=_zone(clock[5]))
    usual = "30/7/2024" if style.day_first else "7/30/2024"
    raise ValueError(f"expected a time such as 2024-07-30T14:05:00-04:00 or {usual} 14:05")


def read_time_of_day(text: str) -> float:
    """Seconds after midnight by the clock. A spreadsheet may give a fraction of a day."""
    if clock := _TIME_OF_DAY.fullmatch(text.upper()):
        return _clock_s(clock)
    if text.startswith("1900-01-0") or text == "1":
        return DAY_S
    if re.fullmatch(r"0|0\.\d+|\d(\.\d+)?[eE]-\d+", text):
        return round(float(text) * DAY_S, 1)
    raise ValueError("expected a time of day, such as 14:05:02")


def read_period_ending(text: str, style: Style, length_s: int = HOUR_S) -> float:
    """The start of the period that a billing label names. A star marks the repeated hour."""
    found = _HOUR_ENDING.fullmatch(" ".join(text.upper().split()))
    try:
        if found and int(found[2]) <= 24:
            elapsed = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
            end = read_moment(found[1], style) + elapsed
        else:
            end = read_moment(text, style)
        start = end - timedelta(seconds=length_s)
    except (ValueError, OverflowError):
        raise ValueError("expected a date and an hour ending, such as 11/05/2017 02") from None
    starred = bool(found and found[4])
    first, second = (seconds_of(start, Style(zone=style.zone, fold=fold)) for fold in (0, 1))
    if starred and first == second:
        raise ValueError("a star marks the repeated autumn hour, and this is not it")
    return second if starred else first


def _clock_s(clock: re.Match[str]) -> float:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    valid = minute < 60 and second < 60 and (not clock[4] or hour <= 12)
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "PM" else 0)
    elapsed = hour * HOUR_S + minute * 60 + second
    if not valid or elapsed > DAY_S:
        raise ValueError("expected a time of day, such as 14:05:02")
    return elapsed


def _zone(name: str | None) -> tzinfo | None:
    if name in (None, "EPT"):
        return None
    if name in _OFFSET_HOURS:
        return timezone(timedelta(hours=_OFFSET_HOURS[name]))
    return datetime.fromisoformat(f"2000-01-01T00:00{name}").tzinfo
