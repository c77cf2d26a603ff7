"""The rules of the unit stage, worked out for a fleet."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import operating_day
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.facts import Unit
from gridtally.models.grouping import by
from gridtally.models.results import CreditPart, Line, Result
from gridtally.models.results.batches import (
    Draft,
    DraftBatch,
)
from gridtally.streams.conflicts import Conflicts
from gridtally.streams.lines import drafts_of
from gridtally.streams.register import among_owners, earnings, register_of, registers
from gridtally.streams.rules.declarations import Assumption, Credit, Determinants, Lack
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.periods import Period, period_around
from gridtally.streams.rules.tariff import Tariff
from gridtally.streams.rules.working import Missing, any_missing
from gridtally.streams.sheet import SharedValues, Sheet
from gridtally.streams.state import StateStore
from gridtally.streams.store import Store


def likeness(unit: Unit) -> object:
    """What the units of a fleet share, so that a rule may branch on it."""
    return unit.kind, unit.technology


def fleets_of(units: Sequence[Unit]) -> list[list[Unit]]:
    return list(by(units, likeness).values())


class UnitSheet(Sheet):
    def __init__(
        self,
        tariff: Tariff,
        store: Store,
        edition: Edition,
        fleet: Fleet,
        shared: SharedValues | None = None,
        given: Mapping[str, Any] | None = None,
        state: StateStore | None = None,
    ) -> None:
        """`given` holds values that stand in for the rules of those names."""
        super().__init__(store, tariff.rules_for(edition), edition, fleet, shared, state)
        self.tariff = tariff
        self._values.update(given or {})

    def but_with(self, given: Mapping[str, Any]) -> "UnitSheet":
        """A new sheet on the same facts, in which these values stand in."""
        is_own = not any(self.rules.is_shared(self.rules[name]) for name in given)
        shared = self._shared if is_own else None
        return UnitSheet(
            self.tariff, self.store, self.edition, self.fleet, shared, given, self._state
        )

    def with_units_facts(self, store: Store) -> "UnitSheet":
        """A new sheet on a store that differs only in facts about units."""
        return UnitSheet(self.tariff, store, self.edition, self.fleet, self._shared)

    @classmethod
    def of_unit(
        cls,
        tariff: Tariff,
        store: Store,
        rulebook: Rulebook,
        name: str,
        period: Period,
        time: float,
        as_of: Floats | float = inf,
        given: Mapping[str, Any] | None = None,
    ) -> "UnitSheet":
        """For one unit, and its hour or day that holds `time`."""
        unit = register_of(store, name).located(time)
        fleet = Fleet([unit], *period_around(period, time), as_of)
        return cls(tariff, store, rulebook.at(time), fleet, given=given)

    def credits(self, over: Period) -> list[Credit]:
        """Those for which that period is worked out whole."""
        return [c for c in self.rules.of_type(Credit) if self.rules.worked_over(c) == over]

    def items(self, over: Period) -> list[Item]:
        day, items = operating_day(self.fleet.start), list[Item]()
        conflicts = Conflicts(self.store, self.rules, self.fleet)
        for credit in self.credits(over):
            own = self[credit.name] and conflicts.flagged(credit, self[credit.name])
            if own and (lacking := self._lacking(credit, self.rules.lacks(credit))):
                own = [item.flagged(lacking) for item in own]
            if own and (caution := self.tariff.caution(credit, self.edition, day)):
                own = [replace(item, caution=caution) for item in own]
            if own and (assumed := self._assumed(credit)).any():
                own = [replace(item, assumed=item.lines_in(assumed)) for item in own]
            items += own
        for credit in {credit.item: credit for credit in reversed(self.credits(over))}.values():
            items += self._not_known(credit, items)
        return items

    def _not_known(self, credit: Credit, items: list[Item]) -> list[Item]:
        """Lines for an item that has none in some hours, but might have if nothing were absent."""
        lacks = (lack for lack in self.rules.lacks(credit) if credit.item in lack.items)
        if not (hours := self._lacking(credit, lacks)):
            return []
        item = credit.not_known(hours)
        listed = item.listed.copy()
        for other in (other for other in items if other.name == item.name):
            rows = np.arange(len(listed)) if other.units is None else other.units
            np.logical_and.at(listed, rows, ~other.listed)
        return [item.only(listed)] if listed.any() else []

    def _lacking(self, credit: Credit, lacks: Iterable[Lack]) -> Missing:
        lacking = any_missing(*(self[lack.name] for lack in lacks))
        return {n: credit.in_rows(self.fleet, hours) for n, hours in lacking.items() if hours.any()}

    def _assumed(self, credit: Credit) -> Mask:
        under, found = self.rules.under(credit), self.fleet.no_hours()
        for each in self.rules.of_type(Assumption):
            if self.rules.under(each) - {each} <= under:
                found = found | self[each.name]
        return credit.in_rows(self.fleet, found)

    def determinants(self, over: Period) -> list[Determinants]:
        return [d for d in self.rules.of_type(Determinants) if self.rules.over(d) == over]

    def drafts(self, over: Period) -> list[Draft]:
        """Of every result that is worked out over that period, which the fleet's hours make up."""
        batches = *(self[rule.name] for rule in self.determinants(over)), *self.money(over)
        return [draft for batch in batches for draft in batch]

    def money(self, over: Period) -> list[DraftBatch[Result]]:
        """A later hour can change an earlier one, so a day's lines are not final until it ends."""
        items = self.items(over)
        batches = drafts_of(self.fleet, items, self.edition.data, over)
        owned = {n: r for n, r in registers(self.store, self.fleet.names).items() if r.ownership}
        if not owned:
            return batches
        joint = [batch.results["unit"].each(owned.__contains__, bool) for batch in batches]
        drafts = (d for batch, rows in zip(batches, joint, strict=True) for d in batch.take(rows))
        by_unit = by(drafts, lambda draft: draft[0].unit).items()
        earned = earnings(self.fleet, items)
        shares = (s for name, own in by_unit for s in among_owners(own, owned[name], earned))
        by_kind = by(shares, lambda draft: type(draft[0]))
        return [
            DraftBatch.joined(kind, [batch.take(~rows), DraftBatch.of(kind, by_kind.get(kind, ()))])
            for batch, rows in zip(batches, joint, strict=True)
            for kind in [batch.results.kind]
        ]

    def worked_over(self, result: Result) -> Period:
        """A line of an item that these rules lack falls to the hours, which withdraw it."""
        if isinstance(result, Line | CreditPart):
            return self.rules.item_periods.get(result.item, "hour")
        return "hour"
