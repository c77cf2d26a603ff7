"""The readings that the parameters declare, and the items that rest on each."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from msgspec import json

from gridtally.models.editions import GROUPS, Edition
from gridtally.models.results import CreditPart, Hour, Interval
from gridtally.streams.rules.declarations import Credit, Determinants, Output, Rule
from gridtally.streams.rules.market.declarations import Charge, MarketOutput
from gridtally.streams.rules.reads import Credits, Results
from gridtally.streams.rules.ruleset import RuleSet


class Reading(NamedTuple):
    """One value of a parameter. They sort as they are declared, the likeliest first."""

    place: int
    group: str
    name: str
    value: Any
    words: str
    of: tuple[str, ...]

    @property
    def parameter(self) -> str:
        return f"{self.group}.{self.name}"

    @property
    def setting(self) -> str:
        return f"{self.parameter} = {json.encode(self.value).decode()}"

    def holds_in(self, edition: Edition) -> bool:
        return bool(self.value_in(edition) == self.value)

    def value_in(self, edition: Edition) -> Any:
        return getattr(edition.group(GROUPS[self.group]), self.name)


Chosen: TypeAlias = frozenset[Reading]
"""At most one for each parameter."""


def declared_readings() -> list[Reading]:
    found = (
        (group, name, value, words, readings.of)
        for group, kind in GROUPS.items()
        for name, readings in kind.READINGS.items()
        for value, words in readings.values.items()
    )
    return [Reading(place, *each) for place, each in enumerate(found)]


def as_overrides(readings: Iterable[Reading]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for reading in sorted(readings):
        tables.setdefault(reading.group, {})[reading.name] = reading.value
    return tables


@cache
def resting_on(rules: RuleSet, names: tuple[str, ...]) -> frozenset[Rule]:
    """The rules of those names, and all that read them within one stage."""
    named = {rules[name] for name in names if name in rules.rules}
    return frozenset(r for r in rules.rules.values() if not named.isdisjoint(rules.under(r)))


@cache
def items_resting_on(rules: RuleSet, names: tuple[str, ...]) -> frozenset[str]:
    """An account's items too, through the units' results that they read."""
    moved = resting_on(rules, names)
    items = {rule.item for rule in moved if isinstance(rule, Credit)}
    for output in rules.of_type(MarketOutput):
        if output in moved or not moved.isdisjoint(outputs_read_by(rules, output)):
            items.update(items_of(output))
    return frozenset(items)


def items_of(output: MarketOutput) -> tuple[str, ...]:
    return (output.item, *output.items) if isinstance(output, Charge) else output.items


@cache
def outputs_read_by(rules: RuleSet, output: MarketOutput) -> frozenset[Output]:
    """Those of the unit stage that a reading could change.

    Intervals and hours rest on nearly every rule. But the market reads only their energy and
    deviations, of which there are no other readings.
    """
    reads = {path.read for path in rules.paths(output) if isinstance(path.read, Results)}
    return frozenset(each for read in reads for each in _giving(rules, read))


def _giving(rules: RuleSet, read: Results) -> Iterator[Output]:
    if isinstance(read, Credits):
        for credit in rules.of_type(Credit):
            is_in_pool = not credit.pool or credit.pool in read.categories  # or its items name one
            if credit.item in read.items if read.items else is_in_pool:
                yield credit
    elif read.kind is CreditPart:
        yield from rules.of_type(Credit)
    elif read.kind not in (Hour, Interval):
        yield from (rule for rule in rules.of_type(Determinants) if rule.gives is read.kind)


@cache
def terms_of(item: str, rules: RuleSet, edition: Edition) -> str:
    """Which readings of an item's rules an edition takes. A bill confirms them only as they are."""
    own = (r for r in declared_readings() if item in items_resting_on(rules, r.of))
    values = sorted({f"{r.parameter} = {json.encode(r.value_in(edition)).decode()}" for r in own})
    return "; ".join([f"{edition.name} edition", *values])
