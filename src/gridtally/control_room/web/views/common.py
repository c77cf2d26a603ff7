"""Paging, and finding a unit within a scope."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from msgspec import Struct

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.explain.visibility import Stretches
from gridtally.models.clock import parse_time
from gridtally.models.facts import Unit

T = TypeVar("T")


class NotFoundError(Exception):
    """What does not exist and what lies outside the scope get the same words."""


class RefusedError(Exception):
    """The scope may see it, but not change it."""


class Page(Struct, Generic[T]):
    items: list[T]
    total: int
    offset: int


class Paging(NamedTuple):
    offset: int = 0
    limit: int | None = None

    def of(self, items: Sequence[T]) -> Page[T]:
        stop = None if self.limit is None else self.offset + self.limit
        return Page(list(items[self.offset : stop]), len(items), self.offset)


def owners_of(room: Room, name: str, time: float | None = None) -> Collection[str]:
    """The accounts with a share of the unit, now or at `time`."""
    if (register := room.watch.registers.get(name)) is None:
        return ()
    return register.owners(room.now if time is None else time).shares


def sees_unit(room: Room, scope: Scope, name: str, time: float | None = None) -> bool:
    if scope.accounts is None:
        return name in room.watch.units
    return any(map(scope.sees, owners_of(room, name, time)))


def owners_of_alert(room: Room, alert: Alert) -> Collection[str]:
    """An alert ends when its unit changes hands, so it is for those who owned it as it opened."""
    return owners_of(room, alert.unit, parse_time(alert.opened_at)) or [alert.account]


def alerts_seen(room: Room, scope: Scope, alerts: Iterable[Alert]) -> Iterator[Alert]:
    """Those that the scope may see, with the notes and shelves that hold for it."""
    for alert in alerts:
        if scope.accounts is None:
            yield alert
        elif owners := list(filter(scope.sees, owners_of_alert(room, alert))):
            yield alert.as_seen_by(owners)


def times_seen(room: Room, scope: Scope, name: str) -> Stretches:
    return scope.times_seen(room.watch.registers.get(name))


def units_in(room: Room, scope: Scope, time: float | None = None) -> list[Unit]:
    """Those that the scope has a share of, now or at `time`."""
    names = (name for name in room.watch.units if sees_unit(room, scope, name, time))
    return [_as_of(room, name, time) for name in names]


def unit_in(room: Room, scope: Scope, name: str, time: float | None = None) -> Unit:
    if not sees_unit(room, scope, name, time):
        raise NotFoundError("There is no such unit.")
    return _as_of(room, name, time)


def _as_of(room: Room, name: str, time: float | None) -> Unit:
    return room.watch.units[name] if time is None else room.watch.registers[name].at(time)
