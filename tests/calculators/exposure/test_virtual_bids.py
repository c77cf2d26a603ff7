"""Attachment Q III. A's credit is $4,000, so $3,000 is available. The reference price is $10."""

from datetime import date

import numpy as np
import pytest

from gridtally.calculators.credit import virtual_bids
from gridtally.models.facts import Lmp
from gridtally.models.facts.accounts import Virtual
from gridtally.models.facts.exposure import ReferencePrice, VirtualBid
from gridtally.models.results.exposure import VirtualScreening
from tests.calculators.exposure.support import invoice, profile
from tests.calculators.market.support import Market, at, during

PRICE = ReferencePrice(pnode="N", price=10, **during("2021-08-01", "2021-09-01"))


def bid(mw, day=12, kind="decrement", hour=10, made=VirtualBid, **fields):
    span = during(f"2021-08-{day:02}T{hour}", f"2021-08-{day:02}T{hour + 1}")
    return made(account="A", pnode="N", kind=kind, mw=mw, **span, **fields)


def cleared(mw, day, **fields):
    return bid(mw, day, made=Virtual, **fields)


def screened(*given, price=PRICE, **options):
    market = Market(profile(collateral=4000), price, *given, whole=False, **options)
    return market.results(VirtualScreening)


@pytest.mark.parametrize(
    ("day", "first", "after"),
    [((2003, 7, 1), 7, 9), ((2003, 8, 31), 7, 9), ((2003, 6, 30), 5, 7), ((2003, 9, 1), 9, 11)],
)
def test_the_reference_period(day, first, after):
    assert virtual_bids.reference_period(date(*day)) == (date(2002, first, 1), date(2002, after, 1))


def test_the_reference_price_is_the_97th_percentile_by_rank():
    assert virtual_bids.reference_price(-np.arange(1.0, 101), 97) == 97
    assert virtual_bids.reference_price(np.arange(1.0, 102), 97) == 98


@pytest.mark.parametrize(("wild_hours", "price"), [(44, 5), (45, 70)])
def test_it_comes_from_last_years_prices_when_none_is_posted(wild_hours, price):
    # July and August have 1,488 hours, and the 1,444th is the 97th percentile.
    months, start = during("2020-07-01", "2020-09-01"), at("2020-07-10")
    market = Market(profile(collateral=4000), bid(1), whole=False)
    assert market.results(VirtualScreening)[0].missing == "reference_prices"
    market.give(
        Lmp(pnode="N", market="da", lmp=30, **months),
        Lmp(pnode="N", market="rt", lmp=25, **months),
        Lmp(pnode="N", market="rt", lmp=100, start=start, end=start + 3600 * wild_hours),
    )
    assert market.results(VirtualScreening)[0].exposure == price


@pytest.mark.parametrize(("mw", "verdict"), [(200, "not_screened"), (200.1, "rejected")])
def test_screening_starts_when_two_days_of_uncleared_bids_pass_the_credit(mw, verdict):
    history = bid(999, 9), bid(250, 10), cleared(50, 10), bid(mw, 11), bid(150, 11, "increment")
    (result,) = screened(*history, bid(500))
    assert (float(result.uncleared_exposure), result.verdict) == (2000 + 10 * mw, verdict)


def test_the_larger_side_counts_in_each_hour():
    (result,) = screened(bid(30), bid(20, kind="increment"), bid(5, kind="increment", hour=11))
    assert result.exposure == 350


@pytest.mark.parametrize(("mw", "exposure"), [(60, 1500), (150, 2000)])
def test_exposure_is_the_lesser_of_two_days_or_one_and_what_cleared_in_three(mw, exposure):
    history = cleared(999, 8), cleared(mw, 9), cleared(10, 9, kind="increment")
    assert screened(*history, bid(100))[0].exposure == exposure


def test_only_the_batch_that_passes_the_available_credit_is_rejected():
    batches = [bid(mw, batch=n) for n, mw in enumerate((150, 100.1, 100), 1)]
    results = screened(bid(999, 11), invoice(1, 500, paid=None), batches)
    assert [r.verdict for r in results] == ["accepted", "rejected", "accepted"]
    assert {r.available for r in results} == {2500}


def test_bids_are_screened_the_day_before():
    assert len(screened(bid(1), watermark=at("2021-08-11T09"))) == 1
