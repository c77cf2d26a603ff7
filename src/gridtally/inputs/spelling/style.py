"""How one file writes its numbers and dates, as far as the file shows it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any

import pyarrow as pa
from msgspec import Struct
from pyarrow import compute

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.problems import UnreadableError, quoted
from gridtally.models.clock import DAY_S, EASTERN

_SAMPLE_ROWS = 2000
_DATE = r"^\s*(?P<a>\d\d?)[/-](?P<b>\d\d?)[/-](?P<year>\d{4}|\d\d)\b"


class Style(Struct, frozen=True, kw_only=True):
    decimal: str = ""
    """The decimal mark; empty if it is not known."""
    delimiter: str = ""
    day_first: bool | None = None
    zone: tzinfo = EASTERN
    """That of a time with no offset."""
    fold: int | None = None
    """Which pass of the repeated autumn hour is meant; None refuses such a time."""

    @property
    def trusts_points(self) -> bool:
        """Whether 1.234 is a little over one. Semicolons go with points for thousands."""
        if not self.delimiter:
            return True
        return self.decimal == "." or (not self.decimal and self.delimiter != ";")


class UnsettledDatesError(UnreadableError):
    """Every date reads both ways. Other files may settle it."""


def learn(
    columns: Iterable[Any],
    delimiter: str,
    conventions: Conventions,
    spans: Sequence[tuple[float, float]],
    *,
    from_pjm: bool = False,
) -> Style:
    """`spans` are the times that the user's other data covers."""
    texts = [c.dictionary if pa.types.is_dictionary(c.type) else c for c in columns]
    texts = [c for c in texts if c.type == pa.string()]
    samples = [c.slice(0, _SAMPLE_ROWS) for c in texts]
    stated = {"point": ".", "comma": ",", None: ""}[conventions.decimal]
    decimal = _decimal_mark(samples, stated) or _decimal_mark(texts, stated) or stated
    pairs = zip(texts, samples, strict=True) if _count(samples, _DATE) else ()
    dated = [c for c, sample in pairs if _count([sample], _DATE)]
    day_first = _day_first(dated, conventions.dates, spans, from_pjm)
    return Style(decimal=decimal, delimiter=delimiter, day_first=day_first)


def _count(columns: list[Any], pattern: str) -> int:
    """All at once, as compiling the pattern takes longer than matching a short column does."""
    cells = pa.concat_arrays(columns) if columns else pa.array([], pa.string())
    return int(compute.match_substring_regex(cells, pattern).true_count)


def _decimal_mark(columns: list[Any], stated: str) -> str:
    """1,234 shows nothing; 1,5 and 0,234 and 1.234,567 do."""
    votes = {}
    for mark, other in (".,", ",."):
        m, o = re.escape(mark), re.escape(other)
        sure = rf"\d*{m}(\d\d?|\d{{4,}})|(0?|\d{{4,}}){m}\d+|[\d{o}]+{o}\d{{3}}{m}\d+"
        grouped = rf"\d+({o}\d{{3}}){{2,}}"
        votes[mark] = _count(columns, rf"^[\s$(+−-]*({sure}|{grouped})[\s$)-]*$")
    if all(votes.values()) and stated:
        return stated
    return max(votes, key=votes.__getitem__) if any(votes.values()) else ""


def _day_first(
    columns: list[Any], stated: str | None, spans: Sequence[tuple[float, float]], from_pjm: bool
) -> bool | None:
    texts = (text for column in columns for text in column.unique().drop_null().to_pylist())
    matches = filter(None, map(re.compile(_DATE).match, texts))
    dates = {(int(found["a"]), int(found["b"]), int(found["year"])) for found in matches}
    day_first, month_first = (sum(date[place] > 12 for date in dates) for place in (0, 1))
    if day_first or month_first:
        return day_first > month_first
    # PJM writes the month first. But 1/7 beside 2/7 may be its file, saved again elsewhere.
    if from_pjm and (len(dates) < 2 or len({b for _, b, _ in dates}) > 1):
        return False
    if stated:
        return stated == "day-first"
    unclear = sorted(date for date in dates if date[0] != date[1])
    if not unclear:
        return None
    fits = [
        any(_within(spans, year, *((b, a) if swapped else (a, b))) for a, b, year in dates)
        for swapped in (False, True)
    ]
    if fits[0] != fits[1]:
        return fits[1]
    raise UnsettledDatesError(
        f"has dates such as {quoted('/'.join(map(str, unclear[0])))}, which may be month first "
        "or day first; pass --dates month-first or --dates day-first"
    )


def full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= 97 else 2000)


def _within(spans: Sequence[tuple[float, float]], year: int, month: int, day: int) -> bool:
    with suppress(ValueError):
        midnight = datetime(full_year(year), month, day, tzinfo=UTC).timestamp()
        return any(first - 2 * DAY_S < midnight <= last for first, last in spans)
    return False
