"""A fleet's sheet under other readings, which works out again only what rests on them."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

from gridtally.calculators.readings import Chosen, resting_on
from gridtally.models.editions import Edition
from gridtally.models.results import Result
from gridtally.models.results.batches import DraftBatch
from gridtally.streams.rules.declarations import Credit, Rule
from gridtally.streams.rules.periods import Period
from gridtally.streams.rules.reads import Read
from gridtally.streams.rules.ruleset import RuleSet
from gridtally.streams.state import StateStore
from gridtally.streams.unit_sheet import UnitSheet


class RereadSheet(UnitSheet):
    def __init__(
        self, usual: UnitSheet, edition: Edition, chosen: Chosen, state: StateStore
    ) -> None:
        super().__init__(usual.tariff, usual.store, edition, usual.fleet, state=state)
        names = *rules_named(chosen), *_reading_further(self.rules, usual.edition, edition)
        self._usual, self._moved = usual, resting_on(self.rules, names)
        self._items: Collection[str] = ()

    def money_of(self, items: Collection[str]) -> list[DraftBatch[Result]]:
        self._items = items
        periods = {self.rules.item_periods.get(item, "hour") for item in items}
        return [batch for over in periods for batch in self.money(over)]

    def credits(self, over: Period) -> list[Credit]:
        return [credit for credit in super().credits(over) if credit.item in self._items]

    def _work_out(self, rule: Rule) -> Any:
        return super()._work_out(rule) if rule in self._moved else self._usual[rule.name]


def rules_named(chosen: Chosen) -> tuple[str, ...]:
    return tuple(sorted({name for reading in chosen for name in reading.of}))


@lru_cache(maxsize=1024)
def _reading_further(rules: RuleSet, usual: Edition, other: Edition) -> list[str]:
    """The rules that need facts from further off than the usual sheet has read."""

    def is_further(read: Read) -> bool:
        old, new = read.under(usual), read.under(other)
        return bool(new.back_s > old.back_s or new.ahead_s > old.ahead_s)  # type: ignore[operator]

    return [
        rule.name
        for rule in rules.rules.values()
        if any(isinstance(each, Read) and is_further(each) for each in rule.bindings.values())
    ]
