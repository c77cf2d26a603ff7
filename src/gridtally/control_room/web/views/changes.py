"""What changed, and why, within a scope."""

from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from gridtally.control_room.web.access import Scope
from gridtally.explain.causes import InputChange, InputCount
from gridtally.explain.changes.runs import Question
from gridtally.explain.changes.summary import (
    LEVELS,
    ChangeFilter,
    DayChange,
    NetChange,
    PageOffsets,
    WhatChanged,
    what_changed,
)
from gridtally.ledger import database
from gridtally.models.clock import format_utc

_ROWS = 50


class LevelChanges(Struct):
    items: list[NetChange]
    total: int


class ChangesShown(Struct, kw_only=True):
    """Each list holds up to 50 rows, and has a total."""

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
    lines_total: int
    inputs: list[InputChange]
    inputs_total: int
    more_inputs: bool
    """There are more than `inputs_total`, which rises as later pages are asked for."""
    input_counts: list[InputCount]
    counts_total: int
    rules: list[str]
    notes: list[str]


def read(
    out: Path, scope: Scope, question: Question, only: ChangeFilter, offsets: PageOffsets
) -> WhatChanged:
    with database.reading(out) as db:
        return what_changed(db, question, only, most=_ROWS, scope=scope, offsets=offsets)


def shown(found: WhatChanged, counts_offset: int) -> ChangesShown:
    levels = {str(level): found.by(level) for level in LEVELS}
    counts = sorted(found.input_counts, key=lambda c: -c.changed - c.removed)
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
        lines_total=found.lines_total,
        inputs=found.inputs,
        inputs_total=found.inputs_total,
        more_inputs=found.more_inputs,
        input_counts=counts[counts_offset:][:_ROWS],
        counts_total=len(counts),
        rules=found.rules,
        notes=found.notes,
    )
