"""Reserve events, and each unit's answer."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.reserves.event_readings import EVENTS, events_in
from gridtally.calculators.reserves.response import measured_until, windows
from gridtally.calculators.units.service_prices import zones_of
from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.alerts.inputs import last_reading
from gridtally.control_room.alerts.reserve import Reserve
from gridtally.control_room.alerts.risk import Risk, total, weakest
from gridtally.control_room.alerts.running import Running
from gridtally.control_room.alerts.wording import clock
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import NotFoundError, Paging, times_seen, units_in
from gridtally.control_room.web.views.series import Samples, samples
from gridtally.explain.visibility import VisibleFacts
from gridtally.ledger.connection import Wanted
from gridtally.models.clock import HOUR_S, INTERVAL_S, MINUTE_S, floor_to, format_utc
from gridtally.models.facts import ReserveEvent, Unit
from gridtally.models.facts.pools import Location, Zone
from gridtally.models.money import dollars
from gridtally.models.results import EventResponse
from gridtally.models.results.base import Basis
from gridtally.streams.anchors import records_in

_POINTS = 400


class Event(Struct, kw_only=True):
    event: str
    service: str
    zone: str | None
    start: Utc
    end: Utc
    start_window: tuple[Utc, Utc]
    level_at: Utc
    """Minute ten, or the end of a shorter event."""
    level_window: tuple[Utc, Utc]
    sustained_at: Utc | None
    running: bool
    percent_deployed: float = 100
    """Of each assignment."""
    no_shortfall_because: str | None = None
    """Set if no unit can fall short in this event, whatever it does."""


class AnswerShown(Struct, kw_only=True):
    unit: str
    account: str
    consumes: bool
    status: Literal["waiting", "projected", "measured", "provisional", "final"]
    assigned_mw: float
    start_mw: float | None
    response_mw: float | None
    shortfall_mw: float | None
    assumed_mw_per_min: float | None = None
    stale: bool = False
    curve: Samples | None = None
    held: list[str] = []
    """Each measurement for which no sample came, so that an earlier one stood in."""
    dollars: Decimal | None = None
    """What its shortfall costs the whole unit: an estimate, and not a settled amount."""
    incomplete: bool = False
    """An input is missing, so `dollars` is less than the whole."""
    basis: Basis = "tariff"
    assumes: list[str] = []
    """What each part of `dollars` is for."""


class AnswersShown(Struct):
    event: Event
    items: list[AnswerShown]
    total: int
    offset: int
    assigned_mw: float
    shortfall_mw: float
    """Of the units for which it is known or projected."""
    unknown: int
    short: int
    dollars: Decimal
    incomplete: bool
    basis: Basis


def events(room: Room, scope: Scope, running_only: bool = False) -> list[Event]:
    """Those that have begun, newest first, in any zone that the scope has a unit in."""
    found = [
        event
        for event in room.store.records(ReserveEvent).values()
        if event.start <= room.now and (not running_only or room.now <= event.end)
    ]
    if found and scope.accounts is not None:
        zones = {event.zone for event in found}
        own = set(filter(VisibleFacts(room.store, scope).is_in, zones))
        found = [event for event in found if event.zone in own]
    return [_event(room, event) for event in sorted(found, key=lambda event: -event.start)]


def answers(
    room: Room, scope: Scope, name: str, paging: Paging, assigned_only: bool, curves: bool
) -> AnswersShown:
    shown = next((event for event in events(room, scope) if event.event == name), None)
    if shown is None:
        raise NotFoundError("There is no such event.")
    event = room.store.records(ReserveEvent)[name]
    rows = [row for row in _answers(room, scope, event) if row.assigned_mw or not assigned_only]
    rows = _priced(room, event, rows)
    page = paging.of(sorted(rows, key=_worst_first))
    return AnswersShown(
        shown,
        [_with_its_samples(room, scope, event, row, curves) for row in page.items],
        page.total,
        page.offset,
        round(sum(row.assigned_mw for row in rows), 3),
        round(sum(row.shortfall_mw or 0 for row in rows), 3),
        sum(row.shortfall_mw is None for row in rows),
        sum(bool(row.shortfall_mw) for row in rows),
        sum((row.dollars for row in rows if row.dollars), dollars(0)),
        any(row.incomplete for row in rows),
        weakest(row.basis for row in rows),
    )


def _priced(room: Room, event: ReserveEvent, rows: list[AnswerShown]) -> list[AnswerShown]:
    """With the dollars that each unit's own page gives for the event."""
    short, hour = [row.unit for row in rows if row.shortfall_mw], floor_to(event.start, HOUR_S)
    found = [running for name in short if (running := room.watch.running.get(name))]
    if hour + HOUR_S <= room.now:
        found[:0] = room.watch.past_hour(room.store, room.rulebook, short, hour, room.now)
    risks: dict[str, list[Risk]] = {}
    for running in found:
        names = {e.event for e in _events_at(room, running.unit.zone, event.start)}
        if own := [risk for risk in running.risks if risk.event in names]:
            risks[running.unit.unit] = own
    return [
        replace(
            row,
            dollars=None if row.shortfall_mw is None else total(own),
            incomplete=bool(row.shortfall_mw) and not (own and all(r.is_whole for r in own)),
            basis=weakest(risk.basis for risk in own),
            assumes=[risk.assumes for risk in own if risk.dollars or risk is own[0]],
        )
        for row in rows
        for own in [risks.get(row.unit, [])]
    ]


