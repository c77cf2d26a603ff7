"""gridtally's own files, whose columns are the fields of a kind of fact."""

import re
from collections import ChainMap
from collections.abc import Container, Iterable, Mapping
from functools import partial

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.formats.msrs import likely_header
from gridtally.inputs.layouts.clock import clock_columns
from gridtally.inputs.layouts.layout import Layout
from gridtally.inputs.layouts.mapped import folds_in, mapped_layout
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.mappings import PERIOD_COLUMNS, TableMapping, lacking
from gridtally.inputs.problems import UnreadableError, quoted
from gridtally.inputs.spelling.zones import with_bracketed_zone, zoned
from gridtally.models.columns import columns_of
from gridtally.models.facts import KINDS, Fact

FILE_KINDS: Mapping[str, type[Fact]] = ChainMap({Tag.NAME: Tag}, KINDS)
_STARTS = ("datetime_beginning", "interval_start", "interval_begin", "period_start")
_ENDS = ("datetime_ending", "interval_end", "period_end")
_HOUR_ENDING = ("HE", "Hour Ending", "EPT HE")
_TIME_NAMES = {
    "time": zoned("time", "timestamp", "datetime", "time_of_day"),
    "start": zoned("start", *_STARTS, "start_time"),
    "end": zoned("end", *_ENDS, "end_time"),
    "date": ("date", "day", "operating_day", "operating_date", "market_day", "market_date"),
    "start_date": ("start_date",),
    "end_date": ("end_date",),
    "hour_ending": zoned("hour_ending", "he", "hour_end"),
    "hour_beginning": zoned("hour_beginning", "hb"),
    "hour": ("hour", "hr"),
    "interval_ending": zoned("interval_ending", "period_ending"),
    "interval_beginning": zoned("interval_beginning", "period_beginning"),
}
_SOLE_BOUNDS = {
    "interval_ending": zoned(*_ENDS, "interval_end_time", "end_time"),
    "interval_beginning": zoned(*_STARTS, "interval_start_time"),
}
"""With no column for a row's other bound, its length is the step from row to row."""


def kind_named(labels: Iterable[str]) -> type[Fact] | None:
    """`telemetry.csv`, `Telemetry (2).xlsx` and a sheet `Service Prices` all name a kind."""
    pattern = f"({'|'.join(sorted(FILE_KINDS, key=len, reverse=True))})($|[^a-z])"
    names = (re.match(pattern, re.sub("[ -]", "_", label.lower())) for label in labels)
    return next((FILE_KINDS[named[1]] for named in names if named), None)


def required(kind: type[Fact]) -> list[str]:
    return [name for name, column in columns_of(kind).items() if column.required]


def likeness(kind: type[Fact], heading: Heading) -> int:
    return sum(map(heading.has, columns_of(kind)))


def mismatch(kind: type[Fact], headings: list[Heading]) -> UnreadableError:
    """Why none of `headings` is the header of `kind`."""
    if not headings:
        return UnreadableError("is empty; expected a header line")
    header = max((likely_header(headings), *headings), key=partial(likeness, kind))
    given = implied(kind, header).given
    absent = ", ".join(lacking(kind, given) or lacking(kind, given - {"date"}))
    found = ", ".join(quoted(cell) for cell in header.cells[:12])
    cause = f"the header lacks {absent}; it has {found}. gridtally init drafts a mapping for it"
    return UnreadableError(cause, header.line)


def implied(kind: type[Fact], header: Heading, below: Heading | None = None) -> TableMapping:
    """The mapping that goes without saying: our own names, and the usual ones for a time."""
    columns = {name: name for name in columns_of(kind) if header.has(name)}
    columns |= time_columns(kind, header, columns, below)
    absent = lacking(kind, set(columns))
    numbers = [name for name in absent if columns_of(kind)[name].form == "number"]
    paired = {name: f"{name}{{n}}" for name in numbers}
    if len(numbers) > 1 and folds_in(header, paired, set()):
        columns |= paired
    elif len(numbers) == 1 and "date" in columns and (hours := hours_across(header)):
        columns |= {numbers[0]: hours}
    return TableMapping(holds=kind.NAME, columns=columns)


def time_columns(
    kind: type[Fact], header: Heading, own: Container[str], below: Heading | None = None
) -> dict[str, str]:
    """The columns that give each row's time, by the part that each plays."""
    fields = [name for name in ("time", "start", "end") if name in columns_of(kind)]
    found = {
        part: name
        for part, names in _TIME_NAMES.items()
        if (name := header.first(*names) or with_bracketed_zone(header.cells, names))
    }
    columns: dict[str, str] = {name: found[name] for name in fields if name in found}
    columns |= {name: name for name in fields if name in own}
    is_span = "end" in fields and columns_of(kind)["end"].required
    if (
        is_span
        and len(columns) < 2
        and not found.keys() & {*PERIOD_COLUMNS, "start_date", "end_date"}
    ):
        bounds = ((part, header.first(*names)) for part, names in _SOLE_BOUNDS.items())
        found |= {part: name for part, name in bounds if name}
    period = next((part for part in PERIOD_COLUMNS if part in found), None)
    if fields and period and len(columns) < len(fields):
        columns = {period: found[period]}
    has_dates = not (period and period in columns) and _has_dates(header, columns, below)
    columns |= clock_columns(header) if columns else {}
    if fields and has_dates:
        return columns
    is_open_ended = "end" in fields and not columns_of(kind)["end"].required
    if is_open_ended and "start" not in columns and "date" in found:  # it holds from that date on
        return columns | {"start": found["date"]}
    days = ("date", *(f"{name}_date" for name in fields)) if fields else ()
    return columns | {part: found[part] for part in days if part in found}


def _has_dates(header: Heading, columns: dict[str, str], below: Heading | None) -> bool:
    """Whether the first row's times carry their own dates."""
    places = header.positions(*columns.values()).values()
    cells = [below.cells[place] for place in places if below and place < len(below.cells)]
    return bool(cells) and all(re.match(r"\s*\d+[-/]\w+[-/]\d", cell) for cell in cells)


def hours_across(header: Heading) -> str | None:
    """The pattern of a column for each hour, such as `HE{hour_ending}`."""
    for prefix in (*_HOUR_ENDING, "Hour", "Hr", "H", ""):
        pattern = f"{prefix} {{hour_ending}}".strip()
        labels = {fold.values["hour_ending"] for fold in folds_in(header, {"": pattern}, set())}
        hours = {int(digits[0]) for label in labels if (digits := re.match(r"\d\d?", label))}
        if hours and 0 not in hours and (prefix in _HOUR_ENDING or 24 in hours):
            return pattern
        if hours >= set(range(24)) and 24 not in hours:
            return pattern.replace("ending", "beginning")
    return None


def own_layout(kind: type[Fact], header: Heading, below: Heading | None) -> Layout | None:
    mapping = implied(kind, header, below)
    layout = (
        None if lacking(kind, mapping.given) else mapped_layout(kind.NAME, kind, mapping, header)
    )
    # A date alone is a whole day, unless a column that we cannot read may be its hour.
    by_date = mapping.given & {"start", "start_date", "time", *PERIOD_COLUMNS} == set()
    return None if layout and layout.unread and by_date and "date" in mapping.given else layout
