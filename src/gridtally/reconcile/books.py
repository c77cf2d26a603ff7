"""What a reconciliation reads from the ledger."""

import sqlite3
from collections.abc import Collection, Iterator

from gridtally.ledger import database
from gridtally.ledger.rows import column_names, from_rows
from gridtally.models.clock import format_utc, operating_day
from gridtally.models.errors import UserError
from gridtally.models.results import Line
from gridtally.reconcile.periods import Span, widened
from gridtally.reconcile.workings import Workings


class Books:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.owners: dict[str, str] = {}
        """Each unit's account."""
        self.accounts: set[str] = set()
        for unit, account in db.execute("SELECT DISTINCT unit, account FROM latest_lines"):
            self.accounts.add(account)
            self.owners |= {unit: account} if unit else {}
        starts = db.execute("SELECT DISTINCT item, start FROM latest_lines").fetchall()
        run = database.last_run(db)
        if not starts or not run:
            raise UserError("The ledger has no lines, so there is nothing to compare.")
        self.items = {item for item, _ in starts}
        self.days = {operating_day(start) for _, start in starts}
        times = [start for _, start in starts]
        self.span: Span = widened(min(times), max(times) + 1, "day")
        self.provisional = set(
            db.execute(f"SELECT {', '.join(Line.KEY)} FROM latest_lines WHERE status != 'final'")
        )
        self.workings = Workings(db, run[1])
        number, when = db.execute("SELECT max(run), started_at FROM runs").fetchone()
        editions = ", ".join(sorted({run[1].at(time).name for time in set(times)}))
        self.title = f"run {number} of {format_utc(when)}, gridtally {run[0]}, {editions} edition"

    def lines(self, accounts: Collection[str], span: Span) -> Iterator[Line]:
        rows = self._db.execute(
            f"SELECT {', '.join(column_names(Line))} FROM latest_lines "
            "WHERE start >= ? AND start < ?",
            span,
        )
        account = column_names(Line).index("account")
        ours = (row for row in rows if row[account] in accounts)
        return (revision.result for revision in from_rows(Line, ours))
