"""Any hour's figures: a past one's whole, or the running one's so far."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.alerts import within
from gridtally.control_room.web.views.common import NotFoundError, unit_in, units_in
from gridtally.control_room.web.views.fleet import (
    PastHour,
    UnitNow,
    past_row,
    unit_now,
    worst_first,
)
from gridtally.models.clock import HOUR_S, floor_to, hour_ending, parse_time
from gridtally.models.errors import UserError


class UnitRisk(Struct):
    unit: str
    account: str
    hour: Utc
    hour_ending: str
    cause: str
    dollars: Decimal | None
    """Null if its price is missing."""
    assumes: str
    projected: bool
    basis: str
    incomplete: bool


async def past_hour(room: Room, scope: Scope, time: float | None) -> PastHour | None:
    """None for the hour that is running."""
    if (hour := _ended(room, time)) is None:
        return None
    names = [unit.unit for unit in await room.call(units_in, room, scope, hour)]
    rows = [past_row(running, hour) for running in await room.hour_of(names, hour)]
    return PastHour(hour, sorted(rows, key=worst_first))


async def unit_at(room: Room, scope: Scope, name: str, time: float | None) -> UnitNow:
    if (hour := _ended(room, time)) is None:
        return await room.call(room.view, unit_now, scope, name)
    await room.call(unit_in, room, scope, name, hour)
    for running in await room.hour_of([name], hour):
        return (await with_their_alerts(room, scope, [past_row(running, hour)], hour))[0]
    raise NotFoundError("There is no such unit.")


async def with_their_alerts(
    room: Room, scope: Scope, rows: list[UnitNow], hour: int
) -> list[UnitNow]:
    """Rows of a past hour, with the kinds of alert that were open in it."""
    kinds = {row.unit: dict.fromkeys(row.alerts) for row in rows}
    for alert in await within(room, scope, hour, hour + HOUR_S, kinds) if rows else ():
        kinds[alert.unit][alert.kind] = None
    return [replace(row, alerts=list(kinds[row.unit])) for row in rows]


async def risks_of(room: Room, scope: Scope, name: str, time: float | None) -> list[UnitRisk]:
    row = await unit_at(room, scope, name, time)
    about = row.unit, row.account, row.hour, hour_ending(parse_time(row.hour))
    return [
        UnitRisk(*about, r.cause, r.dollars, r.assumes, not row.ended, r.basis, not r.is_whole)
        for r in row.risks
    ]


def _ended(room: Room, time: float | None) -> int | None:
    hour, running = floor_to(room.now if time is None else time, HOUR_S), floor_to(room.now, HOUR_S)
    if hour > running:
        raise UserError(f"{hour_ending(hour)} has not begun. The latest is {hour_ending(running)}.")
    return hour if hour < running else None
