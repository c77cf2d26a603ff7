"""A unit that is tripped or unavailable holds no reserve and gives no regulation."""

import pytest

from gridtally.models.editions import EDITIONS
from gridtally.models.facts import AssessmentInterval, CapacityCommitment
from tests.calculators.credits.support import H, answering, curve, event, output, running, unit
from tests.support import (
    T0,
    Settled,
    assignment,
    condition,
    lmp,
    schedule,
    service_offer,
    service_price,
    signal,
)

SR, NSR = "synchronized_reserve", "non_synchronized_reserve"
LIMITS = schedule(0, rt_eco_min=100, rt_eco_max=300)


def earned(result, service):
    return sum(line.amount for line in result.lines if line.item.startswith(service))


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize(("name", "since", "part"), [("tripped", 0, 0), ("unavailable", 900, 0.25)])
def test_regulation_and_reserve_are_paid_only_until_the_outage(edition, name, since, part):
    prices = {"regulation_capability": 24, "regulation_performance": 0, SR: 8}
    facts = [
        [
            service_price(n, price)
            for n, price in (prices | {"regulation_mileage_ratio": 1}).items()
        ],
        [assignment("regulation", 10), assignment(SR, 50), service_offer("regulation", 30)],
        [signal([0.5] * 420), running(200, 0, H + 600, regulation_mw=5), LIMITS],
    ]
    result = Settled(facts, condition(name, since), edition=edition)
    assert (earned(result, "regulation"), earned(result, SR)) == (300 * part, 400 * part)


@pytest.mark.parametrize(
    ("edition", "service"),
    [("2018", NSR), ("2018", "scheduling_reserve"), ("2022", NSR), ("2022", "secondary_reserve")],
)
def test_an_unavailable_turbine_holds_no_offline_reserve(edition, service):
    facts = unit("ct"), running(0), LIMITS, assignment(service, 50), service_price(service, 8)
    result = Settled(facts, condition("unavailable", 1800), edition=edition)
    assert earned(result, service) == 200


def test_reserve_sold_day_ahead_gives_up_nothing_in_an_outage():
    facts = unit(), curve(), schedule(250, rt_eco_min=100, rt_eco_max=300), output(0)
    sold = [(assignment(SR, 50, market=m), service_price(SR, 0, market=m)) for m in ("da", "rt")]
    prices = lmp("da", 100), lmp("rt", 100)
    result = Settled(facts, sold, prices, condition("tripped"), edition="2022")
    assert result.dollars(f"{SR}_opportunity_credit") == "0.00"


def assessed(*facts, edition):
    """300 MW are expected from minute 25 to minute 40, at $365 a MW in each interval."""
    emergency = AssessmentInterval(start=T0 + 1500, end=T0 + 2400, balancing_ratio=1)
    committed = CapacityCommitment("U", T0, T0 + H, 300, 360, 360)
    return Settled(facts, emergency, committed, edition=edition).dollars("non_performance_charge")


@pytest.mark.parametrize("edition", ["2018", "2025"])
def test_neither_counts_as_capacity_in_an_outage(edition):
    facts = (
        output(0),
        LIMITS,
        assignment(SR, 50),
        assignment("regulation", 20),
        condition("tripped"),
    )
    assert assessed(facts, edition=edition) == "-328500.00"  # 3 × 300 × 365


@pytest.mark.parametrize("edition", ["2018", "2025"])
@pytest.mark.parametrize(("service", "before_mw"), [(SR, 200), (NSR, 0)])
def test_reserve_that_is_deployed_counts_once_as_capacity(edition, service, before_mw):
    held = assignment(service, 250 - before_mw), schedule(0, rt_eco_max=250)
    called = event(service=service), answering(before_mw, 250)
    assert assessed(held, called, edition=edition) == "-54750.00"  # 3 × 50 × 365


def test_charging_takes_away_from_the_regulation_that_counts_as_capacity():
    facts = unit("battery"), running(-15), assignment("regulation", 20)
    assert assessed(facts, edition="2025") == "-323025.00"  # 3 × (300 − 5) × 365


@pytest.mark.parametrize("edition", ["2015", "2025"])
@pytest.mark.parametrize(
    ("service", "closed", "paid"), [(SR, False, 0), (SR, True, 500), (NSR, False, 500)]
)
def test_an_open_breaker_ends_synchronized_reserve_with_no_flag(edition, service, closed, paid):
    held = assignment(service, 50), service_price(service, 10)
    facts = unit("ct"), LIMITS, held, output(0, breaker_closed=closed)
    assert earned(Settled(facts, edition=edition), service) == paid
