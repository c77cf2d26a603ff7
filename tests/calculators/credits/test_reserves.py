"""3.2.3A, 3.2.3A.001 and 3.2.3A.01. An event runs from minute 20 to minute 40."""

from datetime import date

import pytest

from gridtally.calculators.reserves.formulas import obligation_days
from gridtally.models.clock import parse_time
from gridtally.models.editions import FIVE_MINUTE, Rulebook
from gridtally.models.facts import Emergency
from gridtally.models.facts.pools import Zone
from tests.calculators.credits.support import H, answering, curve, event, output, running, unit
from tests.support import (
    T0,
    Settled,
    assignment,
    condition,
    lmp,
    offer,
    schedule,
    service_offer,
    service_price,
)

SYNCHRONIZED, NON_SYNCHRONIZED, SCHEDULING = (
    "synchronized_reserve",
    "non_synchronized_reserve",
    "scheduling_reserve",
)
CREDIT = "synchronized_reserve_credit"


def tier1(*more, non_synchronized=0, **rules):
    """It has 20 MW. The LMP is $30, and $90 for half of the event."""
    prices = (
        service_price(SYNCHRONIZED, 8),
        service_price(NON_SYNCHRONIZED, non_synchronized),
        lmp("rt", 30),
        lmp("rt", 90, 1200, 1800),
    )
    return Settled(unit(), assignment("tier1", 20), *prices, *more, **rules).dollars(CREDIT)


def test_tier_1_earns_the_premium_for_its_response():
    assert tier1(answering(100, 112), event()) == "440.00"  # 12 MW × 20 / 60 × (60 + 50)
    assert tier1(answering(100, 112), event(), reserve={"premium_adder": 100}) == "640.00"
    assert tier1(answering(100, 100), event()) == tier1(running(100)) == "0.00"


@pytest.mark.parametrize(
    ("facts", "paid"),
    [
        ([running(100)], "160.00"),
        ([answering(100, 112), event()], "96.00"),
        ([answering(100, 130), event()], "160.00"),
    ],
)
def test_tier_1_earns_the_clearing_price_when_non_synchronized_reserve_has_one(facts, paid):
    assert tier1(facts, non_synchronized=0.01) == paid  # the lesser of 20 MW and its response, × $8


def test_in_2011_tier_1_earns_only_the_premium():
    assert tier1(answering(100, 112), event(), non_synchronized=5, edition="2011") == "440.00"


def test_a_response_counts_first_toward_tier_2():
    # 9 MW × $8, and 3 MW of premium: 110.
    assert tier1(answering(100, 112), event(), assignment(SYNCHRONIZED, 9)) == "182.00"


def test_the_premium_is_shared_between_the_hours_of_an_event():
    facts = (
        unit(),
        assignment("tier1", 20, 0, 2 * H),
        answering(100, 112, end=2 * H, at=3300),
        event(3000, 4800),
    )
    settled = Settled(*facts, lmp("rt", 30), lmp("rt", 60, H, 2 * H), edition="2011")
    # The mean LMP is 50: 12 MW × $100 for 10 minutes, then for 20.
    assert [settled.dollars(CREDIT, at) for at in (0, H)] == ["200.00", "400.00"]


def tier2(*more, price=70, **assigned):
    """It holds back 20 MW from 300, and the clearing price of $8 gives $160."""
    rules = {"edition": assigned.pop("edition", None)}
    facts = (
        unit(),
        running(280),
        assignment(SYNCHRONIZED, 20, **assigned),
        service_price(SYNCHRONIZED, 8),
    )
    return Settled(*facts, lmp("rt", price), *more, **rules)


@pytest.mark.parametrize(
    ("more", "price", "paid"),
    [
        ([], 70, "160.00"),
        ([service_offer(SYNCHRONIZED, 8)], 70, "160.00"),
        ([service_offer(SYNCHRONIZED, 9)], 70, "180.00"),
        ([curve(), service_offer(SYNCHRONIZED, 3)], 70, "260.00"),  # 20 × 3 + 20 × (70 − 60)
        ([curve(), service_offer(SYNCHRONIZED, 9)], 50, "180.00"),  # those MW were out of merit
        ([service_offer(SYNCHRONIZED, 3, energy_use_mw=2)], 70, "200.00"),  # 60 + 2 × 70
    ],
)
def test_tier_2_gets_the_higher_of_price_and_offer_plus_opportunity(more, price, paid):
    assert tier2(more, price=price).dollars(CREDIT) == paid


