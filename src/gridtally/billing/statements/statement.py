"""A statement, and how one is drawn up from the ledger and from what was billed before."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reconcile.item_map import ItemMap
from gridtally.calculators.billed import line_item_label
from gridtally.calculators.line_periods import grain_of, settled_days
from gridtally.ledger.connection import Ledger, Wanted
from gridtally.models.clock import HOUR_S, hour_ending, midnight
from gridtally.models.doubts import absent
from gridtally.models.grouping import by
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
        return line_item_label(self.pjm_number, self.pjm_name)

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


class StatementTie(Struct, frozen=True):
    """How the account's dollars for a bill's days stand in that bill."""

    title: str
    rows: list[tuple[str, Decimal]]
    """The account's part; or, for the one who pays the others, every part and then the total."""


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
    ties: list[StatementTie] = []

    def column(self, *fields: str) -> list[Any]:
        """Each entry's value of one field, or its tuple of several."""
        return list(map(attrgetter(*fields), self.entries))

    @property
    def net(self) -> Decimal:
        """Positive is paid to the account."""
        return dollars(sum(filter(None, self.column("cents"))))

    @property
    def for_other_periods(self) -> Decimal:
        """The part of `net` that adjusts days outside the period."""
        others = (e for e in self.entries if e.adjusts and not self.period.holds(e.operating_day))
        return dollars(sum(entry.cents or 0 for entry in others))

    @property
    def provisional(self) -> int:
        return self.column("status").count("provisional")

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
        groups = by(self.entries, attrgetter("adjusts", "pjm_number", "pjm_name", "item"))
        return sorted(
            Subtotal(adjusts, own[0].line_item, item, *_added(own))
            for (adjusts, *_, item), own in groups.items()
        )

    def unit_subtotals(self) -> list[tuple[str, Decimal | None, int]]:
        """With their adjustments. The account's own lines, which have no unit, come last."""
        groups = by(self.entries, attrgetter("unit"))
        return [(unit, *_added(groups[unit])) for unit in sorted(groups, key=lambda u: (not u, u))]


def _added(entries: list[StatementEntry]) -> tuple[Decimal | None, int]:
    cents = [entry.cents for entry in entries if entry.cents is not None]
    incomplete = sum(bool(absent(e.missing)) for e in entries if e.missing)
    return dollars(sum(cents)) if cents else None, incomplete


def ledger_entries(
    db: Ledger, first: date, last: date, item_map: ItemMap, account: str | None = None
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
    where: dict[str, Wanted] = {"unit": db.units_with(Line), "account": account}
    rows = db.rows(Line, columns, *span, where=where, order=["account"])

    @cache
    def placed(item: str, text: str) -> tuple[date, str, str]:
        row = item_map.places(day := date.fromisoformat(text)).get(item)
        return (day, row.id, row.name) if row else (day, "", "")

    for name, start, item, unit, text, section, cents, status, missing, *terms in rows:
        day, number, title = placed(item, text)
        yield (
            name,
            StatementEntry(
                start, item, unit, day, section, cents, status, missing, "", number, title, *terms
            ),
        )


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
    entries = list(_entries(period, lines, issued, closed))
    for field in ("unit", "item", "start", "adjusts"):  # quicker than one sort by all four
        entries.sort(key=attrgetter(field))
    return Statement(
        account=account,
        period=period,
        entries=entries,
        billed_before=billed_before,
        coverage=_coverage(period, lines),
    )


def _coverage(period: BillingPeriod, lines: Sequence[StatementEntry]) -> str:
    own = [e for e in lines if period.first <= e.operating_day <= period.last]
    own = [e for e in own if e.section != FROM_THE_BILL]
    grains = {item: grain_of(item) for item in {e.item for e in own}}
    hours = {e.start for e in own if grains[e.item] == "hour"}
    known = (e for e in own if e.cents is not None)
    days = settled_days({(e.start, e.item, bool(e.cents) and not e.missing) for e in known})
    length, end = (period.last - period.first).days + 1, midnight(period.last + timedelta(1))
    is_short = bool(hours) and (min(hours), max(hours) + HOUR_S) != (midnight(period.first), end)
    if (len(days) == length and not is_short) or set(grains.values()) == {"month"}:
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
    current = dict(zip(map(attrgetter("start", "item", "unit"), lines), lines, strict=True))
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
