"""Sloped curves, the three starts, an offer for each market, storage and solar."""

import random
from datetime import date

import numpy as np
import pytest

from gridtally.calculators import registry
from gridtally.models.clock import midnight
from gridtally.models.facts import Forecast
from gridtally.streams.unit_sheet import UnitSheet
from tests.calculators.credits.support import H, curve, output, running, unit
from tests.support import (
    DAY,
    T0,
    Settled,
    case,
    claim,
    commitment,
    condition,
    emitted,
    flat,
    lmp,
    new_stage,
    offer,
    schedule,
)

DAY_AHEAD, BALANCING = "da_operating_reserve_credit", "balancing_operating_reserve_credit"
STARTS = {
    "hot_start_cost": 1000,
    "intermediate_start_cost": 2000,
    "cold_start_cost": 3000,
    "hours_to_intermediate": 8,
    "hours_to_cold": 48,
}


def settled(*facts, **overrides):
    return Settled(*facts, **{"edition": "2025"} | overrides)


def scheduled(mw):
    return unit(), schedule(mw), lmp("da", 10), lmp("rt", 10)


@pytest.mark.parametrize(
    ("mw", "stepped", "sloped"),
    [
        (50, 1000, 1000),  # flat below the first point
        (100, 2000, 2000),
        (150, 4000, 3250),  # 2,000 + 50 × (20 + 30) / 2
        (300, 12_000, 10_000),  # 2,000 + 100 × 30 + 100 × 50
        (320, 13_200, 11_200),  # the last price holds
    ],
)
def test_a_sloped_offer_costs_the_area_under_its_line(mw, stepped, sloped):
    for is_sloped, cost, basis in ((False, stepped, "tariff"), (True, sloped, "assumed")):
        line = settled(scheduled(mw), curve(sloped=is_sloped)).line(DAY_AHEAD, DAY)
        assert (line.amount, line.basis) == (cost - 10 * mw, basis)


def test_lost_opportunity_on_a_sloped_offer_is_a_triangle():
    # $50 calls for 250 MW. From 150 MW, where it offers $30: 100 MW × $20 / 2.
    facts = unit(), curve(sloped=True), running(150), lmp("rt", 50), condition("reduced")
    assert settled(facts).dollars("lost_opportunity_credit") == "1000.00"


def price_of(points, sloped, mw):
    if sloped:
        return np.interp(mw, *zip(*points, strict=True))
    tops, prices = zip(*points, strict=True)
    return np.array(prices)[np.searchsorted(tops[:-1], mw)]


@pytest.mark.parametrize("seed", range(20))
def test_any_two_curves_are_read_as_drawn(seed):
    rng, drawn, facts = random.Random(seed), {}, []
    for basis in ("market", "cost"):
        count, sloped = rng.randint(1, 4), rng.random() < 0.7
        tops, prices = rng.sample(range(10, 300, 10), count), rng.sample(range(5, 90), count)
        drawn[basis] = list(zip(sorted(tops), sorted(prices), strict=True)), sloped
        facts += offer(*drawn[basis][0], basis=basis, sloped=sloped)
    stage = new_stage()
    stage.apply(facts)
    offers = UnitSheet.of_unit(registry, stage.store, stage.rulebook, "U", "hour", T0)["offers"]
    middles = np.arange(0.005, 320, 0.01)
    market, cost = (price_of(*drawn[basis], middles) for basis in ("market", "cost"))
    at = np.array([rng.randrange(1, 32_000) for _ in range(12)])
    for basis, prices in {
        "scheduled": market,
        "cost": cost,
        "lesser": np.minimum(market, cost),
        "greater": np.maximum(market, cost),
    }.items():
        read = offers.curve(basis)
        assert read.price_at(middles[at][None])[0] == pytest.approx(prices[at])
        area = np.cumsum(prices)[at - 1] / 100
        assert read.cost(at[None] / 100)[0] == pytest.approx(area, abs=0.01)
    lmps = np.array([rng.uniform(0, 95) for _ in range(12)])
    called = [min((market <= each).sum() / 100, drawn["market"][0][-1][0]) for each in lmps]
    assert offers.curve().mw_at(lmps[None])[0] == pytest.approx(called, abs=0.011)


def restarted(off_s, **fields):
    """It stops, and runs again at noon for an hour whose energy just pays for itself."""
    return [
        unit(),
        curve(**STARTS | fields),
        running(100, -off_s - H, -off_s),
        [output(0, -off_s, 0), case(-off_s, 0)],
        running(100),
        [lmp("rt", 20), lmp("da", 20)],
    ]


@pytest.mark.parametrize(
    ("off_s", "cost"),
    [(8 * H - 300, 1000), (8 * H, 2000), (48 * H - 300, 2000), (48 * H, 3000), (100 * H, 3000)],
)
def test_a_start_is_hot_intermediate_or_cold_by_the_hours_since_it_ran(off_s, cost):
    line = settled(restarted(off_s), commitment("reliability")).line(BALANCING, DAY)
    assert (line.amount, line.basis) == (cost, "assumed")
    assert "start_telemetry" not in line.missing


