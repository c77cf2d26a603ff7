"""3.2.1, 3.2.4, 3.2.5, 3.2.6 and 3.2.7(b)."""

import pytest
from msgspec.structs import replace

from gridtally.models.clock import parse_time
from gridtally.models.facts import Condition, Lmp, Schedule
from gridtally.models.facts.accounts import UnmeteredShare
from gridtally.models.results import Line
from tests.calculators.market.support import (
    Market,
    credit,
    load,
    span,
    transaction,
    unit_hour,
    virtual,
)
from tests.support import T0

PRICES = [
    Lmp("PECO", "da", T0, T0 + 3600, 40, 3, 1),
    Lmp("PECO", "rt", T0, T0 + 3600, 50, -2, 2),
    Lmp("NYIS", "da", T0, T0 + 3600, 45, 7, 2),
    Lmp("NYIS", "rt", T0, T0 + 3600, 60, 7, 3),
]


def bill(market, account="A"):
    return {line.item: str(line.amount) for line in market.results(Line, account=account)}


def test_load_pays_for_its_schedule_and_then_for_the_difference():
    # Day-ahead 100 × (36, 3, 1). Real time (115 − 5 − 100) × (50, −2, 2).
    assert bill(Market(load("A", 115, "PE", da_mw=100, btm_mw=5), PRICES)) == {
        "da_energy": "-3600.00",
        "da_congestion": "-300.00",
        "da_losses": "-100.00",
        "balancing_energy": "-500.00",
        "balancing_congestion": "20.00",
        "balancing_losses": "-20.00",
    }


@pytest.mark.parametrize(
    ("position", "day_ahead", "balancing"),
    [
        (virtual("A", "increment", 10), 400, -500),
        (virtual("A", "decrement", 10), -400, 500),
        (virtual("A", "up_to_congestion", 10, sink="NYIS"), 400 - 450, 600 - 500),
        (transaction("A", "import", 12, da_mw=10), 450, 120),
        (transaction("A", "export", 7, da_mw=10), -450, 180),
        (transaction("A", "purchase", 10, "PECO"), 0, 500),
        (transaction("A", "sale", 10, "PECO", da_mw=10), -400, 0),
    ],
)
def test_each_kind_of_position_settles_at_its_node(position, day_ahead, balancing):
    lines = Market(position, PRICES).results(Line)
    for prefix, total in (("da_", day_ahead), ("balancing_", balancing)):
        assert sum(line.amount for line in lines if line.item.startswith(prefix)) == total


@pytest.mark.parametrize(("edition", "amount"), [("five-minute", "-500.00"), ("2012", "-300.00")])
def test_five_minute_prices_weigh_by_interval_only_in_the_five_minute_edition(edition, amount):
    # 10 MW at $100 for half the hour; or 5 MWh at the hour's mean of $60.
    market = Market(
        load("A", 10, end=1800),
        load("A", 0, start=1800),
        Lmp("PECO", "rt", T0, T0 + 1800, 100),
        Lmp("PECO", "rt", T0 + 1800, T0 + 3600, 20),
        edition=edition,
    )
    assert bill(market) == {"balancing_energy": amount}


def test_a_line_is_rounded_once_half_away_from_zero():
    price = Lmp("N", "rt", T0, T0 + 3600, 1.005)
    assert bill(Market(load("A", 1, pnode="N"), price)) == {"balancing_energy": "-1.01"}


def test_a_missing_price_or_load_is_named_and_is_never_zero():
    market = Market(load("A", 10, "BGE"), load("B", None, da_mw=5), PRICES)
    lines = [market.line(account, "balancing_energy") for account in "AB"]
    assert [(line.amount, line.missing) for line in lines] == [(None, "rt_lmp"), (None, "load")]


def test_an_hour_left_out_between_two_rows_is_a_gap():
    market = Market(load("A", 10), load("A", 10, start=7200, end=10800))
    (line,) = market.results(Line, item="balancing_energy", start=T0 + 3600)
    assert (line.amount, line.missing) == (None, "load;rt_lmp")


