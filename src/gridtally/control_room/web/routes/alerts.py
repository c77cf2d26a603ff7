"""Routes about alerts: reading them, and what an operator does about one."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.web.downloads import table_of
from gridtally.control_room.web.routes.arguments import (
    Format,
    MaybeName,
    MaybeTime,
    Paged,
    Seen,
    Signer,
    TheRoom,
    answers,
    as_csv,
    as_json,
    body_of,
    needs,
    takes,
    time_of,
)
from gridtally.control_room.web.views import alerts, shift
from gridtally.control_room.web.views.common import Page
from gridtally.models.clock import HOUR_S, floor_to

router = APIRouter(tags=["alerts"])

_NOT_DOWNLOADED = "schema", "acknowledged_for", "shelved_for"


@router.get("/alerts", **answers(Page[Alert], csv=True))
async def get_alerts(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    state: Literal["open", "resolved"] = "open",
    unit: MaybeName = None,
    shelved: bool | None = None,
    hour: MaybeTime = None,
    format: Format = "json",
) -> Response:
    """Open alerts, or the last 5,000 that ended; or all that were open in an `hour`."""
    if (time := time_of("hour", hour)) is None:
        found = await room.call(alerts.alerts, room, scope, state, unit, shelved)
    else:
        start = floor_to(time, HOUR_S)
        units = None if unit is None else [unit]
        found = await alerts.within(room, scope, start, start + HOUR_S, units)
    if format == "csv":
        return as_csv("alerts", table_of(Alert, found, _NOT_DOWNLOADED))
    return as_json(paging.of(found))


@router.get("/shelves", **answers(Page[alerts.ShelfInForce]))
async def get_shelves(
    room: TheRoom, scope: Seen, paging: Paged, unit: MaybeName = None
) -> Response:
    """The shelves in force, whether or not they cover an open alert."""
    return as_json(paging.of(await room.call(alerts.shelves, room, scope, unit)))


@router.post(
    "/alerts/acknowledge", **needs("operator"), **answers(Alert), **takes(alerts.Acknowledging)
)
async def acknowledge(request: Request, room: TheRoom, scope: Seen, by: Signer) -> Response:
    """Say that an open alert is in hand."""
    asked = await body_of(request, alerts.Acknowledging)
    return as_json(await room.act(alerts.acknowledge, room, scope, by, asked))


@router.post("/alerts/shelve", **needs("operator"), **answers(Alert), **takes(alerts.Shelving))
async def shelve(request: Request, room: TheRoom, scope: Seen, by: Signer) -> Response:
    """Set an open alert aside for a known outage, with those like it that open meanwhile."""
    asked = await body_of(request, alerts.Shelving)
    return as_json(await room.act(alerts.shelve, room, scope, by, asked))


@router.post(
    "/alerts/unshelve", **needs("operator"), **answers(Alert | None), **takes(alerts.Unshelving)
)
async def unshelve(request: Request, room: TheRoom, scope: Seen) -> Response:
    """End a shelf, or those that cover an open alert."""
    asked = await body_of(request, alerts.Unshelving)
    return as_json(await room.act(alerts.unshelve, room, scope, asked))


@router.get("/shift", **answers(shift.Shift, csv=True))
async def get_shift(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    end: MaybeTime = None,
    hours: Annotated[int, Query(ge=1, le=24)] = 12,
    format: Format = "json",
) -> Response:
    """Each unit's alerts in the hours up to `end`, and what the hours that they touched cost."""
    found = await shift.shift(room, scope, time_of("end", end), hours)
    if format == "csv":
        return as_csv("shift", table_of(shift.Incident, shift.incidents(found), _NOT_DOWNLOADED))
    return as_json(shift.page_of(found, paging))
