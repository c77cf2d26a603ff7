"""Attachment Q II.C, II.D and II.G: what is owed, and what the bills say."""

from decimal import Decimal

import pytest

from gridtally.models.clock import operating_day
from gridtally.models.facts import Unit
from gridtally.models.facts.exposure import Prepayment
from gridtally.models.results import Line, Revision
from gridtally.models.results.exposure import Exposure
from tests.calculators.exposure.support import exposure, ftr, invoice, profile, worth
from tests.calculators.market.support import Market, at, during

AUGUST = during("2021-08-01", "2021-09-01")


def owes(amount, day="2021-08-12", missing=""):
    start = at(f"{day}T10")
    line = Line("G", start, "A", "da_energy", operating_day(start), -Decimal(amount), "", missing)
    return [Unit(unit="G", account="A"), line]


def test_the_obligation_is_unpaid_bills_and_unbilled_days_less_prepayments():
    found = exposure(
        profile(collateral=4000, **AUGUST),
        invoice(1, 5000),
        invoice(0, 700, paid=None),
        owes(999, "2021-08-11"),
        owes(250),
        Prepayment(account="A", amount=50, **AUGUST),
    )
    assert (found.billed, found.unbilled, found.prepaid) == (700, 250, 50)
    assert (found.obligation, found.headroom, found.used_percent) == (900, 2100, 30)


def test_days_move_from_unbilled_to_billed_to_paid():
    bill = invoice(0, None, issued=at("2021-08-17T09"), paid=at("2021-08-20T09"))
    market = Market(profile(**AUGUST), bill, owes(300, "2021-08-11"), owes(40), whole=False)
    days = [(e.operating_day.day, e.billed, e.unbilled) for e in market.results(Exposure)]
    assert days == [(1, 0, 0), (11, 0, 300), (12, 0, 340), (17, 300, 40), (20, 0, 40)]


def test_a_corrected_line_revises_every_later_day():
    market = Market(profile(**AUGUST), owes(300, "2021-08-02"), owes(40), whole=False)
    market.emit([Revision(owes(100, "2021-08-02")[1], 2, "final")])
    revised = [r.result for r in market.give() if isinstance(r.result, Exposure)]
    assert [e.obligation for e in revised] == [100, 140]


def test_today_is_provisional_and_follows_each_hour():
    market = Market(profile(collateral=400), owes(40), whole=False, watermark=at("2021-08-12T11"))
    (first,) = (r for r in market.emitted if isinstance(r.result, Exposure))
    assert (first.status, first.result.obligation) == ("provisional", 40)
    assert {r.status for r in market.give(watermark=at("2021-08-13T02"))} == {"final"}


def test_a_line_that_lacks_an_input_flags_the_exposure():
    assert exposure(profile(), owes(40, missing="rt_lmp")).missing == "lines"


@pytest.mark.parametrize(
    ("amount", "standing"),
    [("599.99", "within"), ("600", "near"), ("750", "near"), ("750.01", "over")],
)
def test_the_warning_comes_before_the_limit(amount, standing):
    assert exposure(profile(collateral=1000), owes(amount)).standing == standing


@pytest.mark.parametrize(
    ("collateral", "days", "standing"), [(800, 3, "near"), (820, 3.1, "within")]
)
def test_a_fast_pace_warns_sooner(collateral, days, standing):
    spent = owes(100, "2021-08-10"), owes(120, "2021-08-11"), owes(50)
    found = exposure(profile(collateral=collateral, **AUGUST), *spent)
    assert (found.days_left, found.standing) == (days, standing)


def sales():
    """$100 in the latest week, $200 in the one before, and so on."""
    return [invoice(n, -100 * (n + 1)) for n in range(56)]


def test_seller_credit_is_three_fifths_of_the_thirteenth_smallest_week():
    found = exposure(profile(), sales())
    assert (found.seller_credit, found.working_limit) == (780, 585)


def test_one_month_as_a_buyer_ends_seller_credit():
    weeks = sales()
    weeks[20] = invoice(20, 50_000)
    assert exposure(profile(), weeks).seller_credit == 0


def peak(weeks, usual=100, **fields):
    """Week 18 is the first whole one in April."""
    bills = [invoice(n, weeks.get(n, usual), **fields.get(f"week_{n}", {})) for n in range(75)]
    return exposure(profile(), bills).peak_activity


def test_peak_activity_is_the_worst_one_two_or_three_weeks():
    assert peak({5: 400, 6: 500}) == 1000
    assert peak({4: -900, 5: 400, 6: 500, 7: -900}) == 900


@pytest.mark.parametrize(("week", "amount"), [(20, 5500), (21, 600)])
def test_a_peak_before_the_half_year_counts_only_in_the_average(week, amount):
    # Week 20 is in a run of three that ends in April. 3 × (51 × 100 + 5,300) / 52 = 600.
    assert peak({week: 5300}) == amount


def test_it_never_exceeds_the_last_52_weeks():
    assert peak({60: 52_000}) == 300


def test_weeks_with_no_bill_stay_out_of_the_average():
    assert peak({30: 100, 40: 300, 41: 300, 42: 300}, usual=0) == 750


def test_ftr_activity_and_early_payments_come_off():
    assert peak({5: 900}, week_5={"ftr_amount": 500}) == 600
    assert peak({5: 900}, week_5={"early_payment": 500}) == 600
    assert peak({5: 900}, week_5={"ftr_amount": -200, "congestion": 150}) == 1150
    assert peak({5: 900}, week_5={"ftr_amount": -200, "congestion": 700}) == 1100


def test_early_payments_do_not_lower_the_initial_figure():
    early = {f"week_{n}": {"early_payment": 60} for n in range(45)}
    assert peak({}, **early) == 300


def test_security_makes_up_what_the_allowance_lacks():
    applicant = profile(score=52, net_worth=1e6, collateral=1000, initial_peak=9000)
    found = exposure(applicant)
    assert (found.peak_activity, found.security_required, found.collateral_call) == (
        9000,
        4000,
        3000,
    )


def test_seller_credit_covers_no_more_than_the_net_sell_position():
    found = exposure(profile(), sales(), ftr(1000), worth(0), owes(-300))
    assert (found.ftr_requirement, found.security_required) == (1000, 700)
