"""A line's basis is the weakest of the terms that moved its amount, and of no other."""

import pytest

from tests.calculators.credits.support import H, curve, running, unit
from tests.support import DAY, Settled, assignment, condition, lmp, schedule, service_price, signal

SR = "synchronized_reserve"


@pytest.mark.parametrize(
    ("response_mw", "outage", "basis"),
    [(5, [], "tariff"), (4, [], "reported"), (5, condition("tripped", 1800), "ours")],
)
def test_regulation_by_the_hour(response_mw, outage, basis):
    """The weights of the score's parts are reported, and do not matter to a perfect score."""
    assigned = assignment("regulation", 10), service_price("regulation_capability", 30)
    gave = signal([0.5] * 420), running(100, end=2 * H, regulation_mw=response_mw)
    assert Settled(assigned, gave, outage).line("regulation_capability_credit").basis == basis


@pytest.mark.parametrize(("outage", "basis"), [([], "tariff"), (condition("tripped", 900), "ours")])
def test_tier_2_in_an_outage(outage, basis):
    settled = Settled(unit(), running(100), assignment(SR, 10), service_price(SR, 30), outage)
    assert settled.line(f"{SR}_credit").basis == basis


@pytest.mark.parametrize("service", ["non_synchronized_reserve", "scheduling_reserve"])
@pytest.mark.parametrize(
    ("outage", "paid", "basis"), [([], 300, "tariff"), (condition("unavailable", 900), 75, "ours")]
)
def test_an_offline_reserve_in_an_outage(service, outage, paid, basis):
    assigned = assignment(service, 10), service_price(service, 30)
    line = Settled(unit("ct"), running(0), assigned, outage).line(f"{service}_credit")
    assert (line.amount, line.basis) == (paid, basis)


@pytest.mark.parametrize(("spill", "basis"), [([], "reported"), (condition("spill"), "tariff")])
def test_water_is_priced_by_the_on_peak_hours(spill, basis):
    facts = unit("hydro"), curve(), running(100), lmp("rt", 50, DAY, -DAY), condition("reduced")
    assert Settled(facts, spill).line("lost_opportunity_credit").basis == basis


@pytest.mark.parametrize(
    ("outage", "amount", "basis"),
    [
        ([], 500, "tariff"),
        (condition("unavailable"), 0, "tariff"),
        (condition("tripped"), 0, "ours"),
    ],
)
def test_day_ahead_make_whole_in_an_outage(outage, amount, basis):
    settled = Settled(unit(), curve(), schedule(100), lmp("da", 15), outage)
    line = settled.line("da_operating_reserve_credit", DAY)
    assert (line.amount, line.basis) == (amount, basis)
