"""The paths from facts to a unit's results and stored state, under every edition of a rulebook."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from operator import methodcaller
from typing import NamedTuple

from gridtally.models.clock import DAY_S
from gridtally.models.editions import Edition
from gridtally.models.facts import Fact, Row
from gridtally.streams.anchors import is_dated
from gridtally.streams.invalidation import differs_by_unit
from gridtally.streams.rules.declarations import Output, State
from gridtally.streams.rules.periods import Period
from gridtally.streams.rules.reads import Absent, Ever, FactRead, Records, Rows, SampleTimes
from gridtally.streams.rules.ruleset import Given, RuleSet, Step
from gridtally.streams.store import Store


class Route(NamedTuple):
    """The steps from a read to the results that are worked out `over` a period, or to a state."""

    onward: tuple[Step, ...]
    over: Period | None = None
    state: str = ""


@dataclass(frozen=True, eq=False)
class Routes:
    """Every route from one read."""

    read: FactRead
    alike: list[Route]
    """Those that lead to the same times for every unit."""
    own: list[Route]


class Dependencies:
    def __init__(self, rule_sets: Mapping[Edition, RuleSet]) -> None:
        self.settled_kinds: set[type[Row]] = set()
        """A unit has results only where it has one of these."""
        self.only_during: dict[type[Row], type[Row]] = {}
        """Those that give results only while a fact of some shared kind holds."""
        self.reads: dict[FactRead, dict[Route, set[Given]]] = defaultdict(lambda: defaultdict(set))
        self.shared_state: dict[FactRead, set[Route]] = defaultdict(set)
        """The routes to the state that is the same for every unit."""
        for edition, rules in rule_sets.items():
            self._add(edition, rules)
        routes = [each for found in self.reads.values() for each in found.items()]
        self.periods = {route.over for route, _ in routes if route.over}
        self.sampled = [r for r in self.reads if isinstance(r, SampleTimes) and not r.around]
        self.expected_kinds = {read.kind for read in self.reads if isinstance(read, Absent)}
        self.kinds_ever = {read.kind for read in self.reads if isinstance(read, Ever)}
        records = {read.kind for read in self.reads if isinstance(read, Records)}
        self.dated_records = set(filter(is_dated, records))
        self.undated_records = records - self.dated_records
        near = (r for r in self.reads if isinstance(r, Rows | SampleTimes) and r.around)
        self.margin_s = DAY_S + max((max(map(abs, read.widened(0, 0))) for read in near), default=0)
        """How far from a unit's own facts its results may lie."""
        givens = {given for _, each in routes for given in each}
        self._given_kinds = {kind for given in givens for kinds in given for kind in kinds}
        self._routes = cache(self._open_routes)

    def routes(self, store: Store, unit: str) -> Mapping[type[Fact], list[Routes]]:
        """By the kind that is read, those that are open to a unit with its kinds of fact."""
        return self._routes(frozenset(k for k in self._given_kinds if unit in store.subjects(k)))

    def units(self, store: Store) -> list[str]:
        return sorted({unit for kind in self.settled_kinds for unit in store.subjects(kind)})

    def _add(self, edition: Edition, rules: RuleSet) -> None:
        under = cache(methodcaller("under", edition))

        def steps(onward: tuple[Step, ...]) -> tuple[Step, ...]:
            return tuple([step if isinstance(step, str) else under(step) for step in onward])

        for output in rules.of_type(Output):
            self.settled_kinds |= rules.wherever(output)
            if output.during:
                self.only_during |= dict.fromkeys(output.wherever, output.during.kind)
        for (read, onward, over), givens in rules.routes.items():
            self.reads[under(read)][Route(steps(onward), over)] |= givens
        for state in rules.of_type(State):
            for read, onward, given in rules.paths(state):
                route = Route(steps(onward), state=state.name)
                if rules.is_shared(state):
                    self.shared_state[under(read)].add(route)
                else:
                    self.reads[under(read)][route].add(given)

    def _open_routes(self, has: frozenset[type[Row]]) -> dict[type[Fact], list[Routes]]:
        found = defaultdict[type[Fact], list[Routes]](list)
        for read, routes in self.reads.items():
            alike, own = list[Route](), list[Route]()
            for route, givens in routes.items():
                if any(all(has.intersection(kinds) for kinds in given) for given in givens):
                    (own if any(map(differs_by_unit, route.onward)) else alike).append(route)
            if alike or own:
                found[read.kind].append(Routes(read, alike, own))
        return found
