"""A statement, and how one is drawn up from the ledger and from what was billed before."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from msgspec import Struct

from gridtally.ledger.connection import Ledger
from gridtally.models.clock import midnight
from gridtally.models.doubts import absent
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.statements.periods import BillingPeriod

_Key: TypeAlias = tuple[int, str, str]
"""A line's start, item and unit."""


class Entry(Struct, frozen=True, array_like=True):
    """What a statement bills for one line. It is stored by position, so add fields at the end."""

    start: int
    item: str
    unit: str
    operating_day: date
    section: str
    cents: int | None
    status: str
    missing: str
    adjusts: str = ""
    """For an adjustment, the period in which the line's day was first billed."""

    @property
    def key(self) -> _Key:
        return self.start, self.item, self.unit

    @property
    def amount(self) -> Decimal | None:
        return None if self.cents is None else dollars(self.cents)


class Subtotal(NamedTuple):
    adjusts: str
    item: str
    amount: Decimal | None
    incomplete: int
    """How many of its lines lack an input."""


class Statement(Struct, frozen=True, kw_only=True):
    account: str
    period: BillingPeriod
    entries: list[Entry]
    billed_before: dict[str, int]
    """By earlier statement's period, the cents that it billed for days of this one."""
    number: int | None = None
    """Counted for each account. A draft has none."""
    issued_at: datetime | None = None

    @property
    def net(self) -> Decimal:
        """Positive is paid to the account."""
        return dollars(sum(entry.cents or 0 for entry in self.entries))

    @property
    def provisional(self) -> int:
        return sum(entry.status == "provisional" for entry in self.entries)

    def subtotals(self) -> list[Subtotal]:
        """By item: the period's own first, and then each adjusted period's."""
        groups: dict[tuple[str, str], list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault((entry.adjusts, entry.item), []).append(entry)
        subtotals = []
        for (adjusts, item), group in sorted(groups.items()):
            cents = [entry.cents for entry in group if entry.cents is not None]
            amount = dollars(sum(cents)) if cents else None
            incomplete = sum(bool(absent(entry.missing)) for entry in group)
            subtotals.append(Subtotal(adjusts, item, amount, incomplete))
        return subtotals


def ledger_entries(
    db: Ledger, first: date, last: date, account: str | None = None
) -> Iterator[tuple[str, Entry]]:
    """The latest lines of these days, in order of account."""
    columns = [
        "account",
        "start",
        "item",
        "unit",
        "operating_day",
        "section",
        "amount_cents",
        "status",
        "missing",
    ]
    span = midnight(first), midnight(last + timedelta(1))
    rows = db.rows(Line, columns, *span, where={"account": account}, order=["account"])
    for name, start, item, unit, day, *rest in rows:
        yield name, Entry(start, item, unit, date.fromisoformat(day), *rest)


def draw_up(
    account: str,
    period: BillingPeriod,
    lines: Sequence[Entry],
    issued: Sequence[Statement],
    closed: Sequence[BillingPeriod] = (),
) -> Statement:
    """Bill the period's new days in full, and any change in the days that were billed before.

    `lines` are the account's latest, for at least this period and those of `issued`.
    `closed` are the periods issued to any account. A correction may give this one its first lines
    in such a period, and they are adjustments too.
    """
    billed_before = {
        earlier.period.name: sum(own)
        for earlier in issued
        if (own := [e.cents or 0 for e in earlier.entries if period.holds(e.operating_day)])
    }
    entries = sorted(_entries(period, lines, issued, closed), key=lambda e: (e.adjusts, e.key))
    return Statement(account=account, period=period, entries=entries, billed_before=billed_before)


def _entries(
    period: BillingPeriod,
    lines: Sequence[Entry],
    issued: Sequence[Statement],
    closed: Sequence[BillingPeriod],
) -> Iterator[Entry]:
    billed, last_billed = Counter[_Key](), dict[_Key, Entry]()
    for entry in (entry for statement in issued for entry in statement.entries):
        billed[entry.key] += entry.cents or 0
        last_billed[entry.key] = entry
    current = {line.key: line for line in lines}
    adjusted = {e.operating_day: e.adjusts for e in last_billed.values() if e.adjusts}
    first_billed = {
        day: adjusted.get(day)
        or next((s.period.name for s in issued if s.period.holds(day)), "")
        or next((other.name for other in closed if other.holds(day) and day < period.first), "")
        for day in {line.operating_day for line in (*lines, *last_billed.values())}
    }
    for key, line in (last_billed | current).items():
        adjusts = first_billed[line.operating_day]
        if not adjusts:
            if period.holds(line.operating_day):
                yield line
        elif change := ((line.cents or 0) if key in current else 0) - billed[key]:
            status, missing = (line.status, line.missing) if key in current else ("withdrawn", "")
            yield Entry(*key, line.operating_day, line.section, change, status, missing, adjusts)
