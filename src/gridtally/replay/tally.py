"""Counting what a run changed."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from msgspec import Struct, field

from gridtally.ledger.connection import Ledger
from gridtally.models.clock import day_around, midnight
from gridtally.models.results import Line, Result, Revision


class Tally(Struct):
    """What a run changed."""

    results: Counter[str] = field(default_factory=Counter)
    """How many are `new`, `revised` and `withdrawn`."""
    adjustment: Decimal = Decimal(0)
    """The net change on the days that the ledger already had, with the lines added to them."""
    lines_changed: bool = False
    """Whether there is an adjustment, even one that nets to 0."""
    added: dict[date, Decimal] = field(default_factory=dict)
    """By operating day, the new lines that `adjustment` does not hold."""

    def count(self, revisions: Sequence[Revision[Result]]) -> None:
        later = [revision for revision in revisions if revision.number > 1]
        self.results["new"] += len(revisions) - len(later)
        self.results.update("revised" if revision.counted else "withdrawn" for revision in later)
        for revision in revisions:
            if type(line := revision.result) is not Line:
                continue
            if revision.number > 1:
                self._adjust(revision.difference("amount"))
            elif line.amount:
                self.added[line.operating_day] = self.added.get(line.operating_day, 0) + line.amount

    def net(self, db: Ledger, run: int) -> None:
        """Lines that `run` added to a day that an earlier one had settled are corrections too."""
        units = db.units_with(Line)
        for day in list(self.added):
            span, where = day_around(midnight(day)), {"unit": units}
            first = db.rows(Line, ["run"], *span, where=where, history=True, order=["run"], limit=1)
            if any(earliest < run for (earliest,) in first):
                self._adjust(self.added.pop(day))

    def _adjust(self, change: Decimal) -> None:
        self.adjustment += change
        self.lines_changed |= bool(change)
