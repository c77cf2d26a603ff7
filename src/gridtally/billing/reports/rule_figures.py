"""What only the rules can say of a unit's day: its cost, and its regulation at a perfect score."""

from collections.abc import Collection, Iterator

import numpy as np

from gridtally.billing.reports.services import service_of
from gridtally.calculators import registry
from gridtally.calculators.registry import unit_credits
from gridtally.explain.what_if import hourly_dollars, with_score
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.editions import Rulebook
from gridtally.models.facts import FuelCost, Offer
from gridtally.streams.register import registers
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.sheet import SharedValues
from gridtally.streams.unit_sheet import UnitSheet, fleets_of

_UNITS_AT_ONCE = 64


class Reworking:
    """Each answer is a unit, and dollars by the hour."""

    def __init__(self, db: Ledger, span: tuple[int, int]) -> None:
        self._store, self._span, self._shared = LedgerStore(db), span, SharedValues()
        run = database.last_run(db)
        self._edition = (run[1] if run else Rulebook.choose()).at(span[0])

    def costs(self, units: Collection[str]) -> Iterator[tuple[str, Floats]]:
        """Of those that have fuel costs or a cost-based offer."""
        names = sorted(units)
        fuel, offers = (self._store.tables(kind, names, *self._span) for kind in (FuelCost, Offer))
        given = [
            name
            for name, *tables in zip(names, fuel, offers, strict=True)
            if len(tables[0].reaching(*self._span))
            or len(tables[1].where("basis", "cost").reaching(*self._span))
        ]
        for sheet in self._sheets(given):
            yield from zip(sheet.fleet.names, sheet["running_cost"], strict=True)

    def lost_to_score(self, units: Collection[str]) -> Iterator[tuple[str, Floats]]:
        """Net of any top-up to its offer, which a better score would have made smaller."""
        items = [item for item in unit_credits() if service_of(item) == "regulation"]
        for sheet in self._sheets(units):
            perfect = with_score(sheet, sheet.fleet.each_hour(1))
            lost = hourly_dollars(perfect, items) - hourly_dollars(sheet, items)
            yield from zip(sheet.fleet.names, np.maximum(lost, 0), strict=True)

    def _sheets(self, names: Collection[str]) -> Iterator[UnitSheet]:
        units = [each.located(self._span[0]) for each in registers(self._store, names).values()]
        for alike in fleets_of(units):
            for first in range(0, len(alike), _UNITS_AT_ONCE):
                fleet = Fleet(alike[first : first + _UNITS_AT_ONCE], *self._span)
                yield UnitSheet(registry, self._store, self._edition, fleet, self._shared)
