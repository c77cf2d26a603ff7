"""Time zones, as a column, a title or a header gives them: `UTC Time`, `Time (Central)`."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

ZONE_COLUMNS = (
    *("time_zone", "tz", "time_zone_name", "time_zone_id", "ww_time_zone", "time_zone_offset"),
    *("utc_offset", "gmt_offset", "tz_offset", "utc_offset_h", "utc_offset_hours"),
    "utc_offset_minutes",
)
VAGUE_COLUMNS = ("zone", "offset")
"""Each may hold a time zone, or a transmission zone or a tag's offset."""
REPEAT_FLAGS = ("repeated_hour_flag", "repeated_hour", "duplicate_hour", "dst_flag")
"""Each is true in the second pass of the repeated autumn hour, as ERCOT's `DSTFlag` is."""
DAYLIGHT_FLAGS = ("is_dst", "dst", "daylight_saving", "daylight_savings", "is_daylight_time")
"""Each is true in daylight time, and so in the first pass."""

_EASTERN, _CENTRAL = "America/New_York", "America/Chicago"
# Etc/GMT+5 is five hours behind UTC.
_SHORT = {"utc": "UTC", "gmt": "UTC", "est": "Etc/GMT+5", "edt": "Etc/GMT+4"}
_SHORT |= {"cst": "Etc/GMT+6", "cdt": "Etc/GMT+5", "cpt": _CENTRAL, "ept": _EASTERN, "et": _EASTERN}
# Windows calls the prevailing clock Eastern Standard Time all year.
_LONG = {
    r"z|zulu|coordinated universal time": "UTC",
    r"(\(.*\) )?eastern( standard| prevailing)?( time)?( \(.*\))?": _EASTERN,
    r"ct|(\(.*\) )?central( standard| prevailing)?( time)?( \(.*\))?": _CENTRAL,
    r"eastern daylight time": _SHORT["edt"],
    r"central daylight time": _SHORT["cdt"],
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]|(?=0))(0?\d|1[0-4])(?:\.0|:?([03]0)(?::00)?)?")
_MINUTES_BEHIND = {"-240": "-4", "-300": "-5", "-360": "-6"}
_UNMISTAKABLE = re.compile(r"utc|gmt|[ec][sdp]t|(utc|gmt)? ?[+-]\d\d?:\d\d|(america|us)/\w+")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()]+)[)\]]\s*")
_IN_TITLE = re.compile(
    r"\btime ?zone\s*[:=]?\s*(.+)|\btime(?:s|stamps) (?:are )?(?:shown |given )?(?:in )?(.+)", re.I
)


def zoned(*names: str) -> tuple[str, ...]:
    """Each name with each zone before or after it, and alone. UTC comes first, as the surest."""
    utc, others = ("utc", "gmt"), (*list(_SHORT)[2:], "local")
    first, last = (
        [form for n in names for zone in zones for form in (f"{n}_{zone}", f"{zone}_{n}")]
        for zones in (utc, others)
    )
    return (*first, *names, *last)


def with_bracketed_zone(cells: Iterable[str], names: Iterable[str]) -> str | None:
    """The cell that is one of `names` and then a zone, such as `Time (UTC-05:00)`."""
    wanted = {name.replace("_", "") for name in names}
    for cell in cells:
        found = _BRACKETED.fullmatch(cell)
        if found and re.sub(r"[\W_]", "", found[1].lower()) in wanted and _if_zone(found[2]):
            return cell
    return None


def zone_in(*names: str) -> tzinfo | None:
    """The zone that the names of columns state."""
    for found in filter(None, map(_BRACKETED.fullmatch, names)):
        if zone := _if_zone(found[2]):
            return zone
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", " ".join(names)).lower())
    return next((ZoneInfo(_SHORT[word]) for word in words if word in _SHORT), None)


def zone_in_titles(titles: Iterable[str]) -> tzinfo | None:
    """From `Time zone: UTC` or `All times are in UTC`, but not `Printed at 14:00 UTC`."""
    for found in filter(None, map(_IN_TITLE.search, titles)):
        said = (found[1] or found[2]).strip(" .,;")
        if zone := _if_zone(said) or unmistakable_zone(re.split(r"[\s,;)]", said)[0]):
            return zone
    return None


def unmistakable_zone(cell: object) -> tzinfo | None:
    """Of a cell that may be about something else."""
    return _if_zone(cell) if _UNMISTAKABLE.fullmatch(str(cell).strip().lower()) else None


def read_zone(cell: object) -> tzinfo | None:
    text = "" if cell is None else " ".join(str(cell).lower().split())
    if text in ("", "local"):
        return None
    if offset := _OFFSET.fullmatch(_MINUTES_BEHIND.get(text, text)):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    long = next((name for pattern, name in _LONG.items() if re.fullmatch(pattern, text)), None)
    if name := _SHORT.get(text) or long or _by_lower_case().get(text):
        return ZoneInfo(name)
    raise ValueError("expected a time zone such as EDT, UTC, -05:00 or America/Chicago")


def _if_zone(cell: object) -> tzinfo | None:
    with suppress(ValueError):
        return read_zone(cell)
    return None


@cache
def _by_lower_case() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
