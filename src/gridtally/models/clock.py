"""The market clock. Inside gridtally a time is seconds since 1970, in UTC."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from gridtally.models.errors import UserError

EASTERN = ZoneInfo("America/New_York")

MINUTE_S = 60
INTERVAL_S = 300
HOUR_S = 3600
DAY_S = 86400
INTERVALS_PER_HOUR = HOUR_S // INTERVAL_S

# PJM's market opened in 1997. A time outside these is a placeholder or a slip.
EARLIEST_S = datetime(1997, 1, 1, tzinfo=UTC).timestamp()
LATEST_S = datetime(2100, 1, 1, tzinfo=UTC).timestamp()

# Python reads bare digits as a compact date, which would misread a Unix timestamp.
_ISO_START = re.compile(r"\d{4}-\d\d-\d\d($|[Tt ])|\d{8}T")


def floor_to(time: float, length_s: int) -> int:
    return int(time // length_s) * length_s


def parse_time(text: str) -> float:
    """Read ISO 8601. A ValueError's message says what was expected."""
    try:
        moment = datetime.fromisoformat(text.upper()) if _ISO_START.match(text) else None
    except ValueError:
        moment = None
    if moment is None:
        raise ValueError("expected an ISO 8601 time, such as 2024-07-30T14:05:00-04:00")
    return to_seconds(moment)


def to_seconds(moment: datetime) -> float:
    """A time without an offset is Eastern prevailing time, and must name one instant."""
    if not 1997 <= moment.year < 2100:
        raise ValueError("expected a time from 1997 to 2099")
    if moment.tzinfo is not None:
        return moment.timestamp()
    first, second = (moment.replace(tzinfo=EASTERN, fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise ValueError("the Eastern clock skips that time; correct it or give its UTC offset")
    if first < second:
        raise ValueError(
            "the Eastern clock repeats that time; add -04:00 for the first or -05:00 for the second"
        )
    return first


@lru_cache(maxsize=16384)
def format_utc(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")


@lru_cache(maxsize=4096)
def operating_day(time: float) -> date:
    return datetime.fromtimestamp(time, EASTERN).date()


def format_eastern(time: float) -> str:
    return datetime.fromtimestamp(time, EASTERN).strftime("%Y-%m-%d %H:%M:%S %Z")


def format_span(start: float, end: float) -> str:
    """In Eastern time, with no more than tells it apart: 2024-07-30 14:05 to 15:00 EDT."""
    first, last = (datetime.fromtimestamp(time, EASTERN) for time in (start, end))
    clock = "%H:%M:%S" if first.second or last.second else "%H:%M"
    if end <= start:
        return f"{first:%Y-%m-%d {clock} %Z}"
    if (start, end) == (day_around(start)[0], day_around(end)[0]):
        return " to ".join(dict.fromkeys(str(operating_day(time)) for time in (start, end - 1)))
    zone = f" {first:%Z}" * (first.tzname() != last.tzname())
    day = f"{last:%Y-%m-%d} " * (first.date() != last.date())
    return f"{first:%Y-%m-%d {clock}}{zone} to {day}{last:{clock} %Z}"


def hour_ending(time: float) -> str:
    """PJM's name for the hour that holds `time`. The repeated autumn hour is `HE02*`."""
    local = datetime.fromtimestamp(time, EASTERN)
    return f"{local:%Y-%m-%d} HE{local.hour + 1:02}{'*' if local.fold else ''}"


@lru_cache(maxsize=16384)
def hour_number(time: float) -> str:
    """From `01` to `24`, or `02*`."""
    return hour_ending(time).partition("HE")[2]


def format_clock(time: float) -> str:
    """The Eastern time of day. A star marks the repeated autumn hour, as in its hour ending."""
    local = datetime.fromtimestamp(time, EASTERN)
    return f"{local:%H:%M:%S}{'*' * local.fold}"


@lru_cache(maxsize=4096)
def midnight(day: date) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=EASTERN).timestamp())


@lru_cache(maxsize=4096)
def day_around(time: float) -> tuple[int, int]:
    """The start and end of the operating day that holds `time`."""
    day = operating_day(floor_to(time, HOUR_S))
    return midnight(day), midnight(day + timedelta(1))


def days_between(start: float, end: float) -> Iterator[tuple[int, int]]:
    """The operating days that reach into `start` to `end`, both included."""
    while start <= end:
        day = day_around(start)
        yield day
        start = day[1]


def check_days(first: date, last: date, longest: int, lead: str) -> None:
    """Both ends count. `lead` begins the refusal, as in "A report is for"."""
    if not 0 <= (last - first).days < longest:
        raise UserError(f"{lead} 1 to {longest} days.")
