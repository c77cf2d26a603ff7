"""Reserve events, and each unit's answer."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from gridtally.alerts.board import Utc
from gridtally.calculators.reserve_response import measured_until, windows
from gridtally.models.clock import INTERVAL_S, format_utc
from gridtally.models.facts import ReserveEvent
from gridtally.models.results import EventResponse
from gridtally.streams.lookup import zones_of
from gridtally.web.access import Scope
from gridtally.web.room import Room
from gridtally.web.views.common import NotFoundError, Paging, units_in
from gridtally.web.views.series import Samples, samples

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


class Answer(Struct, kw_only=True):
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


class Answers(Struct):
    event: Event
    items: list[Answer]
    total: int
    offset: int
    assigned_mw: float
    shortfall_mw: float
    """Of the units for which it is known or projected."""
    unknown: int


def events(room: Room, scope: Scope, running_only: bool = False) -> list[Event]:
    """Those that have begun, newest first, in any zone that the scope has a unit in."""
    found = [
        event
        for event in room.store.records(ReserveEvent).values()
        if event.start <= room.now and (not running_only or room.now <= event.end)
    ]
    if found and scope.accounts is not None:
        spelled = {event.zone or "" for event in found}
        units = {unit.zone: unit for unit in units_in(room, scope)}.values()
        zones = {"", *(zone for unit in units for zone in zones_of(room.store, unit, spelled))}
        found = [event for event in found if (event.zone or "") in zones]
    return [_event(room, event) for event in sorted(found, key=lambda event: -event.start)]


def answers(
    room: Room, scope: Scope, name: str, paging: Paging, assigned_only: bool, curves: bool
) -> Answers:
    shown = next((event for event in events(room, scope) if event.event == name), None)
    if shown is None:
        raise NotFoundError("There is no such event.")
    event = room.store.records(ReserveEvent)[name]
    rows = [row for row in _answers(room, scope, event) if row.assigned_mw or not assigned_only]
    rows.sort(key=lambda r: (r.shortfall_mw is not None, -(r.shortfall_mw or 0), r.unit))
    page = paging.of(rows)
    until = measured_until(event, False, room.rulebook.at(event.start).reserve) + INTERVAL_S
    span = event.start - INTERVAL_S, min(until, room.now)
    return Answers(
        shown,
        [
            replace(row, curve=samples(room, row.unit, *span, _POINTS)) if curves else row
            for row in page.items
        ],
        page.total,
        page.offset,
        round(sum(row.assigned_mw for row in rows), 3),
        round(sum(row.shortfall_mw or 0 for row in rows), 3),
        sum(row.shortfall_mw is None for row in rows),
    )


def _answers(room: Room, scope: Scope, event: ReserveEvent) -> list[Answer]:
    units = {unit.unit: unit for unit in units_in(room, scope)}
    found: dict[str, Answer] = {}
    columns = "unit", "status", "assigned_mw", "start_mw", "response_mw", "shortfall_mw"
    for name, status, assigned_mw, start_mw, response_mw, shortfall_mw in room.db.rows(
        EventResponse, columns, where={"unit": units, "start": event.start, "event": event.event}
    ):
        found[name] = Answer(
            unit=name,
            account=units[name].billed_to,
            consumes=units[name].consumes,
            status=status,
            assigned_mw=assigned_mw,
            start_mw=start_mw,
            response_mw=response_mw,
            shortfall_mw=shortfall_mw,
        )
    for name, unit in units.items():
        running = room.watch.running.get(name)
        for r in running.reserve if running else ():
            if running and r.event == event.event and not (r.measured and name in found):
                projected = r.response_mw is not None
                found[name] = Answer(
                    unit=name,
                    account=unit.billed_to,
                    consumes=unit.consumes,
                    status="measured" if r.measured else "projected" if projected else "waiting",
                    assigned_mw=r.assigned_mw,
                    start_mw=r.start_mw,
                    response_mw=r.response_mw,
                    shortfall_mw=r.shortfall_mw,
                    assumed_mw_per_min=r.assumed_mw_per_min,
                    stale=running.silent and not r.measured,
                )
    return list(found.values())


def _event(room: Room, event: ReserveEvent) -> Event:
    start, level, sustained_at = windows(event, room.rulebook.at(event.start).reserve)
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
    )
