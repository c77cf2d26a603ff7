"""Sheets for many units and days at once, and the lines that they give."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridtally.calculators import registry
from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import DAY_S, HOUR_S, operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.money import UNKNOWN
from gridtally.models.results import Line
from gridtally.streams.batching import Hours, Work, in_batches
from gridtally.streams.lines import drafts_of
from gridtally.streams.register import registers
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.periods import Period
from gridtally.streams.sheet import SharedValues
from gridtally.streams.state import StateStore
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet, fleets_of

_UNIT_DAYS_AT_ONCE = 128
_PERIODS: tuple[Period, ...] = "hour", "day"


class HourlyLines(NamedTuple):
    """One item's, by unit and hour. A day's line is in its first hour."""

    cents: Floats
    """0 where there is no line."""
    missing: NDArray[np.object_]
    assumed: Mask


def sheets(
    store: Store,
    rulebook: Rulebook,
    days: Mapping[str, Collection[Hours]],
    state: StateStore | None = None,
) -> Iterator[UnitSheet]:
    """For each unit's days. A sheet is released when the next is asked for."""
    work, shared = defaultdict[Hours, Work](lambda: defaultdict(list)), SharedValues()
    for name, register in registers(store, days).items():
        for day in days[name]:
            work[day]["day", day].append(register.located(day[0]))
    for (start, end), due in in_batches(work, partial(_may_join, rulebook)):
        size = _UNIT_DAYS_AT_ONCE // round((end - start) / DAY_S)
        for alike in fleets_of(due["day", (start, end)]):
            for first in range(0, len(alike), size):
                fleet = Fleet(alike[first : first + size], start, end)
                sheet = UnitSheet(registry, store, rulebook.at(start), fleet, shared, state=state)
                yield sheet
                sheet.release()


def on_store(sheet: UnitSheet, store: Store, state: StateStore | None = None) -> UnitSheet:
    """The same units and days, with other facts."""
    return UnitSheet(registry, store, sheet.edition, sheet.fleet, state=state)


def owners_lines(sheet: UnitSheet) -> Iterator[Line]:
    """As the ledger would hold them."""
    batches = (batch.results for over in _PERIODS for batch in sheet.money(over))
    return (line for batch in batches if batch.kind is Line for line in batch)  # type: ignore[misc]


def whole_lines(sheet: UnitSheet) -> defaultdict[str, HourlyLines]:
    """By item, and not divided among owners."""
    fleet = sheet.fleet
    found = defaultdict[str, HourlyLines](
        lambda: HourlyLines(
            fleet.each_hour(0), np.full((len(fleet), fleet.hours), "", object), fleet.no_hours()
        )
    )
    for over in _PERIODS:
        lines = drafts_of(fleet, sheet.items(over), sheet.edition.data, over)[0].results
        for item in set(lines["item"].values) if len(lines) else ():
            own = lines.take(lines["item"].each(item.__eq__, bool))
            hours = ((own["start"] - fleet.start) // HOUR_S).astype(np.int64)
            places = own["unit"].each(fleet.names.index, np.int64), hours
            cents, missing, assumed = found[item]
            cents[places] = np.where(own["amount"] == UNKNOWN, np.nan, own["amount"])
            missing[places] = own["missing"].each(str, object)
            assumed[places] = own["basis"].each("assumed".__eq__, bool)
    return found


def _may_join(rulebook: Rulebook, day: Hours, following: Hours) -> bool:
    return (
        following[1] - following[0] == day[1] - day[0]
        and operating_day(following[0]).day > 1
        and rulebook.at(following[0]) == rulebook.at(day[0])
    )
