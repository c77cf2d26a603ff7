"""Counting what a run changed."""

from collections import Counter
from datetime import date
from decimal import Decimal
from itertools import compress

import numpy as np
from msgspec import Struct, field

from gridtally.ledger.connection import Ledger
from gridtally.models.arrays import Mask
from gridtally.models.clock import day_around, midnight
from gridtally.models.money import UNKNOWN, dollars
from gridtally.models.results import Line, Result
from gridtally.models.results.batches import ResultBatch, Revisions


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

    def count(self, revisions: Revisions) -> None:
        for batch in revisions.batches:
            is_new = batch.numbers.each(lambda number: number == 1, bool)
            self.results["new"] += int(np.count_nonzero(is_new))
            if batch.kind is Line:
                self._add(batch.results, is_new)
            for revision in () if batch.are_all_first else compress(batch, ~is_new):
                self.results["revised" if revision.counted else "withdrawn"] += 1
                if batch.kind is Line:
                    self._adjust(revision.difference("amount"))

    def take(self, other: "Tally") -> None:
        """That of a part of the same first run."""
        self.results.update(other.results)
        for day, amount in other.added.items():
            self.added[day] = self.added.get(day, 0) + amount

    def net(self, db: Ledger, run: int) -> None:
        """Lines that `run` added to a day that an earlier one had settled are corrections too."""
        units = db.units_with(Line)
        for day in list(self.added):
            span, where = day_around(midnight(day)), {"unit": units}
            first = db.rows(Line, ["run"], *span, where=where, history=True, order=["run"], limit=1)
            if any(earliest < run for (earliest,) in first):
                self._adjust(self.added.pop(day))

    def _add(self, lines: ResultBatch[Result], is_new: Mask) -> None:
        paid = is_new & (lines["amount"] != 0) & (lines["amount"] != UNKNOWN)
        days, cents = lines["operating_day"][paid], lines["amount"][paid]
        for code in np.unique(days.codes).tolist():
            day, total = days.values[code], sum(cents[days.codes == code].tolist())
            self.added[day] = self.added.get(day, 0) + dollars(total)

    def _adjust(self, change: Decimal) -> None:
        self.adjustment += change
        self.lines_changed |= bool(change)
