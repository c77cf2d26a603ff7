"""What PJM's bills add to the owners' statements: their parts of it, and the tie-out."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import product

from msgspec.structs import replace

from gridtally.billing.periods import BillingPeriod
from gridtally.billing.statements.statement import FROM_THE_BILL, StatementEntry, StatementTie
from gridtally.billing.tie_out.allocation import Allocator, OwnerPart
from gridtally.billing.tie_out.table import is_within, tie_out, why
from gridtally.models.clock import operating_day
from gridtally.streams.ranges import Range


class FromBills:
    def __init__(self, allocator: Allocator, span: Range, period: BillingPeriod) -> None:
        """`span` holds every day that a statement for `period` may bill."""
        self._entries = defaultdict[str, dict[object, StatementEntry]](dict)
        self._stand_ins = defaultdict[tuple[str, str, str], list[Range]](list)
        self.ties = defaultdict[str, list[StatementTie]](list)
        for found in allocator.allocations(span):
            for part in found.parts:
                self._add(part)
            for row in {part.row for part in found.parts if part.stands_in}:
                for key in product(found.bill.accounts, [row.unit], row.items.split()):
                    self._stand_ins[key].append(row.span)
            if is_within(found, period):
                tie = tie_out(found)
                # Other owners' dollars are shown only to the one who pays them.
                payers = tie.owners.keys() - allocator.co_owners(period.span[0])
                for account, share in tie.owners.items():
                    rows = tie.summary() if payers == {account} else [(account, share)]
                    self.ties[account].append(StatementTie(tie.title, rows))

    @property
    def accounts(self) -> set[str]:
        return set(self._entries)

    def with_parts(self, account: str, lines: Iterable[StatementEntry]) -> list[StatementEntry]:
        """Less the lines with no amount that PJM's amount stands in for."""
        kept = [e for e in lines if e.cents is not None or not self._is_replaced(account, e)]
        return [*kept, *self._entries.get(account, {}).values()]

    def _is_replaced(self, account: str, line: StatementEntry) -> bool:
        spans = (self._stand_ins.get((account, unit, line.item), ()) for unit in ("", line.unit))
        return any(start <= line.start < end for own in spans for start, end in own)

    def _add(self, part: OwnerPart) -> None:
        """It belongs to the first day of its row's period."""
        row, start = part.row, int(part.row.start)
        name = row.number or re.sub(r"\W+", "_", row.name.lower()).strip("_")
        item = f"pjm_{name}{'_adjustment' * row.is_adjustment}{'_accepted' * bool(part.dispute)}"
        entry = StatementEntry(
            start, item, row.unit, operating_day(start), FROM_THE_BILL, part.cents,
            "final", "", "", row.number, row.name, basis=FROM_THE_BILL, caution=why(part),
        )  # fmt: skip
        if same := self._entries[part.account].get(entry.key):
            caution = " ".join(dict.fromkeys((same.caution, entry.caution)))
            entry = replace(entry, cents=part.cents + (same.cents or 0), caution=caution)
        self._entries[part.account][entry.key] = entry
