"""Schedule 6.1, on 12 August 2021. Dollars are worked out from the text.

Unless a test says otherwise, P has committed 10 MW and registered load L, which falls from 30 MW
to 20 at $800. The price is $150, so a MW-day of shortfall costs 1.1 × (150 + 30) = $198.
"""

from decimal import Decimal
from fractions import Fraction

import pytest

from gridtally.calculators.capacity.prd import formulas as prd
from gridtally.models.facts import AreaLoad, Emergency, Lmp, Telemetry, Unit
from gridtally.models.facts.accounts import Load
from gridtally.models.facts.prd import (
    CapacityRevenue,
    CapacityZone,
    PrdCommitment,
    PrdCurvePoint,
    PrdRegistration,
    PrdTest,
)
from gridtally.models.results import Hour, Line
from gridtally.models.results.prd import PrdPerformance, PrdPosition
from tests.calculators.market.support import Market, at, during

DAY = during("2021-08-12", "2021-08-13")
NOON = at("2021-08-12T12")


def zone(span=DAY, **fields):
    usual = {"price": 150, "pool_requirement": 1.1, "scaling_factor": 1.05}
    peaks = {"peak_forecast_mw": 1030, "summer_peak_mw": 824, "third_auction_share": 0.2}
    return CapacityZone(zone="PECO", **usual | peaks | span | fields)


def commitment(base_mw=10, account="P", span=DAY, **fields):
    return PrdCommitment(account=account, zone="PECO", base_mw=base_mw, **span, **fields)


def registration(name="L", peak=30, level=20, price=800, span=DAY, **fields):
    parties = {"account": "P", "lse": "LSE", "zone": "PECO"} | fields
    return [
        Unit(unit=name, account="P", pnode="N", kind="price_responsive"),
        PrdRegistration(
            unit=name, expected_peak_mw=peak, service_level_mw=level, **parties, **span
        ),
        PrdCurvePoint(unit=name, price=price / 2, mw=(peak + level) / 2, **span),
        PrdCurvePoint(unit=name, price=price, mw=level, **span),
    ]


def drew(mw, first=0, last=60, name="L"):
    """In minutes after noon."""
    return [Telemetry(unit=name, time=NOON + 60 * m, mw=mw) for m in range(first, last)]


def minutes(first, last):
    return {"start": NOON + 60 * first, "end": NOON + 60 * last}


def emergency(first=0, last=60, lmp=900, zone_mw=900, **fields):
    return [
        Emergency(emergency="max_gen", **minutes(first, last), **fields),
        Lmp(pnode="N", market="rt", lmp=lmp, **minutes(first, last)),
        [AreaLoad(area="PE", mw=zone_mw, **DAY)] if zone_mw else [],
    ]


def provider(*given, **options):
    return Market(zone(), commitment(), registration(), *given, **options)


def penalty(market, name):
    return market.amounts(f"prd_{name}_penalty").get("P")


def test_the_nominal_value_is_the_peak_less_the_service_level():
    (position,) = provider(registration("M", 7.5, 5)).results(PrdPosition)
    assert (position.registered_mw, position.shortfall_mw) == (12.5, 0)


def test_the_credit_follows_each_registrations_share_of_each_auction():
    # A MW is worth 0.8 × 1.05 × 1.1 × 150 = 138.60. 8 MW + 20% of 5 MW are shared 10 to 5.
    loads = registration(), registration("M", 9, 4, lse="OTHER")
    market = Market(zone(), commitment(8, third_mw=5), *loads)
    assert market.amounts("prd_credit") == {"LSE": "831.60", "OTHER": "415.80"}


@pytest.mark.parametrize(
    ("price", "amount"), [(99, "-261.80"), (100, "-264.00"), (101, "-266.64"), (150, "-396.00")]
)
def test_a_registration_shortfall_pays_the_price_and_a_fifth_or_twenty_dollars(price, amount):
    market = Market(zone(price=price), commitment(12), registration())
    assert penalty(market, "registration") == amount


def test_the_price_is_weighted_between_the_auctions():
    # (9 × 150 + 3 × 30) / 12 = 120, and 2 × 1.1 × (120 + 24) = 316.80.
    market = Market(zone(), commitment(9, third_mw=3), registration())
    assert penalty(market, "registration") == "-316.80"


