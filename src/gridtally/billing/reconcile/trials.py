"""What some readings would do to the amounts that were compared with a statement."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from msgspec.structs import replace

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.matching import Pair
from gridtally.calculators import registry
from gridtally.calculators.readings import Chosen, Reading, declared_readings, items_resting_on
from gridtally.explain.counterfactual.other_readings import OtherReadings, Question, UnitDay
from gridtally.models.clock import days_between, midnight
from gridtally.models.money import CENT, dollars
from gridtally.models.results import Line


class Compared(NamedTuple):
    pairs: list[tuple[str, Pair]]
    """Each with its line item's name. A pair goes by its place in this list."""
    customers: dict[str, str]
    tolerance: Decimal
    lists_all: bool
    """Whether the statement would have listed any line of its items."""

    @property
    def within(self) -> Decimal:
        """However much the user lets pass, only a match to the cent is evidence."""
        return min(self.tolerance, CENT)


class Trial(NamedTuple):
    chosen: Chosen
    moves: dict[int, int]
    """The cents that our side of each pair gains."""
    matched: set[int]
    """The pairs that differed, and now match to the cent."""
    broken: int
    """How many matched, and now do not. A new line that the statement lacks is one."""


class Trials:
    def __init__(self, books: Books, compared: Compared) -> None:
        self.pairs = [pair for _, pair in compared.pairs]
        self._compared, self._within = compared, compared.within
        self.differing = {n for n, pair in enumerate(self.pairs) if pair.differs(self._within)}
        self._span = min(p.start for p in self.pairs), max(p.end for p in self.pairs)
        self._engine = OtherReadings(books.db, books.rulebook)
        self._units = defaultdict[str, set[str]](set)
        for unit, account in books.db.rows(Line, ["unit", "account"], *self._span, distinct=True):
            self._units[compared.customers.get(account, account)].update(filter(None, [unit]))
        self._lanes = defaultdict[tuple[str, str, str], list[int]](list)
        self._of_item = defaultdict[str, list[int]](list)
        for place, pair in sorted(enumerate(self.pairs), key=lambda each: each[1].start):
            for item in pair.lane.items:
                self._lanes[*pair.lane[:2], item].append(place)
                self._of_item[item].append(place)
        self._settled = {midnight(day) for day in books.days}
        self._items = dict(self._items_by_reading(books))
        self._unit_days, self._place = cache(self._unit_days_of), cache(self._place_of)

    def readings_of(self, places: Iterable[int]) -> list[Reading]:
        """The other readings on which those pairs rest."""
        items = set[str]().union(*{self.pairs[place].lane.items for place in places})
        return [reading for reading, own in self._items.items() if own & items]

    def on(self, asked: Mapping[Chosen, Collection[int]]) -> list[Trial]:
        """Each on some pairs alone."""
        wanted = defaultdict[Question, set[UnitDay]](set)
        for chosen, places in asked.items():
            questions = {question[1]: question for question in self._questions(chosen)}
            for place in places:
                for item in self.pairs[place].lane.items & questions.keys():
                    wanted[questions[item]] |= self._unit_days(place)
        self._engine.work_out(wanted)
        return [self._trial(chosen, set(places)) for chosen, places in asked.items()]

    def in_full(self, candidates: Iterable[Chosen]) -> list[Trial]:
        """On all that rests on them, whether it differs or not."""
        every = {chosen: self._questions(chosen) for chosen in candidates}
        unit_days = cache(lambda item: set().union(*map(self._unit_days, self._of_item[item])))
        self._engine.work_out({q: unit_days(q[1]) for each in every.values() for q in each})
        return [self._trial(chosen, None) for chosen in every]

    def _items_by_reading(self, books: Books) -> Iterator[tuple[Reading, set[str]]]:
        editions = {books.rulebook.at(day[0]) for day in self._days(*self._span)}
        for reading in declared_readings():
            in_force = {registry.rules_for(e) for e in editions if not reading.holds_in(e)}
            items = set[str]().union(*(items_resting_on(rules, reading.of) for rules in in_force))
            yield reading, items & self._of_item.keys()

    def _questions(self, chosen: Chosen) -> list[Question]:
        """An item is asked about only those that it rests on, so that others share the answer."""
        items = set[str]().union(*(self._items[reading] for reading in chosen))
        return [(frozenset(r for r in chosen if item in self._items[r]), item) for item in items]

    def _trial(self, chosen: Chosen, among: set[int] | None) -> Trial:
        moves, unlisted = defaultdict[int, int](int), 0
        for question in self._questions(chosen):
            for (account, unit, start), cents in self._engine.moves[question].items():
                if (name := self._compared.customers.get(account)) is None:
                    continue
                if (place := self._place(name, unit, question[1], start)) is None:
                    unlisted += self._compared.lists_all and abs(cents) > 1
                elif among is None or place in among:
                    moves[place] += cents
        moved = {place: cents for place, cents in moves.items() if cents}
        agree = {place for place, cents in moved.items() if self._agrees(place, cents)}
        broken = len(moved.keys() - agree - self.differing) + unlisted * (among is None)
        return Trial(chosen, moved, agree & self.differing, broken)

    def _agrees(self, place: int, cents: int) -> bool:
        pair = self.pairs[place]
        return not replace(pair, difference=pair.difference + dollars(cents)).differs(self._within)

    def _place_of(self, account: str, unit: str, item: str, start: float) -> int | None:
        places = self._lanes.get((account, unit, item)) or self._lanes.get((account, "", item), [])
        found = bisect_right(places, start, key=lambda place: self.pairs[place].start) - 1
        return places[found] if found >= 0 and start < self.pairs[places[found]].end else None

    def _unit_days_of(self, place: int) -> set[UnitDay]:
        pair = self.pairs[place]
        units = [pair.lane.unit] if pair.lane.unit else self._units[pair.lane.account] or [""]
        return {(unit, day) for day in self._days(pair.start, pair.end) for unit in units}

    def _days(self, start: float, end: float) -> list[tuple[int, int]]:
        return [day for day in days_between(start, end - 1) if day[0] in self._settled]
