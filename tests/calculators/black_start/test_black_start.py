"""Schedule 6A. The month is August 2021, of 31 days. Dollars are worked out from the text."""

from datetime import date

import pytest

from gridtally.calculators.black_start import formulas as black_start
from gridtally.models.facts import Lmp, Unit
from gridtally.models.facts.black_start import (
    BlackStartLapse,
    BlackStartOwner,
    BlackStartTest,
    BlackStartUnit,
    TransmissionUse,
)
from gridtally.models.facts.pools import MarketRate
from gridtally.models.results import Line
from gridtally.models.results.black_start import BlackStartCredit
from tests.calculators.market.support import Market, at, credit, during

AUGUST = during("2021-08-01", "2021-09-01")
OIL = {
    "burn_rate": 500,
    "tank_minimum": 2000,
    "forward_strip": 2.5,
    "basis": 0.5,
    "bond_rate": 0.05,
}
CAPITAL = {"recovery": "capital", "capital_cost": 1_000_000, "committed": at("2020-01-01")}


def unit(name="G", **fields):
    usual = {"zone": "PECO", "technology": "ct", "capacity_mw": 60, "net_cone": 100_000}
    return BlackStartUnit(unit=name, **usual | {"om_cost": 200_000} | AUGUST | fields)


def annual_test(day, passed=True, name="G", **fields):
    return BlackStartTest(unit=name, passed=passed, **during(f"{day}T10", f"{day}T12"), **fields)


def flat_rate(name, monthly, zone):
    fields = {"recovery": "ferc_rate", "ferc_rate": monthly * 12, "zone": zone}
    return [unit(name, **fields), annual_test("2021-03-01", name=name)]


def use(account, mw, zone="PECO", **fields):
    return TransmissionUse(account=account, zone=zone, mw=mw, **AUGUST | fields)


def month(*given, tested="2021-03-01", **fields):
    market = Market(unit(**fields), [annual_test(tested)] if tested else [], *given)
    (result,) = market.results(BlackStartCredit)
    return result


def figures(result, *names):
    return [str(getattr(result, name)) for name in names]


def test_the_base_formula_with_every_part():
    # 100,000 × 60 × 0.02; 200,000 × 0.01; 50 × 75; (2,000 + 16 × 500) × 3 × 0.05; all × 1.1.
    parts = "fixed_cost", "variable_cost", "training_cost", "fuel_storage_cost"
    result = month(**OIL)
    assert figures(result, *parts) == ["120000.00", "2000.00", "3750.00", "1500.00"]
    assert figures(result, "annual_requirement", "amount") == ["139975.00", "11664.58"]


@pytest.mark.parametrize(
    ("fields", "fixed"),
    [
        ({"technology": "hydro"}, 60_000),
        ({"technology": "diesel"}, 120_000),
        ({"x": 0.035}, 210_000),
        ({"technology": "other"}, None),
    ],
)
def test_the_allocation_factor(fields, fixed):
    result = month(**fields)
    assert (result.fixed_cost, result.missing) == (fixed, "" if fixed else "x")


def test_a_documented_y_replaces_the_default():
    assert month(y=0.04).variable_cost == 8000


@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({"plan_hours": 15}, 1425),
        ({"plan_hours": 16}, 1500),
        ({"plan_hours": 17}, 1500),
        ({"dc_pumps": True}, 1200),
        ({"burn_rate": 0}, 0),
        ({"bond_rate": None}, None),
    ],
)
def test_fuel_storage(fields, cost):
    assert month(**OIL | fields).fuel_storage_cost == cost


@pytest.mark.parametrize(
    ("age", "term", "crf"),
    [
        (1, 20, 0.125),
        (5, 20, 0.125),
        (6, 15, 0.146),
        (10, 15, 0.146),
        (11, 10, 0.198),
        (15, 10, 0.198),
        (16, 5, 0.363),
    ],
)
def test_the_recovery_factor_by_age(age, term, crf):
    assert black_start.recovery_by_age(age) == (term, crf)
    assert month(**CAPITAL, age_years=age).fixed_cost == round(crf * 1_000_000)


@pytest.mark.parametrize(
    ("years", "crf"),
    [(5, 0.363), (6, 0.198), (10, 0.198), (11, 0.146), (15, 0.146), (16, 0.125), (20, 0.125)],
)
def test_the_recovery_factor_by_lifespan(years, crf):
    assert black_start.recovery_by_lifespan(years) == (years, crf)
    assert month(**CAPITAL, age_years=30, lifespan_years=years).fixed_cost == round(crf * 1e6)


