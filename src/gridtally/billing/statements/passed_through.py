"""The rows of PJM's bill that we do not calculate, as lines of the owners' statements."""

import re
from collections import defaultdict
from pathlib import Path

from msgspec.structs import replace

from gridtally.billing.bills import file, stored_bills
from gridtally.billing.statements.statement import FROM_THE_BILL, StatementEntry
from gridtally.models.clock import operating_day


def passed_entries(out: Path) -> dict[str, list[StatementEntry]]:
    """By account. Each belongs to the first day of its row's period."""
    found = defaultdict[str, dict[object, StatementEntry]](dict)
    with file.opened(out) as db:
        for part in stored_bills.passed_through(db):
            name = part.number or re.sub(r"\W+", "_", part.name.lower()).strip("_")
            item = f"pjm_{name}{'_adjustment' * part.is_adjustment}"
            entry = StatementEntry(
                part.start, item, part.unit, operating_day(part.start), FROM_THE_BILL, part.cents,
                "final", "", "", part.number, part.name, basis=FROM_THE_BILL,
                caution=part.shared_by and f"This account's share, by {part.shared_by}.",
            )  # fmt: skip
            if same := found[part.account].get(entry.key):
                entry = replace(entry, cents=part.cents + (same.cents or 0))
            found[part.account][entry.key] = entry
    return {account: list(entries.values()) for account, entries in found.items()}
