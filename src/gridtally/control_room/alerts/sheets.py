"""The settlement rules, asked about units as of a moment."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gridtally.calculators import registry
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Edition
from gridtally.models.facts import Unit
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Read
from gridtally.streams.rules.ruleset import RuleSet
from gridtally.streams.sheet import Sheet
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet


class Reading(NamedTuple):
    time: float
    mw: float


class Supposing(Sheet):
    """A sheet in which some rules have other values. Only what rests on those is worked again."""

    def __init__(self, sheet: Sheet, **values: Any) -> None:
        super().__init__(sheet.store, sheet.rules, sheet.edition, sheet.frame)
        self._sheet, self._supposed = sheet, values

    def __getitem__(self, name: str) -> Any:
        if name in self._supposed:
            return self._supposed[name]
        if _rules_under(self.rules, name).isdisjoint(self._supposed):
            return self._sheet[name]
        return super().__getitem__(name)

    def read(self, read: Read) -> Any:
        return self._sheet.read(read)


@cache
def _rules_under(rules: RuleSet, name: str) -> frozenset[str]:
    direct = [each for each in rules[name].bindings.values() if isinstance(each, str)]
    return frozenset(direct).union(*(_rules_under(rules, each) for each in direct))


def sheet_as_of(
    store: Store, edition: Edition, units: Sequence[Unit], start: int, end: int, moment: float
) -> Sheet:
    """For whole hours, blind to samples after `moment`. The units must be alike."""
    return UnitSheet(registry, store, edition, Fleet(units, start, end, moment))


def sheet_of(sheet: Sheet, rows: Sequence[int], hours_before: int = 0) -> Sheet:
    """The same for some of its units, and perhaps from an earlier hour."""
    fleet, start = sheet.fleet, sheet.fleet.start - hours_before * HOUR_S
    some = Fleet([fleet.units[row] for row in rows], start, fleet.end, fleet.as_of[list(rows)])
    return UnitSheet(registry, sheet.store, sheet.edition, some)


def carried_on(values: Floats) -> Floats:
    """Along each row, what is not known takes the last value that was."""
    last = np.maximum.accumulate(np.where(known(values), np.arange(values.shape[1]), 0), axis=1)
    return np.take_along_axis(values, last, axis=1)