def test_an_frr_entity_pays_its_own_rate_and_gets_no_credit():
    market = Market(zone(frr_price=100), commitment(12, frr=True), registration())
    assert (penalty(market, "registration"), market.amounts("prd_credit")) == ("-264.00", {})


def test_a_transfer_moves_the_commitment_from_its_day():
    both, second = during("2021-08-12", "2021-08-14"), during("2021-08-13", "2021-08-14")
    given = commitment(5, span=both), commitment(2, span=second), commitment(3, "Q", second)
    positions = Market(zone(both), *given).results(PrdPosition)
    owed = [(p.account, p.operating_day.day, p.shortfall_mw) for p in positions]
    assert owed == [("P", 12, 5), ("P", 13, 2), ("Q", 13, 3)]


@pytest.mark.parametrize(("cleared_at", "mw"), [(79.99, 10), (80, 14)])
def test_nothing_is_committed_under_its_reservation_price(cleared_at, mw):
    market = Market(zone(base_price=cleared_at), commitment(), commitment(4, reservation_price=80))
    assert market.results(PrdPosition)[0].committed_mw == mw


@pytest.mark.parametrize(
    ("day", "mw"),
    [
        ("2015-05-31", 0),
        ("2015-06-01", 150),
        ("2016-05-31", 150),
        ("2016-06-01", 250),
        ("2017-05-31", 250),
        ("2017-06-01", 350),
        ("2018-05-31", 350),
        ("2018-06-01", 400),
        ("2019-05-31", 400),
        ("2019-06-01", 900),
    ],
)
def test_the_cap_of_each_delivery_year(day, mw):
    span = during(day, f"{day}T23")
    market = Market(zone(span, forecast_share=0.1), commitment(900, span=span))
    assert market.results(PrdPosition)[0].committed_mw == mw


def test_under_a_cap_the_lowest_price_comes_first_and_ties_go_by_load():
    asked = [(40, 0, 1), (100, 50, 3), (100, 50, 1), (10, 50, 4), (100, 60, 9)]
    requests = [
        prd.CommitmentRequest(Fraction(mw), price, Fraction(share)) for mw, price, share in asked
    ]
    assert prd.permitted_mw(Fraction(150), requests) == [40, 75, 25, 10, 0]


def test_an_emergency_charges_a_year_for_its_highest_hour():
    market = provider(emergency(0, 120), drew(21), drew(22, 60, 120))
    assert penalty(market, "emergency") == "-144540.00"  # 2 × 198 × 365


def test_the_emergency_adder_is_a_fifth_of_the_final_price_not_the_weighted_one():
    given = zone(), commitment(7.5, third_mw=2.5), registration(), emergency(), drew(21)
    assert penalty(Market(*given), "emergency") == "-60225.00"  # 1.1 × (120 + 30) × 365


@pytest.mark.parametrize(("lmp", "amount"), [(799.99, None), (800, "-72270.00")])
def test_only_load_whose_price_was_reached_is_held_to_it(lmp, amount):
    dearer = registration("M", 9, 4, price=950), drew(9, name="M")
    assert penalty(provider(emergency(lmp=lmp), drew(21), *dearer), "emergency") == amount


@pytest.mark.parametrize(("zone_mw", "level"), [(1024, 20), (1025, 20), (1125, 22)])
def test_the_level_rises_with_the_zones_load(zone_mw, level):
    # The rest of the zone was forecast at 1,030 − 30 MW.
    (performance,) = provider(emergency(zone_mw=zone_mw), drew(25)).results(PrdPerformance)
    assert (performance.service_level_mw, performance.shortfall_mw) == (level, 25 - level)


def test_the_whole_market_adds_up_the_zones_load():
    loads = Load(account="LSE", zone="PECO", rt_mw=1125, **minutes(0, 60))
    given = emergency(zone_mw=None), drew(25), loads
    assert provider(*given).results(PrdPerformance)[0].service_level_mw == 22
    assert provider(*given, whole=False).results(PrdPerformance)[0].missing == "area_loads"


@pytest.mark.parametrize(("down_at", "amount"), [(45, None), (50, "-361350.00")])
def test_part_of_an_hour_is_excused_if_the_load_fell_in_fifteen_minutes(down_at, amount):
    market = provider(emergency(30, 60), drew(26, 0, down_at), drew(20, down_at, 60))
    assert penalty(market, "emergency") == amount  # the hour's mean is then 25 MW


