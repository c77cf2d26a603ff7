"""Warnings about whole inputs that are absent, and how to give them."""

from collections.abc import Iterator

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.lacks.zones import undecided
from gridtally.ledger.connection import Wanted
from gridtally.ledger.replay.wording import some
from gridtally.ledger.store import LedgerStore
from gridtally.models.facts import (
    AssessmentInterval,
    Emergency,
    Offer,
    ReserveEvent,
    Schedule,
    ServicePrice,
    Unit,
)
from gridtally.models.facts.pools import Location, Zone
from gridtally.models.results import Hour, Line


def lack_cautions(store: LedgerStore) -> Iterator[str]:
    yield from _about_awards(store)
    yield from _about_offers(store)
    yield from _about_zones(store)


def _about_awards(store: LedgerStore) -> Iterator[str]:
    rows = store.ledger.rows(Hour, ["operating_day", "missing"], where=_of(store), distinct=True)
    if days := {day for day, missing in rows if "awards" in missing.split(";")}:
        yield (
            f"No day-ahead awards came for {some(days)}, though they did for other days. "
            "Day-ahead energy is not known, and the lines that rest on the awards are flagged. "
            "Load them. If no unit was awarded anything, one schedule with a da_mw of 0 says so."
        )


def _about_offers(store: LedgerStore) -> Iterator[str]:
    offering = {unit for unit in store.subjects(Offer) if store.has_facts(Offer, unit)}
    if not offering:
        return
    where = _of(store) | {"unit": sorted(set(store.subjects(Schedule)) - offering)}
    rows = store.ledger.rows(Line, ["unit"], where=where | {"item": "da_energy"}, distinct=True)
    if units := {unit for (unit,) in rows}:
        yield (
            "Scheduled, but with no offer on any day, so no make-whole or opportunity credit "
            f"was worked out: {some(units)}."
        )


def _about_zones(store: LedgerStore) -> Iterator[str]:
    """The lines that this bears on are flagged. An event also gives rows that are not lines."""
    named = {event.zone or "" for event in store.records(ReserveEvent).values()}
    named |= {*store.subjects(AssessmentInterval), *store.subjects(Emergency)}
    flags = store.ledger.rows(Line, ["missing"], where=_of(store), distinct=True)
    if any("zones" in missing.split(";") for (missing,) in flags):
        named |= set(store.subjects(ServicePrice))
    geography = Geography(store.records(Zone), store.records(Location))
    homes = {unit.zone for unit in store.records(Unit).values()}
    if zones := {name for home in homes for name in undecided(geography, home, named)}:
        yield (
            f"Nothing says whether some units lie in {some(zones)}, so the prices, events and "
            "assessments there did not reach them. Give each unit a zone in units.csv, and each "
            "zone its reserve_subzone in zones.csv."
        )


def _of(store: LedgerStore) -> dict[str, Wanted]:
    return {"run": store.run}
