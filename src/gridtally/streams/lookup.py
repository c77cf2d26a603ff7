"""The questions that settlement asks of a store's facts."""

from collections.abc import Iterable
from math import inf

from msgspec.structs import replace

from gridtally.calculators.accounts.zones import zone_named
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import (
    Assignment,
    Offer,
    ReserveEvent,
    Row,
    ServicePrice,
    Telemetry,
    Unit,
)
from gridtally.models.facts.pools import Zone
from gridtally.models.table import Table
from gridtally.streams.store import Store


def rows(store: Store, kind: type[Row], subject: str, start: float, end: float) -> Table:
    """Every fact that reaches into `start` to `end`, and perhaps others, sorted by key."""
    extents = store.extents(kind, subject, start, end)
    blocks = [store.block(kind, subject, extent.slot) for extent in extents]
    return real_time(Table.joined(kind, subject, blocks))


def real_time(facts: Table) -> Table:
    """For the rules that know one market, and no offer to charge storage."""
    if facts.kind not in (Assignment, Offer, ServicePrice) or not len(facts):
        return facts
    unknown = facts["market"] == facts.code("market", "da")
    if facts.kind is Offer:
        unknown |= facts["mw"] < 0
    return facts.take(~unknown) if unknown.any() else facts


def unit_named(store: Store, name: str) -> Unit:
    """The unit's record, or the defaults if it has none."""
    return store.records(Unit).get(name) or Unit(unit=name)


def zones_of(store: Store, unit: Unit, spellings: Iterable[str]) -> list[str]:
    """Those of `spellings` under which a price or an event reaches the unit, narrowest first."""
    names = [unit.zone]
    if unit.zone and (zones := store.records(Zone)):
        by_name = {zone_named(spelling): zone for spelling, zone in sorted(zones.items())}
        if zone := by_name.get(zone_named(unit.zone)):
            names += zone.reserve_subzone, zone.reserve_zone, zone.regulation_zone
    around = [*map(zone_named, filter(None, names)), "RTO", ""]
    found = (spelling for spelling in spellings if zone_named(spelling) in around)
    return sorted(found, key=lambda spelling: (around.index(zone_named(spelling)), spelling))


def events_for(store: Store, unit: Unit, start: float, end: float) -> list[ReserveEvent]:
    """The events in the unit's zone that reach into `start` to `end`.

    PJM lists an event once for a zone and again for its sub-zone. So events of one service that
    overlap are one, from the first start to the last end, under the name of the first.
    """
    listed = store.records(ReserveEvent).values()
    if not any(e.start <= end and e.end >= start for e in listed):
        return []
    zones, events = zones_of(store, unit, {e.zone or "" for e in listed}), list[ReserveEvent]()
    for event in sorted(listed, key=lambda e: (e.service, e.start, e.event)):
        if (event.zone or "") not in zones:
            continue
        if events and events[-1].service == event.service and event.start < events[-1].end:
            events[-1] = replace(events[-1], end=max(events[-1].end, event.end))
        else:
            events.append(event)
    return [event for event in events if event.start <= end and event.end >= start]


def sample_before(
    store: Store, unit: str, time: float, within_s: float, kind: type[Row] = Telemetry
) -> float:
    """When the last sample before `time` was taken. It may be -inf if not within `within_s`."""
    for look_back_s in (HOUR_S, within_s):
        for extent in reversed(store.extents(kind, unit, time - look_back_s, time)):
            if extent.last < time:
                return extent.last
            if extent.first < time:
                times = store.block(kind, unit, extent.slot)["time"]
                return float(times[times.searchsorted(time) - 1])
    return -inf


def sample_after(
    store: Store, unit: str, time: float, within_s: float, kind: type[Row] = Telemetry
) -> float:
    """When the first sample after `time` was taken. It may be inf if not within `within_s`."""
    for look_ahead_s in (HOUR_S, within_s):
        for extent in store.extents(kind, unit, time, time + look_ahead_s):
            if extent.first > time:
                return extent.first
            if extent.last > time:
                times = store.block(kind, unit, extent.slot)["time"]
                return float(times[times.searchsorted(time, "right")])
    return inf
