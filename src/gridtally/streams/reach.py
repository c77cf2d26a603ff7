"""Which of a unit's results a change of facts can reach. It all follows from the declared reads.

Reaching too far costs time. Falling short leaves a stale result, which the property tests catch.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise, starmap
from math import inf
from operator import methodcaller
from typing import Any, TypeVar

import numpy as np

from gridtally.calculators.registry import rules_for
from gridtally.models.arrays import Floats
from gridtally.models.clock import DAY_S, HOUR_S, day_around, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Fact, Row, Unit
from gridtally.models.register import UnitRegister
from gridtally.rules import reads
from gridtally.rules.declaring import Output
from gridtally.rules.periods import Period, period_around
from gridtally.rules.reads import Read
from gridtally.rules.ruleset import Path
from gridtally.streams import lookup, register
from gridtally.streams.changes import Changes, Range, merged
from gridtally.streams.gathering import is_dated, records_in, spans_of, unbroken_rows
from gridtally.streams.store import Store
from gridtally.streams.wakes import Wakes, earliest, wakes_of

T = TypeVar("T")
_Route = tuple[Period, tuple[Period | reads.Elsewhere | reads.Shared, ...]]
"""What must be worked out whole, and the steps from a read to it."""
_Routes = list[tuple[Read, list[_Route]]]
_Direct = tuple[tuple[float, tuple[Range, ...]], ...]
"""When each change begins, and the times whose rules read it."""


class Dependencies:
    """The paths from facts to results, under every edition of a rulebook."""

    def __init__(self, rulebook: Rulebook) -> None:
        self.settled_kinds: set[type[Row]] = set()
        """A unit has results only where it has one of these."""
        self.only_during: dict[type[Row], type[Row]] = {}
        """Those that give results only while a fact of some shared kind holds."""
        self.paths: dict[Read, set[tuple[Period, Path]]] = defaultdict(set)
        for edition in rulebook.editions:
            rules, under = rules_for(edition), cache(methodcaller("under", edition))
            for output in rules.of_type(Output):
                self.settled_kinds |= rules.wherever(output)
                if output.during:
                    self.only_during |= dict.fromkeys(output.wherever, output.during.kind)
                over = rules.worked_over(output)
                for path in {path.ending_in(over) for path in rules.paths(output)}:
                    onward = tuple(s if isinstance(s, str) else under(s) for s in path.onward)
                    self.paths[read := under(path.read)].add((over, Path(read, onward, path.given)))
        self.periods = {over for paths in self.paths.values() for over, _ in paths}
        self.sampled = [read for read in self.paths if isinstance(read, reads.Sampled)]
        self.expected_kinds = {read.kind for read in self.paths if isinstance(read, reads.Absent)}
        self.kinds_ever = {read.kind for read in self.paths if isinstance(read, reads.Ever)}
        near = (read for read in self.paths if isinstance(read, reads.Near | reads.AnyNear))
        self.margin_s = DAY_S + max((max(map(abs, read.widened(0, 0))) for read in near), default=0)
        """How far from a unit's own facts its results may lie."""
        every = (path for paths in self.paths.values() for _, path in paths)
        self._given_kinds = {kind for path in every for kinds in path.given for kind in kinds}
        self._routes: dict[frozenset[type[Row]], _Routes] = {}

    def routes(self, store: Store, unit: str) -> _Routes:
        """The paths that are open to a unit, given the kinds of fact that it has."""
        has = frozenset(kind for kind in self._given_kinds if unit in store.subjects(kind))
        if has not in self._routes:
            found: _Routes = []
            for read, paths in self.paths.items():
                own = {(over, p.onward) for over, p in paths if all(has & set(k) for k in p.given)}
                if own:
                    found.append((read, list(own)))
            self._routes[has] = found
        return self._routes[has]

    def units(self, store: Store) -> list[str]:
        return sorted({unit for kind in self.settled_kinds for unit in store.subjects(kind)})


