"""The tie-out: each owner's dollars and the unallocated rest, which add up to PJM's bill."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Literal

from msgspec import Struct

from gridtally.billing.bills import file
from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reconcile.item_map import ItemMap, edits_for, read_map
from gridtally.billing.tie_out.allocation import Allocation, Allocator, OwnerPart
from gridtally.calculators.line_periods import period_name
from gridtally.ledger import database
from gridtally.models.money import dollars


class TieRow(Struct, frozen=True):
    """Its fields are the columns of the CSV file and of the frame."""

    bill: str
    customer: str
    period: str
    kind: Literal["calculated", "passed through", "unallocated"]
    account: str
    line_item: str
    reason: str
    amount: Decimal


class TieOut(Struct, frozen=True):
    """For one customer's bill. `owners` and `unallocated` add up to `billed`, as `rows` do."""

    bill: str
    customer: str
    period: str
    accounts: tuple[str, ...]
    """Those that the bill is for. `owners` may also have one that has since sold."""
    billed: Decimal
    owners: dict[str, Decimal]
    unallocated: Decimal
    rows: list[TieRow]

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.bill, self.customer, self.period)))

    def summary(self) -> list[tuple[str, Decimal]]:
        """The last is the bill's total."""
        rest = [row for row in self.rows if row.kind == "unallocated"]
        unallocated = [(f"Unallocated: {row.line_item}. {row.reason}", row.amount) for row in rest]
        none = [("Unallocated", self.unallocated)]
        return [*self.owners.items(), *(unallocated or none), ("PJM's bill", self.billed)]


@contextmanager
def allocating(out: Path) -> Iterator[Allocator]:
    with database.reading(out) as ledger, file.opened(out) as db:
        yield Allocator(ledger, db, ItemMap(read_map(edits_for(out, None))))


def tie_outs(out: Path, period: BillingPeriod) -> list[TieOut]:
    """Of the bills that lie within the period."""
    with allocating(out) as allocator:
        return [tie_out(a) for a in allocator.allocations(period.span) if is_within(a, period)]


def is_within(allocation: Allocation, period: BillingPeriod) -> bool:
    start, end = allocation.bill.span
    return period.span[0] <= start and end <= period.span[1]


def tie_out(found: Allocation) -> TieOut:
    about = found.bill.kept.name, found.bill.customer, period_name(*found.bill.span)
    ours, passed, rest = Counter[str](), Counter[tuple[str, str, str]](), Counter[tuple[str, str]]()
    for total in found.ours:
        ours[total.account] += total.cents or 0
    for part in found.parts:
        passed[part.account, part.row.label, why(part)] += part.cents
    for each in found.unallocated:
        rest[each.line_item, each.reason] += each.cents
    rows = [TieRow(*about, "calculated", a, "", "Our lines", dollars(c)) for a, c in ours.items()]
    rows += [TieRow(*about, "passed through", *k, dollars(c)) for k, c in sorted(passed.items())]
    rows.sort(key=lambda row: row.account)
    owners: dict[str, Decimal] = {}
    for row in rows:
        owners[row.account] = owners.get(row.account, dollars(0)) + row.amount
    largest = sorted(rest.items(), key=lambda each: -abs(each[1]))
    rows += [TieRow(*about, "unallocated", "", *key, dollars(c)) for key, c in largest]
    billed = dollars(sum(row.cents for row in found.bill.rows))
    return TieOut(*about, found.bill.accounts, billed, owners, dollars(rest.total()), rows)


def why(part: OwnerPart) -> str:
    """Empty for the whole of a row that we do not calculate."""
    row, said = part.row, []
    if part.dispute:
        said.append(f"PJM's amount less ours, as dispute {part.dispute} was dropped.")
    elif row.is_adjustment:
        said.append(f"PJM's adjustment to {row.source_month or 'an earlier bill'}.")
    elif part.stands_in:
        said.append("PJM's amount, as ours is not known.")
    if part.shared_by:
        said.append(f"This account's share, by {part.shared_by}.")
    return " ".join(said)
