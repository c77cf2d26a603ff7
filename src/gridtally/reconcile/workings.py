"""How one of our lines came about: its quantity and price, and its arithmetic."""

from functools import lru_cache, partial
from typing import NamedTuple

from gridtally.explain import report
from gridtally.explain.market import lines as account_lines
from gridtally.explain.part import Part
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line
from gridtally.streams.unit_sheet import UnitSheet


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
        self._sheet = lru_cache(maxsize=32)(partial(UnitSheet.of_unit, self._store, rulebook))

    def determinants(self, line: Line) -> Determinants | None:
        """None for a line that is not one quantity at a price, as a make-whole credit is not."""
        if not line.unit:
            quantity = account_lines.line_quantity(self._db, line.account, line.item, line.start)
            if not quantity or line.amount is None:
                return None
            return Determinants(quantity, float(line.amount) / quantity)
        if line.quantity is None or line.price is None:
            return None
        sheet = self._sheet(line.unit, "day", day_around(line.start)[0])
        hour = int(line.start - sheet.fleet.start) // HOUR_S
        items = (i for i in sheet.items(sheet.worked_over(line)) if i.name == line.item)
        paid = next((i for i in items if i.dollars[0, hour] and "price" in i.inputs), None)
        factors = (name for name in list(paid.inputs if paid else ())[1:] if name != "price")
        return Determinants(line.quantity, line.price, tuple(factors))

    def parts(self, line: Line) -> list[Part]:
        if line.unit:
            return report.line_parts(self._store, self._rulebook, line)
        return account_lines.line_parts(self._db, line.account, line.item, line.start)[1:]
