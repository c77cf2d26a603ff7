"""How a ledger's lines would move under other readings of the rules. The ledger is only read."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from math import inf
from typing import Any, TypeAlias

from gridtally.calculators import registry
from gridtally.calculators.readings import (
    Chosen,
    as_overrides,
    items_of,
    outputs_read_by,
    resting_on,
)
from gridtally.explain.counterfactual.overlay import Overlay
from gridtally.explain.counterfactual.reread_sheet import RereadSheet, rules_named
from gridtally.explain.counterfactual.sheets import sheets
from gridtally.ledger.connection import Ledger
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import day_around
from gridtally.models.editions import Rulebook
from gridtally.models.grouping import by
from gridtally.models.money import UNKNOWN
from gridtally.models.results import CreditPart, Line, Result
from gridtally.models.results.batches import DraftBatch, Revisions
from gridtally.streams.batching import Hours
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.market.sheet import MarketSheet
from gridtally.streams.revisions import revise
from gridtally.streams.rules.declarations import Credit, Determinants, Output
from gridtally.streams.rules.market.declarations import MarketOutput
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet

UnitDay: TypeAlias = tuple[str, Hours]
Question: TypeAlias = tuple[Chosen, str]
"""Some readings, and an item."""
LineCents: TypeAlias = dict[tuple[str, str, float], int]
"""By account, unit and start."""
_NONE: Chosen = frozenset()


class OtherReadings:
    """Both sides are worked out afresh, so what an upgrade would change is no part of a move."""

    def __init__(self, db: Ledger, rulebook: Rulebook) -> None:
        self.moves = defaultdict[Question, LineCents](dict)
        """What each line gains, where that is known and is not 0."""
        self._store, self._state, self._rulebook = LedgerStore(db), LedgerState(db), rulebook
        self._under = cache(lambda chosen: rulebook.overridden(as_overrides(chosen)))
        self._done = defaultdict[Question, set[UnitDay]](set)
        self._jobs = cache(lambda: Jobs(registry, rulebook.editions))
        self._usual_market = cache(
            lambda item, day: self._market_cents(self._store, _NONE, item, day)
        )

    def work_out(self, asked: Mapping[Question, Collection[UnitDay]]) -> None:
        """Adds to `moves`. An account's item rests on every unit, so only its days count."""
        of_units, of_market = dict[Question, set[UnitDay]](), dict[Question, set[Hours]]()
        for question, unit_days in asked.items():
            if question[1] in registry.unit_credits():
                of_units[question] = {each for each in unit_days if each[0]} - self._done[question]
            days = {("", day) for _, day in unit_days} - self._done[question]
            if due_days := {day for _, day in days if self._giving(question[1], day)}:
                of_market[question] = due_days
            self._done[question] |= days
        overlays = {chosen: Overlay(self._store) for chosen, _ in of_market}
        fed, revised = self._read_by_market(of_market), set[tuple[Chosen, Hours]]()
        for sheet in self._sheets([*of_units.values(), *fed.values()]):
            own = {(unit, day) for unit in sheet.fleet.names for day in sheet.fleet.days}
            due = by((q for q, wanted in of_units.items() if own & wanted), lambda q: q[0])
            feeding = by((each for each, wanted in fed.items() if own & wanted), lambda f: f[0])
            items = {item for questions in due.values() for _, item in questions}
            usual = _line_cents(self._reread(sheet, _NONE).money_of(items))
            for chosen in due.keys() | feeding.keys():
                other = self._reread(sheet, chosen)
                found = _line_cents(other.money_of({item for _, item in due.get(chosen, ())}))
                for question in due.get(chosen, ()):
                    self.moves[question] |= _moves(usual[question[1]], found[question[1]])
                    self._done[question] |= own
                if read := [rule for _, rule in feeding.get(chosen, ())]:
                    overlays[chosen].append(revisions := _revisions(other, read))
                    revised.update((chosen, day_around(r.result.start)) for r in revisions)
                other.release()
        for (chosen, item), days_asked in of_market.items():
            for day in days_asked:
                if (chosen, day) not in revised and not self._rests_on(chosen, item, day):
                    continue
                cents = self._market_cents(overlays[chosen], chosen, item, day)
                self.moves[chosen, item] |= _moves(self._usual_market(item, day), cents)

    def _sheets(self, wanted: Iterable[set[UnitDay]]) -> Iterator[UnitSheet]:
        by_unit = by(sorted(set[UnitDay]().union(*wanted)), lambda unit_day: unit_day[0])
        days = {unit: [day for _, day in own] for unit, own in by_unit.items()}
        return sheets(self._store, self._rulebook, days, self._state)

    def _reread(self, sheet: UnitSheet, chosen: Chosen) -> RereadSheet:
        return RereadSheet(sheet, self._under(chosen).at(sheet.fleet.start), chosen, self._state)

    def _read_by_market(
        self, asked: Mapping[Question, set[Hours]]
    ) -> dict[tuple[Chosen, Output], set[UnitDay]]:
        """The units' results that must be worked out first."""
        found = defaultdict[tuple[Chosen, Output], set[UnitDay]](set)
        units = [unit for unit in self._store.units_with(Line) if unit] if asked else []
        for (chosen, item), days in asked.items():
            for day in days:
                rules = registry.rules_for(self._rulebook.at(day[0]))
                read = (r for o in self._giving(item, day) for r in outputs_read_by(rules, o))
                for rule in resting_on(rules, rules_named(chosen)).intersection(read):
                    assert isinstance(rule, Output)
                    found[chosen, rule].update((unit, day) for unit in units)
        return found

    def _giving(self, item: str, day: Hours) -> list[MarketOutput]:
        rules = registry.rules_for(self._rulebook.at(day[0]))
        return [output for output in rules.of_type(MarketOutput) if item in items_of(output)]

    def _rests_on(self, chosen: Chosen, item: str, day: Hours) -> bool:
        """Other than through the units' results."""
        moved = resting_on(registry.rules_for(self._rulebook.at(day[0])), rules_named(chosen))
        return not moved.isdisjoint(self._giving(item, day))

    def _market_cents(self, store: Store, chosen: Chosen, item: str, day: Hours) -> LineCents:
        job = self._jobs().of_item(item)
        sheet = MarketSheet.around(registry, store, job, self._under(chosen), day[0])
        sheet.outputs = self._giving(item, day)
        found = _line_cents(sheet.drafts())[item]
        sheet.release()
        return found


