"""Warnings about facts that settle, but perhaps not as their sender meant."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

from gridtally.ledger.connection import Ledger
from gridtally.models.clock import format_utc, midnight
from gridtally.models.editions import REGULATION_REDESIGN, RESERVE_REDESIGN
from gridtally.models.facts import Assignment, Condition, Dispatch, Schedule, Telemetry, Unit
from gridtally.models.results import CreditPart, EventResponse, Hour, Result
from gridtally.streams.unit_stage import UnitStage

_NAMED = 10


def cautions(db: Ledger, stage: UnitStage) -> Iterator[str]:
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


def _about_dates(db: Ledger, stage: UnitStage) -> Iterator[str]:
    oldest = stage.rulebook.editions[0]
    if oldest.first_day and _any(db, Hour, end=midnight(oldest.first_day)):
        yield (
            f"Days before {oldest.first_day} were settled under the {oldest.name} edition, "
            "which was not yet in force."
        )
    for market, day, has_events, word in (
        ("reserve", RESERVE_REDESIGN, True, "synchronized"),
        ("regulation", REGULATION_REDESIGN, False, "regulation"),
    ):
        credited = any(word in item for (item,) in db.rows(CreditPart, ["item"], midnight(day)))
        if credited or (has_events and _any(db, EventResponse, midnight(day))):
            yield (
                f"PJM changed its {market} market on {day}. Later days were settled under the "
                "earlier rules, so PJM's figures may differ."
            )


def _any(db: Ledger, kind: type[Result], start: float = -inf, end: float = inf) -> bool:
    return any(db.rows(kind, ["start"], start, end, limit=1))


def _some(names: set[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(sorted(names)[:_NAMED]) + more
