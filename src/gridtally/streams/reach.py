"""Which of a unit's results a change of facts can reach. It all follows from the declared reads.

Reaching too far costs time. Falling short leaves a stale result, which the property tests catch.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import pairwise
from math import inf
from operator import methodcaller
from typing import NamedTuple

from gridtally.calculators.registry import rules_for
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

_Routes = dict[Read, set[tuple[Period, tuple[Period | reads.Elsewhere | reads.Shared, ...]]]]


class Reached(NamedTuple):
    over: Period
    """What must be worked out whole."""
    start: float
    end: float
    changed_at: float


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
            self._routes[has] = {
                read: routes
                for read, paths in self.paths.items()
                if (
                    routes := {
                        (over, p.onward) for over, p in paths if all(has & set(k) for k in p.given)
                    }
                )
            }
        return self._routes[has]

    def units(self, store: Store) -> list[str]:
        return sorted({unit for kind in self.settled_kinds for unit in store.subjects(kind)})


class Reach:
    """For one unit."""

    def __init__(
        self, store: Store, changes: Changes, dependencies: Dependencies, unit: UnitRegister
    ) -> None:
        self._store, self._changes, self._dependencies = store, changes, dependencies
        self._name, self._register = unit.unit.unit, unit
        self._held: dict[type[Row], list[Range]] = {}
        self._shared_times: dict[type[Row], list[Range]] = {}

    def reached(self, *, everywhere: bool) -> Iterator[Reached]:
        """`everywhere` is for a change that has no time, as to the unit's own record."""
        if everywhere:
            yield from self.within([(-inf, inf)])
            return
        for read, routes in self._dependencies.routes(self._store, self._name).items():
            if not (changed := self._changed(read)):
                continue
            if isinstance(read, reads.Sampled):
                changed = merged([*changed, *self._silences_between(read, changed)])
            direct = [(start, self._through(read, [(start, end)])) for start, end in changed]
            for over, onward in routes:
                for changed_at, ranges in direct:
                    for step in onward:
                        ranges = self._onward(step, ranges)
                    yield from (Reached(over, *span, changed_at) for span in self._clipped(ranges))

    def within(self, ranges: Iterable[Range]) -> Iterator[Reached]:
        """Every result that it has, or may have, in those times."""
        margin_s = self._dependencies.margin_s
        around = [(first - margin_s, last + margin_s) for first, last in self._own_times]
        for read in self._dependencies.sampled:
            assert not callable(read.longest_gap_s)
            around += merged(self._had(read.kind), read.longest_gap_s)
        for start, end in ranges:
            for first, last in merged(around):
                if start <= last and end >= first:
                    span = max(start, first), min(end, last)
                    yield from (Reached(p, *span, -inf) for p in self._dependencies.periods)

    def _changed(self, read: Read) -> list[Range]:
        changed = self._changes.ranges.get(getattr(read, "kind", Unit))
        if not changed:
            return []
        if isinstance(read, reads.Shared | reads.Records):
            subjects: Iterable[str] = changed
        elif getattr(read, "of", "unit") == "pnode":
            subjects = self._nodes
        else:
            return changed.get(self._name, [])
        return merged(span for subject in subjects for span in changed.get(subject, ()))

    def _through(self, read: Read, ranges: list[Range]) -> list[Range]:
        """The times whose rules read something within `ranges`."""
        return [span for start, end in ranges for span in self._reading(read, start, end)]

    def _reading(self, read: Read, start: float, end: float) -> list[Range]:
        store, name = self._store, self._name
        match read:
            case reads.Held():
                return [read.affected(start, self._held_until(read, end))]
            case reads.Sampled(kind, gap_s):
                assert not callable(gap_s)
                before = lookup.sample_before(store, name, start, gap_s, kind)
                after = lookup.sample_after(store, name, end, gap_s, kind)
                first = before if start - before <= gap_s else start
                return [(first, after if after - end <= gap_s else end)]
            case reads.AnyNear(kind, anchor):
                # Another sample that is nearer still hides this one.
                first, last = read.affected(start, end)
                if self._anchors(anchor, first, last):
                    first = max(
                        first, lookup.sample_before(store, name, start, start - first, kind)
                    )
                    last = min(last, lookup.sample_after(store, name, end, last - end, kind))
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
            return merged(spans_of(unbroken_rows(self._store, anchor, self._name, start, end)))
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
        if kind not in self._shared_times:
            store, changed = self._store, self._changes.ranges.get(kind, {}).values()
            held = [(e.first, e.last) for s in store.subjects(kind) for e in store.extents(kind, s)]
            spans = (span for each in (held, *changed) for span in each)
            self._shared_times[kind] = merged(
                (floor_to(a, HOUR_S), floor_to(b, HOUR_S) + HOUR_S - 1) for a, b in spans
            )
        both = ((max(a, c), min(b, d)) for a, b in ranges for c, d in self._shared_times[kind])
        return [(start, end) for start, end in both if start <= end]

    def _clipped(self, ranges: list[Range]) -> Iterator[Range]:
        """Years of prices, events or offers must not cost a unit that has one day of facts."""
        first, last = -inf, inf
        if sum(end - start + HOUR_S for start, end in ranges) > 4 * DAY_S:
            margin_s, own = self._dependencies.margin_s, self._own_times
            first, last = (own[0][0] - margin_s, own[-1][1] + margin_s) if own else (inf, -inf)
        return ((max(a, first), min(b, last)) for a, b in ranges if a <= last and b >= first)

    def _silences_between(self, read: reads.Sampled, changed: list[Range]) -> Iterator[Range]:
        """If the samples at both ends of a silence have gone, no neighbour is left to reach it."""
        assert not callable(read.longest_gap_s)
        for (_, end), (start, _) in pairwise(changed):
            if (gap_s := start - end) <= read.longest_gap_s and (
                lookup.sample_after(self._store, self._name, end, gap_s, read.kind) >= start
            ):
                yield end, start

    def _times(self, kind: type[Row], start: float, end: float) -> list[float]:
        times = lookup.rows(self._store, kind, self._name, start, end).starts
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

    @cached_property
    def _own_times(self) -> list[Range]:
        """Where it has facts that give results, or had them until this change."""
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


def changed_everywhere(changes: Changes, dependencies: Dependencies) -> tuple[bool, set[str]]:
    """Whether a record that every unit reads has changed, and the units whose own entries have."""
    read = (read.kind for read in dependencies.paths if isinstance(read, reads.Records))
    own: tuple[type[Fact], ...] = (Unit, *register.KINDS)
    subjects = (s for kind in own for s in changes.ranges.get(kind, ()))
    for_all = any(changes.ranges.get(kind) for kind in read if not is_dated(kind))
    return for_all, set(map(register.unit_of, subjects))
