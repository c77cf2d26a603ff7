"""Attachment Q I.C, Ia.B, II.A, II.B, II.E and II.F."""

import pytest

from gridtally.models.facts.exposure import Guaranty
from tests.calculators.exposure.support import DAY, exposure, invoice, profile

M = 1_000_000


def guaranty(limit=None, account="A", guarantor="G", **fields):
    return Guaranty(account=account, guarantor=guarantor, limit=limit, **DAY, **fields)


def guarantor(rating="AAA", name="G", **fields):
    return profile(name, role="guarantor", rating=rating, **fields)


@pytest.mark.parametrize(
    ("rating", "scores"),
    [
        ("AAA", [100, 99, 100]),
        ("AA+", [99, 98, 99]),
        ("AA", [99, 98, 99]),
        ("AA-", [98, 97, 98]),
        ("A+", [97, 96, 97]),
        ("A", [96, 94, 96]),
        ("A-", [93, 90, 94]),
        ("BBB+", [88, 84, 90]),
        ("BBB", [78, 74, 80]),
        ("BBB-", [65, 61, 67]),
        ("lower", [0, 0, 0]),
    ],
)
def test_the_score_of_each_rating_and_watch(rating, scores):
    watches = "none", "negative", "positive"
    assert [exposure(profile(rating=rating, watch=w)).credit_score for w in watches] == scores


@pytest.mark.parametrize(
    ("score", "percent", "cap"),
    [
        (100, 2.5, 50),
        (91, 2.125, 50),
        (90, 2.083, 42),
        (81, 1.708, 42),
        (80, 1.667, 33),
        (71, 1.292, 33),
        (70, 1.25, 7),
        (61, 0.875, 7),
        (60, 0.833, 2),
        (51, 0, 0),
        (50, 0, 0),
    ],
)
def test_both_ends_of_each_band(score, percent, cap):
    assert exposure(profile(score=score)).allowance == cap * M
    small = exposure(profile(score=score, net_worth=M)).allowance
    assert round(float(small) / 10_000, 3) == percent


def test_inside_the_lowest_band():
    assert exposure(profile(score=52, net_worth=M)).allowance == 5000
    assert exposure(profile(score=55.5)).allowance == M


def test_a_rating_with_no_net_worth_is_flagged():
    found = exposure(profile(rating="AAA", net_worth=None))
    assert (found.allowance, found.missing) == (0, "net_worth")


def test_the_working_limit_is_three_quarters():
    assert exposure(profile(score=65, collateral=M)).working_limit == 6 * M


@pytest.mark.parametrize(("limit", "value"), [(5 * M, 5 * M), (9 * M, 7 * M), (None, 7 * M)])
def test_a_guaranty_is_worth_the_lesser_of_its_limit_and_the_guarantors_allowance(limit, value):
    assert exposure(profile(), guarantor("BBB-"), guaranty(limit)).allowance == value


def test_the_policys_example_of_a_common_parent():
    parent = guarantor(net_worth=480 * M)  # 2.5% is $12 million
    given = profile(), profile("B"), parent, guaranty(10 * M), guaranty(10 * M, "B")
    assert exposure(*given).allowance == 6 * M


def test_a_participant_gives_up_what_it_guarantees():
    given = profile(rating="BBB-"), profile("B"), guaranty(3 * M, "B", "A")
    assert exposure(*given).allowance == 4 * M


@pytest.mark.parametrize(("other", "own"), [("BBB-", 42 * M), ("BBB+", 25 * M)])
def test_affiliates_share_fifty_million(other, own):
    given = profile(rating="BBB+", family="F"), profile("B", rating=other, family="F")
    assert exposure(*given).allowance == own


def test_its_own_allowance_and_a_guaranty_stop_at_fifty_million():
    assert exposure(profile(rating="BBB+"), guarantor(), guaranty()).allowance == 50 * M


@pytest.mark.parametrize(
    ("rating", "caps"),
    [("A-", [50, 30, 0]), ("BBB+", [30, 20, 0]), ("BBB", [10, 10, 0]), ("BBB-", [0, 0, 0])],
)
def test_a_foreign_guaranty_is_capped(rating, caps):
    def allowance(country):
        foreign = guaranty(domicile="foreign", country_rating=country)
        return exposure(profile(collateral=99 * M), guarantor(rating), foreign).allowance / M

    assert [allowance(country) for country in ("AAA", "AA+", "lower")] == caps


@pytest.mark.parametrize(("rating", "value"), [("BBB", 4 * M), ("BBB+", 30 * M)])
def test_a_weak_foreign_guaranty_is_at_most_half_of_all_credit(rating, value):
    foreign = guaranty(domicile="foreign", country_rating="AAA")
    assert exposure(profile(collateral=4 * M), guarantor(rating), foreign).allowance == value


@pytest.mark.parametrize(("domicile", "value"), [("us", 50 * M), ("canada", 0), ("foreign", 0)])
def test_a_guarantor_abroad_must_be_rated(domicile, value):
    given = guarantor("unrated", score=95), guaranty(domicile=domicile, country_rating="AAA")
    assert exposure(profile(), *given).allowance == value


@pytest.mark.parametrize(
    ("role", "net_worth", "assets", "security"),
    [
        ("ftr", M, 10 * M, 450_000),
        ("ftr", M + 1, 0, M),
        ("ftr", 0, 10 * M + 1, M),
        ("virtual", M / 2, 5 * M, 720_000),
        ("virtual", M / 2 + 1, 0, M),
        ("other", M / 2, 5 * M, 900_000),
        ("other", 0, 5 * M + 1, M),
    ],
)
def test_collateral_is_cut_where_capital_is_short(role, net_worth, assets, security):
    given = profile(role=role, net_worth=net_worth, assets=assets, collateral=M)
    assert exposure(given).security == security


@pytest.mark.parametrize(
    ("limit", "allowance", "security"),
    [
        (10_500_000, 9 * M, 900_000),  # the policy's example
        (500_000, 0, 900_000),
        (499_990, 449_991, 720_000),
        (None, 50 * M, M),
    ],
)
def test_a_guaranty_may_stand_for_capital(limit, allowance, security):
    thin = profile(role="virtual", net_worth=0, collateral=M)
    found = exposure(thin, guarantor(), guaranty(limit))
    assert (found.allowance, found.security) == (allowance, security)


def test_a_limit_of_less_than_a_cent_is_no_limit():
    owing = invoice(0, 500, paid=None)
    found = exposure(profile(collateral=1e-305), owing)
    assert (found.standing, found.used_percent) == ("over", None)
