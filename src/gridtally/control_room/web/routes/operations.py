"""Routes about the present: the fleet, a unit and reserve events."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from gridtally.control_room.web.downloads import table_of
from gridtally.control_room.web.routes.arguments import (
    Format,
    MaybeName,
    MaybeTime,
    Name,
    Paged,
    Seen,
    TheRoom,
    answers,
    as_csv,
    as_json,
    shared,
    time_of,
)
from gridtally.control_room.web.views import capacity, events, fleet, hours, series, status
from gridtally.control_room.web.views.common import Page, Paging
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.errors import UserError

LONGEST_SERIES_DAYS = 7

Hour = Annotated[
    str | None, Query(max_length=40, description="Any time in a past hour, for that hour's figures")
]

router = APIRouter(tags=["operations"])


@router.get("/status", **answers(status.Status))
async def get_status(room: TheRoom, scope: Seen) -> Response:
    """The clock, the feed's health, and the fleet in counts."""
    return await shared(room, status.status, scope, room.trouble)


@router.get("/choices", **answers(status.Choices))
async def get_choices(room: TheRoom, scope: Seen) -> Response:
    """The accounts and zones that the fleet can be filtered by."""
    return await shared(room, status.choices, scope)


@router.get("/fleet", **answers(fleet.FleetShown, csv=True))
async def get_fleet(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    search: Name = "",
    account: MaybeName = None,
    zone: MaybeName = None,
    state: fleet.State | None = None,
    heat_intervals: Annotated[int, Query(ge=0, le=288)] = 0,
    heat_end: MaybeTime = None,
    hour: Hour = None,
    format: Format = "json",
) -> Response:
    """Every unit, worst first: now, or over a past hour."""
    filters, end = fleet.Filters(search, account, zone, state), time_of("heat_end", heat_end)
    past = await hours.past_hour(room, scope, time_of("hour", hour))
    if format == "csv":
        found = await room.call(fleet.fleet, room, scope, filters, Paging(), 0, None, past)
        return as_csv("fleet", table_of(fleet.UnitNow, found.items, ["heat"]))
    arguments = scope, filters, paging, heat_intervals, end
    if past:
        found = await room.call(fleet.fleet, room, *arguments, past)
        found.items = await hours.with_their_alerts(room, scope, found.items, past.start)
        return as_json(found)
    return await shared(room, fleet.fleet, *arguments)


@router.get("/unit", **answers(fleet.UnitNow))
async def get_unit(room: TheRoom, scope: Seen, unit: Name, hour: Hour = None) -> Response:
    """One unit: now, or over a past hour."""
    return as_json(await hours.unit_at(room, scope, unit, time_of("hour", hour)))


@router.get("/risks", **answers(Page[hours.UnitRisk], csv=True))
async def get_risks(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    unit: Name,
    hour: Hour = None,
    format: Format = "json",
) -> Response:
    """What one unit stands to lose this hour, or lost in a past one, by cause."""
    found = await hours.risks_of(room, scope, unit, time_of("hour", hour))
    if format == "csv":
        return as_csv("risks", table_of(hours.UnitRisk, found))
    return as_json(paging.of(found))


@router.get("/capacity", **answers(capacity.FleetCapacity, csv=True))
async def get_capacity(
    room: TheRoom, scope: Seen, paging: Paged, account: MaybeName = None, format: Format = "json"
) -> Response:
    """Each unit's capacity performance in this hour's assessment intervals, on assumed rules."""
    if format == "csv":
        found = await room.call(capacity.capacity, room, scope, account, Paging())
        return as_csv("capacity", table_of(capacity.UnitCapacity, found.items))
    return await shared(room, capacity.capacity, scope, account, paging)


@router.get("/series", **answers(series.Series))
async def get_series(
    room: TheRoom, scope: Seen, unit: Name, start: MaybeTime = None, end: MaybeTime = None
) -> Response:
    """A unit's output, targets, price and regulation, for up to 7 days; 3 hours by default."""
    stop = time_of("end", end) or room.now
    first = time_of("start", start) or stop - 3 * HOUR_S
    if not 0 < stop - first <= LONGEST_SERIES_DAYS * DAY_S:
        raise UserError(f"end must be after start, by at most {LONGEST_SERIES_DAYS} days.")
    return await shared(room, series.series, scope, unit, first, stop)


@router.get("/reserve-events", **answers(Page[events.Event], csv=True))
async def get_reserve_events(
    room: TheRoom, scope: Seen, paging: Paged, format: Format = "json"
) -> Response:
    """Reserve events, newest first."""
    found = await room.call(events.events, room, scope)
    if format == "csv":
        return as_csv("reserve-events", table_of(events.Event, found))
    return as_json(paging.of(found))


@router.get("/reserve-event", **answers(events.AnswersShown, csv=True))
async def get_reserve_event(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    event: Name,
    assigned_only: bool = True,
    format: Format = "json",
) -> Response:
    """Each unit's answer to one event, worst first, with its curve."""
    if format == "csv":
        found = await room.call(events.answers, room, scope, event, Paging(), assigned_only, False)
        return as_csv("reserve-event", table_of(events.AnswerShown, found.items, ["curve"]))
    return await shared(room, events.answers, scope, event, paging, assigned_only, True)
