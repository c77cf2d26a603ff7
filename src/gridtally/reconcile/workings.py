"""How one of our lines came about: its quantity and price, and its arithmetic."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtally.explain import report
from gridtally.explain.market import lines as account_lines
from gridtally.explain.part import Part
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line
from gridtally.streams import lookup
from gridtally.streams.credits.day import DaySheet, on_day_sheet
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import Period
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet

_QUANTITIES = ("mw", "assigned_mw", "credited_mw", "day_ahead")
_ENERGY_INPUTS = {"mw", "day_ahead", "lmp", "congestion", "loss"}


class Determinants(NamedTuple):
    quantity: float
    """In MWh, positive if it is paid for at a positive price."""
    price: float
    """The posted price, as a mean over the hour."""
    factors: tuple[str, ...] = ()
    """What else the amount depends on, such as a score."""


class Workings:
    def __init__(self, db: Ledger, rulebook: Rulebook) -> None:
        self._db, self._store, self._rulebook = db, LedgerStore(db), rulebook
        self._signals = Signals(self._store)
        self._day = lru_cache(maxsize=32)(self._day_sheet)

    def determinants(self, line: Line) -> Determinants | None:
        """None for a line that is not one quantity at a price, as a make-whole credit is not."""
        if not line.unit:
            quantity = account_lines.line_quantity(self._db, line.account, line.item, line.start)
            if not quantity or line.amount is None:
                return None
            return Determinants(quantity, float(line.amount) / quantity)
        first, end = day_around(line.start)
        day, hour = self._day(line.unit, first, end), int(line.start - first) // HOUR_S
        items = day.items if on_day_sheet(line) else day.sheet.items
        listed = [i for i in items if i.name == line.item and not i.daily and i.listed[hour]]
        paid = [item for item in listed if item.dollars[hour]] or listed[:1]
        return _determinants(paid[0], hour) if len(paid) == 1 else None

    def parts(self, line: Line) -> list[Part]:
        if line.unit:
            return report.line_parts(self._store, self._rulebook, line)
        return account_lines.line_parts(self._db, line.account, line.item, line.start)[1:]

    def _day_sheet(self, unit: str, start: int, end: int) -> DaySheet:
        named, edition = lookup.unit_named(self._store, unit), self._rulebook.at(start)
        return DaySheet(Worksheet(Period(self._store, named, start, end, edition), self._signals))


def _determinants(item: Item, hour: int) -> Determinants | None:
    inputs = {name: v.reshape(len(item.listed), -1)[hour] for name, v in item.inputs.items()}
    lead = next((name for name in _QUANTITIES if name in inputs), None)
    whole = ~np.isnan(np.array(list(inputs.values()), float)).any(axis=0)
    if lead is None or not whole.any():
        return None
    quantity, factors = inputs[lead], tuple[str, ...]()
    if "price" in inputs:
        price = inputs["price"]
        factors = tuple(name for name in inputs if name not in (lead, "price"))
    elif inputs.keys() <= _ENERGY_INPUTS:
        quantity = quantity - inputs.get("day_ahead", 0) if lead == "mw" else quantity
        one_mw: dict[str, Floats] = {name: np.zeros(len(whole)) for name in _QUANTITIES}
        one_mw[lead] = np.ones(len(whole))
        price = item.formula(*(one_mw.get(name, values) for name, values in inputs.items()))
    else:
        return None
    mwh = float(quantity[whole].sum() / len(whole))
    return Determinants(mwh, float(price[whole].mean()), factors)
