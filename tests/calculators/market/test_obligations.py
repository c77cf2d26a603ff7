"""3.2.2(a), (f); 3.2.3A(a), (g) to (j); 3.2.3A.001(a), (f); 3.2.3A.01(d); 3.2.3B(i)."""

import pytest

from gridtally.models.facts import Assignment, ServicePrice, Unit
from gridtally.models.facts.accounts import AgreedObligation, Tier1Reduction
from gridtally.models.facts.pools import Zone
from gridtally.models.results import EventResponse
from tests.calculators.market.support import Market, credit, load, span, trade
from tests.support import T0

SYNC = "synchronized_reserve"
LOADS = [load("A", 600), load("B", 300, "AEP"), load("C", 100, "AEP")]


def regulation(mw, capability, performance=0, **fields):
    return [
        credit("regulation_capability", "clearing_price", capability, mw=mw, **fields),
        credit("regulation_performance", "clearing_price", performance, mw=mw, **fields),
    ]


def self_scheduled(unit, service, mw):
    return Assignment(unit=unit, service=service, mw=mw, self_scheduled=True, **span())


def test_regulation_is_shared_by_load_net_of_behind_the_meter_generation():
    market = Market(
        regulation(20, 300, 100),
        load("A", 700, btm_mw=100),
        load("B", 200),
        load("C", 10, btm_mw=40),
        load("D", -5),
    )
    assert market.obligations("regulation") == {"A": 15, "B": 5}
    assert market.charges("regulation") == {"A": "-300.00", "B": "-100.00"}


def test_a_bilateral_trade_moves_obligation_to_the_seller():
    # $20 a MW. A owes 12 − 5, and C, which bought more than its 2, is paid for 1.
    market = Market(
        regulation(20, 400),
        LOADS,
        trade("regulation", "T", "A", 5),
        trade("regulation", "B", "C", 3),
    )
    assert market.charges("regulation") == {
        "A": "-140.00",
        "B": "-180.00",
        "C": "20.00",
        "T": "-100.00",
    }


def test_one_side_of_a_trade_still_balances_and_is_flagged():
    market = Market(regulation(20, 400), LOADS, trade("regulation", "T", "A", 5)[0])
    pool = market.pool("regulation")
    assert (pool.charged, pool.missing) == (400, "counterparty")


def test_self_supply_escapes_only_the_cost_above_the_clearing_price():
    # Obligations of 12, 6 and 2 at $20. A supplies 10, so purchases of 2, 6 and 2 bear the $50.
    market = Market(
        regulation(10, 200),
        regulation(10, 200, unit="own", account="A"),
        self_scheduled("own", "regulation", 10),
        credit("regulation_opportunity", "above_price", 50),
        LOADS,
    )
    assert market.obligations("regulation", "purchased_mw") == {"A": 2, "B": 6, "C": 2}
    assert market.charges("regulation") == {"A": "-250.00", "B": "-150.00", "C": "-50.00"}


def test_each_regulation_zone_pays_for_its_own():
    market = Market(
        regulation(10, 200),
        regulation(4, 40, unit="W", zone="AEP"),
        Zone(zone="AEP", regulation_zone="WEST"),
        LOADS,
    )
    assert market.charges("regulation") == {"A": "-200.00", "B": "-30.00", "C": "-10.00"}


def test_a_cost_in_an_hour_with_no_obligation_falls_on_load():
    market = Market(credit("regulation_opportunity", "above_price", 50), LOADS)
    assert market.charges("regulation") == {"A": "-30.00", "B": "-15.00", "C": "-5.00"}
    assert market.pool("regulation_by_load").charged == 50


def test_tier1_meets_its_owners_obligation_and_the_rest_is_shared():
    # 100 MW: obligations 60, 30, 10. C's 40 of Tier 1 meets its 10; the spare 30 goes 20 and 10.
    # Tier 1, $400: 200, 100, 100. Tier 2, $600 + $90, on 40 and 20: 460, 230.
    market = Market(
        credit(SYNC, "tier1", 400, mw=40, unit="T1", account="C"),
        credit(SYNC, "clearing_price", 600, mw=60),
        credit(SYNC, "above_price", 90),
        LOADS,
    )
    assert market.obligations(SYNC, "tier1_mw") == {"A": 20, "B": 10, "C": 10}
    assert market.charges(SYNC) == {"A": "-660.00", "B": "-330.00", "C": "-100.00"}


def test_self_scheduled_tier2_bears_nothing_above_the_price():
    # Obligations 60, 30, 10 at $10. B's own 30 leave A and C to bear $70 as 60 and 10.
    market = Market(
        credit(SYNC, "clearing_price", 700, mw=70),
        credit(SYNC, "clearing_price", 300, mw=30, unit="own", account="B"),
        self_scheduled("own", SYNC, 30),
        credit(SYNC, "above_price", 70),
        LOADS,
    )
    assert market.charges(SYNC) == {"A": "-660.00", "B": "-300.00", "C": "-110.00"}