def _worst_first(row: AnswerShown) -> tuple[float, bool, str]:
    """Those that are short, then those of which it is not known, then the rest."""
    return -(row.shortfall_mw or 0), row.shortfall_mw is not None, row.unit


def _answers(room: Room, scope: Scope, listed: ReserveEvent) -> list[AnswerShown]:
    """A unit knows events that overlap as one, under the name of the first."""
    units = {unit.unit: unit for unit in units_in(room, scope, listed.start)}
    known_as = {
        zone: next((e for e in found if e.service == listed.service), None)
        for zone, unit in {unit.zone: unit for unit in units.values()}.items()
        if zones_of(_geography(room), unit.zone, [listed.zone or ""])
        for found in [_events_at(room, unit.zone, listed.start)]
    }
    found: dict[str, AnswerShown] = {}
    for event in filter(None, set(known_as.values())):
        called = {name: unit for name, unit in units.items() if known_as.get(unit.zone) == event}
        found |= _settled(room, called, event)
        for name in called:
            running = room.watch.running.get(name)
            for r in running.reserve if running else ():
                if running and r.event == event.event and not (r.measured and name in found):
                    found[name] = replace(_running(running, r), account=units[name].billed_to)
    return list(found.values())


def _settled(room: Room, units: dict[str, Unit], event: ReserveEvent) -> dict[str, AnswerShown]:
    """Less any whose measuring has not ended: a ledger may be shown as of a time before that."""
    columns = "unit", "status", "assigned_mw", "start_mw", "response_mw", "shortfall_mw"
    where: dict[str, Wanted] = {"unit": units, "start": event.start, "event": event.event}
    rules = room.rulebook.at(event.start).reserve
    return {
        name: AnswerShown(
            unit=name,
            account=units[name].billed_to,
            consumes=units[name].consumes,
            status=status,
            assigned_mw=assigned_mw,
            start_mw=start_mw,
            response_mw=response_mw,
            shortfall_mw=shortfall_mw,
        )
        for name, status, assigned_mw, start_mw, response_mw, shortfall_mw in room.db.rows(
            EventResponse, columns, where=where
        )
        if measured_until(event, units[name].kind == "batch_load", rules) <= room.now
    }


def _running(running: Running, r: Reserve) -> AnswerShown:
    projected = r.response_mw is not None
    return AnswerShown(
        unit=running.unit.unit,
        account=running.unit.billed_to,
        consumes=running.unit.consumes,
        status="measured" if r.measured else "projected" if projected else "waiting",
        assigned_mw=r.assigned_mw,
        start_mw=r.start_mw,
        response_mw=r.response_mw,
        shortfall_mw=r.shortfall_mw,
        assumed_mw_per_min=r.assumed_mw_per_min,
        stale=running.silent and not r.measured,
    )


def _with_its_samples(
    room: Room, scope: Scope, event: ReserveEvent, row: AnswerShown, curve: bool
) -> AnswerShown:
    rules = room.rulebook.at(event.start).reserve
    until = min(measured_until(event, False, rules) + INTERVAL_S, room.now)
    first, stop = next(s for s in times_seen(room, scope, row.unit) if event.start < s[1])
    span = max(event.start - INTERVAL_S, first), min(until, stop - 0.001)
    shown = samples(room, row.unit, *span, _POINTS) if curve else None
    if row.response_mw is None:
        return replace(row, curve=shown)
    start, level, sustained_at = windows(event, rules)
    spans = {"The start": start, "Minute ten" if sustained_at else "The end": level}
    if sustained_at:
        spans["The sag"] = sustained_at - rules.margin_s, sustained_at
    held = [
        f"{name} is the sample of {clock(reading.time)}, held."
        for name, (first, last) in spans.items()
        if last <= room.now
        and (reading := last_reading(room.store, row.unit, last))
        and reading.time < first
    ]
    return replace(row, curve=shown, held=held)


def _event(room: Room, event: ReserveEvent) -> Event:
    rules = room.rulebook.at(event.start).reserve
    start, level, sustained_at = windows(event, rules)
    too_short = f"An event of under {rules.response_s / MINUTE_S:g} minutes brings no shortfall."
    return Event(
        event=event.event,
        service=event.service,
        zone=event.zone,
        start=format_utc(event.start),
        end=format_utc(event.end),
        start_window=(format_utc(start[0]), format_utc(start[1])),
        level_at=format_utc((level[0] + level[1]) / 2),
        level_window=(format_utc(level[0]), format_utc(level[1])),
        sustained_at=None if sustained_at is None else format_utc(sustained_at),
        running=room.now <= event.end,
        percent_deployed=100 if rules.market == "tiered" else event.percent_deployed,
        no_shortfall_because=too_short if sustained_at is None else None,
    )


def _geography(room: Room) -> Geography:
    return Geography(room.store.records(Zone), room.store.records(Location))


def _events_at(room: Room, zone: str | None, time: float) -> list[ReserveEvent]:
    listed = records_in(room.store, EVENTS, time, time).values()
    return [e for e in events_in(_geography(room), zone, listed) if e.start <= time <= e.end]
