"""Paging, and finding a unit within a scope."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from msgspec import Struct

from gridtally.models.facts import Unit
from gridtally.web.access import Scope
from gridtally.web.room import Room

T = TypeVar("T")


class NotFoundError(Exception):
    """What does not exist and what lies outside the scope get the same words."""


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


def units_in(room: Room, scope: Scope) -> list[Unit]:
    return [unit for unit in room.watch.units.values() if scope.sees(unit.billed_to)]


def unit_in(room: Room, scope: Scope, name: str) -> Unit:
    unit = room.watch.units.get(name)
    if unit is None or not scope.sees(unit.billed_to):
        raise NotFoundError("There is no such unit.")
    return unit