@pytest.mark.parametrize(
    ("subzone_price", "charges"),
    [
        (10, {"A": "-600.00", "B": "-300.00", "C": "-100.00"}),
        (12, {"A": "-800.00", "B": "-150.00", "C": "-50.00"}),
    ],
)
def test_a_sub_zone_stands_alone_when_its_price_separates(subzone_price, charges):
    market = Market(
        credit(SYNC, "clearing_price", 800, mw=80),
        credit(SYNC, "clearing_price", 200, mw=20, unit="W", zone="AEP"),
        Zone(zone="PECO", reserve_subzone="MAD"),
        ServicePrice(service=SYNC, price=10, **span()),
        ServicePrice(zone="PECO", service=SYNC, price=subzone_price, **span()),
        LOADS,
    )
    assert market.charges(SYNC) == charges


def test_tier2_added_to_replace_tier1_is_charged_to_those_who_lost_it():
    # 30 of G's 50 MW were added: 60% of $500 + $100, as 20 and 10. Load shares the other $240.
    market = Market(
        credit(SYNC, "clearing_price", 500, mw=50),
        credit(SYNC, "above_price", 100),
        Tier1Reduction(account="X", replacement="G", mw=20, **span()),
        Tier1Reduction(account="Y", replacement="G", mw=10, **span()),
        LOADS,
    )
    assert market.obligations(SYNC) == {"A": 12, "B": 6, "C": 2}
    assert market.charges(SYNC) == {
        "A": "-144.00",
        "B": "-72.00",
        "C": "-24.00",
        "X": "-240.00",
        "Y": "-120.00",
    }


@pytest.mark.parametrize(
    ("days", "obligations"),
    [
        ("2021-08-10;2021-08-11;2021-08-12", {"A": 48, "B": 24, "C": 8, "late": 20}),
        ("2021-08-09;2021-08-10;2021-08-11", {"A": 60, "B": 30, "C": 10}),
    ],
)
def test_a_shortfall_adds_to_its_owners_obligation_and_comes_off_the_others(days, obligations):
    values = {"unit": "S", "start": T0 - 7 * 86400, "event": "E", "shortfall_mw": 20.0}
    event = EventResponse(
        **dict.fromkeys(EventResponse.__struct_fields__) | values | {"obligation_days": days}
    )
    market = Market(credit(SYNC, "clearing_price", 1000, mw=100), LOADS, Unit("S", "late"))
    market.give(event)
    assert market.obligations(SYNC) == obligations
    assert market.charges(SYNC) == {name: f"-{mw * 10}.00" for name, mw in obligations.items()}


@pytest.mark.parametrize(
    ("item", "category"),
    [
        ("reactive_services", "reactive_condensing"),
        ("post_contingency_condensing", "post_contingency"),
    ],
)
def test_condensers_relieve_the_zone_that_pays_for_them(item, category):
    # 80 + 20 MW: shares of 60, 30 and 10. AEP's 20 come off B and C as 15 and 5.
    market = Market(
        credit(SYNC, "clearing_price", 800, mw=80),
        credit(item, category, 300, mw=20, unit="K", zone="AEP"),
        LOADS,
    )
    assert market.charges(SYNC) == {"A": "-600.00", "B": "-150.00", "C": "-50.00"}


def test_a_reserve_sharing_agreement_replaces_the_load_ratio_share():
    market = Market(
        credit(SYNC, "clearing_price", 1000, mw=100),
        AgreedObligation(account="A", service=SYNC, mw=20, **span()),
        LOADS,
    )
    assert market.obligations(SYNC) == {"A": 20, "B": 60, "C": 20}


def test_non_synchronized_reserve_is_shared_by_load_after_trades():
    service = "non_synchronized_reserve"
    market = Market(
        credit(service, "clearing_price", 100, mw=50),
        credit(service, "above_price", 50),
        trade(service, "C", "A", 10),  # 30 − 10, 15, 5 + 10, at $3
        LOADS,
    )
    assert market.charges(service) == {"A": "-60.00", "B": "-45.00", "C": "-45.00"}


def test_scheduling_reserve_is_one_market_whatever_the_zones():
    service = "scheduling_reserve"
    market = Market(
        credit(service, "clearing_price", 200, mw=100),
        Zone(zone="AEP", reserve_zone="WEST", regulation_zone="WEST"),
        trade(service, "T", "B", 30),
        LOADS,
    )
    assert market.charges(service) == {"A": "-120.00", "C": "-20.00", "T": "-60.00"}


def test_a_cost_is_never_shared_by_what_rounding_leaves_of_an_obligation():
    # Tier 1 meets every obligation, so there are no purchases and load bears the $15.
    loads = [load(name, mw) for name, mw in zip("ABCD", (1, 1, 4, 9), strict=True)]
    tier1 = credit(SYNC, "tier1", 0, mw=100, unit="T1")
    market = Market(tier1, credit(SYNC, "above_price", 15), loads)
    assert market.charges(SYNC) == {"A": "-1.00", "B": "-1.00", "C": "-4.00", "D": "-9.00"}
