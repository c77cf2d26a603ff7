"""How a ledger's lines differ from what they were under other rules."""

import sqlite3
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import asdict

from gridtally.models.clock import midnight
from gridtally.models.editions import GROUPS, Edition, Rulebook, sources
from gridtally.models.money import dollars

_LINES = "account, unit, start, item, amount_cents, missing"

# A line that only one side has counts as 0 on the other. A line whose amount is not known on one
# side is left out of both, or a missing price would look like a loss.
_CHANGES = f"""
WITH sides AS (
    SELECT {_LINES}, 0 AS is_after FROM lines_before
    UNION ALL SELECT {_LINES}, 1 FROM latest_lines
), pairs AS (
    SELECT account, unit, item, max(amount_cents IS NULL) AS unknown,
        sum(amount_cents * (1 - is_after)) AS old, sum(amount_cents * is_after) AS new,
        group_concat(nullif(missing, ''), ';') AS missing
    FROM sides GROUP BY account, unit, start, item
)
SELECT account, unit, item, sum(iif(unknown, NULL, old)), sum(iif(unknown, NULL, new)),
    sum(NOT unknown AND old != new), sum(unknown), group_concat(DISTINCT missing)
FROM pairs GROUP BY account, unit, item ORDER BY account, unit, item
"""


class Change(NamedTuple):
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
    changes: list[Change]

    @property
    def differs(self) -> bool:
        return any(change.lines_changed for change in self.changes)


def remember_lines(db: sqlite3.Connection) -> None:
    db.execute(f"CREATE TEMP TABLE lines_before AS SELECT {_LINES} FROM latest_lines")


def changes_since(db: sqlite3.Connection, before: Rulebook, after: Rulebook) -> Comparison:
    days = db.execute("SELECT DISTINCT operating_day FROM latest_lines ORDER BY 1")
    starts = (midnight(date.fromisoformat(day)) for (day,) in days)
    pairs = dict.fromkeys((before.at(start), after.at(start)) for start in starts)
    return Comparison(
        [(old.name, new.name) for old, new in pairs],
        list(dict.fromkeys(change for pair in pairs for change in _rule_changes(*pair))),
        list(_changes(db)),
    )


def _changes(db: sqlite3.Connection) -> Iterator[Change]:
    for account, unit, item, old, new, changed, left_out, missing in db.execute(_CHANGES):
        before, after, difference = (
            None if old is None else dollars(c) for c in (old, new, (new or 0) - (old or 0))
        )
        names = sorted(set(missing.replace(",", ";").split(";"))) if missing else []
        yield Change(
            account, unit, item, before, after, difference, changed, left_out, ";".join(names)
        )


def _rule_changes(before: Edition, after: Edition) -> Iterator[RuleChange]:
    for group in GROUPS:
        old, new = asdict(getattr(before, group)), asdict(getattr(after, group))
        for name, source in sources(group).items():
            if old[name] != new[name]:
                yield RuleChange(f"{group}.{name}", old[name], new[name], source)
