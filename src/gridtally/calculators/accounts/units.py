"""What the market stage knows of the units: who owns them, and in which hours they ran."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.models.arrays import Floats, Mask, any_in_hour
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Ownership, Schedule, Unit, UnitLocation
from gridtally.models.grouping import by
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.register import UnitRegister
from gridtally.models.results import Hour
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup, SeriesLookup
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.series import hourly_mwh
from gridtally.streams.rules.reads import Records, Results, Shared

Holding: TypeAlias = tuple[tuple[str, float], ...]
"""Each owner of a unit, with its share."""


class UnitNamed(NamedTuple):
    """The register of units, for the frame."""

    frame: MarketFrame
    units: Mapping[str, Unit]
    ownership: dict[str, list[Ownership]]
    locations: dict[str, list[UnitLocation]]

    def __call__(self, name: str, time: float | None = None) -> Unit:
        """On the frame's first day, or that of `time`. A unit with no record has the defaults."""
        return self.register(name).located(self.frame.start if time is None else time)

    def register(self, name: str) -> UnitRegister:
        unit = self.units.get(name) or Unit(unit=name)
        return UnitRegister(unit, self.ownership.get(name, ()), self.locations.get(name, ()))

    def holdings(self, name: str) -> dict[Holding, Mask]:
        """Each way in which the unit is owned, and the hours in which it is."""
        register, found = self.register(name), dict[Holding, Mask]()
        if not register.ownership:
            return {((register.unit.billed_to, 1.0),): np.ones(self.frame.hours, bool)}
        starts = self.frame.hour_edges[:-1]
        changes = [time for time in register.changes() if starts[0] < time <= starts[-1]]
        for first, stop in pairwise([self.frame.start, *changes, self.frame.end]):
            if (hours := (starts >= first) & (starts < stop)).any():
                holding = tuple(register.owners(first).fractions().items())
                found[holding] = found.get(holding, False) | hours
        return found

    def shares(self, name: str) -> dict[str, Floats]:
        """By account, its share of the unit in each hour."""
        shares: dict[str, Floats] = {}
        for holding, hours in self.holdings(name).items():
            shares |= {
                account: shares.get(account, 0) + share * hours for account, share in holding
            }
        return shares


@rule("ours", "ours", "hour")
def unit_named(
    frame: MarketFrame,
    units: Annotated[Mapping[str, Unit], Records(Unit)],
    ownership: Annotated[list[Ownership], Shared(Ownership)],
    locations: Annotated[list[UnitLocation], Shared(UnitLocation, back_s=2 * DAY_S)],
) -> UnitNamed:
    owned, located = by(ownership, lambda e: e.unit), by(locations, lambda e: e.unit)
    return UnitNamed(frame, units, owned, located)


@rule("ours", "ours", "hour")
def final_wait_s(regulation: RegulationRules, data: DataRules) -> float:
    """How long after an hour the units' results for it are final, and so its charges can be."""
    return regulation.look_ahead_s + data.wait_s(lacks_input=True)


@rule("ours", "ours", "hour")
def unit_hours(hours: Annotated[ResultLookup[Hour], Results(Hour, awaited=True)]) -> list[Hour]:
    return list(hours)


@rule("ours", "ours", "hour")
def open_hours(
    frame: MarketFrame, energy_positions: list[EnergyPosition], unit_hours: list[Hour]
) -> Mask:
    """The hours in which anything happened."""
    hours = np.zeros(frame.hours, bool)
    if energy_positions:
        hours = any_in_hour(np.any([position.held for position in energy_positions], axis=0))
    hours[[frame.hour_of(start) for start in {hour.start for hour in unit_hours}]] = True
    return hours


@rule("ours", "ours", "hour")
def silent_units(
    frame: MarketFrame,
    open_hours: Mask,
    unit_hours: list[Hour],
    schedules: Annotated[SeriesLookup, Shared(Schedule)],
) -> dict[str, Mask]:
    """By unit, the open hours with a day-ahead award but no telemetry. Its output is not zero."""
    unmetered: dict[str, Mask] = defaultdict(open_hours.copy)
    for hour in unit_hours:
        unmetered[hour.unit][frame.hour_of(hour.start)] = False
    units = [unit for unit in sorted(schedules.subjects) if unmetered[unit].any()]
    silent = {
        unit: np.asarray(unmetered[unit] & (hourly_mwh(series.mw("da_mw")) != 0))
        for unit, series in zip(units, schedules.of_each(units), strict=True)
    }
    return {unit: hours for unit, hours in silent.items() if hours.any()}
