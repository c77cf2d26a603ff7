"""3.2.3(f) to (f-4), in the 2013 and the 2015 texts."""

import pytest

from gridtally.models.facts import Forecast
from tests.calculators.credits.support import H, curve, output, running, unit
from tests.support import (
    T0,
    Settled,
    assignment,
    case,
    claim,
    commitment,
    condition,
    lmp,
    offer,
    schedule,
)

CREDIT = "lost_opportunity_credit"


def reduced(*more, price=70, technology="steam", terms=None, asked=None, **rules):
    facts = unit(technology), running(150), curve(**terms or {}), lmp("rt", price)
    return Settled(*facts, condition("reduced", **asked or {}), *more, **rules)


@pytest.mark.parametrize("edition", ["2011", "2012", "five-minute"])
@pytest.mark.parametrize(
    ("price", "paid"),
    [
        (70, "2500.00"),  # 150 MW × 70 − (50 × 40 + 100 × 60)
        (50, "500.00"),  # the price calls for only 200 MW: 50 × (50 − 40)
        (40.01, "0.50"),
        (40, "0.00"),
    ],
)
def test_a_reduced_unit_is_paid_the_margin_on_what_it_gave_up(edition, price, paid):
    assert reduced(price=price, edition=edition).dollars(CREDIT) == paid


def test_a_unit_that_pjm_did_not_reduce_gets_nothing():
    assert not Settled(unit(), running(150), curve(), lmp("rt", 70)).has(CREDIT)


def test_the_lmp_must_be_over_the_offer_at_the_dispatchers_override():
    assert reduced(price=50, asked={"requested_mw": 201}).dollars(CREDIT) == "0.00"


@pytest.mark.parametrize(
    ("more", "eligible"),
    [
        (schedule(0, commitment="self"), True),
        (schedule(0, commitment="self", rt_dispatchable=False), False),
        (condition("tripped"), False),
    ],
)
def test_it_must_be_at_pjms_disposal(more, eligible):
    assert reduced(more).has(CREDIT) == eligible


@pytest.mark.parametrize(
    ("edition", "cost_price", "committed", "paid"),
    [
        # 50 MW at an LMP of $50. The market offer is $40.
        ("2011", 45, "pool", "250.00"),  # the greater
        ("2011", 30, "pool", "500.00"),
        ("2012", 30, "pool", "1000.00"),  # the cost offer
        ("2015", 45, "pool", "500.00"),  # the one that it was committed on
        ("2015", 45, "self", "250.00"),  # the greater
        ("2015", 30, "self", "500.00"),
    ],
)
def test_which_offer_prices_it(edition, cost_price, committed, paid):
    more = curve(prices=(20, cost_price, 60), basis="cost"), schedule(0, commitment=committed)
    assert reduced(*more, price=50, edition=edition).dollars(CREDIT) == paid


@pytest.mark.parametrize(
    ("edition", "eco_max", "facility_mw", "paid"),
    [("2012", 250, 220, "2500.00"), ("2015", 250, 280, "2000.00"), ("2015", 250, 220, "1700.00")],
)
def test_the_2015_text_stops_at_the_units_maximum(edition, eco_max, facility_mw, paid):
    # 50 × 30 up to 200 MW, and $10 for each MW above.
    settled = reduced(
        schedule(0, rt_eco_max=eco_max), terms={"max_facility_mw": facility_mw}, edition=edition
    )
    assert settled.dollars(CREDIT) == paid


def test_regulation_and_tier_2_come_off_the_top():
    services = assignment("regulation", 10), assignment("synchronized_reserve", 30)
    assert reduced(*services).dollars(CREDIT) == "2100.00"  # 1,500 + (260 − 200) × 10


def test_an_agreed_amount_replaces_the_formula():
    line = reduced(claim("agreed_opportunity", 3333.33)).line(CREDIT)
    assert (str(line.amount), line.section) == ("3333.33", "3.2.3(f-3)")


def test_without_an_offer_the_amount_is_not_known():
    line = Settled(unit(), running(150), lmp("rt", 70), condition("reduced")).line(CREDIT)
    assert (line.amount, line.missing) == (None, "offer")


@pytest.mark.parametrize(
    ("cause", "pool"),
    [
        ([], ("deviation", "RTO")),
        (commitment("real_time", constraint_kv=230), ("deviation", "East")),
        (commitment("local", constraint_kv=69), ("local", "RTO")),
    ],
)
def test_who_pays(cause, pool):
    assert reduced(cause).pools(CREDIT) == {pool: "2500.00"}


def not_run(*more, da_price=45, technology="ct", terms=None, state=None, **rules):
    """It is scheduled at 150 MW for two hours, and the real-time LMP is $50."""
    span = 0, 2 * H
    offered = curve(*span, start_up_cost=1000, no_load_cost=100, **terms or {})
    facts = unit(technology), state or running(0, *span), schedule(150, *span), offered
    return Settled(*facts, lmp("da", da_price, *span), lmp("rt", 50, *span), *more, **rules)


@pytest.mark.parametrize(
    ("edition", "da_price", "paid"),
    [
        ("2012", 45, "1500.00"),  # 150 × (50 − 40)
        ("2012", 25, "3750.00"),  # 150 × (50 − 25)
        ("2015", 45, "2900.00"),  # 7,500 − (4,000 + 100 + 1,000 / 2)
        ("2015", 25, "3750.00"),
    ],
)
def test_a_turbine_that_is_not_called_gets_the_higher_of_two_amounts(edition, da_price, paid):
    assert not_run(da_price=da_price, edition=edition).dollars(CREDIT) == paid


