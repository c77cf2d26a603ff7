"""The worked examples under docs/tariff. Each amount is as its page prints it."""

from decimal import Decimal

from gridtally.models.facts import Assignment, Lmp, Unit
from gridtally.models.facts.black_start import BlackStartTest, BlackStartUnit, TransmissionUse
from gridtally.models.facts.exposure import CreditProfile, Invoice
from gridtally.models.facts.prd import CapacityZone, PrdCommitment, PrdRegistration
from gridtally.models.results import Line
from gridtally.models.results.exposure import Exposure
from tests.calculators.market.support import (
    Market,
    credit,
    during,
    load,
    span,
    trade,
    transaction,
    unit_hour,
    virtual,
)
from tests.support import ROOT, T0

LOADS = load("A", 6000), load("B", 3000), load("C", 1000)
DAY, MONTH = during("2021-08-12", "2021-08-13"), during("2021-08-01", "2021-09-01")
PAGES = {"regulation": "regulation", "synchronized_reserve": "reserves"}


def assert_shown(page, found, expected):
    assert [abs(Decimal(amount)) for amount in found] == [Decimal(str(e)) for e in expected]
    text = (ROOT / f"docs/tariff/{page}.md").read_text()
    assert all(f"${amount:,.2f}" in text for amount in expected)


def assert_charges(market, name, *expected):
    page = PAGES.get(name, "charges")
    charges = market.charges(name)
    assert_shown(page, [charges[account] for account in "ABC"], expected)


def test_energy():
    prices = Lmp("PECO", "da", T0, T0 + 3600, 40, 3, 1), Lmp("PECO", "rt", T0, T0 + 3600, 60, 8, 2)
    market = Market(load("A", 110, da_mw=100), prices)
    items = [
        f"{m}_{part}" for m in ("da", "balancing") for part in ("energy", "congestion", "losses")
    ]
    found = [market.line("A", item).amount for item in items]
    assert_shown("energy", found, [3600, 300, 100, 500, 80, 20])


def test_regulation():
    market = Market(
        LOADS,
        trade("regulation", "A", "B", 10),
        Assignment("OWN", service="regulation", mw=40, self_scheduled=True, **span()),
        credit("regulation_capability", "clearing_price", 1000, mw=40, unit="OWN", account="A"),
        credit("regulation_capability", "clearing_price", 1500, mw=60),
        credit("regulation_opportunity", "above_price", 300),
    )
    assert_charges(market, "regulation", 1900, 600, 300)


def test_synchronized_reserve():
    market = Market(
        LOADS,
        credit("synchronized_reserve", "tier1", 700, mw=70, unit="OWN", account="A"),
        credit("synchronized_reserve", "clearing_price", 450, mw=30),
        credit("synchronized_reserve", "above_price", 60),
    )
    assert_charges(market, "synchronized_reserve", 600, 457.5, 152.5)


def test_day_ahead_operating_reserve():
    market = Market(
        load("A", 0, da_mw=5000),
        load("B", 0, da_mw=2000),
        virtual("B", "decrement", 500),
        transaction("C", "export", 500, da_mw=500),
        credit("da_operating_reserve", "day_ahead", 12_000),
    )
    assert_charges(market, "da_operating_reserve", 7500, 3750, 750)


def test_reliability():
    market = Market(
        load("A", 6000),
        load("B", 3000, "AEP"),
        transaction("C", "export", 1000),
        credit("balancing_operating_reserve", "reliability", 10_000),
        credit("balancing_operating_reserve", "reliability", 900, region="West", zone="AEP"),
    )
    assert_charges(market, "balancing_operating_reserve_reliability", 6000, 3900, 1000)


def test_deviations():
    market = Market(
        load("A", 5300, da_mw=5000),
        load("B", 2400, "AEP", da_mw=2000),
        virtual("B", "decrement", 500, "AEP"),
        unit_hour("U", "C", deviation_mwh=100.0, zone="PECO"),
        credit("balancing_operating_reserve", "deviation", 6000),
        credit("balancing_operating_reserve", "deviation", 1000, region="East"),
    )
    assert_charges(market, "balancing_operating_reserve_deviation", 4350, 1200, 1450)


def test_black_start():
    costs = {"capacity_mw": 50, "net_cone": 100_000, "om_cost": 200_000}
    market = Market(
        Unit("G", "GEN"),
        BlackStartUnit(unit="G", zone="PECO", technology="ct", **costs, **MONTH),
        BlackStartTest(unit="G", passed=True, **during("2021-05-03T10", "2021-05-03T12")),
        TransmissionUse(account="A", zone="PECO", mw=750, **MONTH),
        TransmissionUse(account="B", zone="PECO", mw=250, **MONTH),
    )
    found = market.amounts("black_start_credit")["GEN"], *market.charges("black_start").values()
    assert_shown("black-start", found, [9693.75, 7270.31, 2423.44])


def test_price_responsive_demand():
    zone = {"price": 100, "pool_requirement": 1.1, "scaling_factor": 1, "summer_peak_mw": 9000}
    levels = {"expected_peak_mw": 12, "service_level_mw": 4}
    market = Market(
        CapacityZone(zone="PECO", peak_forecast_mw=9000, **zone, **DAY),
        PrdCommitment(account="P", zone="PECO", base_mw=10, **DAY),
        PrdRegistration(unit="S", account="P", lse="L", zone="PECO", **levels, **DAY),
    )
    lines = market.line("L", "prd_credit"), market.line("P", "prd_registration_penalty")
    found = [line.amount for line in lines]
    assert_shown("price-responsive-demand", found, [1100, 264])


def test_credit_exposure():
    market = Market(
        CreditProfile(account="A", rating="BBB", net_worth=120e6, collateral=100_000, **DAY),
        Invoice(account="A", amount=900_000, **during("2021-08-05", "2021-08-12")),
        Line("G", T0, "A", "balancing_energy", None, Decimal("-400000.00"), "3.2.1", ""),
        whole=False,
    )
    (row,) = market.results(Exposure)
    found = row.allowance, row.working_limit, row.obligation
    assert_shown("credit-exposure", found, [1_900_000, 1_500_000, 1_300_000])
    assert (row.standing, row.used_percent) == ("near", 86.67)
