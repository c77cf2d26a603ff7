"""Facts that state terms for months at a time. They are few, so they are read as structs."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from math import inf
from typing import Any, Protocol, TypeVar, cast

from gridtally.models.clock import day_around, days_between, operating_day
from gridtally.models.facts import Row
from gridtally.streams import lookup
from gridtally.streams.changes import Range, merged
from gridtally.streams.store import Store


class Dated(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def version(self) -> int: ...


AnyRow = TypeVar("AnyRow", bound=Row)
AnyDated = TypeVar("AnyDated", bound=Dated)
T = TypeVar("T")
K = TypeVar("K")


def terms(store: Store, kind: type[AnyRow], start: float = -inf, end: float = inf) -> list[AnyRow]:
    """The spans that overlap `start` to `end`, by subject and then by start."""
    found: list[Row] = []
    for subject in sorted(store.subjects(kind)):
        table = lookup.rows(store, kind, subject, start, end)
        table = table.take((table["start"] < end) & (table["end"] > start))
        found += map(table.fact, range(len(table)))
    return cast("list[AnyRow]", found)


def holding(facts: Iterable[AnyDated], day: Range) -> list[AnyDated]:
    """A term counts for the whole of any day that it touches."""
    return [fact for fact in facts if fact.start < day[1] and fact.end > day[0]]


def in_force(
    facts: Iterable[AnyDated], day: Range, key: Callable[[AnyDated], K]
) -> dict[K, AnyDated]:
    """For each key, the one that started last."""
    ordered = sorted(holding(facts, day), key=lambda fact: (fact.start, fact.version))
    return {key(fact): fact for fact in ordered}


def by(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[Any, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def last_day(fact: Dated) -> date:
    return operating_day(fact.end - 0.001)


def days_of(start: float, end: float) -> Iterator[tuple[int, int]]:
    return days_between(day_around(start)[0], end - 0.001)


def extents(store: Store, kinds: Iterable[type[Row]]) -> list[Range]:
    """When there are facts of these kinds."""
    subjects = ((kind, subject) for kind in kinds for subject in store.subjects(kind))
    return merged((e.first, e.last) for subject in subjects for e in store.extents(*subject))


def overlap(these: Iterable[Range], those: Iterable[Range]) -> list[Range]:
    others = list(those)
    both = ((max(a, c), min(b, d)) for a, b in these for c, d in others)
    return [(start, end) for start, end in both if start < end]
