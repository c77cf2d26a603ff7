"""Time zones, as a column of their own gives them or as a header does: `UTC Time`, `Time (EST)`."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

ZONE_COLUMNS = ("time_zone", "tz", "utc_offset", "gmt_offset", "tz_offset", "time_zone_name")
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


def zoned(*names: str) -> tuple[str, ...]:
    """Each name with each zone before or after it, and alone. UTC comes first, as the surest."""
    utc, others = ("utc", "gmt"), (*list(_SHORT)[2:], "local")
    first, last = (
        [form for n in names for zone in zones for form in (f"{n}_{zone}", f"{zone}_{n}")]
        for zones in (utc, others)
    )
    return (*first, *names, *last)


def zone_in(*names: str) -> str:
    """The zone that such names state, or nothing."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", " ".join(names)).lower())
    return next((_SHORT[word] for word in words if word in _SHORT), "")


def read_zone(cell: object) -> tzinfo | None:
    text = "" if cell is None else " ".join(str(cell).lower().split())
    if text in ("", "local"):
        return None
    if offset := _OFFSET.fullmatch(text):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    long = next((name for pattern, name in _LONG.items() if re.fullmatch(pattern, text)), None)
    if name := _SHORT.get(text) or long or _by_lower_case().get(text):
        return ZoneInfo(name)
    raise ValueError("expected a time zone such as EDT, UTC, -05:00 or America/Chicago")


@cache
def _by_lower_case() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
