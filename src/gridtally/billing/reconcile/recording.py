"""Keeping a statement, and bringing the disputes up to date with it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from msgspec.structs import replace

from gridtally.billing.bills import file, stored_bills
from gridtally.billing.bills.adjustments import adjustments, settle_exact, take_adjustments
from gridtally.billing.bills.dispute_updates import Disputed, track
from gridtally.billing.bills.disputes import disputes
from gridtally.billing.bills.scores import keep_scores
from gridtally.billing.bills.stored_bills import Bill, BillRow, PassedThrough
from gridtally.billing.bills.subjects import Subject
from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.outcome import Difference, Outcome
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import around
from gridtally.models.clock import operating_day
from gridtally.models.grouping import by


def keep(
    out: Path,
    outcome: Outcome,
    bill: Bill,
    rows: list[BillRow],
    passed: list[PassedThrough],
    pairs: list[Pair],
) -> None:
    """One transaction. What it did is added to `outcome`."""
    owners = by(sorted(bill.customers), bill.customers.__getitem__)
    month = f"{operating_day(bill.end - 1):%Y-%m}"
    compared = {(*p.lane[:2], _spaced(p.lane.items), p.start, p.end): p.difference for p in pairs}
    found = [_disputed(d, owners.get(d.account, [])) for d in outcome.differences]
    try:
        with file.opened(out, to_write=True) as db:
            number = stored_bills.keep(db, bill, rows, passed)
            keep_scores(db, number, outcome.scores)
            ids = track(db, found, compared, _coverage(bill, pairs), bill.name)
            take_adjustments(db, rows, month, _monthly_customers(stored_bills.in_force(db), number))
            settled, on_record = settle_exact(db), disputes(db)
            unapplied = [
                each
                for each in adjustments(db)
                if each.unapplied and any(d.is_open and each.could_settle(d) for d in on_record)
            ]
    except file.ReadOnlyError as error:
        outcome.warnings.append(f"{error} The statement and its disputes were not kept.")
        return
    outcome.bill, outcome.settled, outcome.unapplied = number, settled, unapplied
    outcome.disputes = on_record
    tracked = zip(outcome.differences, ids, strict=True)
    outcome.differences = [replace(difference, dispute=name) for difference, name in tracked]


def _monthly_customers(in_force: list[Bill], number: int) -> set[str]:
    """Those for whom that bill now stands as a whole month's."""
    own = (b for b in in_force if b.number == number and around(b.start, "month") == b[3:5])
    return {name for bill in own for name in bill.customers.values()}


def _coverage(bill: Bill, pairs: list[Pair]) -> Callable[[Subject], bool]:
    """A whole statement speaks for all of its period, and a report only for what it lists."""
    listed = by(pairs if bill.kind == "report" else (), lambda pair: pair.lane[:2])

    def covers(subject: Subject) -> bool:
        names = {bill.customers.get(owner) for owner in subject.owners} or {subject.account}
        if subject.account in bill.customers.values():
            names = {subject.account}
        if bill.kind != "report":
            is_within = bill.start <= subject.start and subject.end <= bill.end
            return is_within and names <= set(bill.customers.values())
        return all(name is not None and lists(name, subject) for name in names)

    def lists(name: str, subject: Subject) -> bool:
        lanes = {(name, subject.unit), (name, "")}
        return any(
            pair.start <= subject.start
            and subject.end <= pair.end
            and pair.lane.items.issuperset(subject.items.split())
            for lane in lanes
            for pair in listed.get(lane, ())
        )

    return covers


@cache
def _spaced(items: frozenset[str]) -> str:
    return " ".join(sorted(items))


def _disputed(d: Difference, owners: list[str]) -> Disputed:
    about = d.account, d.unit, d.items, d.start, d.end, d.line_item, d.period
    return Disputed(*about, d.difference, d.cause, d.explanation, d.caution, owners)


def bill_row(e: BilledEntry) -> BillRow:
    return BillRow(
        e.place, e.account, e.unit, e.item.id, e.item.name, _spaced(e.item.items), e.start, e.end,
        e.amount, e.quantity, e.price, e.is_adjustment, e.source_month if e.is_adjustment else "",
        dict(e.determinants),
    )  # fmt: skip
