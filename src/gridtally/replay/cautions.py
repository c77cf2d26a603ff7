"""Warnings about facts that settle, but perhaps not as their sender meant."""

import sqlite3
from collections.abc import Iterator
from datetime import UTC, date, datetime
from itertools import pairwise

from gridtally.models.clock import EASTERN, format_utc
from gridtally.models.editions import REGULATION_REDESIGN, RESERVE_REDESIGN
from gridtally.models.facts import Assignment, Condition, Dispatch, Schedule, Telemetry, Unit
from gridtally.streams.unit_stage import UnitStage

_NAMED = 10


def cautions(db: sqlite3.Connection, stage: UnitStage) -> Iterator[str]:
    yield from _about_units(stage)
    yield from _about_dates(db, stage)


def _about_units(stage: UnitStage) -> Iterator[str]:
    store, longest_gap_s = stage.store, stage.rulebook.editions[-1].data.longest_gap_s
    metered, silences = set(), []
    for unit in store.subjects(Telemetry):
        extents = store.extents(Telemetry, unit)
        metered.update([unit] if extents else [])
        silences += [
            f"{unit} from {format_utc(before.last)} to {format_utc(after.first)}"
            for before, after in pairwise(extents)
            if after.first - before.last > longest_gap_s
        ][:1]
    unmetered = {
        unit
        for kind in (Schedule, Assignment, Dispatch, Condition)
        for unit in set(store.subjects(kind)) - metered
        if store.extents(kind, unit)
    }
    if unlisted := (metered | unmetered) - store.records(Unit).keys():
        yield f"Not in units.csv, so settled with defaults: {_some(unlisted)}."
    if unmetered:
        yield f"Named in other files, but with no telemetry: {_some(unmetered)}."
    if silences:
        yield (
            "Silent for so long that the gap is not listed interval by interval; "
            f"check for a mistyped date: {_some(set(silences))}."
        )


def _about_dates(db: sqlite3.Connection, stage: UnitStage) -> Iterator[str]:
    def any_row(table: str, condition: str, day: date) -> bool:
        midnight = datetime(day.year, day.month, day.day, tzinfo=EASTERN).astimezone(UTC)
        query = f"SELECT 1 FROM latest_{table} WHERE {condition} LIMIT 1"
        return db.execute(query, (midnight.timestamp(),)).fetchone() is not None

    oldest = stage.rulebook.editions[0]
    if oldest.first_day and any_row("hours", "start < ?", oldest.first_day):
        yield (
            f"Days before {oldest.first_day} were settled under the {oldest.name} edition, "
            "which was not yet in force."
        )
    for market, day, has_events, items in (
        ("reserve", RESERVE_REDESIGN, True, "%synchronized%"),
        ("regulation", REGULATION_REDESIGN, False, "regulation%"),
    ):
        credited = any_row("credit_parts", f"start >= ? AND item LIKE '{items}'", day)
        if credited or (has_events and any_row("events", "start >= ?", day)):
            yield (
                f"PJM changed its {market} market on {day}. Later days were settled under the "
                "earlier rules, so PJM's figures may differ."
            )


def _some(names: set[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(sorted(names)[:_NAMED]) + more
