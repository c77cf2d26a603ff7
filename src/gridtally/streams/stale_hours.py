"""Which of each unit's hours, days and stored state a set of changes makes stale."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts import Fact, Row, Unit
from gridtally.models.register import UnitRegister
from gridtally.streams import register
from gridtally.streams.absences import may_be_first_or_last, may_have_turned
from gridtally.streams.changes import Changes
from gridtally.streams.dependencies import Dependencies, Route, Routes
from gridtally.streams.due_times import DueTimes, due_times, earliest
from gridtally.streams.invalidation import Invalidation, differs_by_unit
from gridtally.streams.ranges import ALWAYS, Range, merged, overlap
from gridtally.streams.rules.periods import Period
from gridtally.streams.rules.reads import FactRead, Records, Rows, Shared, seconds
from gridtally.streams.state import SHARED
from gridtally.streams.store import Store

EVERY_STATE = ""
_LONG_S = 4 * DAY_S
"""Years of prices, events or offers must not cost a unit that has one day of facts."""
_REMEMBERED = 4096

_Readers: TypeAlias = tuple[tuple[float, tuple[Range, ...]], ...]
"""When each change begins, and the times whose rules read it."""


class _Times(NamedTuple):
    """Where one route ends."""

    over: Period | None
    state: str
    changed_at: float
    ranges: tuple[Range, ...]


class Stale(NamedTuple):
    due: DueTimes
    state: list[tuple[str, Sequence[Range]]]
    """Each rule, or `EVERY_STATE`, and the times for which its stored values no longer hold."""


class StaleHours:
    """Most changes come to the same times for every unit, so each step is remembered by value."""

    def __init__(self, store: Store, changes: Changes, dependencies: Dependencies) -> None:
        self._store, self._changes, self._dependencies = store, changes, dependencies
        self._invalidation = Invalidation(store, changes)
        remembered = lru_cache(_REMEMBERED)
        self._readers_of_all = remembered(self._readers)
        self._followed_by_all = remembered(
            lambda routes, of: frozenset(self._follow(routes.alike, of))
        )
        self._changed_for_all = remembered(self._changed)
        self._stale_of = remembered(_stale)
        self._short = remembered(lambda ends: not any(map(_is_long, ends)))

    def of_changes(self, units: Iterable[UnitRegister]) -> Iterator[tuple[str, Stale]]:
        store, changes, dependencies = self._store, self._changes, self._dependencies
        turned = [
            s for k in dependencies.expected_kinds for s in may_have_turned(store, changes, k)
        ]
        if any(changes.ranges.get(kind) for kind in dependencies.undated_records):
            turned = [ALWAYS]
        undated = self._with_undated_changes()
        yield SHARED, self._of_shared_state()
        for unit in units:
            name = unit.unit.unit
            whole = [ALWAYS] if name in undated else merged(turned)
            if whole:
                yield name, Stale(self.within(name, whole), [(EVERY_STATE, whole)])
            if whole != [ALWAYS]:
                yield name, self._by_routes(unit)

    def within(self, unit: str, ranges: Iterable[Range]) -> DueTimes:
        """Every result that it has, or may have, in those times."""
        around = self._near_own_facts(unit)
        for read in self._dependencies.sampled:
            around += merged(self._had(read.kind, unit), seconds(read.longest_gap_s))
        spans = tuple(overlap(ranges, merged(around)))
        ends = (_Times(over, "", ALWAYS[0], spans) for over in self._dependencies.periods)
        return self._stale_of(frozenset(ends)).due

    def _of_shared_state(self) -> Stale:
        ends = set[_Times]()
        for read, routes in self._dependencies.shared_state.items():
            if self._changes.ranges.get(read.kind):
                readers = self._readers(read, self._changed_for_all(read.kind))
                ends.update(self._follow(list(routes), readers))
        return _stale(frozenset(ends))

    def _with_undated_changes(self) -> set[str]:
        """The units for which something changed that bears on all times."""
        kinds: tuple[type[Fact], ...] = (Unit, *register.KINDS)
        found = {register.unit_of(s) for kind in kinds for s in self._changes.ranges.get(kind, ())}
        for kind in self._dependencies.kinds_ever:
            found |= may_be_first_or_last(self._store, self._changes, kind)
        return found

    def _by_routes(self, unit: UnitRegister) -> Stale:
        name, ends = unit.unit.unit, frozenset[_Times]()
        for kind, each in self._dependencies.routes(self._store, name).items():
            for routes in each if self._changes.ranges.get(kind) else ():
                if changed := self._changed_for(routes.read, unit):
                    ends |= self._ends(routes, changed, name)
        if not self._short(ends):
            near = self._near_own_facts(name)
            bounds = [(near[0][0], near[-1][1])] if near else []
            ends = frozenset(
                end._replace(ranges=tuple(overlap(end.ranges, bounds))) if _is_long(end) else end
                for end in ends
            )
        return self._stale_of(ends)

    def _ends(self, routes: Routes, changed: tuple[Range, ...], unit: str) -> frozenset[_Times]:
        if differs_by_unit(routes.read):
            readers = self._readers(routes.read, changed, unit)
        else:
            readers = self._readers_of_all(routes.read, changed)
        return self._followed_by_all(routes, readers).union(self._follow(routes.own, readers, unit))

    def _changed_for(self, read: FactRead, unit: UnitRegister) -> tuple[Range, ...]:
        if isinstance(read, Shared | Records):
            return self._changed_for_all(read.kind)
        if isinstance(read, Rows) and read.of == "pnode":
            nodes = unit.unit.pnode, *(location.pnode for location in unit.locations)
            return self._changed_for_all(read.kind, frozenset(node or "" for node in nodes))
        return tuple(self._changes.of(read.kind, unit.unit.unit))

    def _changed(self, kind: type[Fact], of: frozenset[str] | None = None) -> tuple[Range, ...]:
        changed = self._changes.ranges[kind]
        subjects = changed if of is None else of
        return tuple(merged(span for subject in subjects for span in changed.get(subject, ())))

    def _readers(self, read: FactRead, changed: tuple[Range, ...], unit: str = "") -> _Readers:
        readers, spans = (
            self._invalidation.readers,
            self._invalidation.with_silences(read, changed, unit),
        )
        return tuple((start, tuple(readers(read, start, end, unit))) for start, end in spans)

    def _follow(self, routes: list[Route], readers: _Readers, unit: str = "") -> Iterator[_Times]:
        for route in routes:
            for changed_at, first in readers:
                ranges = list(first)
                for step in route.onward:
                    ranges = ranges and self._invalidation.onward(step, ranges, unit)
                if ranges:
                    yield _Times(route.over, route.state, changed_at, tuple(ranges))

    def _near_own_facts(self, unit: str) -> list[Range]:
        """Where it may have results, but for silences between its samples."""
        found, margin_s = list[Range](), self._dependencies.margin_s
        for kind in self._dependencies.settled_kinds:
            own, shared = self._had(kind, unit), self._dependencies.only_during.get(kind)
            found += self._invalidation.during(shared, own) if shared and own else own
        return merged((first - margin_s, last + margin_s) for first, last in merged(found, HOUR_S))

    def _had(self, kind: type[Row], unit: str) -> list[Range]:
        """Where it has such facts, or had them until this change."""
        return [*self._changes.of(kind, unit), *self._invalidation.extents(kind, unit)]


def _is_long(end: _Times) -> bool:
    return not end.state and sum(last - first + HOUR_S for first, last in end.ranges) > _LONG_S


def _stale(ends: frozenset[_Times]) -> Stale:
    due, state = (
        defaultdict[tuple[Period, float], list[Range]](list),
        defaultdict[str, list[Range]](list),
    )
    for over, rule, changed_at, ranges in ends:
        (due[over, changed_at] if over else state[rule]).extend(ranges)
    times = earliest(due_times(over, merged(spans), at) for (over, at), spans in due.items())
    return Stale(times, [(rule, merged(spans)) for rule, spans in state.items()])
