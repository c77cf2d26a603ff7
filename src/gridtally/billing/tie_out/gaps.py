"""How far a month's bills are from our lines, and how much of that later adjustments made up."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

from gridtally.billing.reconcile.item_map import ItemMap
from gridtally.billing.tie_out.bill_months import BilledAmount, BillMonth, Family
from gridtally.calculators import accruals
from gridtally.calculators.line_periods import period_name
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_totals import item_totals
from gridtally.models.clock import operating_day
from gridtally.streams.ranges import Range


class OurTotal(NamedTuple):
    account: str
    unit: str
    item: str
    cents: int | None
    """None if none of its lines has an amount."""
    unknown: int
    provisional: int


class OurTotals:
    def __init__(self, ledger: Ledger) -> None:
        self.within = cache(lambda span: list(map(OurTotal._make, item_totals(ledger, span))))

    def of(self, accounts: Collection[str], span: Range) -> list[OurTotal]:
        return [total for total in self.within(span) if total.account in accounts]

    def behind(self, row: BilledAmount, accounts: Collection[str], span: Range) -> list[OurTotal]:
        items = row.items.split()
        return [t for t in self.of(accounts, span) if t.item in items and row.unit in ("", t.unit)]


class Gaps(NamedTuple):
    """The first three go by `BillMonth.key`."""

    passed: dict[object, list[BilledAmount]]
    """The rows for which we have no amount of our own."""
    left: dict[object, Counter[Family]]
    """Ours less the bill's, after the adjustments."""
    made_up: dict[object, Counter[tuple[Family, str]]]
    """By the month of the bill that adjusted it."""
    held: dict[tuple[int, BilledAmount], tuple[int, str]]
    """By bill and adjustment: the cents that do not go to owners, and why."""


def gaps_of(
    month: Range,
    bills: Sequence[BillMonth],
    adjustments: Sequence[tuple[BillMonth, BilledAmount]],
    totals: OurTotals,
    item_map: ItemMap,
) -> Gaps:
    gaps, name = Gaps({}, {}, defaultdict(Counter), {}), period_name(*month)
    for bill in bills:
        gaps.passed[bill.key], gaps.left[bill.key] = _compared(bill, totals, item_map)
    for later, given in adjustments:
        row = _with_accruals(given, item_map)
        earlier = [bill for bill in bills if set(bill.accounts) & set(later.accounts)]
        held, reason = 0, f"It makes up the bill for {name}, when owners were paid our amount"
        for bill in earlier if row.items else ():
            left, family = gaps.left[bill.key], bill.family(row.first_item)
            cents = within(row.cents - held, left[family])
            left[family] -= cents
            gaps.made_up[bill.key][family, later.month] += cents
            held += cents
        if not earlier and any(t.cents for t in totals.behind(row, later.accounts, month)):
            held, reason = row.cents, f"Our lines for {name} may hold it; reconcile that bill"
        gaps.held[later.kept.number, given] = held, reason
    return gaps


def within(cents: int, limit: int) -> int:
    """As much of `cents` as lies between nothing and `limit`."""
    return sorted((0, cents, limit))[1]


def _compared(
    bill: BillMonth, totals: OurTotals, item_map: ItemMap
) -> tuple[list[BilledAmount], Counter[Family]]:
    ours, passed, gap = totals.of(bill.accounts, bill.span), [], Counter[Family]()
    for total in ours:
        gap[bill.family(total.item)] += total.cents or 0
    in_doubt = accruals.ITEMS | {total.item for total in ours if total.unknown}
    for given in bill.rows:
        if given.is_adjustment:
            continue
        row = _with_accruals(given, item_map)
        if not row.items or (in_doubt & {*row.items.split()} and _lacks_ours(row, bill, totals)):
            passed.append(row)
        else:
            gap[bill.family(row.first_item)] -= row.cents
    return passed, gap


def _lacks_ours(row: BilledAmount, bill: BillMonth, totals: OurTotals) -> bool:
    """A row with no line of ours at all is a difference, unless it accrues at a rate not given."""
    family = bill.family(row.first_item)
    items = {*row.items.split(), *(item for item, own in bill.placed.items() if own == family)}
    ours = totals.behind(row._replace(items=" ".join(items)), bill.accounts, row.span)
    return all(total.cents is None for total in ours) and (bool(ours) or items <= accruals.ITEMS)


def _with_accruals(row: BilledAmount, item_map: ItemMap) -> BilledAmount:
    """A row that was kept before its rate was given names none of our items."""
    if row.items or not row.number:
        return row
    mapped = (each for each in item_map.on(operating_day(row.start)) if each.id == row.number)
    items = next((each.items for each in mapped if each.items <= accruals.ITEMS), frozenset[str]())
    return row._replace(items=" ".join(sorted(items)))
