"""What a statement says above its header, or in its name: its customer and its period."""

import re
from contextlib import suppress
from itertools import pairwise

from msgspec.structs import replace

from gridtally.billing.reconcile.periods import titled_period
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.spelling.times import read_time
from gridtally.models.clock import operating_day

_RANGE = re.compile(r"\s+(?:to|through|thru|-)\s+", re.IGNORECASE)
_MONTH_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_]?(0[1-9]|1[0-2])(?![-_]?\d)")


def titles_above(headings: list[Heading], header: Heading) -> dict[str, str]:
    """Title lines hold `Start Date:,07/01/2022` or `Billing Period: 07/01/2022 to 07/31/2022`."""
    titles: dict[str, str] = {}
    for above in (heading for heading in headings if heading.line < header.line):
        split = (cell.partition(":") for cell in above.cells)
        pairs = [*pairwise(above.cells), *((name, value) for name, _, value in split)]
        titles |= {key(name): value.strip() for name, value in pairs if value.strip()}
    ends = _RANGE.split(titles.get("billingperiod") or titles.get("period", ""))
    spanned = {"startdate": ends[0], "enddate": ends[-1]} if ends[1:] else {"month": ends[0]}
    return spanned | titles


def month_of(text: str, style: Style) -> str:
    """Of a date or a month. Empty for anything else."""
    if month := titled_period({"month": text}, style):
        return f"{operating_day(month[0]):%Y-%m}"
    with suppress(ValueError):
        day = read_time(text, replace(style, day_first=bool(style.day_first)))
        return f"{operating_day(day):%Y-%m}"
    return ""


def month_in_name(file: str) -> str:
    """A whole date is no sign of it, since a bill is issued in the month after."""
    found = _MONTH_IN_NAME.search(file.rpartition("/")[2])
    return f"{found[1]}-{found[2]}" if found else ""