def test_it_is_never_negative():
    assert not_run(lmp("rt", 10, version=2)).dollars(CREDIT) == "0.00"


def test_start_up_is_not_deducted_if_it_ran_in_part_of_the_block():
    settled = not_run(state=[running(0), running(150, H, 2 * H)])
    assert [(line.start, str(line.amount)) for line in settled.lines if line.item == CREDIT] == [
        (T0, "3400.00")
    ]


def test_a_unit_that_was_called_and_failed_to_start_gets_nothing():
    assert not not_run(state=[output(0, 0, 2 * H), case(0, 150)]).has(CREDIT)


def test_with_no_dispatch_it_is_not_known_whether_it_was_called():
    line = not_run(state=output(0, 0, 2 * H)).line(CREDIT)
    assert (line.amount, line.missing) == (None, "dispatch")


@pytest.mark.parametrize(
    ("edition", "technology", "start_hours", "min_run_hours", "held_off", "eligible"),
    [
        ("2012", "ct", 3, 3, False, True),
        ("2012", "steam", 1, 1, True, False),
        ("2015", "steam", 2, 2, False, True),
        ("2015", "ct", 2.1, 2, False, False),
        ("2015", "ct", 2, 2.1, False, False),
        ("2015", "steam", None, None, False, False),
        ("2015", "steam", 8, 8, True, True),
    ],
)
def test_the_2015_text_asks_for_flexibility_not_technology(
    edition, technology, start_hours, min_run_hours, held_off, eligible
):
    terms = {"start_hours": start_hours, "min_run_hours": min_run_hours}
    settled = not_run(
        [condition("held_off")] * held_off, technology=technology, terms=terms, edition=edition
    )
    assert settled.has(CREDIT) == eligible


@pytest.mark.parametrize(
    ("edition", "technology", "terms", "expected"),
    [
        ("2012", None, {}, [(None, "technology")]),
        ("2012", "diesel", {}, []),
        ("2015", None, {}, [(None, "min_run_hours;start_hours")]),
        ("2015", "diesel", {"start_hours": 1}, [(None, "min_run_hours")]),
        ("2015", "diesel", {"start_hours": 3}, []),
        # 7,500 − (4,000 + 100 + 1,000 / 2)
        ("2015", None, {"start_hours": 1, "min_run_hours": 1}, [(2900, "")]),
    ],
)
def test_a_unit_that_may_be_eligible_is_flagged(edition, technology, terms, expected):
    lines = not_run(technology=technology, terms=terms, edition=edition).lines
    assert [(line.amount, line.missing) for line in lines if line.item == CREDIT] == expected * 2


@pytest.mark.parametrize(
    ("mw", "price", "more", "paid"),
    [
        (60, 90, [], "800.00"),  # held back: 40 MW × (90 − the mean, 70)
        (60, 30, [], "0.00"),
        (130, 30, [], "300.00"),  # run harder: 30 MW × (40 − 30)
        (60, 90, [condition("spill")], "3600.00"),
    ],
)
def test_hydro_moved_from_its_schedule(mw, price, more, paid):
    facts = unit("hydro"), running(mw), schedule(100), lmp("rt", price), lmp("rt", 50, H, 2 * H)
    assert Settled(*facts, condition("reduced"), more).dollars(CREDIT) == paid


def wind(*more, **rules):
    facts = unit("wind"), running(30), offer((100, -5)), lmp("rt", 25), condition("reduced")
    return Settled(*facts, *more, **rules)


@pytest.mark.parametrize(("forecast_mw", "paid"), [(80, "1500.00"), (120, "2100.00"), (20, "0.00")])
def test_wind_is_paid_up_to_its_forecast(forecast_mw, paid):
    assert wind(Forecast("U", T0, T0 + H, forecast_mw)).dollars(CREDIT) == paid  # $30 a MW


def test_wind_with_no_forecast_is_flagged():
    assert (wind().line(CREDIT).amount, wind().line(CREDIT).missing) == (None, "forecast")


@pytest.mark.parametrize(
    ("edition", "controllable", "eligible"),
    [("2011", True, False), ("2012", False, True), ("2015", False, False), ("2015", True, True)],
)
def test_which_wind_units_are_eligible(edition, controllable, eligible):
    assert (
        wind([] if controllable else condition("no_wind_control"), edition=edition).has(CREDIT)
        == eligible
    )


@pytest.mark.parametrize(("last_hour", "missing"), [(10, "peak_class_lmp"), (11, "")])
def test_hydro_is_flagged_until_every_hour_of_its_peak_class_has_a_price(last_hour, missing):
    facts = unit("hydro"), running(60), schedule(100), condition("reduced")
    assert Settled(*facts, lmp("rt", 50, -5 * H, last_hour * H)).line(CREDIT).missing == missing


@pytest.mark.parametrize("edition", ["2012", "2015"])
def test_self_scheduled_wind_need_not_be_dispatchable(edition):
    """3.2.3(f-4), unlike (f) to (f-2), does not refer to 1.10.3(c)."""
    facts = unit("wind"), running(40), curve(), lmp("rt", 30), condition("reduced")
    fixed = schedule(0, commitment="self", rt_dispatchable=False)
    settled = Settled(facts, fixed, Forecast("U", T0, T0 + H, 90), edition=edition)
    assert settled.dollars(CREDIT) == "500.00"  # (90 − 40) × (30 − 20)
