"""The rows of a statement that cannot be compared. Each is counted, with its dollars and why."""

from collections import defaultdict
from decimal import Decimal

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.outcome import Unchecked
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import days_in


class Omissions:
    def __init__(self) -> None:
        self._entries: dict[tuple[str, str], list[BilledEntry]] = defaultdict(list)

    def takes_entry(self, entry: BilledEntry, books: Books) -> bool:
        if entry.is_adjustment:
            reason = "It adjusts an earlier bill"
        elif not entry.item.items:
            reason = "The line item map gives it none of our items"
        elif books.days.isdisjoint(days_in(entry.start, entry.end)):
            reason = "The ledger has no lines on its days"
        else:
            return False
        self._entries[reason, entry.item.label].append(entry)
        return True

    def takes_pair(self, line_item: str, pair: Pair) -> bool:
        """Where we know no amount, there is nothing to dispute the statement's with."""
        if pair.ours is not None or (pair.theirs is not None and not pair.lines):
            return False
        if pair.theirs is not None:
            reason = f"Our amount is not known, for want of {pair.missing or 'inputs'}"
            self._entries[reason, line_item] += pair.entries
        return True

    def rows(self) -> list[Unchecked]:
        rows = [
            Unchecked(
                *why,
                len(found),
                sum((e.amount for e in found if e.amount), Decimal(0)),
                found[0].place,
            )
            for why, found in self._entries.items()
        ]
        return sorted(rows, key=lambda row: -abs(row.statement))
