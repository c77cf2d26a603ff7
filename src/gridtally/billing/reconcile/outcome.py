"""What a reconciliation found."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct, field

from gridtally.billing.bills.adjustments import Adjustment
from gridtally.billing.bills.disputes import Dispute
from gridtally.billing.bills.scores import Score
from gridtally.billing.reconcile.determinants import DeterminantDifference
from gridtally.billing.reconcile.diagnosis import Cause
from gridtally.billing.reconcile.fit import Fit
from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.reissues import Reissue
from gridtally.explain.part import Part
from gridtally.models.money import in_dollars
from gridtally.streams.ranges import Range


class Difference(Struct, frozen=True):
    """One row of the result. Its fields are the columns of the CSV file and of the frame."""

    rank: int
    account: str
    unit: str
    line_item: str
    items: str
    period: str
    start: float
    end: float
    statement: Decimal | None
    ours: Decimal | None
    difference: Decimal
    cause: Cause
    explanation: str
    statement_quantity: float | None
    our_quantity: float | None
    statement_price: float | None
    our_price: float | None
    caution: str
    section: str
    source: str
    dispute: str = ""
    """Its id, or those of the disputes that already claim its dollars."""
    reworked: Decimal | None = None
    """Our amount, with the statement's figures in place of ours where they differ."""
    basis: str = ""
    """What the rules of our lines rest on, or `confirmed` by the user's bills."""
    rules_caution: str = ""
    """Our lines' `caution`: empty if PJM used their rules on that day."""
    from_data: Decimal | None = None
    """The part of the difference that goes once PJM's figures replace ours. Empty without any."""
    from_rule: Decimal | None = None
    """The rest: it lies in the rule, or in an input that we do not have from PJM."""
    reading: str = ""
    """With `--fit`: the readings under which it matches to the cent."""


class Unchecked(NamedTuple):
    """Dollars that were left out of the comparison."""

    reason: str
    line_item: str
    rows: int
    statement: Decimal
    example: str


class ItemTotal(NamedTuple):
    line_item: str
    compared: int
    differences: int
    statement: Decimal
    ours: Decimal


class Outcome(Struct, kw_only=True):
    statement: str
    ledger: str
    """Which run of it, and under which rules."""
    accounts: list[str]
    span: Range
    tolerance: Decimal
    totals: list[ItemTotal]
    differences: list[Difference]
    unchecked: list[Unchecked]
    warnings: list[str]
    workings: dict[int, list[Part]] = field(default_factory=dict)
    """By rank."""
    rounded: int = 0
    """How many amounts passed only because each of the statement's rows is rounded."""
    measured: int = 0
    """How many determinants were compared."""
    determinants: list[DeterminantDifference] = field(default_factory=list)
    bill: int | None = None
    """The number under which the statement was kept."""
    disputes: list[Dispute] = field(default_factory=list)
    """Every one on record, from this comparison or any other."""
    settled: list[str] = field(default_factory=list)
    unapplied: list[Adjustment] = field(default_factory=list)
    reissue: Reissue | None = None
    fit: Fit | None = None
    scores: list[Score] = field(default_factory=list)
    confirmed: list[str] = field(default_factory=list)
    """The items whose reported or assumed rules the user's bills have confirmed."""

    def remarks(self) -> Iterator[str]:
        """What else was found and done."""
        if doubted := [d for d in self.differences if d.rules_caution]:
            yield (
                f"Do not claim {in_dollars(sum(abs(d.difference) for d in doubted))} of this yet: "
                f"{len(doubted):,} of the differences rest on rules that PJM did not, or may not "
                "have, used on their days."
            )
        if unread := [d for d in self.differences if {"reported", "assumed"} & {*d.basis.split()}]:
            yield (
                f"{in_dollars(sum(abs(d.difference) for d in unread))} of this rests on reported "
                "or assumed rules, whose text we have not read. Check PJM's manual."
                + ("" if self.fit else " --fit tries their other readings.")
            )
        if split := [d for d in self.differences if d.from_rule is not None]:
            data = in_dollars(sum(abs(d.from_data or Decimal(0)) for d in split))
            rule = in_dollars(sum(abs(d.from_rule or Decimal(0)) for d in split))
            yield (
                f"Where we have PJM's own figures ({len(split):,} of the differences), {data} "
                f"comes from the data, and {rule} from the rule or from other inputs."
            )
        if self.confirmed:
            yield f"Your bills have confirmed the rules of: {', '.join(self.confirmed)}."
            if not self.fit and any("confirmed" in d.basis for d in self.differences):
                yield "--fit checks whether a difference is a case that they had not shown."
        if self.rounded:
            yield f"{self.rounded:,} more differ only as far as rounding each row allows."
        if self.measured:
            yield f"{len(self.determinants):,} of {self.measured:,} determinants differ."
        if self.reissue:
            yield from self.reissue.remarks()
        for dispute in self.disputes:
            if dispute.id in self.settled:
                yield f"{dispute.id} is settled by an adjustment of {in_dollars(dispute.adjusted)}."
        for each in self.unapplied:
            yield (
                f"Adjustment {each.id} to {each.line_item}, {in_dollars(each.unapplied)}, is not "
                "what any dispute asks. If it answers one: "
                f"gridtally disputes OUT ID --apply {each.id}"
            )

    @property
    def compared(self) -> int:
        return sum(total.compared for total in self.totals)

    @property
    def underpaid(self) -> Decimal:
        return sum((d.difference for d in self.differences if d.difference > 0), Decimal(0))

    @property
    def overpaid(self) -> Decimal:
        return -sum((d.difference for d in self.differences if d.difference < 0), Decimal(0))


def item_totals(pairs: list[tuple[str, Pair]], tolerance: Decimal) -> list[ItemTotal]:
    """`pairs` come with their line items' names. The largest net difference is first."""
    by_item: dict[str, list[Pair]] = defaultdict(list)
    for name, pair in pairs:
        by_item[name].append(pair)
    totals = [
        ItemTotal(
            name,
            len(found),
            sum(pair.differs(tolerance) for pair in found),
            sum((pair.theirs for pair in found if pair.theirs), Decimal(0)),
            sum((pair.ours for pair in found if pair.ours), Decimal(0)),
        )
        for name, found in by_item.items()
    ]
    return sorted(totals, key=lambda total: (-abs(total.ours - total.statement), total.line_item))
