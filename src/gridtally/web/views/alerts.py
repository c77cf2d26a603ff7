"""The alerts that a scope may see, and what an operator may do about them."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from gridtally.alerts.alert import Acknowledgement, Alert, AlertKey, Shelf
from gridtally.models.clock import DAY_S, HOUR_S, format_utc, parse_time
from gridtally.models.errors import UserError
from gridtally.web.access import Scope
from gridtally.web.room import Room
from gridtally.web.views.common import NotFoundError, sees_alert

LONGEST_SHELF_DAYS = 90

Note: TypeAlias = Annotated[str, Meta(max_length=1000)]


class Acknowledging(Struct, forbid_unknown_fields=True):
    id: str
    note: Note = ""


class Shelving(Struct, forbid_unknown_fields=True):
    id: str
    note: Note
    hours: Annotated[float, Meta(gt=0, le=LONGEST_SHELF_DAYS * 24)] | None = None
    until: str | None = None
    """In place of `hours`."""
    whole_unit: bool = False


class Unshelving(Struct, forbid_unknown_fields=True):
    id: str


def alerts(
    room: Room,
    scope: Scope,
    state: Literal["open", "resolved"],
    unit: str | None,
    shelved: bool | None = None,
) -> list[Alert]:
    """Open ones that no one has in hand come first, critical and newest first.

    Resolved ones are the last resolved first.
    """
    board = room.watch.board
    found = [
        alert
        for alert in (board.open.values() if state == "open" else board.resolved)
        if sees_alert(room, scope, alert)
        and unit in (None, alert.unit)
        and shelved in (None, alert.shelved is not None)
    ]
    found.sort(key=lambda alert: (alert.resolved_at or alert.opened_at, alert.id))
    found.reverse()
    if state == "open":
        found.sort(key=lambda a: (not a.calls, bool(a.acknowledged), a.severity != "critical"))
    return found


def acknowledge(room: Room, scope: Scope, by: str | None, asked: Acknowledging) -> Alert:
    said = Acknowledgement(format_utc(int(room.now)), by, asked.note.strip())
    alert = room.watch.board.acknowledge(_key_of(room, scope, asked.id), said)
    room.watch.news.append(alert)
    return alert


def shelve(room: Room, scope: Scope, by: str | None, asked: Shelving) -> Alert:
    key = _key_of(room, scope, asked.id)
    if not asked.note.strip():
        raise UserError("note: say why the alert is shelved.")
    times = (format_utc(int(time)) for time in (room.now, _end_of_shelf(asked, room.now)))
    shelf = Shelf(next(times), by, asked.note.strip(), next(times), asked.whole_unit)
    room.watch.news += room.watch.board.shelve(key, shelf)
    return room.watch.board.open[key]


def unshelve(room: Room, scope: Scope, asked: Unshelving) -> Alert:
    key = _key_of(room, scope, asked.id)
    room.watch.news += room.watch.board.unshelve(key)
    return room.watch.board.open[key]


def _key_of(room: Room, scope: Scope, alert_id: str) -> AlertKey:
    for key, alert in room.watch.board.open.items():
        if alert.id == alert_id and sees_alert(room, scope, alert):
            return key
    raise NotFoundError("No such alert is open. It may have just ended.")


def _end_of_shelf(asked: Shelving, now: float) -> float:
    if (asked.hours is None) == (asked.until is None):
        raise UserError("Give hours or until, and not both.")
    try:
        until = now + asked.hours * HOUR_S if asked.hours else parse_time(asked.until or "")
    except ValueError as error:
        raise UserError(f"until: {error}") from None
    if not now + 1 <= until <= now + LONGEST_SHELF_DAYS * DAY_S:
        raise UserError(f"A shelf must end after now, and within {LONGEST_SHELF_DAYS} days.")
    return until
