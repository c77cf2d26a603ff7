"""When the market stage emits, and that neither order nor timing changes where it ends."""

import random
from collections import Counter
from math import inf

import pytest
from msgspec.structs import replace

from gridtally.calculators import registry
from gridtally.calculators.energy.account_lines import ITEMS
from gridtally.models.facts import Lmp, Unit
from gridtally.models.facts.accounts import Tier1Reduction, UnmeteredShare
from gridtally.models.facts.pools import Location, ReserveShortage, Zone
from gridtally.models.results import CreditPart, Line, Revision
from gridtally.models.results.market import Pool
from gridtally.streams.market import stage
from gridtally.streams.rules.market import allocation
from tests.calculators.market.support import (
    MIDNIGHT,
    Market,
    credit,
    load,
    span,
    trade,
    transaction,
    virtual,
)
from tests.support import T0, flat

REGULATION = credit("regulation_capability", "clearing_price", 100, mw=5)
RELIABILITY = credit("balancing_operating_reserve", "reliability", 30, at=MIDNIGHT)
DAY_END = T0 + MIDNIGHT + 86400


def charged(revisions):
    return sorted(
        (r.result.item.split("_")[0], r.result.account, r.number, r.status)
        for r in revisions
        if isinstance(r.result, Line) and r.result.item.endswith("_charge")
    )


def test_a_charge_is_provisional_when_its_hour_ends_and_final_when_its_period_is_settled():
    market = Market(load("A", 10), REGULATION, watermark=T0 + 3599)
    assert charged(market.emitted) == []
    assert charged(market.give(RELIABILITY, watermark=T0 + 3600)) == [
        ("balancing", "A", 1, "provisional"),
        ("regulation", "A", 1, "provisional"),
    ]
    # Ten minutes of regulation windows, and then the grace period.
    assert charged(market.give(watermark=T0 + 3600 + 1499)) == []
    assert charged(market.give(watermark=T0 + 3600 + 1500)) == [("regulation", "A", 2, "final")]
    assert charged(market.give(watermark=DAY_END + 1499)) == []
    assert charged(market.give(watermark=DAY_END + 1500)) == [("balancing", "A", 2, "final")]
    assert market.give(watermark=DAY_END + 40 * 86400) == []
    assert not market.stage.waiting


def test_a_charge_waits_for_its_credit_to_be_final():
    market = Market(load("A", 10), watermark=T0)
    later = DAY_END + 86400
    first = market.give(REGULATION, watermark=later, status="provisional")
    assert charged(first) == [("regulation", "A", 1, "provisional")]
    assert charged(market.give(REGULATION, watermark=later)) == [("regulation", "A", 2, "final")]


def test_settling_before_all_time_only_notes_what_is_pending():
    market = Market(load("A", 10), REGULATION, watermark=-inf)
    assert market.emitted == []
    restarted = stage.MarketStage(registry, market.store, market.stage.rulebook)
    restarted.waiting.update(market.stage.waiting)
    assert charged(r for batch in restarted.settle() for r in batch) == [
        ("regulation", "A", 1, "final")
    ]


def test_a_stage_stopped_between_batches_loses_no_day_and_no_month():
    black_start = credit("da_operating_reserve", "black_start", 20)
    given = load("A", 10, end=2 * 86400), REGULATION, black_start
    market = Market(*given, watermark=-inf)
    while next(market.stage.settle(), None) is not None:
        waiting, market.stage = (
            market.stage.waiting,
            stage.MarketStage(registry, market.store, market.stage.rulebook),
        )
        market.stage.waiting.update(waiting)
    assert everything(market) == everything(Market(*given))


def test_a_correction_revises_only_the_lines_whose_cents_change():
    loads = [load(f"L{n:02}", 10, end=7200) for n in range(50)]
    market = Market(loads, REGULATION, replace(REGULATION, start=T0 + 3600), RELIABILITY)
    revisions = market.give(credit("regulation_capability", "clearing_price", 100.02, mw=5))
    assert charged(revisions) == [("regulation", f"L0{n}", 2, "final") for n in (0, 1)]
    assert [type(revision.result) for revision in revisions] == [Line, Line, Pool]


def test_a_withdrawn_credit_withdraws_its_charges():
    market = Market(load("A", 10), REGULATION)
    market.emit([Revision(REGULATION, 2, "withdrawn", REGULATION)])
    assert charged(market.give()) == [("regulation", "A", 2, "withdrawn")]


def test_a_pool_that_does_not_balance_emits_nothing(monkeypatch):
    monkeypatch.setattr(allocation, "largest_remainder", lambda cents, weights: [cents - 1])
    market = Market()
    with pytest.raises(allocation.UnbalancedError, match="9999 cents for 10000"):
        market.give(load("A", 10), REGULATION)
    assert market.results(Line) == []