def test_capital_recovery_adds_a_ferc_rate_and_has_no_incentive():
    result = month(**CAPITAL, age_years=3, ferc_rate=40_000)
    assert result.annual_requirement == 40_000 + 125_000 + 2000 + 3750


@pytest.mark.parametrize(
    ("technology", "mw", "cone_part"),
    [
        ("ct", 49, 98_000),
        ("ct", 50, 100_000),
        ("diesel", 51, 100_000),
        ("hydro", 99, 99_000),
        ("hydro", 101, 100_000),
    ],
)
def test_nerc_cip_recovery_caps_the_capacity(technology, mw, cone_part):
    fields = CAPITAL | {"recovery": "nerc_cip", "technology": technology, "capacity_mw": mw}
    assert month(**fields, age_years=12).fixed_cost == cone_part + 198_000


@pytest.mark.parametrize(
    ("committed", "ferc_years", "recovery"),
    [("2016-08-01", 0, "base"), ("2016-09-01", 0, "capital"), ("2016-08-01", 6, "capital")],
)
def test_after_its_term_a_unit_returns_to_the_base_formula(committed, ferc_years, recovery):
    fields = CAPITAL | {"committed": at(committed), "ferc_years": ferc_years}
    result = month(**fields, age_years=16)
    assert (result.recovery, result.fixed_cost) == (
        recovery,
        120_000 if recovery == "base" else 363_000,
    )


def test_a_unit_that_stays_on_at_reduced_load_gets_training_alone():
    assert month(reduced_level=True, **OIL).annual_requirement == 4125


def test_a_ferc_approved_rate_is_paid_as_it_stands():
    assert month(recovery="ferc_rate", ferc_rate=90_000).amount == 7500


@pytest.mark.parametrize(("exception", "paid"), [(False, 3), (True, 4)])
def test_three_units_of_a_plant_are_paid_and_share_its_training(exception, paid):
    given = [
        [unit(n, plant="P", exception=exception and n == "D"), annual_test("2021-03-01", name=n)]
        for n in "ABCD"
    ]
    results = Market(given).results(BlackStartCredit)
    assert [r.reason for r in results] == ["", "", "", "" if exception else "plant_limit"]
    assert results[0].training_cost * paid == 3750


def owners(**shares):
    return [BlackStartOwner(unit="G", account=a, share=s, **AUGUST) for a, s in shares.items()]


def test_joint_owners_share_to_the_cent():
    market = Market(flat_rate("G", 100, "PECO"), owners(A=0.33333, B=0.33333, C=0.33333))
    assert market.amounts("black_start_credit") == {"A": "33.34", "B": "33.33", "C": "33.33"}


@pytest.mark.parametrize(
    ("whole", "share", "amount"), [(False, 0.2, "60.00"), (True, 0.2, None), (False, 0.5, None)]
)
def test_only_a_participant_may_leave_an_owner_out(whole, share, amount):
    market = Market(flat_rate("G", 100, "PECO"), owners(A=0.6, B=share), whole=whole)
    assert market.amounts("black_start_credit")["A"] == amount


@pytest.mark.parametrize(
    ("tested", "days"), [("2020-07-31", 31), ("2020-07-30", 30), ("2020-06-30", 0)]
)
def test_a_pass_lasts_thirteen_months(tested, days):
    result = month(tested=tested, recovery="ferc_rate", ferc_rate=37_200)
    assert (result.amount, result.forfeited) == (100 * days, 100 * (31 - days))


def test_with_no_test_on_record_the_credit_is_not_known():
    result = month(tested=None)
    assert (result.amount, result.missing) == (None, "black_start_tests")


@pytest.mark.parametrize(("retest", "days"), [("2021-08-15", 31), ("2021-08-16", 20), (None, 4)])
def test_a_failure_forfeits_unless_it_is_mended_in_ten_days(retest, days):
    tests = [annual_test("2021-08-05", False), [annual_test(retest)] if retest else []]
    assert month(tests, recovery="ferc_rate", ferc_rate=37_200).amount == 100 * days


def test_a_pass_in_september_gives_back_the_end_of_august():
    market = Market(flat_rate("G", 3100, "PECO"), annual_test("2021-08-28", False))
    assert market.amounts("black_start_credit") == {"G": "2700.00"}
    market.give(annual_test("2021-09-03"))
    assert market.amounts("black_start_credit") == {"G": "3100.00"}


def lapse(first, after, **fields):
    return BlackStartLapse(unit="G", **during(first, after), **fields)


def test_a_lapse_forfeits_its_days_for_a_year_at_most():
    assert month(lapse("2021-08-11", "2021-08-21")).days_paid == 21
    assert month(lapse("2020-08-11", "2021-09-01")).days_paid == 21
    assert black_start.forfeits(date(2021, 8, 10), date(2020, 8, 11), date(2021, 9, 1))


