"""How one of our lines came about, and what it would be with a statement's figure in place."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache, partial

import numpy as np

from gridtally.billing.reconcile.determinants import DeterminantDifference
from gridtally.calculators import registry
from gridtally.explain import report
from gridtally.explain.market import lines as account_lines
from gridtally.explain.part import Part
from gridtally.explain.what_if import hourly_dollars, with_response, with_score
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.editions import Rulebook
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.streams.register import register_of
from gridtally.streams.unit_sheet import UnitSheet

_DEVIATION_CHARGE = "balancing_operating_reserve_deviation_charge"


class Workings:
    def __init__(self, db: Ledger, rulebook: Rulebook) -> None:
        self._db, self._store, self._rulebook = db, LedgerStore(db), rulebook
        self._sheet = lru_cache(maxsize=32)(
            partial(UnitSheet.of_unit, registry, self._store, rulebook)
        )

    def factors(self, line: Line) -> list[str]:
        """What its amount depends on besides its quantity and price, such as a score."""
        if not line.unit:
            return []
        sheet = self._sheet(line.unit, "day", day_around(line.start)[0])
        hour = int(line.start - sheet.fleet.start) // HOUR_S
        credits = (c for c in sheet.credits(sheet.worked_over(line)) if c.item == line.item)
        items = (item for credit in credits for item in sheet[credit.name])
        paid = next((i for i in items if i.dollars[0, hour] and "price" in i.inputs), None)
        return [name for name in list(paid.inputs if paid else ())[1:] if name != "price"]

    def parts(self, line: Line) -> list[Part]:
        if line.unit:
            return report.line_parts(self._store, self._rulebook, line)
        return account_lines.line_parts(self._db, line.account, line.item, line.start)[1:]

    def change_with(self, lines: Sequence[Line], theirs: DeterminantDifference) -> Decimal:
        """By how much `lines` would move if the statement's figure were ours."""
        if theirs.determinant == "deviation_mwh":
            return _at_the_same_rate(lines, theirs)
        by_day = defaultdict[int, list[Line]](list)
        for line in (line for line in lines if line.unit and line.unit == theirs.unit):
            by_day[day_around(line.start)[0]].append(line)
        days = (day for day in by_day if day < theirs.end and theirs.start < day_around(day)[1])
        return dollars(round(100 * sum(self._reworked(by_day[day], day, theirs) for day in days)))

    def _reworked(self, lines: list[Line], day: int, theirs: DeterminantDifference) -> float:
        sheet, other = self._sheet(theirs.unit, "day", day), None
        if theirs.determinant == "score":
            starts = sheet.fleet.hour_edges[None, :-1]
            within = (theirs.start <= starts) & (starts < theirs.end)
            other = with_score(sheet, np.where(within, theirs.statement_value, np.nan))
        else:
            other = with_response(sheet, (theirs.start, theirs.end), theirs.statement_value)
        if other is None:
            return 0
        moved = {
            item: np.nan_to_num(hourly_dollars(other, [item]) - hourly_dollars(sheet, [item]))[0]
            for item in {line.item for line in lines}
        }
        register = register_of(self._store, theirs.unit)
        return sum(
            float(moved[line.item][int(line.start - day) // HOUR_S])
            * register.owners(line.start).fractions().get(line.account, 0)
            for line in lines
        )


def _at_the_same_rate(lines: Sequence[Line], theirs: DeterminantDifference) -> Decimal:
    """A deviation charge is its day's MWh at a rate. A unit's MWh are taken as not netted."""
    charges = [line for line in lines if line.item == _DEVIATION_CHARGE and line.price]
    charges = [c for c in charges if c.start < theirs.end and theirs.start < day_around(c.start)[1]]
    if not (mwh := sum(charge.quantity or 0 for charge in charges)):
        return dollars(0)
    rate = float(sum(charge.amount or 0 for charge in charges)) / mwh
    return dollars(round(100 * rate * (theirs.our_value - theirs.statement_value)))
