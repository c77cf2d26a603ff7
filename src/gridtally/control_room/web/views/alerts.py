"""The alerts that a scope may see, and what an operator may do about them."""

from collections.abc import Collection
from functools import partial
from typing import Annotated, Literal, TypeAlias
from urllib.parse import quote

from msgspec import Meta, Struct

from gridtally.control_room.alerts.alert import Acknowledgement, Alert, Shelf
from gridtally.control_room.alerts.conditions import CHECKS
from gridtally.control_room.alerts.credit import KINDS
from gridtally.control_room.alerts.hindsight import merged
from gridtally.control_room.alerts.shelves import EVERY_OWNER, ShelfKey
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import (
    NotFoundError,
    RefusedError,
    alerts_seen,
    owners_of,
    owners_of_alert,
    times_seen,
)
from gridtally.explain.visibility import reaches
from gridtally.models.clock import DAY_S, HOUR_S, format_utc, parse_time
from gridtally.models.errors import UserError

LONGEST_SHELF_DAYS = 90
_TITLES = {kind.name: kind.title for kind in (*CHECKS, *KINDS)} | {"": "Every alert"}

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
    """An open alert's, or a shelf's."""


class ShelfInForce(Struct):
    id: str
    title: str
    """Of the alerts that it covers."""
    account: str
    unit: str
    owner: str | None
    """Set if it holds for only one of the unit's owners."""
    shelf: Shelf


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
        for alert in alerts_seen(
            room, scope, board.open.values() if state == "open" else board.resolved
        )
        if unit in (None, alert.unit) and shelved in (None, alert.shelved is not None)
    ]
    found.sort(key=lambda alert: (alert.resolved_at or alert.opened_at, alert.id))
    found.reverse()
    if state == "open":
        found.sort(key=lambda a: (not a.calls, bool(a.acknowledged), a.severity != "critical"))
    return found


async def within(
    room: Room, scope: Scope, start: int, stop: int, units: Collection[str] | None = None
) -> list[Alert]:
    """Those that were open at some time in a span, oldest first."""
    names = [name for name in units or room.watch.units if name in room.watch.units]
    owned = [name for name in names if reaches(times_seen(room, scope, name), start, stop)]
    unwatched = await room.unwatched_alerts(owned, start, stop)

    def seen() -> list[Alert]:
        board = room.watch.board
        ended = room.record.resolved_within(format_utc(start), format_utc(stop))
        found = merged((*ended, *board.resolved, *board.open.values()), unwatched)
        chosen = (a for a in found if is_open_in(a, start, stop) and (not units or a.unit in units))
        return sorted(alerts_seen(room, scope, chosen), key=lambda a: (a.opened_at, a.id))

    return await room.call(seen)


def is_open_in(alert: Alert, start: int, stop: int) -> bool:
    ended_before = alert.resolved_at is not None and alert.resolved_at <= format_utc(start)
    return alert.opened_at < format_utc(stop) and not ended_before


def shelves(room: Room, scope: Scope, unit: str | None) -> list[ShelfInForce]:
    """Whether or not they cover an open alert. The first to end comes first."""
    found = [
        ShelfInForce(
            _id_of(key),
            _TITLES.get(key.kind, key.kind),
            key.account,
            key.unit,
            key.owner or None,
            shelf,
        )
        for key, shelf in room.watch.board.shelves.items()
        if unit in (None, key.unit) and any(map(scope.sees, _holds_for(room, key)))
    ]
    return sorted(found, key=lambda each: (each.shelf.until, each.id))


def acknowledge(room: Room, scope: Scope, by: str | None, asked: Acknowledging) -> Alert:
    said = Acknowledgement(format_utc(int(room.now)), by, asked.note.strip())
    alert = _open_alert(room, scope, asked.id)
    owners = _spoken_for(room, scope, alert)
    room.watch.news.append(room.watch.board.acknowledge(alert.key, said, owners))
    return _open_alert(room, scope, asked.id)


def shelve(room: Room, scope: Scope, by: str | None, asked: Shelving) -> Alert:
    alert = _open_alert(room, scope, asked.id)
    if not asked.note.strip():
        raise UserError("note: say why the alert is shelved.")
    times = (format_utc(int(time)) for time in (room.now, _end_of_shelf(asked, room.now)))
    shelf = Shelf(next(times), by, asked.note.strip(), next(times), asked.whole_unit)
    room.watch.news += room.watch.board.shelve(alert.key, shelf, _spoken_for(room, scope, alert))
    return _open_alert(room, scope, asked.id)


def unshelve(room: Room, scope: Scope, asked: Unshelving) -> Alert | None:
    """Returns the alert, if it was an alert that was named."""
    board, alert = room.watch.board, None
    seen = [key for key in board.shelves if any(map(scope.sees, _holds_for(room, key)))]
    if not (named := [key for key in seen if _id_of(key) == asked.id]):
        alert = _open_alert(room, scope, asked.id)
        named = [key for key in seen if key[1:3] == alert.key[1:] and key.kind in ("", alert.kind)]
        if scope.accounts is None:  # an owner's own shelf is ended only by name
            named = [key for key in named if key.owner == EVERY_OWNER]
    own = [key for key in named if all(map(scope.sees, _holds_for(room, key)))]
    if named and not own:
        raise RefusedError("That shelf holds for other owners too, so this token cannot end it.")
    room.watch.news += board.unshelve(own, room.now)
    return alert and _open_alert(room, scope, asked.id)


def _open_alert(room: Room, scope: Scope, alert_id: str) -> Alert:
    named = (alert for alert in room.watch.board.open.values() if alert.id == alert_id)
    for alert in alerts_seen(room, scope, named):
        return alert
    raise NotFoundError("No such alert is open. It may have just ended.")


def _spoken_for(room: Room, scope: Scope, alert: Alert) -> list[str]:
    """A token speaks for its own accounts, and for everyone only if they are all the owners."""
    owners = owners_of_alert(room, alert)
    own = list(filter(scope.sees, owners))
    return own if len(own) < len(owners) else [EVERY_OWNER]


def _holds_for(room: Room, key: ShelfKey) -> Collection[str]:
    return [key.owner] if key.owner else owners_of(room, key.unit) or [key.account]


def _id_of(key: ShelfKey) -> str:
    return "/".join(["shelf", *map(partial(quote, safe=""), key)])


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
