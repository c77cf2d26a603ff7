"""Warnings about the market stage's inputs and its books."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from difflib import get_close_matches

from gridtally.calculators import registry
from gridtally.calculators.accounts.geography import RTO, Geography
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.ledger.trial_balance import trial_balance
from gridtally.models.columns import subject_parts
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Row, Unit
from gridtally.models.facts.accounts import Load, Transaction, Virtual
from gridtally.models.facts.pools import Location, MarketRate, RegulationOffer, Zone
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.models.results.market import Pool
from gridtally.models.whole_market import is_whole_market
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.ranges import merged


def market_cautions(
    db: Ledger, store: LedgerStore, rulebook: Rulebook, before: Rulebook | None
) -> Iterator[str]:
    yield from _about_places(store)
    if is_whole_market(rulebook):
        yield from _about_the_books(db, store.run)
        if _named(store, MarketRate, "name"):
            yield "market_rates was not used: with --whole-market the rates are worked out."
        return
    if before and is_whole_market(before):
        yield "The last run had --whole-market and this one has not, so its pools were withdrawn."
    if _named(store, RegulationOffer, "unit"):
        yield "regulation_offers was not cleared: that needs every offer, and --whole-market."
    yield from _about_rates(db, store.run)
    published = Jobs(registry, rulebook.editions).published
    for name in sorted(_named(store, MarketRate, "name") - published)[:10]:
        hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, published, 1))
        yield f'market_rates names "{name}", which is no pool or total, so it was not used.{hint}'


def _about_the_books(db: Ledger, run: int) -> Iterator[str]:
    """Of the days that the run changed."""
    days = [
        date.fromisoformat(day)
        for kind in (Line, Pool)
        for (day,) in db.rows(
            kind, ["operating_day"], where={"run": run}, history=True, distinct=True
        )
    ]
    spans = merged(((day.toordinal(), day.toordinal()) for day in days), 1)
    entries = [
        entry
        for span in spans
        for entry in trial_balance(db, *(date.fromordinal(int(day)) for day in span))
    ]
    if wrong := [f"{entry.name} by {entry.difference:,}" for entry in entries if entry.difference]:
        yield f"THE BOOKS DO NOT BALANCE: {', '.join(wrong)}. This is a fault in gridtally."
    unallocated = Counter[str]()
    for pool, cents in db.rows(Pool, ["pool", "unallocated_cents"], where={"run": run}):
        unallocated.update({pool: cents} if cents else {})
    if left := [f"{pool} {dollars(cents):,}" for pool, cents in sorted(unallocated.items())]:
        yield f"Unallocated, because nobody has a share; see pools.csv: {', '.join(left)}."


def _about_rates(db: Ledger, run: int) -> Iterator[str]:
    rows = db.rows(Line, ["missing"], where={"unit": "", "run": run}, distinct=True)
    names = {name for (missing,) in rows for name in missing.split(";")}
    if rates := sorted(name.removesuffix("_rate") for name in names if name.endswith("_rate")):
        yield (
            f"Some charges are not known, because market_rates has no rate for {', '.join(rates)}. "
            "Give PJM's rates and totals, or pass --whole-market if this input is the whole market."
        )


def _about_places(store: LedgerStore) -> Iterator[str]:
    geography = Geography(store.records(Zone), store.records(Location))
    zones = _named(store, Load, "zone")
    if zones or _named(store, MarketRate, "name"):
        units = store.records(Unit).values()
        zones |= {unit.zone for unit in units if unit.zone}
        if zoneless := sorted(unit.unit for unit in units if not unit.zone):
            yield (
                "No zone in units.csv, so their deviation charges are flagged for any adder: "
                f"{', '.join(zoneless[:10])}{' and others' * (len(zoneless) > 10)}."
            )
    pnodes = _named(store, Virtual, "pnode") | _named(store, Transaction, "pnode")
    unplaced = {zone for zone in zones if geography.of_zone(zone).region == RTO}
    unplaced |= {
        pnode
        for pnode in pnodes - store.records(Location).keys()
        if geography.of_pnode(pnode).region == RTO
    }
    if unplaced:
        yield (
            "In neither the East nor the West, so charged no regional adder; zones.csv and "
            f"locations.csv can place them: {', '.join(sorted(unplaced)[:10])}"
            f"{' and others' * (len(unplaced) > 10)}."
        )


def _named(store: LedgerStore, kind: type[Row], field: str) -> set[str]:
    subjects = (subject for subject in store.subjects(kind) if store.has_facts(kind, subject))
    return {subject_parts(kind, subject)[field] for subject in subjects}
