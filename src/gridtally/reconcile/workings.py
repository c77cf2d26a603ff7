"""How one of our lines came about: its quantity and price, and its arithmetic."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtally.explain import money
from gridtally.explain.part import Part
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line
from gridtally.streams import lookup
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import Period
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet
from gridtally.streams.store import Store

_QUANTITIES = ("mw", "assigned_mw", "day_ahead")


class Determinants(NamedTuple):
    quantity: float
    """In MWh."""
    price: float
    """The posted price, as a mean over the hour."""
    factors: tuple[str, ...] = ()
    """What else the amount depends on, such as a score."""


class Workings:
    def __init__(self, store: Store, rulebook: Rulebook) -> None:
        self._store, self._rulebook, self._signals = store, rulebook, Signals(store)
        self._sheet = lru_cache(maxsize=256)(self._worksheet)

    def determinants(self, line: Line) -> Determinants | None:
        """None for a line that is not a quantity times a price."""
        item = self._item(line)
        return _determinants(item) if item else None

    def parts(self, line: Line) -> list[Part]:
        item = self._item(line)
        edges = self._sheet(line.unit, line.start).period.edges.tolist()
        return [money.line_part(item, line, edges)] if item else []

    def _item(self, line: Line) -> Item | None:
        if not line.unit:
            return None
        return next(
            (i for i in self._sheet(line.unit, line.start).items if i.name == line.item), None
        )

    def _worksheet(self, unit: str, start: float) -> Worksheet:
        named, edition = lookup.unit_named(self._store, unit), self._rulebook.at(start)
        period = Period(self._store, named, int(start), int(start) + HOUR_S, edition)
        return Worksheet(period, self._signals)


def _determinants(item: Item) -> Determinants | None:
    inputs = item.inputs
    lead = next((name for name in _QUANTITIES if name in inputs), None)
    whole = ~np.isnan(np.array(list(inputs.values()))).any(axis=0)
    if lead is None or not whole.any():
        return None
    quantity, factors = inputs[lead], tuple[str, ...]()
    if "price" in inputs:
        price = inputs["price"]
        factors = tuple(name for name in inputs if name not in (lead, "price"))
    elif inputs.keys() & {"lmp", "congestion", "loss"}:
        quantity = quantity - inputs["day_ahead"] if lead == "mw" else quantity
        one_mw: dict[str, Floats] = {name: np.zeros(len(whole)) for name in _QUANTITIES}
        one_mw[lead] = np.ones(len(whole))
        price = item.formula(*(one_mw.get(name, values) for name, values in inputs.items()))
    else:
        return None
    return Determinants(
        float(quantity[whole].sum() / len(whole)), float(price[whole].mean()), factors
    )
