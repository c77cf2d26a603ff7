"""Attachment Q IV and V: credit for capacity auctions, price responsive demand and FTRs."""

import pytest

from gridtally.models.facts.exposure import Arr, CapacityOffer
from tests.calculators.exposure.support import (
    DAY,
    SEPTEMBER,
    exposure,
    ftr,
    invoice,
    profile,
    worth,
)
from tests.calculators.market.support import at, during


def offer(stage="before_base", kind="planned_generation", **fields):
    usual = {"delivery_year": 2024, "mw": 10, "cleared_mw": 10, "net_cone": 300, "base_price": 200}
    usual |= {"incremental_price": 150, "pool_requirement": 1.1}
    return CapacityOffer(account="A", resource="R", stage=stage, kind=kind, **DAY, **usual | fields)


def daily(*given):
    """The requirement, over the 365 days of 2024/25."""
    return float(exposure(profile(), *given).capacity_requirement / 365)


@pytest.mark.parametrize(
    ("stage", "fields", "rate"),
    [
        ("before_base", {}, 90),
        ("before_base", {"net_cone": 66}, 20),
        ("before_base", {"net_cone": 67}, 20.1),
        ("after_base", {}, 40),
        ("after_base", {"base_price": 99}, 20),
        ("after_base", {"base_price": 101}, 20.2),
        ("before_incremental", {"base_price": 375}, 90),
        ("before_incremental", {"base_price": 400}, 96),
        ("after_incremental", {}, 30),
        ("after_incremental", {"incremental_price": 500}, 90),
    ],
)
def test_the_auction_credit_rate(stage, fields, rate):
    assert daily(offer(stage, **fields)) == pytest.approx(10 * rate)


@pytest.mark.parametrize(("year", "amount"), [(2011, 48 * 366), (2012, 90 * 365)])
def test_the_older_rate_ends_in_may_2012(year, amount):
    assert (
        exposure(profile(), offer(delivery_year=year, mw=1, cleared_mw=1)).capacity_requirement
        == amount
    )


@pytest.mark.parametrize(
    ("stage", "fields", "rate"),
    [
        ("before_base", {}, 90),
        ("after_base", {}, 42),
        ("after_base", {"base_price": 50}, 21),
        ("before_incremental", {}, 42),
        ("after_incremental", {}, 30),
        ("after_incremental", {"incremental_price": 500}, 42),
        ("after_base", {"qualified_mw": 4}, 42 * 0.6),
    ],
)
def test_the_price_responsive_demand_rate(stage, fields, rate):
    assert daily(offer(stage, "prd", **fields)) == pytest.approx(11 * rate)


def test_only_what_cleared_counts_once_results_are_posted():
    assert (daily(offer(cleared_mw=4)), daily(offer("after_base", cleared_mw=4))) == (900, 160)


def test_a_credit_limited_offer():
    assert daily(offer(credit_limit=73_000)) == 200
    assert daily(offer("after_base", credit_limit=73_000, cleared_mw=3)) == 120
    assert daily(offer("after_base", credit_limit=73_000)) == 200


@pytest.mark.parametrize(
    ("kind", "fields", "left"),
    [
        ("planned_demand", {"qualified_mw": 3}, 0.7),
        ("existing_external", {"qualified_mw": 12}, 0),
        ("planned_generation", {"milestone": "agreement"}, 0.5),
        ("planned_generation", {"milestone": "in_service"}, 0),
        ("planned_external", {"milestone": "agreement", "qualified_mw": 4.9}, 1),
        ("planned_external", {"milestone": "agreement", "qualified_mw": 5}, 0.5),
        ("planned_external", {"milestone": "in_service", "qualified_mw": 9.9}, 0.5),
        ("planned_external", {"milestone": "in_service", "qualified_mw": 10}, 0),
        ("planned_external", {"qualified_mw": 10}, 1),
        ("upgrade", {"milestone": "agreement", "posted": 32_850}, 0.4),
    ],
)
def test_milestones_reduce_it(kind, fields, left):
    assert daily(offer(kind=kind, **fields)) == pytest.approx(900 * left)


def test_a_net_seller_has_two_months_of_credit_for_auctions_alone():
    sold = [invoice(10, -120_000), invoice(20, -99_000)]  # twice a twelfth is 100 × 365
    assert (daily(offer(), sold), daily(offer(kind="prd"), sold)) == (800, 990)


def test_what_is_set_aside_leaves_the_working_limit():
    found = exposure(profile(collateral=528_500, ftr_limit=100_000), offer())
    assert found.working_limit == 75_000


def test_an_allowance_cannot_back_ftrs():
    found = exposure(profile(rating="AAA", collateral=300, ftr_limit=900), ftr(1000), worth(0))
    assert (found.ftr_limit, found.collateral_call) == (300, 700)


def required(*given, limit=1e6):
    found = exposure(profile(collateral=limit, ftr_limit=limit), *given)
    return found.ftr_requirement, found.ftr_bids


def test_an_ftr_needs_its_cost_less_nine_tenths_of_its_history():
    # 0.5 × 600 + 0.3 × 500 + 0.2 × 250 = 500.
    assert required(ftr(1000), worth(600, 500, 250)) == (550, "none")


def test_counterflow_is_charged_a_tenth_more_of_its_history():
    given = ftr(1000), worth(0), ftr(-400, "BACK"), worth(-500, path="BACK")
    assert required(*given)[0] == 1000 - 400 + 550


def test_a_good_month_does_not_offset_a_bad_one_and_arrs_are_prorated():
    term, october = during("2021-09-01", "2021-11-01"), during("2021-10-01", "2021-11-01")
    given = ftr(6100, **term), worth(9000), worth(1000, **october)
    assert required(*given, Arr(account="A", amount=610, **term))[0] == 3100 - 900 - 310


@pytest.mark.parametrize(("limit", "outcome"), [(700, (700, "accepted")), (699, (100, "rejected"))])
def test_bids_are_rejected_past_the_ftr_limit(limit, outcome):
    bids = ftr(1600, "B", cleared=False), ftr(5, "C", cleared=False)
    values = [worth(1000, path=path) for path in ("P", "B", "C")]
    assert required(ftr(1000), *bids, values, limit=limit) == outcome


@pytest.mark.parametrize(
    ("price", "concentrated", "amount"), [(0, True, 0), (-100, False, 200), (-100, True, 300)]
)
def test_an_undiversified_portfolio_needs_twice_or_three_times_its_value(
    price, concentrated, amount
):
    assert required(ftr(price, concentrated=concentrated), worth(0))[0] == amount


@pytest.mark.parametrize(("month", "after", "amount"), [("05", "06", 200), ("06", "07", 150)])
def test_arrs_offset_that_only_in_later_planning_years(month, after, amount):
    span = during(f"2022-{month}-01", f"2022-{after}-01")
    given = ftr(-100, **span), worth(0, **span), Arr(account="A", amount=200, **span)
    assert required(*given)[0] == amount


def test_an_invoiced_month_counts_no_more():
    july = during("2021-07-01", "2021-08-01")
    given = ftr(1000, **july), worth(0, **july)
    assert (required(*given, invoice(2, 1))[0], required(*given, invoice(1, 1))[0]) == (1000, 0)


def test_an_ftr_counts_from_when_it_was_acquired():
    assert required(ftr(1000, acquired=at("2021-08-13"), **SEPTEMBER), worth(0))[0] == 0


def test_a_path_with_no_history_is_flagged():
    assert exposure(profile(), ftr(1000)).missing == "ftr_values"
