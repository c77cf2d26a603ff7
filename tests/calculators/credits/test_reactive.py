"""3.2.3(i), 3.2.3B and 3.2.3C."""

import pytest

from tests.calculators.credits.support import H, answering, curve, event, running, unit
from tests.support import (
    DAY,
    Settled,
    assignment,
    claim,
    commitment,
    condition,
    lmp,
    schedule,
    service_offer,
    service_price,
)

CREDIT = "reactive_services_credit"
SYNCHRONIZED = "synchronized_reserve"


def moved(how, mw, price, *more, technology="steam", **rules):
    return Settled(
        unit(technology), running(mw), curve(), lmp("rt", price), condition(how), *more, **rules
    )


@pytest.mark.parametrize(
    ("edition", "paid"), [("2011", "500.00"), ("2012", "1000.00"), ("five-minute", "1000.00")]
)
def test_a_reduced_unit_is_paid_against_its_cost_offer(edition, paid):
    # 50 MW at $50, less the cost offer of $30; in 2011, less the greater offer, $40.
    settled = moved(
        "reactive_reduced", 150, 50, curve(prices=(20, 30, 60), basis="cost"), edition=edition
    )
    assert settled.pools(CREDIT) == {("reactive", "RTO"): paid}


def test_the_lmp_must_be_over_its_offer():
    assert (
        moved("reactive_reduced", 150, 40, curve(prices=(20, 30, 60), basis="cost")).dollars(CREDIT)
        == "0.00"
    )


def test_a_reduction_for_both_reasons_is_paid_once():
    settled = moved("reactive_reduced", 150, 50, condition("reduced"))
    assert (settled.dollars(CREDIT), settled.has("lost_opportunity_credit")) == ("500.00", False)


@pytest.mark.parametrize(("da_price", "paid"), [(45, "1500.00"), (25, "3750.00")])
def test_a_turbine_kept_off(da_price, paid):
    settled = moved("reactive_reduced", 0, 50, schedule(150), lmp("da", da_price), technology="ct")
    # 150 MW × (50 − the lesser of its offer, 40, and the day-ahead price)
    assert (settled.dollars(CREDIT), settled.has("lost_opportunity_credit")) == (paid, False)


@pytest.mark.parametrize(("price", "paid"), [(45, "750.00"), (59.99, "0.50"), (60, "0.00")])
def test_a_raised_unit_is_paid_its_loss(price, paid):
    assert moved("reactive_raised", 250, price).dollars(CREDIT) == paid  # 50 MW × (60 − the LMP)


def test_hydro():
    settled = moved(
        "reactive_reduced", 60, 90, schedule(100), lmp("rt", 50, H, 2 * H), technology="hydro"
    )
    assert settled.dollars(CREDIT) == "800.00"  # 40 MW × (90 − 70)


def test_an_agreed_amount_replaces_the_formula():
    assert (
        moved("reactive_reduced", 150, 50, claim("agreed_reactive", 777)).dollars(CREDIT)
        == "777.00"
    )


def test_a_failed_audit_withholds_it():
    assert (
        moved("reactive_raised", 250, 45, condition("reactive_withheld")).dollars(CREDIT) == "0.00"
    )


def committed(technology, *more):
    span = 0, 2 * H
    facts = (
        unit(technology),
        running(0, -H, 0),
        running(100, *span),
        curve(*span, start_up_cost=1000, no_load_cost=100),
    )
    return Settled(*facts, lmp("rt", 15, *span), commitment("reactive", *span), *more)


def test_a_steam_unit_run_only_for_reactive_gets_its_fees():
    settled = committed("steam")
    assert [settled.dollars(CREDIT, at) for at in (0, H)] == ["1100.00", "100.00"]
    # Make-whole adds the loss on its energy, 200 MWh × $5.
    assert settled.pools("balancing_operating_reserve_credit", DAY) == {
        ("reliability", "RTO"): "1000.00"
    }


def test_a_turbine_or_a_scheduled_unit_does_not():
    assert not committed("ct").has(CREDIT)
    assert not committed("steam", schedule(100)).has(CREDIT)


