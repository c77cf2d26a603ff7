"""Who pays for the reserve market of October 2022. Figures are worked out from its description."""

import pytest

from gridtally.models.facts import Assignment, ServicePrice
from gridtally.models.facts.pools import Zone
from gridtally.models.results import Line
from tests.calculators.market.support import Market, credit, load, rate, span, trade
from tests.calculators.market.test_worked_examples import LOADS

PRODUCTS = "synchronized_reserve", "non_synchronized_reserve", "secondary_reserve"
SYNCHRONIZED = PRODUCTS[0]


def both_markets(product, day_ahead, real_time, mw, **fields):
    return [
        credit(f"da_{product}", "clearing_price", day_ahead, **fields),
        credit(product, "clearing_price", real_time, mw=mw, **fields),
    ]


def settled(*given, **options):
    return Market(*given, edition="2022", **options)


@pytest.mark.parametrize("product", PRODUCTS)
def test_load_pays_for_both_markets_after_its_trades(product):
    market = settled(LOADS, both_markets(product, 1200, -200, 100), trade(product, "A", "B", 10))
    assert market.charges(product) == {"A": "-700.00", "B": "-200.00", "C": "-100.00"}
    assert market.line("A", f"{product}_charge").basis == "assumed"
    assert {line.item for line in market.results(Line) if "_charge" in line.item} == {
        f"{product}_charge"
    }


def test_the_worked_example():
    shortfall = credit("", "shortfall", -400)
    market = settled(
        LOADS,
        both_markets(SYNCHRONIZED, 600, 0, 60, unit="OWN", account="A"),
        both_markets(SYNCHRONIZED, 500, -100, 40),
        Assignment("OWN", service=SYNCHRONIZED, mw=60, self_scheduled=True, **span()),
        credit(f"{SYNCHRONIZED}_opportunity", "above_price", 80),
        shortfall,
    )
    charges = market.charges(SYNCHRONIZED)
    assert [abs(float(charges[account])) for account in "ABC"] == [360, 240, 80]
    assert str(market.pool(SYNCHRONIZED).cost) == "600.00"


def test_a_penalty_beyond_the_hours_credits_is_paid_to_load():
    market = settled(LOADS, both_markets(SYNCHRONIZED, 100, 0, 10), credit("", "shortfall", -1100))
    assert market.charges(SYNCHRONIZED) == {"A": "600.00", "B": "300.00", "C": "100.00"}


def test_reserve_that_was_all_bought_back_still_falls_on_load():
    market = settled(LOADS, both_markets("secondary_reserve", 500, -400, 0))
    assert market.charges("secondary_reserve") == {"A": "-60.00", "B": "-30.00", "C": "-10.00"}


@pytest.mark.parametrize(
    ("price", "expected"),
    [(5, {"A": "-500.00", "B": "-500.00"}), (9, {"A": "-900.00", "B": "-100.00"})],
)
def test_a_sub_zone_is_a_pool_apart_only_when_its_price_differs(price, expected):
    service = "secondary_reserve"
    market = settled(
        Zone("PECO", reserve_subzone="MAD"),
        load("A", 100),
        load("B", 100, "AEP"),
        [
            ServicePrice(zone=z, service=service, price=p, **span())
            for z, p in (("MAD", price), ("RTO", 5))
        ],
        both_markets(service, 900, 0, 50),
        both_markets(service, 100, 0, 50, unit="W", zone="AEP"),
    )
    assert market.charges(service) == expected


def test_a_participant_pays_the_published_rate():
    service = "secondary_reserve"
    market = settled(
        load("A", 1000),
        rate(f"{service}_load", quantity=80_000),
        rate(f"{service}_mw", quantity=800),
        rate(service, rate=3),
        rate(f"{service}_above_price", rate=0.5),
        whole=False,
    )
    assert market.charges(service) == {"A": "-35.00"}