@pytest.mark.parametrize(("committed", "days"), [("2020-01-01", 0), ("2021-06-01", 31)])
def test_a_lapse_ends_a_capital_commitment_until_there_is_a_new_one(committed, days):
    fields = CAPITAL | {"committed": at(committed), "age_years": 3}
    assert month(lapse("2021-05-01", "2021-05-02"), **fields).days_paid == days


@pytest.mark.parametrize(("recovered", "refund"), [(5000, 600), (4000, 0)])
def test_accelerated_recovery_is_refunded_to_the_zone(recovered, refund):
    failure = lapse("2021-08-01", "2021-09-01", recovered=recovered, formula_recovery=4400)
    market = Market(flat_rate("G", 100, "PECO"), failure, use("A", 10))
    assert market.line("G", "black_start_refund").amount == -refund
    assert market.pool("black_start", "PECO").charged == -refund


@pytest.mark.parametrize(
    ("lmp", "starts", "made_whole", "amount"),
    [(60, 1, 0, 1700), (120, 2, 0, 1400), (120, 3, 0, 1400), (60, 1, 450, 1250)],
)
def test_a_test_is_paid_its_offer_and_two_starts(lmp, starts, made_whole, amount):
    costs = {"mwh": 20, "offer_price": 100, "start_cost": 500, "no_load_cost": 200}
    day = during("2021-08-12", "2021-08-13")
    market = Market(
        Unit(unit="G", account="GEN", pnode="N"),
        unit(),
        annual_test("2021-08-12", starts=starts, **costs),
        credit("balancing_operating_reserve", "black_start", made_whole, at=-12 * 3600),
        use("A", 10),
    )
    assert market.line("GEN", "black_start_test_credit").missing == "rt_lmp"
    market.give(Lmp(pnode="N", market="rt", lmp=lmp, **day))
    assert market.line("GEN", "black_start_test_credit").amount == amount
    assert market.line("A", "black_start_operating_reserve_charge").amount == -amount - made_whole


TWO_ZONES = [
    flat_rate("G", 9000, "PECO"),
    flat_rate("H", 1000, "BGE"),
    use("A", 300),
    use("B", 100),
    use("B", 400, "BGE"),
    use("X", 200, "", service="point_to_point"),
]


def test_zone_and_non_zone_charges():
    # Non-zone use is 200 of 1,000, so the adjustment factor is 0.8.
    market = Market(TWO_ZONES)
    assert market.charges("black_start") == {"A": "-5400.00", "B": "-2600.00", "X": "-2000.00"}
    assert market.pool("black_start", "PECO").unallocated == 0


def test_a_reservation_counts_by_its_hours_less_curtailment():
    # (240 − 120) MW for 6 of 24 hours is 30 MW-days; 10 MW for 3 days is 30 too.
    hours = during("2021-08-03T08", "2021-08-03T14")
    market = Market(
        flat_rate("G", 100, "PECO"),
        use("A", 240, service="point_to_point", curtailed_mw=120, **hours),
        use("B", 10, **during("2021-08-10", "2021-08-13")),
    )
    assert market.pool("black_start", "PECO").quantity == 60
    assert market.charges("black_start") == {"A": "-50.00", "B": "-50.00"}


def test_a_day_of_25_hours_is_divided_by_25():
    november, hours = during("2021-11-01", "2021-12-01"), during("2021-11-07T10", "2021-11-07T15")
    given = use("A", 100, service="point_to_point", **hours)
    market = Market(unit(**november), annual_test("2021-03-01"), given)
    assert market.pool("black_start", "PECO").quantity == 20


def test_operating_reserve_goes_to_the_nominating_zone():
    market = Market(TWO_ZONES, credit("da_operating_reserve", "black_start", 50, unit="H"))
    assert market.charges("black_start_operating_reserve") == {"B": "-40.00", "X": "-10.00"}


def test_a_participant_pays_the_published_rate():
    market = Market(use("A", 300), whole=False)
    assert market.line("A", "black_start_charge").missing == "black_start_rate"
    market.give(MarketRate(name="black_start", scope="PECO", rate=0.5, **AUGUST))
    assert market.charges("black_start") == {"A": "-4650.00"}


def test_a_month_is_provisional_until_it_is_over():
    market = Market(TWO_ZONES, watermark=at("2021-08-20"))
    assert {r.status for r in market.emitted if isinstance(r.result, Line)} == {"provisional"}
    assert {r.status for r in market.give(watermark=at("2021-09-01T01"))} == {"final"}