ZONES = ("PECO", "BGE", "AEP", "OVEC")
CREDITS = (
    ("regulation_capability", "clearing_price"),
    ("regulation_opportunity", "above_price"),
    ("synchronized_reserve", "tier1"),
    ("synchronized_reserve", "clearing_price"),
    ("synchronized_reserve", "above_price"),
    ("non_synchronized_reserve", "clearing_price"),
    ("scheduling_reserve", "clearing_price"),
    ("da_operating_reserve", "day_ahead"),
    ("balancing_operating_reserve", "reliability"),
    ("balancing_operating_reserve", "deviation"),
    ("balancing_operating_reserve", "black_start"),
    ("lost_opportunity", "local"),
    ("condensing", "condensing"),
    ("reactive_services", "reactive_condensing"),
)


def world(draw):
    """Facts, each at several versions, and one revision of each credit."""

    def mw():
        return round(draw.uniform(0, 10) ** 3, 3)

    def hours():
        start = draw.choice((0, 3600, 39600))  # the last runs past midnight
        return {"start": start, "end": start + draw.choice((1800, 3600, 7200))}

    def credit_of(kind, unit):
        zone = ZONES[unit % len(ZONES)]
        region = draw.choice(("RTO", "West" if zone == "AEP" else "East"))
        where = {"unit": f"G{unit}", "account": "ABCDE"[unit], "zone": zone, "region": region}
        return credit(*kind, round(mw(), 2), mw=mw(), at=hours()["start"], **where)

    name = lambda: draw.choice("ABCDE")  # noqa: E731
    makers = (
        lambda: load(name(), mw(), draw.choice(ZONES), da_mw=mw(), btm_mw=mw() / 8, **hours()),
        lambda: load(name(), draw.choice((None, mw())), draw.choice(ZONES), **hours()),
        lambda: virtual(name(), draw.choice(("increment", "decrement")), mw(), "HUB"),
        lambda: transaction(name(), draw.choice(("import", "export")), mw(), da_mw=mw()),
        lambda: transaction("NY", "import", mw(), emergency="shortage", price=mw()),
        lambda: trade(draw.choice(("regulation", "synchronized_reserve")), name(), name(), mw()),
        lambda: Tier1Reduction(account=name(), replacement="G1", mw=mw(), **span()),
        lambda: UnmeteredShare(account=name(), participant="T", share=draw.random(), **span()),
        lambda: Lmp(draw.choice((*ZONES, "NYIS")), "rt", T0, T0 + 50_000, mw()),
        lambda: Zone(zone=draw.choice(ZONES), reserve_zone=draw.choice((None, "SOUTH"))),
        lambda: Location(pnode="HUB", zone=draw.choice(ZONES)),
        lambda: ReserveShortage(**span(**hours())),
        lambda: Unit("G1", name()),
    )
    facts = flat([draw.choice(makers[: draw.choice((1, len(makers)))])() for _ in range(30)])
    parts = (credit_of(draw.choice(CREDITS), draw.randrange(5)) for _ in range(25))
    return [replace(fact, version=n) for n, fact in enumerate(facts)], [
        *{part.key: part for part in parts}.values()
    ]


def everything(market):
    return {
        (kind, r.result.key): (r.result, r.status)
        for kind in market.stage.jobs.gives
        for r in market.store.latest(kind, "", -inf, inf)
        if r.counted
    }


def assert_balanced(market):
    by_item = Counter()
    for line in market.results(Line):
        if line.item not in ITEMS:
            by_item[line.item, line.start] += line.amount or 0
    pools = market.results(Pool)
    units = market.store.units_with(CreditPart)
    parts = [r.result for unit in units for r in market.store.latest(CreditPart, unit, -inf, inf)]
    assert by_item.total() + sum(p.amount for p in parts) == sum(p.unallocated for p in pools)
    for pool in pools:
        by_item[pool.item, pool.start] += pool.cost - pool.unallocated
    assert {item for (item, _), left in by_item.items() if left} <= {"emergency_energy_premium"}


@pytest.mark.parametrize("seed", range(12))
def test_the_books_balance_after_every_correction_and_end_as_one_pass_does(seed):
    draw = random.Random(seed)
    facts, parts = world(draw)
    edition = draw.choice(("five-minute", "2012"))
    mistaken = [replace(part, amount=part.amount + 7, mw=1.0) for part in parts[:8]]
    given = draw.sample([*facts, *facts[:5], *parts[8:]], len(facts) + len(parts) - 3)
    given = [*mistaken, *given, *parts[:8]]
    market, differences = Market(edition=edition), Counter()
    for first in range(0, len(given), 9):
        for revision in market.give(given[first : first + 9]):
            if isinstance(revision.result, Line):
                differences[revision.result.key] += revision.difference("amount")
        assert_balanced(market)
    once = Market(facts, parts, edition=edition)
    assert everything(market) == everything(once)
    assert {key: total for key, total in differences.items() if total} == {
        line.key: line.amount for line in once.results(Line) if line.amount
    }


@pytest.mark.parametrize("seed", range(12, 18))
def test_a_moving_watermark_ends_as_one_pass_does(seed):
    draw = random.Random(seed)
    given = flat(list(world(draw)))
    draw.shuffle(given)
    market, times = Market(), sorted(draw.uniform(T0, T0 + 60_000) for _ in range(8))
    for step, watermark in enumerate(times):
        market.give(given[step :: len(times)], watermark=watermark)
    market.give(watermark=T0 + 40 * 86400)
    assert everything(market) == everything(Market(given))
