"""Warnings about facts that settle, but perhaps not as their sender meant."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from math import inf
from typing import get_args

from gridtally.calculators import registry
from gridtally.calculators.reserves.products import not_bought
from gridtally.ledger.connection import Wanted
from gridtally.ledger.provenance import ChangeCount
from gridtally.ledger.replay.ambiguities import about_ambiguities
from gridtally.ledger.replay.lack_cautions import lack_cautions
from gridtally.ledger.replay.meter_cautions import meter_cautions
from gridtally.ledger.replay.wording import some
from gridtally.ledger.store import LedgerStore
from gridtally.models.bases import caution_in_words
from gridtally.models.clock import format_utc, midnight
from gridtally.models.columns import SEPARATOR
from gridtally.models.editions import Rulebook
from gridtally.models.facts import (
    Assignment,
    Condition,
    Determinant,
    Dispatch,
    Market,
    MeterReading,
    Schedule,
    Service,
    Telemetry,
    Unit,
)
from gridtally.models.grouping import by
from gridtally.models.parameters.base import RESERVE_REDESIGN
from gridtally.models.results import Hour, Line, Result
from gridtally.models.results.base import Caution
from gridtally.streams.rules.facts import Facts


def cautions(store: LedgerStore, rulebook: Rulebook, changed: list[ChangeCount]) -> Iterator[str]:
    """About what the store's run changed."""
    yield from _about_removals([count for count in changed if count.removed])
    yield from about_ambiguities(store, changed)
    yield from _about_units(store, rulebook, changed)
    yield from meter_cautions(store, rulebook)
    yield from lack_cautions(store)
    yield from _about_dates(store, rulebook)
    yield from _about_assignments(store, rulebook, changed)


def _about_removals(removals: list[ChangeCount]) -> Iterator[str]:
    for kind, same_kind in groupby(removals, lambda count: count.kind):
        counts = list(same_kind)
        names = {count.subject.replace(SEPARATOR, " ").strip() for count in counts} - {""}
        times = [time for count in counts for time in (count.first, count.last) if time]
        span = f", from {format_utc(min(times))} to {format_utc(max(times))}" if times else ""
        whose = f": {some(names)}" if names else ""
        removed = sum(count.removed for count in counts)
        yield f"Removed {removed:,} of the ledger's {kind.NAME}{span}{whose}."


def _about_units(
    store: LedgerStore, rulebook: Rulebook, changed: list[ChangeCount]
) -> Iterator[str]:
    longest_gap_s, silences = rulebook.editions[-1].data.longest_gap_s, dict[str, str]()
    for kind, unit, *_, first, last in changed:
        if kind is Telemetry and first and last:
            for before, after in pairwise(store.extents_around(Telemetry, unit, first, last)):
                if after.first - before.last > longest_gap_s:
                    gap = f"{unit} from {format_utc(before.last)} to {format_utc(after.first)}"
                    silences.setdefault(unit, gap)
    kinds = Schedule, Assignment, Dispatch, Condition
    outputs = Telemetry, MeterReading, Determinant
    named = {count.subject for count in changed if count.kind in (Unit, *outputs, *kinds)}
    metered = {unit for unit in named if any(store.has_facts(k, unit) for k in outputs)}
    unmetered = {unit for unit in named - metered if any(store.has_facts(k, unit) for k in kinds)}
    if unlisted := (metered | unmetered) - store.records(Unit).keys():
        yield f"Not in units.csv, so settled with defaults: {some(unlisted)}."
    if unmetered:
        yield f"Named in other files, but with no telemetry: {some(unmetered)}."
    if silences:
        yield (
            "Silent for so long that the gap is not listed interval by interval; "
            f"check for a mistyped date: {some(set(silences.values()))}."
        )


def _about_dates(store: LedgerStore, rulebook: Rulebook) -> Iterator[str]:
    oldest = rulebook.editions[0]
    if oldest.first_day and _any(store, Hour, end=midnight(oldest.first_day)):
        yield (
            f"Days before {oldest.first_day} were settled under the {oldest.name} edition, "
            "which was not yet in force."
        )
    where: dict[str, Wanted] = {"run": store.run, "caution": [c for c in get_args(Caution) if c]}
    items = defaultdict[str, set[str]](set)
    for caution, item in store.ledger.rows(Line, ["caution", "item"], where=where, distinct=True):
        items[caution].add(item)
    for caution, names in sorted(items.items()):
        yield f"PJM's figure may differ for {some(names)}. {caution_in_words(caution)}"


def _about_assignments(
    store: LedgerStore, rulebook: Rulebook, changed: list[ChangeCount]
) -> Iterator[str]:
    found = defaultdict[tuple[Service, Market], set[str]](set)
    given = [c for c in changed if c.kind is Assignment and (c.added or c.changed)]
    for (first, last), counts in by(given, lambda c: (c.first or 0, c.last or 0)).items():
        tables = store.tables(Assignment, [count.subject for count in counts], first, last)
        facts = Facts.joined(Assignment, [table.reaching(first, last) for table in tables])
        for start, end, edition in rulebook.stretches(int(first)):
            own = facts.take((facts["start"] < end) & (facts["end"] > start) & (facts["mw"] > 0))
            design = registry.rules_for(edition)["reserve_market"].function(edition.reserve)
            for service, market in not_bought(design, edition):
                rows = own.where("service", service).where("market", market).units
                for row in set(rows.tolist()):
                    found[service, market].add(counts[row].subject)
    for (service, market), units in sorted(found.items()):
        yield (
            f"Assignments of {service} in the {market} market earn nothing on days whose rules "
            f"have no such product. PJM changed its reserve market on {RESERVE_REDESIGN}; check "
            f"the date, the service and the market of: {some(units)}."
        )


def _any(store: LedgerStore, kind: type[Result], start: float = -inf, end: float = inf) -> bool:
    return any(store.ledger.rows(kind, ["start"], start, end, where={"run": store.run}, limit=1))
