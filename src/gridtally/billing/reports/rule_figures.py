"""What only the rules can say of a unit's day: its cost, and its regulation at a perfect score."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from datetime import date, timedelta
from itertools import groupby
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from gridtally.billing.reports.services import service_of
from gridtally.calculators import registry
from gridtally.calculators.registry import unit_credits
from gridtally.explain.what_if import hourly_dollars, with_score
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import DAY_S, HOUR_S, days_between, midnight, operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.facts import FuelCost, Offer, Unit
from gridtally.streams.register import registers
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.sheet import SharedValues
from gridtally.streams.unit_sheet import UnitSheet, fleets_of

_UNIT_DAYS_AT_ONCE = 128

_Span: TypeAlias = tuple[int, int]
_Figure: TypeAlias = Callable[[UnitSheet], Floats]


class RuleFigures:
    """Each answer is a unit, and its dollars by the hour for one day from `first` to `last`.

    A unit's whole period is worked out when its first day is asked for, which is much quicker.
    """

    def __init__(self, db: Ledger, first: date, last: date) -> None:
        self._store, self._shared = LedgerStore(db), SharedValues()
        self._period = midnight(first), midnight(last + timedelta(1))
        run = database.last_run(db)
        self._rulebook = run[1] if run else Rulebook.choose()
        self._known = defaultdict[_Figure, dict[str, Floats]](dict)

    def costs(self, units: Collection[str], day: _Span) -> Iterator[tuple[str, Floats]]:
        """Of those that have fuel costs or a cost-based offer."""
        names = sorted(units)
        fuel, offers = (self._store.tables(kind, names, *day) for kind in (FuelCost, Offer))
        given = [
            name
            for name, *tables in zip(names, fuel, offers, strict=True)
            if len(tables[0].reaching(*day)) or len(tables[1].where("basis", "cost").reaching(*day))
        ]
        return self._of_day(_running_cost, given, day)

    def lost_to_score(self, units: Collection[str], day: _Span) -> Iterator[tuple[str, Floats]]:
        return self._of_day(_lost_to_score, units, day)

    def _of_day(
        self, figure: _Figure, units: Collection[str], day: _Span
    ) -> Iterator[tuple[str, Floats]]:
        known, hours = self._known[figure], self._hours(self._period).stop
        new = [name for name in units if name not in known]
        known |= {name: np.full(hours, np.nan) for name in new}
        for fleet in self._fleets(new):
            edition = self._rulebook.at(fleet.start)
            sheet = UnitSheet(registry, self._store, edition, fleet, self._shared)
            for name, dollars in zip(fleet.names, figure(sheet), strict=True):
                known[name][self._hours((fleet.start, fleet.end))] = dollars
            sheet.release()
        return ((name, known[name][self._hours(day)]) for name in units)

    def _hours(self, span: _Span) -> slice:
        return slice(*((time - self._period[0]) // HOUR_S for time in span))

    def _fleets(self, names: Collection[str]) -> Iterator[Fleet]:
        """Days go together while they are of one kind, and the unit stays in one place."""
        days = list(days_between(self._period[0], self._period[1] - 1))
        kinds = [(self._rulebook.at(a), b - a, operating_day(a).month) for a, b in days]
        by_span = defaultdict[_Span, list[Unit]](list)
        for register in registers(self._store, names).values():
            placed = zip(kinds, (register.located(day[0]) for day in days), days, strict=True)
            for (_, unit), same in groupby(placed, itemgetter(0, 1)):
                own = [day for *_, day in same]
                by_span[own[0][0], own[-1][1]].append(unit)
        for (start, end), units in by_span.items():
            size = _UNIT_DAYS_AT_ONCE // round((end - start) / DAY_S) or 1
            for alike in fleets_of(units):
                for first in range(0, len(alike), size):
                    yield Fleet(alike[first : first + size], start, end)


def _running_cost(sheet: UnitSheet) -> Floats:
    cost: Floats = sheet["running_cost"]
    return cost


def _lost_to_score(sheet: UnitSheet) -> Floats:
    """Net of any top-up to its offer, which a better score would have made smaller."""
    items = [item for item in unit_credits() if service_of(item) == "regulation"]
    perfect = with_score(sheet, sheet.fleet.each_hour(1))
    lost = hourly_dollars(perfect, items) - hourly_dollars(sheet, items)
    perfect.release()
    return np.maximum(lost, 0)