@pytest.mark.parametrize(
    ("technology", "price", "end", "more", "paid"),
    [
        ("ct", 70, H, [], "9000.00"),  # all of its output: 300 × 70 − 12,000
        ("ct", 50, H, [], "4000.00"),  # 200 × 50 − 6,000
        ("ct", 70, H // 2, [], "4500.00"),  # for half of the hour
        ("ct", 19, H, [], "160.00"),  # it would not have run: 20 × 8
        ("ct", 70, H, [condition("tripped")], "0.00"),  # it holds no reserve
        ("battery", 70, H, [], "200.00"),
        ("battery", 70, H, [condition("condensing")], "9000.00"),
    ],
)
def test_a_condenser_gives_up_all_of_its_economic_output(technology, price, end, more, paid):
    facts = unit(technology), running(0), curve(), schedule(0, rt_eco_min=100), lmp("rt", price)
    reserve = assignment(SYNCHRONIZED, 20, 0, end), service_price(SYNCHRONIZED, 8)
    assert Settled(*facts, *reserve, more).dollars(CREDIT) == paid


def test_hydro_needs_no_offer_for_its_tier_2_opportunity():
    facts = unit("hydro"), running(80), schedule(100, rt_eco_max=100)
    reserve = assignment(SYNCHRONIZED, 20), service_price(SYNCHRONIZED, 8)
    prices = lmp("rt", 110), lmp("rt", 50, H, 2 * H)
    assert (
        Settled(*facts, *reserve, *prices).dollars(CREDIT) == "600.00"
    )  # 20 × (110 − the mean, 80)


def test_what_is_above_the_price_is_its_own_part_and_not_for_the_self_scheduled():
    cleared = {("clearing_price", "RTO"): "160.00"}
    assert tier2(curve()).pools(CREDIT) == cleared | {("above_price", "RTO"): "40.00"}
    assert tier2(curve(), self_scheduled=True).pools(CREDIT) == cleared


@pytest.mark.parametrize(("edition", "paid"), [("2011", "200.00"), ("2012", "400.00")])
def test_tier_2_opportunity_is_priced_by_the_cost_offer_from_2012(edition, paid):
    assert (
        tier2(curve(), curve(prices=(20, 40, 50), basis="cost"), edition=edition).dollars(CREDIT)
        == paid
    )


@pytest.mark.parametrize(
    ("offered", "facts", "paid"),
    [
        (5, [running(50)], "80.00"),
        (9, [running(50)], "90.00"),
        (5, [answering(50, 40), event()], "380.00"),  # and the fixed cost, for answering
        (5, [answering(50, 50), event()], "0.00"),
    ],
)
def test_a_demand_resource_gets_its_fixed_cost_when_it_answers(offered, facts, paid):
    reserve = (
        assignment(SYNCHRONIZED, 10),
        service_price(SYNCHRONIZED, 8),
        service_offer(SYNCHRONIZED, offered, fixed_cost=300),
    )
    assert (
        Settled(unit(kind="demand"), facts, *reserve, curve(), lmp("rt", 500)).dollars(CREDIT)
        == paid
    )


def after_event(response_mw, end=2400, **rules):
    """It is assigned 20 MW at $8 from 10:00 to 14:00, and again from 15:00."""
    spans = assignment(SYNCHRONIZED, 20, -2 * H, 2 * H), assignment(SYNCHRONIZED, 20, 3 * H, 4 * H)
    settled = Settled(
        unit(),
        *spans,
        service_price(SYNCHRONIZED, 8, -2 * H, 4 * H),
        answering(100, 100 + response_mw),
        event(end=end),
        **rules,
    )
    return [float(line.amount) for line in settled.lines if line.item == CREDIT], settled.events[
        0
    ].obligation_days


def test_a_shortfall_cuts_the_contiguous_hours_and_adds_an_obligation():
    # The event is on Thursday 12 August. The third business day after it is Tuesday.
    assert after_event(15) == ([120, 120, 120, 120, 160], "2021-08-17;2021-08-18;2021-08-19")
    assert after_event(20) == after_event(0, end=1799) == ([160] * 5, "")


def test_in_2011_a_shortfall_brings_only_the_obligation():
    assert after_event(15, edition="2011") == ([160] * 5, "2021-08-17;2021-08-18;2021-08-19")


def test_the_cut_reaches_into_the_next_day():
    facts = (
        unit(),
        assignment(SYNCHRONIZED, 20, 0, 14 * H),
        service_price(SYNCHRONIZED, 8, 0, 14 * H),
    )
    assert Settled(*facts, answering(100, 115), event()).dollars(CREDIT, 13 * H) == "120.00"


def test_a_response_that_cannot_be_measured_is_flagged_and_not_cut():
    line = Settled(
        unit(), assignment(SYNCHRONIZED, 20), service_price(SYNCHRONIZED, 8), event()
    ).line(CREDIT)
    assert (str(line.amount), line.missing) == ("160.00", "event_telemetry")


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2021-09-01", ["2021-09-07", "2021-09-08", "2021-09-09"]),  # Labor Day is no business day
        ("2021-08-10", ["2021-08-13", "2021-08-16", "2021-08-17"]),  # on-peak days skip a weekend
        ("2021-08-28", ["2021-09-04", "2021-09-05", "2021-09-06"]),  # off-peak: it counts there
        ("2021-06-30", ["2021-07-06", "2021-07-07", "2021-07-08"]),  # 4 July is kept on Monday
    ],
)
def test_the_obligation_falls_on_days_of_the_events_peak_class(day, expected):
    assert list(map(str, obligation_days(date.fromisoformat(day), FIVE_MINUTE.reserve))) == expected


