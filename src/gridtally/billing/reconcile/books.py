"""What a reconciliation reads from the ledger."""

from collections.abc import Collection, Iterator
from datetime import date
from functools import cached_property

from gridtally.billing.reconcile.workings import Workings
from gridtally.calculators.line_periods import settled_days, widened
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_totals import known_lines, revised_lines
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import format_utc, operating_day
from gridtally.models.errors import UserError
from gridtally.models.facts.register import Alias
from gridtally.models.grouping import by
from gridtally.models.results import Line
from gridtally.streams.ranges import Range


class Books:
    def __init__(self, db: Ledger) -> None:
        self.db = db
        self.owners: dict[str, str] = {}
        """Each unit's account."""
        self.shared: set[str] = set()
        """The units that have lines under more than one."""
        self.accounts: set[str] = set()
        self._held = list(db.rows(Line, ["unit", "account"], distinct=True))
        for unit, account in self._held:
            self.accounts.add(account)
            if unit and self.owners.setdefault(unit, account) != account:
                self.shared.add(unit)
        self.aliases = {a.alias: a.unit for a in LedgerStore(db).records(Alias).values()}
        starts = list(db.rows(Line, ["item", "start"], distinct=True))
        run = database.last_run(db)
        if not starts or not run:
            raise UserError("The ledger has no lines, so there is nothing to compare.")
        self.items = {item for item, _ in starts}
        self.days = {operating_day(start) for _, start in starts}
        times = [start for _, start in starts]
        self.span: Range = widened(min(times), max(times) + 1, "day")
        self.provisional = set(db.rows(Line, Line.KEY, where={"status": "provisional"}))
        self.rulebook = run[1]
        self.workings = Workings(db, run[1])
        number, when, _ = db.runs()[-1]
        editions = ", ".join(sorted({run[1].at(time).name for time in set(times)}))
        self.title = f"run {number} of {format_utc(when)}, gridtally {run[0]}, {editions} edition"

    @cached_property
    def covered_days(self) -> set[date]:
        """Fewer than `days`, which has every day on which any line starts."""
        return settled_days(known_lines(self.db))

    @cached_property
    def revisions(self) -> dict[tuple[object, ...], list[tuple[int, int]]]:
        """By account, unit, start and item: each run that changed a final line, and the cents."""
        rows = by(revised_lines(self.db), lambda row: row[:4])
        return {key: [row[4:] for row in own] for key, own in rows.items()}

    def partners(self, account: str) -> set[str]:
        """The other accounts that have lines for its units."""
        units = {unit for unit, name in self._held if unit and name == account}
        return {name for unit, name in self._held if unit in units} - {account}

    def lines(self, accounts: Collection[str], span: Range) -> Iterator[Line]:
        return (revision.result for revision in self.db.revisions(Line, *span, account=accounts))

    def has_amount(self, items: Collection[str], span: Range) -> bool:
        if self.items.isdisjoint(items):
            return False
        rows = self.db.rows(Line, ["amount_cents"], *widened(*span, "day"), where={"item": items})
        return any(cents is not None for (cents,) in rows)

    def lines_of_units(self, units: Collection[str], span: Range) -> Iterator[Line]:
        return (revision.result for revision in self.db.revisions(Line, *span, unit=units))
