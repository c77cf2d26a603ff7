"""What a reissued bill changes in the one that was read before it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple, TypeAlias

from gridtally.billing.bills import file, stored_bills
from gridtally.billing.bills.stored_bills import Bill, BillRow
from gridtally.calculators.line_periods import period_name
from gridtally.models.money import in_dollars

_SHOWN = 20
_Key: TypeAlias = tuple[str, str, str, float, float, str]


class BillChange(NamedTuple):
    """An amount is None where that bill has no such row."""

    account: str
    unit: str
    line_item: str
    period: str
    adjusts: str
    before: Decimal | None
    now: Decimal | None
    change: Decimal


class Reissue(NamedTuple):
    earlier: Bill
    changes: list[BillChange]
    """The largest first."""

    def remarks(self) -> Iterator[str]:
        net, count = sum(each.change for each in self.changes), len(self.changes)
        yield (
            f"Against bill {self.earlier.number} ({self.earlier.name}) for the same period, "
            f"{count:,} amount{'s' * (count > 1)} changed, by {in_dollars(net, signed=True)} net."
        )
        for each in self.changes[:_SHOWN]:
            names = *each[:4], each.adjusts and f"adjusting {each.adjusts}"
            before, now = ("not billed" if n is None else in_dollars(n) for n in each[5:7])
            change = in_dollars(each.change, signed=True)
            yield f"  {change}  {', '.join(filter(None, names))}: was {before}, now {now}."
        if self.changes[_SHOWN:]:
            yield f"  ... and {count - _SHOWN:,} smaller."


def reissue(out: Path, bill: Bill, rows: Iterable[BillRow]) -> Reissue | None:
    """None for a first bill, and for one that changes no amount. Reports list different things."""
    with file.opened(out) as db:
        alike = [
            each
            for each in stored_bills.bills(db)
            if (each.start, each.end, each.kind) == (bill.start, bill.end, bill.kind)
            and each.customers.keys() & bill.customers.keys()
        ]
        if bill.kind == "report" or not alike:
            return None
        earlier = alike[-1]
        renamed = {
            old: bill.customers[a] for a, old in earlier.customers.items() if a in bill.customers
        }
        held = (row for row in stored_bills.rows_of(db, earlier.number) if row.customer in renamed)
        before, labels = _sums(row._replace(customer=renamed[row.customer]) for row in held)
    now, new_labels = _sums(row for row in rows if row.customer in renamed.values())
    labels |= new_labels
    changes = []
    for key, label in sorted(labels.items()):
        if moved := now.get(key, Decimal(0)) - before.get(key, Decimal(0)):
            about = *key[:2], label, period_name(*key[3:5]), key[5]
            changes.append(BillChange(*about, before.get(key), now.get(key), moved))
    return Reissue(earlier, sorted(changes, key=lambda c: -abs(c.change))) if changes else None


def _sums(rows: Iterable[BillRow]) -> tuple[dict[_Key, Decimal], dict[_Key, str]]:
    """A line item is known by its number, if it has one, as PJM may rename it."""
    sums, labels = defaultdict[_Key, Decimal](Decimal), {}
    for row in rows:
        if row.amount is not None:
            adjusts = (row.source_month or "an earlier bill") if row.is_adjustment else ""
            key = row.customer, row.unit, row.number or row.name, row.start, row.end, adjusts
            sums[key] += row.amount
            labels[key] = row.label
    return sums, labels
