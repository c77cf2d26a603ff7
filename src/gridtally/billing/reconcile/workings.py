"""How one of our lines came about."""

from functools import lru_cache

from gridtally.calculators import registry
from gridtally.explain import report
from gridtally.explain.market import lines as account_lines
from gridtally.explain.part import Part
from gridtally.ledger.connection import Ledger
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line
from gridtally.streams.register import register_of
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.unit_sheet import UnitSheet


class Workings:
    def __init__(self, db: Ledger, rulebook: Rulebook) -> None:
        self._db, self.store, self.rulebook = db, LedgerStore(db), rulebook
        self.sheet = lru_cache(maxsize=32)(self._sheet)

    def _sheet(self, unit: str, day: int) -> UnitSheet:
        fleet = Fleet([register_of(self.store, unit).located(day)], *day_around(day))
        edition, state = self.rulebook.at(day), LedgerState(self._db)
        return UnitSheet(registry, self.store, edition, fleet, state=state)

    def factors(self, line: Line) -> list[str]:
        """What its amount depends on besides its quantity and price, such as a score."""
        if not line.unit:
            return []
        sheet = self.sheet(line.unit, day_around(line.start)[0])
        hour = int(line.start - sheet.fleet.start) // HOUR_S
        credits = (c for c in sheet.credits(sheet.worked_over(line)) if c.item == line.item)
        items = (item for credit in credits for item in sheet[credit.name])
        paid = next((i for i in items if i.dollars[0, hour] and "price" in i.inputs), None)
        return [name for name in list(paid.inputs if paid else ())[1:] if name != "price"]

    def parts(self, line: Line) -> list[Part]:
        if line.unit:
            return report.line_parts(self.store, self.rulebook, line)
        return account_lines.line_parts(self._db, line.account, line.item, line.start)[1:]
