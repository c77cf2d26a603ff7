"""What PJM's feeds and billing reports have in common."""

import re
from collections.abc import Callable, Iterator

from msgspec.structs import replace

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.rows import FileRows
from gridtally.models.arrays import Floats
from gridtally.models.columns import Column, columns_of
from gridtally.models.facts import Fact, Lmp

_CURRENT = Column("row_is_current", "boolean", required=False, nullable=False, default=True)


def feed(
    title: str,
    header: Heading,
    context: Context,
    columns: list[str | None],
    facts: Callable[[FileRows, Periods], Iterator[ParsedFacts]],
) -> Layout | None:
    """The layout of a file with one of PJM's time columns. Only current rows reach `facts`."""
    periods = Periods(header, context.place.name)
    if not periods.column:
        return None

    def current(rows: FileRows) -> Iterator[ParsedFacts]:
        is_current = rows.numbers(_CURRENT.name, _CURRENT) == 1
        rows = rows.only(is_current, "rows that a later version has replaced")
        return facts(rows, periods) if len(rows) else iter(())

    positions = header.positions(*periods.columns, *columns, _CURRENT.name, "version_nbr")
    return Layout(title, positions, current, from_pjm=True)


def is_named(context: Context, pattern: str) -> bool:
    """Whether the file's or the sheet's name holds `pattern`."""
    return bool(re.search(pattern, context.place.name.rpartition("/")[2].lower()))


def named_day_ahead(context: Context) -> bool:
    return is_named(context, r"(^|[^a-z])dam?[^a-z]|day.?ahead")


def versions(rows: FileRows) -> Floats:
    return rows.numbers("version_nbr", columns_of(Lmp)["version"])


def optional(kind: type[Fact], field: str) -> Column:
    return replace(columns_of(kind)[field], required=False, default=None)


def reserve_zone(name: str) -> str:
    """PJM's many spellings as `MAD`, `Non-MAD`, a control zone's name, or empty for all of PJM."""
    squashed = key(name)
    if "mad" in squashed or "midatlanticdominion" in squashed:
        return "Non-MAD" if "non" in squashed else "MAD"
    if squashed in ("", "rto", "pjm", "pjmrto", "pjmrtoreservezone", "rtoreservezone"):
        return ""
    return name.removesuffix(" Control Zone")
