"""How a ledger's lines differ from what they were under other rules."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_changes import totals_against
from gridtally.models.clock import midnight
from gridtally.models.editions import GROUPS, Edition, Rulebook, sources
from gridtally.models.money import dollars
from gridtally.models.results import Line


class ComparedLine(NamedTuple):
    """One item's total. The unit is empty for an account's own."""

    account: str
    unit: str
    item: str
    before: Decimal | None
    after: Decimal | None
    difference: Decimal | None
    lines_changed: int
    lines_left_out: int
    missing: str


class RuleChange(NamedTuple):
    parameter: str
    before: object
    after: object
    source: str


class Comparison(NamedTuple):
    editions: list[tuple[str, str]]
    """The pairs that met on some day."""
    rules: list[RuleChange]
    changes: list[ComparedLine]

    @property
    def differs(self) -> bool:
        return any(change.lines_changed for change in self.changes)


def changes_between(old: Ledger, new: Ledger, before: Rulebook, after: Rulebook) -> Comparison:
    """`new` is a scratch ledger."""
    days = new.rows(Line, ["operating_day"], history=True, distinct=True, order=["operating_day"])
    starts = (midnight(date.fromisoformat(day)) for (day,) in days)
    pairs = dict.fromkeys((before.at(start), after.at(start)) for start in starts)
    return Comparison(
        [(earlier.name, later.name) for earlier, later in pairs],
        list(dict.fromkeys(change for pair in pairs for change in _rule_changes(*pair))),
        list(_changes(totals_against(old, new))),
    )


def _changes(totals: list[Any]) -> Iterator[ComparedLine]:
    for account, unit, item, old, new, changed, left_out, missing in totals:
        before, after, difference = (
            None if old is None else dollars(c) for c in (old, new, (new or 0) - (old or 0))
        )
        names = sorted(set(missing.replace(",", ";").split(";")) - {""})
        yield ComparedLine(
            account, unit, item, before, after, difference, changed, left_out, ";".join(names)
        )


def _rule_changes(before: Edition, after: Edition) -> Iterator[RuleChange]:
    for group in GROUPS:
        old, new = before.values_of(group), after.values_of(group)
        for name, source in sources(group).items():
            if old[name] != new[name]:
                yield RuleChange(f"{group}.{name}", old[name], new[name], source)