def condensing(purpose, *more, start=0, state=None):
    """Each of its two hours costs 120 + 2 MW × $40, and its start $300."""
    span = start, start + 2 * H
    offered = service_offer("condensing", 120, *span, energy_use_mw=2, fixed_cost=300)
    return Settled(
        unit("ct"),
        state or running(0, *span),
        condition(purpose, *span),
        offered,
        lmp("rt", 40, *span),
        *more,
    )


PURPOSES = [
    ("condensing_reactive", CREDIT),
    ("condensing_contingency", "post_contingency_condensing_credit"),
]


@pytest.mark.parametrize("start", [0, 11 * H])
@pytest.mark.parametrize(("purpose", "item"), [("condensing", "condensing_credit"), *PURPOSES])
def test_a_condenser_is_paid_its_costs_and_starts_once(purpose, item, start):
    settled = condensing(purpose, start=start)
    assert [settled.dollars(item, start + at) for at in (0, H)] == ["500.00", "200.00"]


@pytest.mark.parametrize(("purpose", "item"), PURPOSES)
def test_with_reserve_it_gets_the_higher_of_that_and_the_reserve_price(purpose, item):
    settled = condensing(
        purpose, assignment(SYNCHRONIZED, 30, 0, 2 * H), service_price(SYNCHRONIZED, 10, 0, 2 * H)
    )
    assert [(str(part.amount), part.mw) for part in settled.parts if part.item == item] == [
        ("500.00", 30),
        ("300.00", 30),
    ]
    assert not settled.has("synchronized_reserve_credit")


@pytest.mark.parametrize(("purpose", "item"), PURPOSES)
def test_its_reserve_has_opportunity_cost_and_is_cut_for_a_shortfall(purpose, item):
    reserve = assignment(SYNCHRONIZED, 30, 0, 2 * H), service_price(SYNCHRONIZED, 10, 0, 2 * H)
    cheap = curve(0, 2 * H, prices=(20, 25, 30))
    # It would have made 300 MW: 200 + 300 × 40 − 7,500.
    assert condensing(purpose, *reserve, cheap).dollars(item, H) == "4700.00"
    assert (
        condensing(purpose, *reserve, event(), state=answering(0, 25)).dollars(item, H) == "250.00"
    )


def test_condensing_for_tier_2_is_paid_as_reserve():
    settled = condensing(
        "condensing",
        assignment(SYNCHRONIZED, 30, 0, 2 * H),
        service_price(SYNCHRONIZED, 10, 0, 2 * H),
    )
    assert (settled.dollars("synchronized_reserve_credit"), settled.has("condensing_credit")) == (
        "300.00",
        False,
    )


def test_without_a_condensing_offer_the_amount_is_not_known():
    line = Settled(unit(), condition("condensing"), lmp("rt", 40)).line("condensing_credit")
    assert (line.amount, line.missing) == (None, "condensing_offer")


@pytest.mark.parametrize(("purpose", "item"), PURPOSES)
def test_a_shortfall_cuts_its_opportunity_cost_in_proportion(purpose, item):
    reserve = assignment(SYNCHRONIZED, 30, 0, 2 * H), service_price(SYNCHRONIZED, 10, 0, 2 * H)
    gave_3_mw = answering(0, 3), running(0, H, 2 * H)
    cheap = curve(0, 2 * H, prices=(20, 25, 30))
    settled = condensing(purpose, reserve, cheap, event(), state=gave_3_mw)
    assert settled.dollars(item, H) == "650.00"  # 200 + (300 × 40 − 7,500) × 3 / 30


@pytest.mark.parametrize(("purpose", "item"), [("condensing", "condensing_credit"), *PURPOSES])
def test_a_negative_price_does_not_turn_condensing_into_a_charge(purpose, item):
    settled = condensing(purpose, lmp("rt", -100, H, 2 * H))
    assert settled.dollars(item, H) == "0.00"  # 120 − 2 MW × $100 is under 0


def test_a_reactive_start_that_nothing_shows_is_left_out_and_flagged():
    facts = unit(), running(100), curve(start_up_cost=1000, no_load_cost=100), lmp("rt", 15)
    line = Settled(facts, commitment("reactive")).line(CREDIT)
    assert (str(line.amount), line.missing) == ("100.00", "start_telemetry")  # no-load alone
    assert committed("steam").line(CREDIT).missing == ""
