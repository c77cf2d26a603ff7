"""1.10.1A(e); 3.2.2(c), (g), (h), (j); 3.2.2A.1."""

import numpy as np
import pytest

from gridtally.models.facts import ServiceOffer, ServicePrice
from gridtally.models.facts.pools import BenefitsFactor, RegulationOffer, RegulationRequirement
from gridtally.models.results import Line
from gridtally.models.results.market import RegulationAward, RegulationClearing
from tests.calculators.market.support import Market, span
from tests.support import T0, assignment, sample, signal


def offer(unit, mw, cost, start=0, end=3600, **fields):
    values = {"supplier": unit, "historic_score": 1} | fields
    return RegulationOffer(unit=unit, mw=mw, capability_cost=cost, **span(start, end), **values)


def cleared(required_mw, *facts, **options):
    required = RegulationRequirement(mw=required_mw, rega_mileage=5, regd_mileage=20, **span())
    market = Market(required, *facts, **options)
    awards = {award.resource: award for award in market.results(RegulationAward)}
    return next(iter(market.results(RegulationClearing)), None), awards


def prices(clearing):
    return clearing.total_price, clearing.performance_price, clearing.capability_price


def test_the_dearest_adjusted_offer_sets_each_price():
    # A: (4 + 1 × 5) / 0.5 = 18, of which performance is 10; it is worth 10 MW.
    # B: (10 + 0.2 × 5 + 5) / 0.8 = 20; the last 4 effective MW are 5 of its own.
    clearing, awards = cleared(
        14,
        offer("A", 20, 4, performance_cost=1, historic_score=0.5),
        offer("B", 20, 10, performance_cost=0.2, opportunity_cost=5, historic_score=0.8),
        offer("C", 20, 6, performance_cost=3),  # 21
    )
    assert prices(clearing) == (20, 10, 10)
    assert {unit: award.cleared_mw for unit, award in awards.items()} == {"A": 20, "B": 5, "C": 0}


def test_the_hours_price_is_the_mean_of_its_five_minute_prices():
    # A asks 10 for nine intervals and 50 for three; B asks 30. (9 × 30 + 3 × 50) / 12.
    spike = offer("A", 10, 10, start=2700, opportunity_cost=40)
    clearing, _ = cleared(20, offer("A", 10, 10, end=2700), spike, offer("B", 10, 30))
    assert clearing.total_price == 35


def test_a_dynamic_resource_takes_the_benefits_factor_of_its_last_adjusted_mw():
    # The curve falls from 3 to 0 over 30 MW. D1 ends at 10 MW, D2 at 10 + 25 × 0.6, D3 past it.
    curve = [BenefitsFactor(mw=mw, factor=factor, **span()) for mw, factor in ((0, 3), (30, 0))]
    clearing, awards = cleared(
        25,
        offer("D1", 10, 4, signal="RegD"),  # 4 / 2, and worth 20 MW
        offer("D2", 25, 4, signal="RegD", historic_score=0.6, performance_cost=0.1),  # 6 / 0.3
        offer("D3", 10, 40, signal="RegD"),
        offer("A", 50, 25),
        curve,
    )
    factors = {unit: award.benefits_factor for unit, award in awards.items()}
    assert factors == {"D1": 2, "D2": 0.5, "D3": None, "A": 1}
    assert awards["D3"].outcome == "no_benefit"
    assert (clearing.total_price, clearing.marginal_benefits_factor) == (20, 0.5)


def suppliers(*sizes, cost=10):
    return [offer(f"S{n}", mw, cost, capability_price=30) for n, mw in enumerate(sizes)]


def test_suppliers_fail_until_the_residual_supply_index_is_above_one():
    # 100 MW in all, and 70 with the two largest. (30 − 15) / 20, (30 − 10) / 20, (30 − 5) / 20.
    clearing, awards = cleared(20, suppliers(40, 30, 15, 10, 5))
    assert [(a.residual_supply_index, a.offer) for _, a in sorted(awards.items())] == [
        (0.75, "capped"),
        (0.75, "capped"),
        (0.75, "capped"),
        (1, "capped"),
        (1.25, "market"),
    ]
    assert clearing.total_price == 10


def test_when_the_three_largest_pass_the_market_offers_set_the_price():
    clearing, awards = cleared(14, suppliers(40, 30, 15, 10, 5))
    assert {award.offer for award in awards.values()} == {"market"}
    assert clearing.total_price == 30


