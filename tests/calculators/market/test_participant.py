"""One participant's view: its own data, and what PJM publishes."""

from gridtally.models.results import Line
from gridtally.models.results.market import Pool
from tests.calculators.market.support import MIDNIGHT, Market, credit, load, rate, unit_hour

DEVIATION = "balancing_operating_reserve_deviation"
DAY = {"start": MIDNIGHT, "end": MIDNIGHT + 86400}


def test_its_own_load_is_never_charged_the_whole_of_its_own_credits():
    market = Market(
        credit("regulation_capability", "clearing_price", 400, mw=20),
        credit("balancing_operating_reserve", "deviation", 900),
        load("A", 110, da_mw=100),
        whole=False,
    )
    assert market.charges("regulation") == market.charges(DEVIATION) == {"A": None}
    assert market.line("A", f"{DEVIATION}_charge").missing == "balancing_deviation_rate"
    assert "regulation_load" in market.line("A", "regulation_charge").missing
    assert market.results(Pool) == []


def test_units_alone_give_no_market_results():
    assert Market(unit_hour("G", "A", deviation_mwh=0.0), whole=False).emitted == []


def test_but_a_deviation_with_no_rate_is_a_charge_that_is_not_known():
    market = Market(unit_hour("G", "A", deviation_mwh=10.0), whole=False)
    line = market.line("A", f"{DEVIATION}_charge")
    assert (line.amount, line.missing) == (None, "balancing_deviation_rate")


def test_a_generator_pays_the_rto_rate_and_its_regions_adder():
    market = Market(
        unit_hour("G", "A", deviation_mwh=10.0, zone="BGE"),
        rate("balancing_deviation", rate=0.2345, **DAY),  # 2.345 rounds to 2.35
        rate("balancing_deviation_adder", scope="east", rate=1, **DAY),
        rate("balancing_deviation_adder", scope="West", rate=50, **DAY),
        whole=False,
    )
    assert [(line.item, str(line.amount)) for line in market.results(Line)] == [
        (f"{DEVIATION}_charge", "-12.35")
    ]


def test_a_cost_and_a_quantity_stand_in_for_a_rate():
    totals = rate("da_operating_reserve", cost=30_000, quantity=2_000_000, **DAY)
    market = Market(load("A", 0, da_mw=100), totals, whole=False)
    assert market.charges("da_operating_reserve") == {"A": "-1.50"}


def test_an_obligation_comes_from_the_markets_totals():
    # 1,000 of 80,000 MWh, times 800 MW, is 10 MW, at $25 + $1.50.
    market = Market(
        load("A", 1000),
        rate("regulation_load", quantity=80_000),
        rate("regulation_mw", quantity=800),
        rate("regulation", rate=25),
        whole=False,
    )
    line = market.line("A", "regulation_charge")
    assert (str(line.amount), line.missing) == ("-250.00", "regulation_above_price_rate")
    market.give(rate("regulation_above_price", rate=1.5))
    line = market.line("A", "regulation_charge")
    assert (str(line.amount), line.missing) == ("-265.00", "")


def test_a_zones_rate_is_found_under_any_spelling():
    published = rate("reactive_services", scope="Rockland", rate=0.5, **DAY)
    market = Market(load("A", 100, "RE"), load("A", 900), published, whole=False)
    assert market.charges("reactive_services") == {"A": "-50.00"}


def test_a_published_cost_over_no_quantity_is_not_a_rate_of_zero():
    # The account's own 10 MWh show that the market's total cannot be 0.
    totals = rate("balancing_deviation", **DAY, cost=900, quantity=0)
    market = Market(load("A", 110, da_mw=100), totals, whole=False)
    assert market.charges(DEVIATION) == {"A": None}
    assert market.line("A", f"{DEVIATION}_charge").missing == "balancing_deviation_rate"
