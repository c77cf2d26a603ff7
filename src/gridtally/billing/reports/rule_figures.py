"""What only the rules can say of a unit's day: its cost, and what it would have earned."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date, timedelta
from typing import Any, TypeAlias

import numpy as np

from gridtally.billing.reports.services import cause_of, service_of
from gridtally.calculators.registry import unit_credits
from gridtally.explain.counterfactual.gap import Gap, gap_of
from gridtally.explain.counterfactual.lapses import LEAST_MWH
from gridtally.explain.counterfactual.sheets import sheets
from gridtally.explain.what_if import hourly_dollars, with_score
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.departures import hours_off_dispatch
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, day_around, days_between, midnight
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Condition, FuelCost, Offer, Schedule
from gridtally.streams.batching import Hours
from gridtally.streams.unit_sheet import UnitSheet

_FEW_DAYS = 2
"""A sheet for each of more days than this takes longer than one for all the days between."""

_Figure: TypeAlias = Callable[[UnitSheet], tuple[Any, ...]]
"""Gives arrays whose first axis is the unit, and whose last is the hour."""
_Choice: TypeAlias = Callable[[list[str]], Mapping[str, Collection[Hours]]]


class RuleFigures:
    """Each answer is a unit, and its figures by the hour for one day from `first` to `last`.

    A unit's whole period is worked out when its first day is asked for, which is much quicker.
    """

    def __init__(self, db: Ledger, first: date, last: date) -> None:
        self._db, self._store, self._state = db, LedgerStore(db), LedgerState(db)
        self._period = midnight(first), midnight(last + timedelta(1))
        self._days = list(days_between(self._period[0], self._period[1] - 1))
        run = database.last_run(db)
        self._rulebook = run[1] if run else Rulebook.choose()
        self._known = defaultdict[_Figure, dict[str, dict[Hours, list[Any]]]](dict)

    def costs(self, units: Collection[str], day: Hours) -> Iterator[tuple[str, Floats]]:
        """Dollars, of those that have fuel costs or a cost-based offer."""
        names = sorted(units)
        fuel, offers = (self._store.tables(kind, names, *day) for kind in (FuelCost, Offer))
        given = [
            name
            for name, *tables in zip(names, fuel, offers, strict=True)
            if len(tables[0].reaching(*day)) or len(tables[1].where("basis", "cost").reaching(*day))
        ]
        return ((name, own[0]) for name, own in self._of_day(_cost, given, day, self._every_day))

    def lost_to_score(self, units: Collection[str], day: Hours) -> Iterator[tuple[str, Floats]]:
        found = self._of_day(_lost_to_score, units, day, self._every_day)
        return ((name, own[0]) for name, own in found)

    def gaps(self, units: Collection[str], day: Hours) -> Iterator[tuple[str, Gap]]:
        """Of those that may have had a lapse."""
        found = self._of_day(_gap, units, day, self._days_with_lapses)
        return ((name, Gap(*own)) for name, own in found)

    def _of_day(
        self, figure: _Figure, units: Collection[str], day: Hours, days_of: _Choice
    ) -> Iterator[tuple[str, list[Any]]]:
        known = self._known[figure]
        new = [name for name in units if name not in known]
        known |= {name: {} for name in new}
        for sheet in sheets(self._store, self._rulebook, days_of(new), self._state) if new else ():
            fleet, arrays = sheet.fleet, figure(sheet)
            for each in fleet.days:
                hours = slice(*((time - fleet.start) // HOUR_S for time in each))
                for row, name in enumerate(fleet.names):
                    known[name][each] = [values[row, ..., hours] for values in arrays]
        return ((name, known[name][day]) for name in units if day in known[name])

    def _every_day(self, units: list[str]) -> dict[str, list[Hours]]:
        return dict.fromkeys(units, self._days)

    def _days_with_lapses(self, units: list[str]) -> dict[str, list[Hours]]:
        """It may name too many, but never too few."""
        days = defaultdict[str, set[Hours]](set)
        percent = min(each.dispatch.following_percent for each in self._rulebook.editions)
        for unit, hour in hours_off_dispatch(self._db, units, self._period, percent, LEAST_MWH):
            days[unit].add(day_around(hour))
        schedules = self._store.tables(Schedule, units, *self._period)
        derated = (table.take(table["rt_eco_max"] < table["da_eco_max"]) for table in schedules)
        for spans in filter(len, (*derated, *self._store.tables(Condition, units, *self._period))):
            days[spans.subject].update(day for day in self._days if len(spans.reaching(*day)))
        return {
            unit: [
                day
                for day in self._days
                if day in own or (len(own) > _FEW_DAYS and min(own) < day < max(own))
            ]
            for unit, own in days.items()
        }


def _cost(sheet: UnitSheet) -> tuple[Floats]:
    return (sheet["running_cost"],)


def _gap(sheet: UnitSheet) -> Gap:
    return gap_of(sheet, apart={item for item in unit_credits() if cause_of(item)})


def _lost_to_score(sheet: UnitSheet) -> tuple[Floats]:
    """Net of any top-up to its offer, which a better score would have made smaller."""
    items = [item for item in unit_credits() if service_of(item) == "regulation"]
    perfect = with_score(sheet, sheet.fleet.each_hour(1))
    lost = hourly_dollars(perfect, items) - hourly_dollars(sheet, items)
    perfect.release()
    return (np.maximum(lost, 0),)
