"""What changed, and why, within a scope."""

from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from gridtally.changes.runs import Question
from gridtally.changes.summary import (
    LEVELS,
    ChangeFilter,
    DayChange,
    NetChange,
    WhatChanged,
    what_changed,
)
from gridtally.explain.causes import InputChange, InputCount
from gridtally.ledger import database
from gridtally.models.clock import format_utc
from gridtally.web.access import Scope

_ROWS = 50


class LevelChanges(Struct):
    items: list[NetChange]
    total: int


class ChangesShown(Struct, kw_only=True):
    """Each list holds its first 50 rows."""

    title: str
    first_run: int
    last_run: int
    latest_run: int
    net: NetChange
    items: list[DayChange]
    """By account, unit, day and item."""
    total: int
    by: dict[str, LevelChanges]
    lines: list[dict[str, Any]]
    inputs: list[InputChange]
    input_counts: list[InputCount]
    rules: list[str]


def read(out: Path, scope: Scope, question: Question, only: ChangeFilter) -> WhatChanged:
    with database.reading(out) as db:
        return what_changed(db, question, only, most=_ROWS, sees=scope.accounts)


def shown(found: WhatChanged) -> ChangesShown:
    levels = {str(level): found.by(level) for level in LEVELS}
    return ChangesShown(
        title=found.title,
        first_run=found.first_run,
        last_run=found.last_run,
        latest_run=found.latest_run,
        net=found.net,
        items=found.totals[:_ROWS],
        total=len(found.totals),
        by={level: LevelChanges(rows[:_ROWS], len(rows)) for level, rows in levels.items()},
        lines=[asdict(line) | {"start": format_utc(line.start)} for line in found.lines],
        inputs=found.inputs,
        input_counts=sorted(found.input_counts, key=lambda c: -c.changed - c.removed)[:_ROWS],
        rules=found.rules,
    )
