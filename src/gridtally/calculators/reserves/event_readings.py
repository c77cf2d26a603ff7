"""Which reserve events reach each unit, and what its telemetry showed in them. 3.2.3A(k)."""

from collections.abc import Iterable, Mapping
from typing import Annotated, NamedTuple

import numpy as np
from msgspec.structs import replace

from gridtally.calculators import meter_checks
from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.reserves import response
from gridtally.calculators.reserves.response import Curve, Readings
from gridtally.calculators.units.service_prices import zones_of
from gridtally.models.arrays import Indices, Mask
from gridtally.models.clock import MINUTE_S
from gridtally.models.editions import Edition
from gridtally.models.facts import ReserveEvent, Schedule, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule, state
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Records, Rows
from gridtally.streams.rules.steps import held

EVENTS = Records(ReserveEvent, unbroken=True)


def _before_s(edition: Edition) -> float:
    return edition.reserve.margin_s + edition.data.sample_hold_s


def _after_s(edition: Edition) -> float:
    rules = edition.reserve
    return max(rules.margin_s, rules.batch_minutes * MINUTE_S, rules.batch_off_cycle_s)


def events_in(
    geography: Geography, zone: str | None, listed: Iterable[ReserveEvent]
) -> list[ReserveEvent]:
    """Those that reach `zone`, oldest first.

    PJM lists an event once for a zone and again for its sub-zone. So events of one service that
    overlap are one, from the first start to the last end, under the name of the first.
    It deploys the greatest share that any of them does.
    """
    listed = sorted(listed, key=lambda e: (e.service, e.start, e.event))
    zones, events = zones_of(geography, zone, {e.zone or "" for e in listed}), list[ReserveEvent]()
    for event in (event for event in listed if (event.zone or "") in zones):
        if events and events[-1].service == event.service and event.start < events[-1].end:
            percent = max(events[-1].percent_deployed, event.percent_deployed)
            end = max(events[-1].end, event.end)
            events[-1] = replace(events[-1], end=end, percent_deployed=percent)
        else:
            events.append(event)
    return sorted(events, key=lambda event: (event.start, event.event))


class Reached(NamedTuple):
    """The events that overlap the frame, oldest first."""

    events: list[ReserveEvent]
    units: Mask
    """`[unit, event]`"""
    places: tuple[Indices, Indices, Indices, Indices]
    """For each hour of an event at a unit: the unit, the event, the hour, and its place in that."""


@rule("3.2.3A(k)", "tariff", "hour")
def events_reached(
    fleet: Fleet, geography: Geography, listed: Annotated[Mapping[str, ReserveEvent], EVENTS]
) -> Reached:
    by_zone = {
        zone: {
            event
            for event in events_in(geography, zone, listed.values())
            if event.start < fleet.end and event.end > fleet.start
        }
        for zone in {unit.zone for unit in fleet.units}
    }
    events = sorted(set().union(*by_zone.values()), key=lambda event: (event.start, event.event))
    reaches = {zone: [event in own for event in events] for zone, own in by_zone.items()}
    units = np.array([reaches[unit.zone] for unit in fleet.units], bool)
    starts, ends = np.array([(e.start, e.end) for e in events]).reshape(-1, 2, 1).swapaxes(0, 1)
    during = units[:, :, None] & (fleet.hour_edges[:-1] < ends) & (fleet.hour_edges[1:] > starts)
    unit, event, hour = np.nonzero(during)
    return Reached(events, units, (unit, event, hour, during.cumsum(axis=1)[during] - 1))


class EventSamples(NamedTuple):
    fleet: Fleet
    telemetry: Lookup
    rules: ReserveRules
    data: DataRules

    def until(self, event: ReserveEvent) -> float:
        return response.measured_until(event, self.fleet.kind == "batch_load", self.rules)

    def curve(self, each: Iterable[tuple[int, ReserveEvent]]) -> Curve:
        """Of each unit in its event."""
        hold_s = self.data.sample_hold_s
        tables: list[Table] = [
            self.telemetry(unit, event.start - self.rules.margin_s - hold_s, self.until(event))
            for unit, event in each
        ]
        times, mw = (np.concatenate([own[field] for own in tables]) for field in ("time", "mw"))
        bounds = np.cumsum([0, *map(len, tables)]) if len(tables) > 1 else None
        return Curve(held(times, hold_s, bounds), mw)


@rule("3.2.3A(k), (l)", "tariff", "hour")
def event_samples(
    fleet: Fleet,
    telemetry: Annotated[
        Lookup, Rows(Telemetry, around=(EVENTS,), back_s=_before_s, ahead_s=_after_s)
    ],
    schedules: Annotated[
        Lookup, Rows(Schedule, around=(EVENTS,), back_s=_before_s, ahead_s=_after_s)
    ],
    rules: ReserveRules,
    data: DataRules,
    metering: MeteringRules,
) -> EventSamples:
    believable = meter_checks.believable(fleet, telemetry, schedules, metering)
    return EventSamples(fleet, believable, rules, data)


@state("3.2.3A(k)", "tariff", "hour")
def event_readings(
    fleet: Fleet, events_reached: Reached, event_samples: EventSamples, rules: ReserveRules
) -> Readings:
    """An hour has a place for each event that overlaps it."""
    events, units, (unit, event, hour, place) = events_reached
    found = np.full((3, len(fleet), fleet.hours, place.max(initial=0) + 1), np.nan)
    if pairs := [(row, events[column]) for row, column in np.argwhere(units).tolist()]:
        windows = [response.windows(each, rules) for _, each in pairs]
        read = response.readings(event_samples.curve(pairs), windows, fleet.consumes)
        pair = units.cumsum().reshape(units.shape)[unit, event] - 1
        found[:, unit, hour, place] = np.array(read)[:, pair]
    return Readings(*found.reshape(3, len(fleet), -1))
