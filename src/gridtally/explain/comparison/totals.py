"""Adding up two sides' lines, by account, unit and item."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from gridtally.explain.comparison.changes import ComparedLine
from gridtally.explain.counterfactual.sheets import HourlyLines
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_totals import item_totals
from gridtally.models.arrays import known
from gridtally.models.money import dollars, in_dollars
from gridtally.models.register import Owners
from gridtally.models.results import Line
from gridtally.streams.ranges import Range
from gridtally.streams.register import divided

_NOTHING = dollars(0)


@dataclass
class _Total:
    before: Decimal = _NOTHING
    after: Decimal = _NOTHING
    is_known: bool = False
    changed: int = 0
    left_out: int = 0
    missing: set[str] = field(default_factory=set)

    @property
    def amounts(self) -> tuple[Decimal | None, ...]:
        return (self.before, self.after, self.after - self.before) if self.is_known else (None,) * 3


class ComparedTotals:
    """A line that only one side has is 0 on the other. One that is not known is on neither."""

    def __init__(self, span: Range, accounts: Collection[str] | None) -> None:
        self.span = span
        self._accounts, self._estimated, self._assumed = accounts, _NOTHING, _NOTHING
        self._totals = defaultdict[tuple[str, str, str], _Total](_Total)

    def start_from(self, db: Ledger) -> None:
        """Both sides have its lines, until they are revised."""
        for account, unit, item, cents, unknown, _ in item_totals(db, self.span):
            both = dollars(cents or 0)
            self._totals[account, unit, item] = _Total(both, both, cents is not None, 0, unknown)
        columns = "account", "unit", "item", "missing"
        for account, unit, item, missing in db.rows(Line, columns, *self.span, distinct=True):
            self._totals[account, unit, item].missing.update(missing.split(";"))

    def add(
        self, unit: str, item: str, owners: Owners, before: HourlyLines, after: HourlyLines
    ) -> None:
        """One unit's, for some hours in which it has these owners."""
        is_known = known(before.cents) & known(after.cents)
        old, new = (np.where(is_known, side.cents, 0) for side in (before, after))
        names = {*before.missing.tolist(), *after.missing.tolist()}
        flagged = (before.missing != "") | (after.missing != "")
        sums = old, new, (new - old) * flagged, (new - old) * (before.assumed | after.assumed)
        shares = (divided(dollars(round(cents.sum())), owners) for cents in sums)
        for account, was, becomes, estimated, assumed in zip(owners.shares, *shares, strict=True):
            total = self._totals[account, unit, item]
            total.before, total.after = total.before + was, total.after + becomes
            total.is_known |= bool(is_known.any())
            total.changed += int(np.count_nonzero(old != new))
            total.left_out += int(np.count_nonzero(~is_known))
            total.missing.update(name for each in names for name in each.split(";"))
            self._estimated += estimated * self._counts(account)
            self._assumed += assumed * self._counts(account)

    def revise(self, before: Iterable[Line], after: Iterable[Line], *, both: bool = False) -> None:
        """Of lines that are counted already. With `both`, the change is no part of the answer."""
        for old, new in _paired(before, after):
            if old:
                self._count(old, old, -1)
            if new or not both:
                self._count(new if both else old, new, 1)

    def rows(self) -> list[ComparedLine]:
        return [
            ComparedLine._make(
                (*key, *t.amounts, t.changed, t.left_out, ";".join(sorted(t.missing - {""})))
            )
            for key, t in sorted(self._totals.items())
            if self._counts(key[0])
        ]

    def doubts(self) -> Iterator[str]:
        if self._estimated:
            yield (
                f"{in_dollars(self._estimated, signed=True)} of the difference is in lines that "
                "lack an input or are in doubt."
            )
        if self._assumed:
            assumed = in_dollars(self._assumed, signed=True)
            yield f"{assumed} of the difference rests on assumed rules."

    def _counts(self, account: str) -> bool:
        return self._accounts is None or account in self._accounts

    def _count(self, old: Line | None, new: Line | None, sign: int) -> None:
        lines = [line for line in (old, new) if line]
        if not self.span[0] <= lines[0].start < self.span[1]:
            return
        total = self._totals[lines[0].account, lines[0].unit, lines[0].item]
        total.missing.update(name for line in lines for name in line.missing.split(";"))
        before, after = (line.amount if line else _NOTHING for line in (old, new))
        if before is None or after is None:
            total.left_out += sign
            return
        total.before, total.after = total.before + sign * before, total.after + sign * after
        total.is_known = True
        total.changed += before != after
        if before != after and self._counts(lines[0].account):
            self._estimated += (after - before) * any(line.missing for line in lines)
            self._assumed += (after - before) * any(line.basis == "assumed" for line in lines)


def _paired(
    before: Iterable[Line], after: Iterable[Line]
) -> Iterator[tuple[Line | None, Line | None]]:
    old, new = ({line.key: line for line in side} for side in (before, after))
    return ((old.get(key), new.get(key)) for key in old | new)