@pytest.mark.parametrize(("off_s", "cost"), [(48 * H - 300, 2000), (48 * H, 3000)])
def test_so_is_a_day_ahead_start_though_the_unit_comes_on_early(off_s, cost):
    early = [each for each in flat(restarted(off_s)) if getattr(each, "time", 0) < T0 - H]
    found = settled(early, running(100, -H, H), schedule(100))
    assert found.line(DAY_AHEAD, DAY).amount == cost


def test_a_cancelled_start_is_paid_up_to_the_cost_of_that_start():
    off = restarted(9 * H)[:4], output(0), claim("cancellation", 2500)
    assert settled(off).dollars("cancellation_credit") == "2000.00"


def test_a_start_whose_kind_is_not_known_says_so():
    unseen = unit(), curve(**STARTS), output(0, -9 * H, 0), running(100), lmp("rt", 20)
    line = settled(unseen, commitment("reliability")).line(BALANCING, DAY)
    assert (line.amount, "start_telemetry" in line.missing) == (2000, True)
    no_limit = restarted(60 * H, hours_to_cold=None), commitment("reliability")
    line = settled(no_limit).line(BALANCING, DAY)
    assert (line.amount, "hours_to_cold" in line.missing) == (2000, True)


def test_a_corrected_run_two_days_before_revises_the_start():
    stage = new_stage("2025")
    emitted(stage, restarted(60 * H), commitment("reliability"))
    revised = emitted(stage, output(100, -40 * H, -39 * H, version=1))
    lines = (r.result for r in revised if r.result.NAME == "lines" and r.result.item == BALANCING)
    assert {line.start: line.amount for line in lines}[T0 + DAY] == 2000


def test_each_market_has_its_own_offer():
    offers = curve(), curve(prices=(30, 50, 70), market="rt")
    found = settled(scheduled(100), offers, running(100))
    assert found.dollars(DAY_AHEAD, DAY) == "1000.00"  # 100 MW × ($20 − $10)
    assert found.dollars(BALANCING, DAY) == "0.00"  # those MW keep the lesser offer
    found = settled(scheduled(100), offers, running(150))
    assert found.dollars(BALANCING, DAY) == "2000.00"  # 50 MW more × ($50 − $10)


@pytest.mark.parametrize(
    ("name", "day_ahead", "balancing"),
    [
        ("on_cost_offer", "500.00", "0.00"),  # 100 MW × ($15 − $10)
        ("on_cost_offer_da", "500.00", "0.00"),
        ("on_cost_offer_rt", "1000.00", "0.00"),
    ],
)
def test_each_market_has_its_own_choice_of_offer(name, day_ahead, balancing):
    offers = curve(), curve(prices=(15, 35, 55), basis="cost")
    found = settled(scheduled(100), offers, running(100), condition(name))
    assert [found.dollars(item, DAY) for item in (DAY_AHEAD, BALANCING)] == [day_ahead, balancing]


def charging(price, *steps):
    told = running(-50, breaker_closed=True), commitment("reliability")
    return settled(unit("battery"), offer(*steps), told, lmp("rt", price))


@pytest.mark.parametrize(("price", "made_whole"), [(15, "0.00"), (30, "500.00")])
def test_storage_buys_at_its_lmp_and_is_made_whole_to_its_bid(price, made_whole):
    found = charging(price, (-50, 5), (0, 20), (50, 60))  # it bids $20 for 50 MW
    assert found.line("balancing_energy").amount == -50 * price
    assert found.dollars(BALANCING, DAY) == made_whole


def test_charging_that_it_did_not_offer_is_not_made_whole():
    assert not charging(30, (50, 60)).has(BALANCING)


@pytest.mark.parametrize(
    ("technology", "day", "dollars", "basis"),
    [
        ("wind", date(2026, 11, 2), "1000.00", "tariff"),  # (60 − 40) MW × $50
        ("solar PV", date(2026, 11, 2), "1000.00", "assumed"),
        ("solar PV", date(2018, 4, 1), "1000.00", "assumed"),
        ("solar PV", date(2018, 3, 31), "1000.00", "ours"),
    ],
)
def test_solar_is_paid_up_to_its_forecast(technology, day, dollars, basis):
    start = int(midnight(day) - T0) + 12 * H
    hour = {"start": start, "end": start + H}
    facts = [
        [unit(technology), offer((160, 0), **hour), running(40, **hour), lmp("rt", 50, **hour)],
        [condition("reduced", **hour), Forecast("U", T0 + start, T0 + start + H, 60)],
    ]
    line = Settled(facts, edition=None).line("lost_opportunity_credit", start)
    assert (str(line.amount), line.basis) == (dollars, basis)
