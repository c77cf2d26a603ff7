"""A statement, and how one is drawn up from the ledger and from what was billed before."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from gridtally.billing.statements.periods import BillingPeriod
from gridtally.calculators.line_periods import grain_of
from gridtally.ledger.connection import Ledger
from gridtally.models.clock import HOUR_S, hour_ending, midnight
from gridtally.models.doubts import absent
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.models.results.base import SET_ASIDE

FROM_THE_BILL = "PJM's bill"
"""The section and the basis of what is passed through."""

_Key: TypeAlias = tuple[int, str, str]
"""A line's start, item and unit."""


class StatementEntry(Struct, frozen=True, array_like=True):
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
    pjm_number: str = ""
    pjm_name: str = ""
    quantity: float | None = None
    price: float | None = None
    basis: str = ""
    caution: str = ""

    @property
    def line_item(self) -> str:
        return f"{self.pjm_number} {self.pjm_name}".strip()

    @property
    def key(self) -> _Key:
        return self.start, self.item, self.unit

    @property
    def amount(self) -> Decimal | None:
        return None if self.cents is None else dollars(self.cents)


class Subtotal(NamedTuple):
    adjusts: str
    line_item: str
    item: str
    amount: Decimal | None
    incomplete: int
    """How many of its lines lack an input."""


class Statement(Struct, frozen=True, kw_only=True):
    account: str
    period: BillingPeriod
    entries: list[StatementEntry]
    billed_before: dict[str, int]
    """By earlier statement's period, the cents that it billed for days of this one."""
    number: int | None = None
    """Counted for each account. A draft has none."""
    issued_at: datetime | None = None
    coverage: str = ""
    """Empty if the account's lines run through the whole period."""

    @property
    def net(self) -> Decimal:
        """Positive is paid to the account."""
        return dollars(sum(entry.cents or 0 for entry in self.entries))

    @property
    def provisional(self) -> int:
        return sum(entry.status == "provisional" for entry in self.entries)

    def unsettled(self) -> list[StatementEntry]:
        """The lines whose amount is not known, or is from before their day was set aside."""
        return [e for e in self.entries if e.cents is None or SET_ASIDE in e.missing.split(";")]

    def by_basis(self) -> dict[str, int]:
        """The cents that rest on anything but a tariff text."""
        cents = Counter[str]()
        for entry in self.entries:
            if entry.basis not in ("", "tariff"):
                cents[entry.basis] += entry.cents or 0
        return dict(sorted(cents.items()))

    def subtotals(self) -> list[Subtotal]:
        """By line item and item: the period's own first, and then each adjusted period's."""
        groups: dict[tuple[str, str, str], list[StatementEntry]] = {}
        for entry in self.entries:
            groups.setdefault((entry.adjusts, entry.line_item, entry.item), []).append(entry)
        return [Subtotal(*about, *_added(group)) for about, group in sorted(groups.items())]

    def unit_subtotals(self) -> list[tuple[str, Decimal | None, int]]:
        """With their adjustments. The account's own lines, which have no unit, come last."""
        groups: dict[str, list[StatementEntry]] = {}
        for entry in self.entries:
            groups.setdefault(entry.unit, []).append(entry)
        return [(unit, *_added(groups[unit])) for unit in sorted(groups, key=lambda u: (not u, u))]


def _added(entries: list[StatementEntry]) -> tuple[Decimal | None, int]:
    cents = [entry.cents for entry in entries if entry.cents is not None]
    return dollars(sum(cents)) if cents else None, sum(bool(absent(e.missing)) for e in entries)


def ledger_entries(
    db: Ledger, first: date, last: date, account: str | None = None
) -> Iterator[tuple[str, StatementEntry]]:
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
        "quantity",
        "price",
        "basis",
        "caution",
    ]
    span = midnight(first), midnight(last + timedelta(1))
    rows = db.rows(Line, columns, *span, where={"account": account}, order=["account"])
    for name, start, item, unit, day, section, cents, status, missing, *terms in rows:
        about = start, item, unit, date.fromisoformat(day), section, cents, status, missing
        yield name, StatementEntry(*about, "", "", "", *terms)


def draw_up(
    account: str,
    period: BillingPeriod,
    lines: Sequence[StatementEntry],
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
    return Statement(
        account=account,
        period=period,
        entries=entries,
        billed_before=billed_before,
        coverage=_coverage(period, lines),
    )


def _coverage(period: BillingPeriod, lines: Sequence[StatementEntry]) -> str:
    own = [e for e in lines if period.holds(e.operating_day) and e.section != FROM_THE_BILL]
    hours = {e.start for e in own if grain_of(e.item) == "hour"}
    days = {e.operating_day for e in own if grain_of(e.item) != "month"}
    length, end = (period.last - period.first).days + 1, midnight(period.last + timedelta(1))
    is_short = bool(hours) and (min(hours), max(hours) + HOUR_S) != (midnight(period.first), end)
    if (len(days) == length and not is_short) or (own and not days):
        return ""
    run = f", from {hour_ending(min(hours))} to {hour_ending(max(hours))}" if hours else ""
    return f"Part of the period: the account has lines on {len(days)} of its {length} days{run}."


def _entries(
    period: BillingPeriod,
    lines: Sequence[StatementEntry],
    issued: Sequence[Statement],
    closed: Sequence[BillingPeriod],
) -> Iterator[StatementEntry]:
    billed, last_billed = Counter[_Key](), dict[_Key, StatementEntry]()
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
        elif key in current and line.cents is None and billed[key]:
            yield replace(line, adjusts=adjusts)  # which is no reason to refund what was billed
        elif change := ((line.cents or 0) if key in current else 0) - billed[key]:
            status, missing = (line.status, line.missing) if key in current else ("withdrawn", "")
            # The line's quantity and price are those of its whole amount, not of the change.
            yield replace(
                line,
                cents=change,
                status=status,
                missing=missing,
                adjusts=adjusts,
                quantity=None,
                price=None,
            )