def _revisions(sheet: RereadSheet, rules: list[Output]) -> Revisions:
    """What the unit stage would revise, of those rules' results."""
    store = sheet.store
    fleet, items = sheet.fleet, {rule.item for rule in rules if isinstance(rule, Credit)}
    where = fleet.names, fleet.start, fleet.end
    revised = [
        revise(DraftBatch.of(r.gives, sheet[r.name]), store.latest_of(r.gives, *where), inf)
        for r in rules
        if isinstance(r, Determinants)
    ]
    if items:
        parts = [batch for batch in sheet.money_of(items) if batch.results.kind is CreditPart]
        emitted = [r for r in store.latest_of(CreditPart, *where) if r.result.item in items]
        revised.append(revise(DraftBatch.joined(CreditPart, parts), emitted, inf))
    return Revisions(revised)


def _line_cents(batches: Iterable[DraftBatch[Result]]) -> dict[str, LineCents]:
    """By item."""
    found = defaultdict[str, LineCents](dict)
    for lines in (batch.results for batch in batches if batch.results.kind is Line and len(batch)):
        columns: list[Any] = [lines[n].tolist() for n in ("item", "account", "unit", "start")]
        for item, account, unit, start, cents in zip(
            *columns, lines["amount"].tolist(), strict=True
        ):
            found[item][account, unit, start] = cents
    return found


def _moves(usual: LineCents, other: LineCents) -> LineCents:
    both = ((key, usual.get(key, 0), other.get(key, 0)) for key in usual | other)
    return {key: new - old for key, old, new in both if old != new and UNKNOWN not in (old, new)}
