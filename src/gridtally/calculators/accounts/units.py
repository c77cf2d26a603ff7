"""What the market stage knows of the units: who owns them, and in which hours they ran."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Annotated, TypeAlias

import numpy as np

from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.models.arrays import Mask, any_in_hour
from gridtally.models.facts import Schedule, Unit
from gridtally.models.parameters.units import DataRules, RegulationRules
from gridtally.models.results import Hour
from gridtally.rules.declaring import rule
from gridtally.rules.market.frames import MarketFrame
from gridtally.rules.market.reads import ResultLookup, Results, SeriesLookup, Spans
from gridtally.rules.market.series import hourly_mwh
from gridtally.rules.reads import Records

UnitNamed: TypeAlias = Callable[[str], Unit]


@rule("ours", "ours", "hour")
def unit_named(units: Annotated[Mapping[str, Unit], Records(Unit)]) -> UnitNamed:
    """A unit's record, or the defaults if it has none."""
    return lambda name: units.get(name) or Unit(unit=name)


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
    schedules: Annotated[SeriesLookup, Spans(Schedule)],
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