class Reach:
    """For one unit. The `Reach` of every unit for one set of changes has the same `common`."""

    def __init__(
        self,
        store: Store,
        changes: Changes,
        dependencies: Dependencies,
        unit: UnitRegister,
        common: dict[object, Any],
    ) -> None:
        self._store, self._changes, self._dependencies = store, changes, dependencies
        self._register, self._common = unit, common
        self._held: dict[type[Row], list[Range]] = {}
        self._own_rows: dict[object, list[Range]] = {}
        self._samples: dict[type[Row], tuple[float, float, Floats]] = {}
        self._asked = 0
        """How often it has looked at anything that is the unit's own."""

    @property
    def _name(self) -> str:
        self._asked += 1
        return self._register.unit.unit

    def reached(self, *, everywhere: bool) -> Wakes:
        """`everywhere` is for a change that has no time, as to the unit's own record."""
        if everywhere:
            return self.within([(-inf, inf)])
        found, changed_by_kind = list[Wakes](), dict[object, tuple[Range, ...]]()
        for read, routes in self._dependencies.routes(self._store, self._name):
            if not self._changes.ranges.get(kind := getattr(read, "kind", Unit)):
                continue
            if (whose := (kind, _subject_of(read))) not in changed_by_kind:
                changed_by_kind[whose] = tuple(self._changed(*whose))
            if changed := changed_by_kind[whose]:
                direct = self._once((id(read), changed), self._direct, read, changed)
                found += self._by_routes(routes, direct)
        # All that were found lie in `common`, so their ids stay theirs.
        return self._once(("all", *map(id, found)), earliest, found)

    def within(self, ranges: Iterable[Range]) -> Wakes:
        """Every result that it has, or may have, in those times."""
        margin_s = self._dependencies.margin_s
        around = [(first - margin_s, last + margin_s) for first, last in self._own_times()]
        for read in self._dependencies.sampled:
            assert not callable(read.longest_gap_s)
            around += merged(self._had(read.kind), read.longest_gap_s)
        both = ((max(a, c), min(b, d)) for a, b in ranges for c, d in merged(around))
        spans = tuple(span for span in both if span[0] <= span[1])
        periods = self._dependencies.periods
        return self._once(
            ("within", spans), lambda: earliest(wakes_of(p, spans, -inf) for p in periods)
        )

    def _once(self, key: object, work: Callable[..., T], *arguments: object) -> T:
        """What looks at nothing of the unit's own is the same for the next, which is most of it."""
        if (found := self._common.get(key)) is None:
            asked, found = self._asked, work(*arguments)
            if asked == self._asked:
                self._common[key] = found
        return found

    def _direct(self, read: Read, changed: Sequence[Range]) -> _Direct:
        if isinstance(read, reads.Sampled):
            changed = merged([*changed, *self._silences_between(read, changed)])
        return tuple((start, tuple(self._reading(read, start, end))) for start, end in changed)

    def _by_routes(self, routes: Sequence[_Route], direct: _Direct) -> list[Wakes]:
        """Those routes that are alike for every unit are followed once, and make the first."""
        if (key := (id(routes), direct)) not in self._common:
            shared, own = list[Wakes](), list[_Route]()
            for route in routes:
                asked, wakes = self._asked, self._by_route(route, direct)
                if asked == self._asked:
                    shared.append(wakes)
                else:
                    own.append(route)
            self._common[key] = earliest(shared), own
        wakes, own = self._common[key]
        return [wakes, *(self._by_route(route, direct) for route in own)]

    def _by_route(self, route: _Route, direct: _Direct) -> Wakes:
        (over, onward), reached = route, []
        for changed_at, first in direct:
            ranges = list(first)
            for step in onward:
                ranges = self._onward(step, ranges)
            reached.append((over, tuple(self._clipped(ranges)), changed_at))
        return self._once(tuple(reached), lambda: earliest(starmap(wakes_of, reached)))

    def _changed(self, kind: type[Fact], whose: str) -> list[Range]:
        changed = self._changes.ranges[kind]
        if whose == "unit":
            return changed.get(self._name, [])
        subjects = self._nodes if whose == "pnode" else changed
        return merged(span for subject in subjects for span in changed.get(subject, ()))

    def _through(self, read: Read, ranges: list[Range]) -> list[Range]:
        """The times whose rules read something within `ranges`."""
        return [span for start, end in ranges for span in self._reading(read, start, end)]

    def _reading(self, read: Read, start: float, end: float) -> list[Range]:
        store = self._store
        match read:
            case reads.Held():
                return [read.affected(start, self._held_until(read, end))]
            case reads.Sampled(kind, gap_s):
                assert not callable(gap_s)
                before = lookup.sample_before(store, self._name, start, gap_s, kind)
                after = lookup.sample_after(store, self._name, end, gap_s, kind)
                first = before if start - before <= gap_s else start
                return [(first, after if after - end <= gap_s else end)]
            case reads.AnyNear(kind, anchor):
                # Another sample that is nearer still hides this one.
                first, last = read.affected(start, end)
                if self._anchors(anchor, first, last):
                    first = max(
                        first, lookup.sample_before(store, self._name, start, start - first, kind)
                    )
                    last = min(last, lookup.sample_after(store, self._name, end, last - end, kind))
                return self._through(anchor, self._anchors(anchor, first, last))
            case reads.Near(anchor=anchor) | reads.Elsewhere(anchor=anchor) if anchor:
                return self._through(anchor, self._anchors(anchor, *read.affected(start, end)))
            case reads.Elsewhere(only_with=rows) if rows:
                start, end = read.affected(start, end)
                start, end = day_around(start)[0], day_around(end)[1] - 1
                return [(max(start, a), min(end, b)) for a, b in self._anchors(rows, start, end)]
            case reads.Rows(unbroken=True) | reads.Records(unbroken=True):
                joined = merged([(start, end), *self._anchors(read, start, end)])
                return [read.affected(*span) for span in joined]
            case reads.Shared(only_with=kind) if kind:
                start, end = read.affected(start, end)
                start, end = floor_to(start, HOUR_S), floor_to(end, HOUR_S) + HOUR_S - 1
                own = self._extents(kind, start, end)
                return [(max(start, first), min(end, last)) for first, last in own]
        return [read.affected(start, end)]

    def _anchors(self, anchor: reads.Anchor, start: float, end: float) -> list[Range]:
        """The times of the facts that reach into `start` to `end`."""
        if isinstance(anchor, reads.Records):
            return merged(spans_of(records_in(self._store, anchor, start, end)))
        if isinstance(anchor, reads.Shared):
            return self._during(anchor.kind, [(start, end)])
        if isinstance(anchor, reads.Rows):
            name = self._name
            if (key := (anchor, start, end)) not in self._own_rows:
                self._own_rows[key] = merged(
                    spans_of(unbroken_rows(self._store, anchor, name, start, end))
                )
            return self._own_rows[key]
        times = self._times(anchor.kind, start, end)
        return [(times[0], times[-1])] if times else []

    def _held_until(self, read: reads.Held, time: float) -> float:
        """A sample is read until `count` later ones have come, or one of them has lapsed."""
        assert not callable(read.hold_s)
        later = (
            t for t in self._times(read.kind, time, time + read.count * read.hold_s) if t > time
        )
        for _ in range(read.count):
            if (following := next(later, inf)) > time + read.hold_s:
                return time + read.hold_s
            time = following
        return time

    def _onward(
        self, step: Period | reads.Elsewhere | reads.Shared, ranges: list[Range]
    ) -> list[Range]:
        if isinstance(step, str):
            return [(period_around(step, a)[0], period_around(step, b)[1] - 1) for a, b in ranges]
        if isinstance(step, reads.Shared):
            return self._during(step.kind, ranges)
        return self._through(step, ranges)

    def _during(self, kind: type[Row], ranges: list[Range]) -> list[Range]:
        """The parts of `ranges` in the hours of such facts, or of one just taken away."""
        if kind not in self._common:
            store, changed = self._store, self._changes.ranges.get(kind, {}).values()
            held = [(e.first, e.last) for s in store.subjects(kind) for e in store.extents(kind, s)]
            spans = (span for each in (held, *changed) for span in each)
            self._common[kind] = merged(
                (floor_to(a, HOUR_S), floor_to(b, HOUR_S) + HOUR_S - 1) for a, b in spans
            )
        both = ((max(a, c), min(b, d)) for a, b in ranges for c, d in self._common[kind])
        return [(start, end) for start, end in both if start <= end]

    def _clipped(self, ranges: list[Range]) -> Iterator[Range]:
        """Years of prices, events or offers must not cost a unit that has one day of facts."""
        first, last = -inf, inf
        if sum(end - start + HOUR_S for start, end in ranges) > 4 * DAY_S:
            margin_s, own = self._dependencies.margin_s, self._own_times()
            first, last = (own[0][0] - margin_s, own[-1][1] + margin_s) if own else (inf, -inf)
        return ((max(a, first), min(b, last)) for a, b in ranges if a <= last and b >= first)

    def _silences_between(self, read: reads.Sampled, changed: Sequence[Range]) -> Iterator[Range]:
        """If the samples at both ends of a silence have gone, no neighbour is left to reach it."""
        assert not callable(read.longest_gap_s)
        for (_, end), (start, _) in pairwise(changed):
            if (gap_s := start - end) <= read.longest_gap_s and (
                lookup.sample_after(self._store, self._name, end, gap_s, read.kind) >= start
            ):
                yield end, start

    def _times(self, kind: type[Row], start: float, end: float) -> list[float]:
        name, (first, last, times) = self._name, self._samples.get(kind, (inf, -inf, np.empty(0)))
        if start < first or end > last:
            times = lookup.rows(self._store, kind, name, start, end).starts
            self._samples[kind] = start, end, times
        return list(times[times.searchsorted(start) : times.searchsorted(end, "right")].tolist())

    def _extents(self, kind: type[Row], start: float = -inf, end: float = inf) -> list[Range]:
        if self._name not in self._store.subjects(kind):
            return []
        return [(e.first, e.last) for e in self._store.extents(kind, self._name, start, end)]

    def _had(self, kind: type[Row]) -> list[Range]:
        """Where it has such facts, or had them until this change."""
        if kind not in self._held:
            self._held[kind] = [*self._changes.of(kind, self._name), *self._extents(kind)]
        return self._held[kind]

    def _own_times(self) -> list[Range]:
        """Where it has facts that give results, or had them until this change."""
        self._asked += 1
        return self._times_with_results

    @cached_property
    def _times_with_results(self) -> list[Range]:
        found: list[Range] = []
        for kind in self._dependencies.settled_kinds:
            own = self._had(kind)
            shared = self._dependencies.only_during.get(kind)
            found += self._during(shared, own) if shared and own else own
        return merged(found, HOUR_S)

    @cached_property
    def _nodes(self) -> set[str]:
        moves = (location.pnode for location in self._register.locations)
        return {self._register.unit.pnode or "", *moves}


def _subject_of(read: Read) -> str:
    """Whose facts it reads: "unit", "pnode" or "all"."""
    return "all" if isinstance(read, reads.Shared | reads.Records) else getattr(read, "of", "unit")


def changed_everywhere(changes: Changes, dependencies: Dependencies) -> tuple[bool, set[str]]:
    """Whether a record that every unit reads has changed, and the units whose own entries have."""
    read = (read.kind for read in dependencies.paths if isinstance(read, reads.Records))
    own: tuple[type[Fact], ...] = (Unit, *register.KINDS)
    subjects = (s for kind in own for s in changes.ranges.get(kind, ()))
    for_all = any(changes.ranges.get(kind) for kind in read if not is_dated(kind))
    return for_all, set(map(register.unit_of, subjects))