@pytest.mark.parametrize(
    ("day", "factor"),
    [
        ("2013-05-31", 250),
        ("2013-06-01", 400),
        ("2014-05-31", 400),
        ("2014-06-01", 550),
        ("2015-05-31", 550),
        ("2015-06-01", 850),
        ("2021-01-01", 850),
    ],
)
def test_penalty_factors_by_delivery_year(day, factor):
    for edition in (None, "five-minute", "2012", "2025"):
        assert Rulebook.choose(edition).at(parse_time(day)).reserve.penalty_factor == factor


@pytest.mark.parametrize(
    ("service", "paid"), [(SYNCHRONIZED, "1700.00"), (NON_SYNCHRONIZED, "850.00")]
)
def test_a_load_dump_sets_a_price_that_is_not_given(service, paid):
    facts = (
        unit(),
        running(0),
        assignment(service, 1),
        Emergency(emergency="load_dump", start=T0, end=T0 + H),
    )
    assert Settled(*facts).dollars(f"{service}_credit") == paid
    assert Settled(*facts, service_price(service, 7)).dollars(f"{service}_credit") == "7.00"


@pytest.mark.parametrize(("zone", "paid"), [("BGE", "150.00"), ("AEP", "80.00")])
def test_a_sub_zones_price_and_event_reach_its_units(zone, paid):
    prices = service_price(SYNCHRONIZED, 8), service_price(SYNCHRONIZED, 30, zone="MAD")
    facts = (
        unit(zone=zone),
        Zone("BGE", reserve_subzone="MAD"),
        assignment(SYNCHRONIZED, 10),
        answering(100, 105),
        event(zone="MAD"),
    )
    assert Settled(*facts, *prices).dollars(CREDIT) == paid


def non_synchronized(*more, who=None, **rules):
    facts = who or unit("ct"), assignment(NON_SYNCHRONIZED, 50), service_price(NON_SYNCHRONIZED, 4)
    settled = Settled(*facts, *more, **rules)
    return settled.has(f"{NON_SYNCHRONIZED}_credit") and settled.dollars(
        f"{NON_SYNCHRONIZED}_credit"
    )


@pytest.mark.parametrize(
    ("price", "paid"), [(10, "200.00"), (22, "200.00"), (23, "300.00"), (45, "3000.00")]
)
def test_non_synchronized_reserve_gets_the_higher_of_price_and_opportunity(price, paid):
    # At $23, 100 × 3. At $45, 200 × 45 − 6,000.
    assert non_synchronized(running(0), curve(), lmp("rt", price)) == paid


def test_it_is_for_generators_that_are_off_and_not_in_2011():
    assert non_synchronized(running(0, 0, 900), running(60, 900, H)) == "50.00"
    assert non_synchronized(running(0), who=unit(kind="demand")) is False
    assert non_synchronized(running(0), edition="2011") is False


@pytest.mark.parametrize(("response_mw", "paid"), [(50, "200.00"), (30, "120.00"), (0, "0.00")])
def test_it_is_cut_to_its_response(response_mw, paid):
    assert non_synchronized(answering(0, response_mw), event(service=NON_SYNCHRONIZED)) == paid


def scheduling(*more, who=None):
    """Two hours of 10 MW at $3."""
    facts = (
        who or unit(),
        assignment(SCHEDULING, 10, 0, 2 * H),
        service_price(SCHEDULING, 3, 0, 2 * H),
    )
    return [
        float(line.amount)
        for line in Settled(*facts, *more).lines
        if line.item == f"{SCHEDULING}_credit"
    ]