def test_affiliates_are_one_supplier():
    small = [offer(f"X{n}", 10, 10, supplier="X") for n in range(4)]
    _, awards = cleared(20, small, suppliers(30, 15, 10, 5))
    assert awards["X0"].residual_supply_index == 0.75


@pytest.mark.parametrize(("cost", "index"), [(15, 1.5), (15.01, 0)])
def test_supply_counts_up_to_150_percent_of_the_price_at_cost(cost, index):
    _, awards = cleared(20, suppliers(40, 40, 40), offer("dear", 30, cost))
    assert awards["S0"].residual_supply_index == index


@pytest.mark.parametrize(
    ("fields", "price"),
    [
        ({"adder": 12, "capability_price": 50}, 22),
        ({"adder": 20, "capability_price": 50}, 22),
        ({"adder": 12, "capability_price": 15}, 15),
    ],
)
def test_a_failing_offer_is_held_to_cost_plus_twelve_dollars(fields, price):
    assert cleared(5, offer("A", 10, 10, **fields))[0].total_price == price


@pytest.mark.parametrize(
    ("mw", "cost", "outcome"),
    [(0.1, 90, "cleared"), (0.099, 90, "too_small"), (0.1, 90.01, "over_limit")],
)
def test_an_offer_needs_a_tenth_of_a_mw_and_at_most_100_dollars(mw, cost, outcome):
    clearing, awards = cleared(5, offer("A", mw, cost, performance_cost=2))  # + 2 × 5
    assert awards["A"].outcome == outcome
    assert clearing.missing == ("" if outcome == "cleared" else "regulation_offers")


def test_a_market_offer_over_the_limit_gives_way_to_the_cost_based_one():
    _, awards = cleared(1, suppliers(9, 9, 9, 9, 9), offer("A", 5, 10, capability_price=100.01))
    assert (awards["A"].offer, awards["A"].adjusted_price) == ("cost", 10)


def test_a_self_schedule_clears_first_and_sets_no_price():
    own = offer("own", 10, 80, opportunity_cost=9, self_scheduled=True)
    clearing, awards = cleared(12, own, offer("B", 10, 7))
    assert (awards["own"].cleared_mw, awards["B"].cleared_mw, clearing.total_price) == (10, 2, 7)


def test_the_2011_price_is_the_offer_plus_opportunity_cost_unadjusted():
    asked = offer("A", 10, 10, performance_cost=1, opportunity_cost=3, historic_score=0.5)
    assert prices(cleared(5, asked, edition="2011")[0]) == (13, 0, 13)


def test_one_participants_offers_clear_nothing():
    assert cleared(5, offer("A", 10, 10), whole=False) == (None, {})


def regulating(*more):
    """10 MW for an hour. The 2012 text pays capability whatever the score, if it is not forfeit."""
    values = np.sin(np.arange(420) / 9).round(4)
    response = [
        sample(10 * step, 50, regulation_mw=10 * v) for step, v in enumerate(values.tolist())
    ]
    asked = offer(
        "U", 10, 8, adder=12, capability_price=45, performance_cost=0.4, performance_price=1
    )
    required = RegulationRequirement(mw=5, rega_mileage=5, regd_mileage=20, **span())
    facts = assignment("regulation", 10), signal(values), response, asked, required
    return Market(*facts, *more, edition="2012")


def paid(market, item):
    lines = market.store.latest(Line, "U", T0, T0 + 1)
    return next((r.result.amount for r in lines if r.counted and r.result.item == item), None)


def test_units_are_paid_the_cleared_price_until_pjm_publishes_one():
    # The only supplier is pivotal: 8 + 12 for capability, and 0.4 × 5 for performance.
    market = regulating()
    items = "regulation_capability_credit", "regulation_performance_credit"
    assert [paid(market, item) for item in items] == [200, 20]
    market.give(offer("U", 10, 9, adder=12, performance_cost=0.4, version=2))
    assert [paid(market, item) for item in items] == [210, 20]
    market.give(ServicePrice(service="regulation_capability", price=17, **span()))
    assert [paid(market, item) for item in items] == [170, 20]


def test_a_failing_supplier_is_made_whole_only_to_its_capped_offer():
    # 10 × (8 + 12) less 10 × 17, though it asked for $45.
    market = regulating(
        ServiceOffer(unit="U", service="regulation", price=45, **span()),
        ServicePrice(service="regulation_capability", price=17, **span()),
        ServicePrice(service="regulation_performance", price=0, **span()),
    )
    assert paid(market, "regulation_opportunity_credit") == 30