@pytest.mark.parametrize(("day", "hours"), [("2021-03-14", 23), ("2021-11-07", 25)])
def test_a_day_on_which_the_clock_changes_has_all_its_hours(day, hours):
    start = parse_time(day) - T0
    market = Market(
        load("A", 10, start=start, end=start + hours * 3600),
        credit("balancing_operating_reserve", "reliability", 100, at=start),
    )
    assert market.pool("balancing_reliability").quantity == 10 * hours
    assert len(market.results(Line, item="balancing_energy")) == hours


def test_an_unmetered_participant_is_billed_for_its_agreed_share():
    market = Market(
        load("A", 110, da_mw=100),
        UnmeteredShare(account="A", participant="town", share=0.2, **span()),
        credit("balancing_operating_reserve", "reliability", 50),
        PRICES,
    )
    assert market.amounts("da_energy") == {"A": "-2880.00", "town": "-720.00"}
    assert market.amounts("balancing_energy") == {"A": "-400.00", "town": "-100.00"}
    charges = market.charges("balancing_operating_reserve_reliability")
    assert charges == {"A": "-40.00", "town": "-10.00"}


def test_shares_of_more_than_the_whole_load_are_flagged():
    shares = [UnmeteredShare(account="A", participant=p, share=0.6, **span()) for p in "XY"]
    market = Market(load("A", 110), shares, PRICES)
    assert market.amounts("balancing_energy") == {"A": None, "X": None, "Y": None}


def emergency(kind, price, cause="shortage"):
    return transaction("NY", kind, 10, emergency=cause, price=price)


def generator(name, mwh, commitment="pool"):
    schedule = Schedule(unit=name, da_mw=100, commitment=commitment, **span())
    return [unit_hour(name, name, mwh=mwh), schedule]


def test_an_emergency_purchase_falls_on_those_who_bought_more_or_sold_less():
    # 10 × (460 − 60) = $4,000 over 30 + 10 + 10. PJM asked the pool unit "held" to reduce.
    market = Market(
        emergency("import", 460),
        load("more", 130, da_mw=100),
        load("less", 90, da_mw=100),
        generator("short", 90.0),
        generator("held", 50.0),
        generator("self", 90.0, "self"),
        [Condition(unit=name, condition="reduced", **span()) for name in ("held", "self")],
        PRICES,
    )
    assert market.amounts("emergency_energy_premium") == {"NY": "4000.00"}
    assert market.charges("emergency_energy") == {
        "more": "-2400.00",
        "short": "-800.00",
        "self": "-800.00",
    }


def test_an_emergency_sales_revenue_is_also_credited_to_curtailed_exports():
    # 10 × (160 − 60) = $1,000 over 30 MWh more bought and 20 curtailed.
    market = Market(
        emergency("export", 160),
        load("more", 130, da_mw=100),
        transaction("cut", "export", 30, da_mw=50, curtailed_mw=20),
        PRICES,
    )
    assert market.charges("emergency_energy") == {"more": "600.00", "cut": "400.00"}


def test_minimum_generation_energy_falls_on_those_who_sold_more_or_bought_less():
    # Sold at $20 when it was worth $60: $400 over 10 + 30.
    market = Market(
        emergency("export", 20, "min_gen"),
        load("more", 130, da_mw=100),
        load("less", 90, da_mw=100),
        generator("long", 130.0),
        PRICES,
    )
    assert market.charges("emergency_energy") == {"less": "-100.00", "long": "-300.00"}


def test_a_unit_with_no_telemetry_is_not_taken_to_have_made_nothing_in_an_emergency():
    # 10 × (460 − 60) = $4,000. Only the load's 30 MWh are known, not the unit's 100 − output.
    unit, hour = unit_hour("G", "G")
    market = Market(
        emergency("import", 460),
        load("more", 130, da_mw=100),
        [unit, replace(hour, start=T0 - 3600), Schedule(unit="G", da_mw=100, **span())],
        PRICES,
    )
    assert market.charges("emergency_energy") == {"more": "-4000.00", "G": None}
    assert market.line("G", "emergency_energy_charge").missing == "telemetry"