@pytest.mark.parametrize(
    ("start_hours", "second_hour_mw", "limits", "paid"),
    [
        (0.51, 100, {"rt_eco_max": 110}, [30, 30]),
        (0.51, 0, {"rt_eco_max": 110}, [30, 0]),
        (0.51, 100, {"rt_eco_max": 109.9}, [0, 0]),
        (0.51, 100, {"rt_dispatchable": False}, [0, 0]),
        (0.5, 0, {"rt_eco_max": 100}, [30, 30]),
    ],
)
def test_a_slow_unit_must_run_with_range_for_its_scheduling_reserve(
    start_hours, second_hour_mw, limits, paid
):
    facts = (
        running(100),
        running(second_hour_mw, H, 2 * H),
        offer((300, 5), end=2 * H, start_hours=start_hours),
    )
    assert scheduling(*facts, schedule(0, 0, 2 * H, rt_eco_min=100, **limits)) == paid


@pytest.mark.parametrize(
    ("technology", "mw", "expected"),
    [
        (None, 0, (None, "start_hours")),
        (None, 100, (30, "")),  # 10 × 3, whether it is quick or slow
        ("ct", 0, (30, "")),
        ("steam", 0, (0, "")),
    ],
)
def test_a_unit_that_is_off_and_may_be_quick_is_flagged(technology, mw, expected):
    facts = unit(technology), running(mw), assignment(SCHEDULING, 10), service_price(SCHEDULING, 3)
    line = Settled(*facts).line(f"{SCHEDULING}_credit")
    assert (line.amount, line.missing) == expected


@pytest.mark.parametrize(("starts_at", "paid"), [(H + 900, [30, 30]), (H + 1200, [0, 0])])
def test_a_quick_unit_must_start_in_its_time_when_called(starts_at, paid):
    facts = answering(0, 10, end=2 * H, at=starts_at), offer((10, 5), end=2 * H, start_hours=0.25)
    assert scheduling(*facts, condition("reserve_call", H, 2 * H)) == paid


@pytest.mark.parametrize(("ending_mw", "paid"), [(38, [30, 30]), (44, [18, 30]), (51, [0, 30])])
def test_demand_is_paid_for_what_it_gave_up_when_called(ending_mw, paid):
    facts = answering(50, ending_mw, end=2 * H), condition("reserve_call", 1200, 2400)
    assert scheduling(*facts, who=unit(kind="demand")) == paid


@pytest.mark.parametrize(("off_cycle_end", "paid"), [(2400, [21, 30]), (2401, [0, 30])])
def test_a_batch_load_is_paid_for_the_load_that_it_put_off(off_cycle_end, paid):
    facts = (
        output(2, 0, 2700),
        output(9, 2700, 2 * H),
        condition("reserve_call", 1200, 2400),
        condition("off_cycle", 0, off_cycle_end),
    )
    assert scheduling(*facts, who=unit(kind="batch_load")) == paid  # (9 − 2) × $3


@pytest.mark.parametrize(("end", "edition"), [(1500, None), (2400, "2011")])
def test_a_fixed_cost_that_hangs_on_an_unmeasured_response_is_flagged(end, edition):
    """Neither a short event nor the 2011 text has a cut, which would flag the line."""
    reserve = assignment(SYNCHRONIZED, 10), service_price(SYNCHRONIZED, 8)
    offered = service_offer(SYNCHRONIZED, 5, fixed_cost=300)
    settled = Settled(unit(kind="demand"), reserve, offered, event(end=end), edition=edition)
    line = settled.line(CREDIT)
    assert (str(line.amount), line.missing) == ("80.00", "event_telemetry")  # 10 MW × $8


def test_a_batch_load_in_tier_1_is_measured_by_the_load_that_it_put_off():
    prices = service_price(SYNCHRONIZED, 8), service_price(NON_SYNCHRONIZED, 0), lmp("rt", 40)
    facts = unit(kind="batch_load"), assignment("tier1", 10), output(2, 0, 2700), output(14, 2700)
    assert Settled(facts, prices, event()).dollars(CREDIT) == "360.00"  # 12 × 20 / 60 × (40 + 50)


@pytest.mark.parametrize(("limits", "missing"), [({}, "eco_max"), ({"rt_eco_max": 100}, "")])
def test_hydro_held_back_for_tier_2_is_flagged_without_its_maximum(limits, missing):
    facts = unit("hydro"), running(80), schedule(100, **limits), lmp("rt", 50, -12 * H, 12 * H)
    reserve = assignment(SYNCHRONIZED, 20), service_price(SYNCHRONIZED, 8)
    assert Settled(facts, reserve).line(CREDIT).missing == missing
