"""Manual 28 section 5.3; 3.2.3(c), (d), (h), (k), (p), (q); 3.2.3B(l); 3.2.3C(d)."""

import pytest

from gridtally.models.exact import largest_remainder
from gridtally.models.facts.accounts import LocalRequest, OtherCost
from gridtally.models.facts.pools import Location
from tests.calculators.market.support import (
    MIDNIGHT,
    Market,
    credit,
    load,
    span,
    transaction,
    unit_hour,
    virtual,
)

DEVIATION = "balancing_operating_reserve_deviation"


def balancing(category, amount, **fields):
    return credit("balancing_operating_reserve", category, amount, at=MIDNIGHT, **fields)


@pytest.mark.parametrize(
    ("cents", "weights", "shares"),
    [
        (100, [1, 1, 1], [34, 33, 33]),  # a tie goes to the earlier
        (100, [1, 2, 4], [14, 29, 57]),  # 14.29, 28.57, 57.14
        (-100, [1, 2, 4], [-14, -29, -57]),
        (100, [4, -1], [133, -33]),  # 133.33, −33.33
        (10**13 + 1, [10**15, 10**15], [5 * 10**12 + 1, 5 * 10**12]),
    ],
)
def test_a_pool_is_shared_by_largest_remainder(cents, weights, shares):
    assert largest_remainder(cents, weights) == shares


def test_day_ahead_cost_falls_on_demand_decrements_and_exports():
    # $1,000 over 60 − 10 behind the meter + 30 + 20 = 100 MWh.
    market = Market(
        credit("da_operating_reserve", "day_ahead", 1000, at=MIDNIGHT),
        load("A", 999, da_mw=60, da_btm_mw=10),
        virtual("B", "decrement", 30),
        transaction("C", "export", 0, da_mw=20),
        transaction("dynamic", "export", 50, da_mw=50, dynamic=True),
        transaction("seller", "sale", 50, "PECO", da_mw=50),
        virtual("supply", "increment", 50),
    )
    assert market.charges("da_operating_reserve") == {
        "A": "-500.00",
        "B": "-300.00",
        "C": "-200.00",
    }
    assert market.pool("da_operating_reserve").rate == 10


@pytest.mark.parametrize(
    ("edition", "charges"),
    [("2018", {"A": "-1000.00"}), ("2022", {"A": "-750.00", "B": "-250.00"})],
)
def test_an_up_to_congestion_bid_came_to_share_the_day_ahead_cost(edition, charges):
    cost = credit("da_operating_reserve", "day_ahead", 1000, at=MIDNIGHT)
    bid = virtual("B", "up_to_congestion", 20, sink="BGE")
    market = Market(cost, load("A", 60, da_mw=60), bid, edition=edition)
    assert market.charges("da_operating_reserve") == charges


def test_reliability_has_an_rto_rate_and_a_regional_adder():
    # RTO: $400 / 200 MWh = 2. West: $90 / (50 + 40) = 1 more.
    market = Market(
        balancing("reliability", 400),
        balancing("reliability", 90, region="West", zone="AEP"),
        load("east", 100),
        load("west", 50, "Dayton"),
        transaction("to MISO", "export", 40, "MISO"),
        transaction("to south", "export", 10, "SOUTH"),
        Location(pnode="MISO", region="West"),
    )
    assert market.charges("balancing_operating_reserve_reliability") == {
        "east": "-200.00",
        "west": "-150.00",
        "to MISO": "-120.00",
        "to south": "-20.00",
    }


def test_deviation_cost_is_shared_by_the_days_deviations_in_each_region():
    # RTO: ($500 + $70 + $30) / (10 + 20 + 25 + 5) = 10. East: $60 / (10 + 20) = 2 more.
    market = Market(
        balancing("deviation", 500),
        credit("lost_opportunity", "deviation", 70, at=7200),
        credit("cancellation", "deviation", 30),
        balancing("deviation", 60, region="East"),
        unit_hour("G", "GEN", deviation_mwh=10.0, zone="PSEG"),
        load("east", 110, end=7200, da_mw=100),
        load("west", 75, "AEP", da_mw=100),
        virtual("hub", "increment", 5, "WESTERN HUB"),
    )
    assert market.charges(DEVIATION) == {
        "GEN": "-120.00",
        "east": "-240.00",
        "west": "-250.00",
        "hub": "-50.00",
    }