def test_a_later_emergency_is_charged_only_what_it_adds():
    hours = [
        [emergency(m, m + 60), drew(mw, m, m + 60)] for m, mw in ((0, 22), (60, 21), (120, 25))
    ]
    charged = [p.charged_mw for p in provider(hours).results(PrdPerformance)]
    assert charged == [2, 0, 3]


def test_an_emergency_does_not_charge_again_for_unregistered_load():
    market = Market(zone(), commitment(11.5), registration(), emergency(), drew(22))
    assert market.results(PrdPerformance)[0].charged_mw == 0.5


def test_a_gap_in_an_emergency_is_flagged_and_never_read_as_compliance():
    line = provider(emergency()).line("P", "prd_emergency_penalty")
    assert (line.amount, line.missing) == (None, "telemetry")


def test_another_zones_emergency_is_not_its_own():
    assert provider(emergency(zone="BGE"), drew(30)).results(PrdPerformance) == []


def load_test(first=0, **fields):
    test = PrdTest(account="P", zone="PECO", **minutes(first, first + 60), **fields)
    return [test, AreaLoad(area="PE", mw=900, **DAY)]


def test_a_failed_test_is_charged_on_every_day_of_the_year():
    year = during("2021-06-01", "2022-06-01")
    market = Market(zone(year), commitment(span=year), registration(span=year))
    assert market.line("P", "prd_test_penalty").missing == "prd_tests"
    market.give(load_test(), drew(20.5))
    lines = market.results(Line, item="prd_test_penalty")
    assert (len(lines), {line.amount for line in lines}) == (365, {-99})


def test_a_test_shortfall_is_cut_by_the_summers_mean_registration_shortfall():
    # 61 MW short on one of 122 days is 0.5 MW.
    market = Market(zone(), commitment(71), registration(), load_test(), drew(22))
    assert penalty(market, "test") == "-297.00"


@pytest.mark.parametrize(("lmp", "amount"), [(900, None), (100, "-396.00")])
def test_an_emergency_that_called_the_load_stands_for_the_test(lmp, amount):
    market = provider(load_test(), drew(22), emergency(60, 120, lmp), drew(20, 60, 120))
    assert penalty(market, "test") == amount


@pytest.mark.parametrize(("peak", "amount"), [(7.33, None), (7.34, "-594.00")])
def test_a_retest_counts_if_under_a_quarter_failed(peak, amount):
    # M's 3.33 MW is just under a quarter of 13.33.
    small = registration("M", peak, 4), drew(7, name="M"), drew(4, 60, 120, "M")
    market = provider(*small, load_test(), load_test(60, retest=True), drew(20), drew(30, 60, 120))
    assert penalty(market, "test") == amount


@pytest.mark.parametrize(
    ("day", "counts"), [("2021-10-31", 1), ("2021-11-01", 0), ("2022-04-30", 0), ("2022-05-01", 1)]
)
def test_a_test_must_be_in_the_season(day, counts):
    span = during(f"{day}T12", f"{day}T13")
    given = zone(span), commitment(span=span), registration(span=span)
    market = Market(*given, PrdTest(account="P", zone="PECO", **span))
    assert len(market.results(PrdPerformance)) == counts


def test_penalties_go_to_capacity_sellers_by_net_revenue():
    sellers = [
        CapacityRevenue(account=name, revenue=revenue, compliance_charges=charges, **DAY)
        for name, revenue, charges in (("A", 3e6, 1e6), ("B", 5e6, 0), ("C", 1e6, 2e6))
    ]
    market = Market(zone(), commitment(11), registration(), sellers)
    assert market.amounts("prd_penalty_credit") == {"A": "56.57", "B": "141.43"}
    pool = market.pool("prd_penalties")
    assert (pool.cost, pool.charged) == (Decimal(-198),) * 2


def test_with_no_prices_the_lines_say_so():
    market = Market(commitment(12), registration())
    assert {(line.amount, line.missing) for line in market.results(Line)} == {
        (None, "capacity_zones")
    }


def test_price_responsive_load_is_metered_but_never_judged():
    (hour,) = provider(drew(25)).store.latest(Hour, "L", NOON, NOON + 1)
    assert (hour.result.mwh, hour.result.deviation_mwh, hour.result.missing) == (25, 0, "")