def test_a_pool_with_nobody_to_charge_is_unallocated():
    market = Market(balancing("deviation", 500), load("A", 100, da_mw=100))
    pool = market.pool("balancing_deviation")
    assert (pool.cost, pool.charged, pool.unallocated, pool.rate) == (500, 0, 500, None)
    assert market.charges(DEVIATION) == market.charges("da_operating_reserve") == {}


def test_the_tariff_moves_unallocated_balancing_cost_to_the_day_ahead_pool():
    market = Market(
        balancing("deviation", 500),
        balancing("deviation", 70, region="West", zone="AEP"),
        load("A", 101, da_mw=100),
        edition="2012",
    )
    assert market.charges(DEVIATION) == {"A": "-500.00"}
    assert market.charges("da_operating_reserve") == {"A": "-70.00"}


def test_other_costs_and_receipts_join_their_pools():
    market = Market(
        balancing("deviation", 500),
        OtherCost(account="NYISO", market="rt", amount=-120, **span()),
        OtherCost(account="CSP", market="da", amount=45.5, **span()),
        load("A", 101, da_mw=100),
    )
    assert market.charges(DEVIATION) == {"A": "-380.00"}
    assert market.charges("da_operating_reserve") == {"A": "-45.50"}
    assert market.amounts("other_balancing_operating_reserve_credit") == {"NYISO": "-120.00"}
    assert market.amounts("other_da_operating_reserve_credit") == {"CSP": "45.50"}


def test_a_local_constraint_is_charged_to_whoever_asked():
    market = Market(
        balancing("local", 900),
        balancing("local", 50, unit="unasked"),
        LocalRequest(account="TO-1", unit="G", **span(0, 7200)),
        LocalRequest(account="TO-2", unit="G", **span(7200, 10800)),
        load("A", 100),
    )
    assert market.charges("local_constraint") == {"TO-1": "-600.00", "TO-2": "-300.00"}
    assert market.pool("local_constraint", "unasked").unallocated == 50


def test_condensing_falls_on_load_and_exports_that_are_not_dynamic():
    market = Market(
        credit("condensing", "condensing", 120),
        load("A", 100, btm_mw=10),
        transaction("B", "export", 30),
        transaction("C", "export", 30, dynamic=True),
    )
    assert market.charges("condensing") == {"A": "-90.00", "B": "-30.00"}


@pytest.mark.parametrize(
    ("item", "category", "charge"),
    [
        ("reactive_services", "reactive", "reactive_services"),
        ("reactive_services", "reactive_condensing", "reactive_services"),
        ("balancing_operating_reserve", "reactive", "reactive_services"),
        ("da_operating_reserve", "reactive", "reactive_services"),
        ("da_operating_reserve", "interface", "reactive_services"),
        ("post_contingency_condensing", "post_contingency", "post_contingency_condensing"),
    ],
)
def test_zonal_costs_fall_on_the_zones_real_time_load(item, category, charge):
    market = Market(
        credit(item, category, 100, zone="Delmarva"),
        load("A", 30, "DPL", da_mw=90),
        load("B", 10, "delmarva"),
        load("C", 500, "PECO"),
    )
    assert market.charges(charge) == {"A": "-75.00", "B": "-25.00"}
    assert market.charges("da_operating_reserve") == {}


def test_black_start_credits_stay_out_of_the_daily_pools_and_add_up_over_the_month():
    market = Market(
        balancing("black_start", 80),
        credit("da_operating_reserve", "black_start", 20, at=MIDNIGHT + 86400),
        load("A", 110, da_mw=100),
    )
    pool = market.pool("black_start_operating_reserve", "PECO")
    assert (pool.period, str(pool.operating_day), pool.unallocated) == ("month", "2021-08-01", 100)
    assert market.charges(DEVIATION) == market.charges("da_operating_reserve") == {}


def test_a_credit_that_is_not_known_flags_the_charges():
    market = Market(balancing("reliability", None), load("A", 100))
    line = market.line("A", "balancing_operating_reserve_reliability_charge")
    assert (line.amount, line.missing) == (None, "credits")


def test_a_pool_names_its_unknown_credits_once():
    unknown = credit("da_operating_reserve", "day_ahead", None)
    market = Market(unknown, load("A", 100, da_mw=100))
    assert market.pool("da_operating_reserve").missing == "credits"
