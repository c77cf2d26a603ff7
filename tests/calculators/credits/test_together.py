"""Where make-whole meets another credit, or the owner's own doing."""

import pytest

from gridtally.models.facts import Forecast, ReserveEvent
from gridtally.models.results import Line
from tests.calculators.credits.support import (
    HOURLY_EDITIONS,
    H,
    answering,
    curve,
    event,
    output,
    running,
    unit,
)
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    case,
    claim,
    commitment,
    condition,
    emitted,
    lmp,
    new_stage,
    offer,
    schedule,
    service_offer,
    service_price,
)

CREDIT = "balancing_operating_reserve_credit"
OPPORTUNITY = "lost_opportunity_credit"
FEES = {"start_up_cost": 1000, "no_load_cost": 100}
OFF_BEFORE = running(0, -H, 0)
LIMITS = {"da_eco_min": 100, "da_eco_max": 300, "rt_eco_min": 100, "rt_eco_max": 300}


def spike(mw, *more, da_lmp=50, da_mw=300, limits=None, technology="steam", **rules):
    """300 MW cost $12,000 and sold for $15,000. It runs at `mw` while the LMP is $500."""
    award = schedule(da_mw, **LIMITS | (limits or {})), lmp("da", da_lmp), lmp("rt", 500)
    return Settled(unit(technology), running(mw), curve(), *award, *more, **rules)


@pytest.mark.parametrize("edition", [*HOURLY_EDITIONS, "five-minute"])
@pytest.mark.parametrize(
    ("reason", "credit"),
    [("reduced", OPPORTUNITY), ("reactive_reduced", "reactive_services_credit")],
)
def test_a_reduction_restores_the_margin_once(edition, reason, credit):
    settled = spike(150, condition(reason), edition=edition)
    assert settled.dollars(credit) == "67000.00"  # 150 × 500 − (2,000 + 6,000)
    assert settled.dollars(CREDIT, DAY) == "0.00"


def test_with_no_other_credit_make_whole_pays_the_buy_back():
    assert spike(150).dollars(CREDIT, DAY) == "64000.00"  # 4,000 − 15,000 + 75,000


def test_and_pays_what_a_smaller_agreed_amount_leaves():
    assert spike(150, claim("agreed_opportunity", 60_000)).dollars(CREDIT, DAY) == "4000.00"


def test_opportunity_above_the_schedule_offsets_nothing():
    # Day-ahead pays 2,000 − 100 × 15. It delivers its schedule, so it buys nothing back.
    settled = spike(100, condition("reduced"), da_mw=100, da_lmp=15)
    assert settled.dollars(OPPORTUNITY) == "90000.00"
    assert settled.dollars("da_operating_reserve_credit", DAY) == "500.00"
    assert settled.dollars(CREDIT, DAY) == "0.00"


def test_curtailed_wind_is_paid_once():
    settled = spike(150, condition("reduced"), Forecast("U", T0, T0 + H, 300), technology="wind")
    assert (settled.dollars(OPPORTUNITY), settled.dollars(CREDIT, DAY)) == ("67000.00", "0.00")


@pytest.mark.parametrize("self_scheduled", [False, True])
@pytest.mark.parametrize(
    ("service", "credit"),
    [
        ("regulation", "regulation_opportunity_credit"),
        ("synchronized_reserve", "synchronized_reserve_credit"),
    ],
)
def test_mw_held_for_a_service_are_that_services_to_pay(service, credit, self_scheduled):
    held = assignment(service, 50, self_scheduled=self_scheduled), service_price(service, 0)
    settled = spike(250, *held, edition="2011")
    if not self_scheduled:
        assert settled.dollars(credit) == "22000.00"  # 50 × (500 − 60)
    assert settled.dollars(CREDIT, DAY) == "0.00"


def test_a_service_does_not_offset_the_buy_back_of_other_mw():
    held = assignment("synchronized_reserve", 50), service_price("synchronized_reserve", 0)
    assert spike(150, *held).dollars(CREDIT, DAY) == "42000.00"  # 64,000 − 22,000


def test_mw_raised_for_regulation_are_paid_once():
    facts = unit(), running(150), curve(), schedule(0, **LIMITS), lmp("rt", 15)
    held = assignment("regulation", 50), service_price("regulation", 0)
    settled = Settled(*facts, *held, edition="2011")
    assert settled.dollars("regulation_opportunity_credit") == "1250.00"  # 50 × (40 − 15)
    assert settled.dollars(CREDIT, DAY) == "500.00"  # its minimum: 100 × (20 − 15)


def test_the_ramp_to_regulation_is_paid_once():
    span = 0, 2 * H
    facts = unit(), running(300, 0, 3000), running(250, 3000, 2 * H), curve(*span)
    award = schedule(300, *span, **LIMITS), lmp("da", 40, *span), lmp("rt", 500, *span)
    held = assignment("regulation", 50, H, 2 * H), service_price("regulation", 0, *span)
    settled = Settled(*facts, *award, *held, edition="2011")
    # The ramp loses 50 MW × 440 for ten minutes. The shoulder pays 41.667 MW × 440 for as long.
    assert settled.dollars("regulation_opportunity_credit", H) == "25055.58"
    assert float(settled.dollars(CREDIT, DAY)) == pytest.approx(3666.67 - 3055.58, abs=0.2)


@pytest.mark.parametrize("desired_mw", [None, 200, 300])
@pytest.mark.parametrize("limits", [{"rt_eco_max": 200}, {"rt_dispatchable": False}])
def test_a_derate_is_the_owners_loss(desired_mw, limits):
    told = case(0, 200, lmp_desired_mw=desired_mw, version=2)
    assert spike(200, told, limits=limits).dollars(CREDIT, DAY) == "0.00"


def test_even_one_too_small_to_narrow_its_limits():
    assert spike(290, limits={"rt_eco_max": 290}).dollars(CREDIT, DAY) == "0.00"


def test_but_pjms_cut_below_the_derate_is_made_whole():
    # 2,000 − 15,000 + 100 × 500, for the MW from 200 down to 100.
    assert spike(100, limits={"rt_eco_max": 200}).dollars(CREDIT, DAY) == "37000.00"


def test_a_raised_minimum_is_the_owners_loss():
    facts = unit(), running(200), curve(), schedule(0, **LIMITS | {"rt_eco_min": 200})
    assert Settled(*facts, lmp("rt", 5)).dollars(CREDIT, DAY) == "1000.00"  # 2,000 − 200 × 5


def day(*more, minimum=None, price=15):
    """An hour at 100 MW loses 2,100 − 1,500, and a start costs $1,000."""
    span = -H, 14 * H
    terms = curve(*span, min_run_hours=minimum, **FEES), lmp("rt", price, *span)
    return Settled(unit(), OFF_BEFORE, *terms, *more)


@pytest.mark.parametrize(
    ("self_schedule", "more", "paid"),
    [
        ((600, 2 * H), [], None),
        ((0, 2 * H - 600), [], None),  # the ramp down after it
        ((600, 2 * H), [commitment("real_time", 0, 600)], "1100.00"),
        ((H, 2 * H), [], "1600.00"),  # an hour at load is no ramp
    ],
)
def test_the_ramp_beside_a_self_schedule_is_the_owners(self_schedule, more, paid):
    settled = day(running(100, 0, 2 * H), schedule(0, *self_schedule, commitment="self"), more)
    assert (settled.dollars(CREDIT, DAY) if settled.has(CREDIT) else None) == paid


def test_so_is_one_before_a_self_schedule_from_midnight():
    ramp = running(0, 0, 12 * H - 600), running(100, 12 * H - 600, 13 * H)
    assert not day(ramp, schedule(0), schedule(0, 12 * H, 13 * H, commitment="self")).has(CREDIT)


@pytest.mark.parametrize(
    ("gap", "back_at", "paid"),
    [
        ([running(0, H, 2 * H), condition("tripped", H, 2 * H)], 2, "2200.00"),
        ([running(0, H, 2 * H), condition("unavailable", H, 2 * H)], 2, "2200.00"),
        ([output(0, H, 2 * H)], 2, "2200.00"),  # unflagged, but PJM wanted it throughout
        ([running(0, H, 2 * H)], 2, "3200.00"),  # PJM cycled it
        ([running(0, H, 5 * H), condition("tripped", H, 2 * H)], 5, "3200.00"),  # called anew
    ],
)
def test_a_restart_after_its_own_trip_is_not_paid(gap, back_at, paid):
    settled = day(running(100), gap, running(100, back_at * H, (back_at + 1) * H), minimum=1)
    assert settled.dollars(CREDIT, DAY) == paid


@pytest.mark.parametrize(
    ("stops", "paid"),
    [
        ([running(100), running(0, H, 5400)], "1600.00"),
        ([running(100, 0, 3000), running(0, 3000, 5400), condition("tripped", 3000, H)], "0.00"),
        ([running(100, 0, 3000), output(0, 3000, H), running(0, H, 5400)], "0.00"),
        (
            [
                (running(100, 0, 3000), running(0, 3000, 5400), condition("tripped", 3000, 5400)),
                (commitment("real_time", 0, H), commitment("real_time", 5400, 12600)),
            ],
            "0.00",
        ),
    ],
)
def test_a_failure_before_a_short_release_does_not_part_the_next_run(stops, paid):
    """The second run gains $23,950 in its first half hour, and then loses $10,650."""
    prices = lmp("rt", 15, -H, 5400), lmp("rt", 500, 5400, 2 * H), lmp("rt", -50, 2 * H, 4 * H)
    terms = unit(), OFF_BEFORE, curve(-H, 4 * H, min_run_hours=2, **FEES), prices
    assert Settled(terms, stops, running(100, 5400, 12600)).dollars(CREDIT, DAY) == paid


def test_nor_is_the_buy_back_while_it_climbs_back():
    award = schedule(300, 0, 3 * H), lmp("da", 50, 0, 3 * H)
    trip = running(0, H, 2 * H), condition("tripped", H, 2 * H)
    settled = day(running(300), *trip, running(100, 2 * H, 3 * H), *award, price=500)
    assert settled.dollars(CREDIT, DAY) == "0.00"


@pytest.mark.parametrize(
    ("after", "minimum", "paid"),
    [
        ([running(0, H, 4 * H), condition("unavailable", H, 4 * H)], 4, "0.00"),
        ([running(0, H, 4 * H), condition("tripped", H, 4 * H)], 4, "0.00"),
        ([output(0, H, 4 * H)], 4, "0.00"),
        ([running(0, H, 4 * H)], 4, "1600.00"),  # PJM released it
        ([running(0, H, 4 * H), condition("unavailable", H, 4 * H)], 1, "1600.00"),
    ],
)
def test_a_failure_in_its_minimum_run_forfeits(after, minimum, paid):
    assert day(running(100), after, minimum=minimum).dollars(CREDIT, DAY) == paid


@pytest.mark.parametrize(
    ("more", "paid"),
    [
        ([], "2100.00"),  # 3,100 − 6,000 + 100 × 50
        ([condition("held_off", H, 2 * H)], "0.00"),  # 2,900 of it is lost opportunity
        ([condition("tripped", H, 2 * H)], "0.00"),  # its first hour lost 100; the second had 900
    ],
)
def test_segment_1_is_the_whole_schedule_of_a_unit_released_early(more, paid):
    award = schedule(100, 0, 2 * H), lmp("da", 30, 0, 2 * H)
    settled = day(running(100), running(0, H, 2 * H), *award, more, price=50)
    assert settled.dollars(CREDIT, DAY) == paid


def not_run_across_midnight():
    span = 11 * H, 14 * H
    facts = unit("ct"), running(0, *span), schedule(100, *span), curve(*span, start_up_cost=900)
    return *facts, lmp("da", 50, *span), lmp("rt", 50, *span)


def test_a_block_across_midnight_has_one_start():
    settled = Settled(not_run_across_midnight())
    paid = [settled.dollars(OPPORTUNITY, hour * H) for hour in (11, 12, 13)]
    assert paid == ["2700.00"] * 3  # 5,000 − 2,000 − 900 / 3


def test_and_running_in_it_the_next_day_revises_the_day_before():
    stage = new_stage()
    emitted(stage, not_run_across_midnight())
    late = 14 * H - 300
    revisions = emitted(stage, output(100, late, 14 * H, version=2), case(late, 100))
    lines = [r.result for r in revisions if isinstance(r.result, Line)]
    assert [str(line.amount) for line in lines if line.start == T0 + 11 * H] == ["3000.00"]


TIER_1 = (
    unit(),
    answering(100, 130),
    assignment("tier1", 40),
    lmp("rt", 50),
    service_price("non_synchronized_reserve", 0),
)


@pytest.mark.parametrize(
    ("second", "paid", "rows"),
    [
        ((1200, 2400, "BGE"), "1000.00", 1),  # 30 MW × (50 + 50) for 20 minutes
        ((1260, 3000, "BGE"), "1500.00", 1),
        ((1260, 3000, "PECO"), "1000.00", 1),
        ((2400, 3000, "BGE"), "1000.00", 2),  # one that only touches it is another event
    ],
)
def test_events_that_overlap_at_a_unit_are_one(second, paid, rows):
    start, end, zone = second
    events = ReserveEvent("E", T0 + 1200, T0 + 2400), ReserveEvent("F", T0 + start, T0 + end, zone)
    settled = Settled(*TIER_1, *events)
    assert (settled.dollars("synchronized_reserve_credit"), len(settled.events)) == (paid, rows)


def test_a_listing_that_comes_late_revises_the_event_that_it_joins():
    stage = new_stage()
    emitted(stage, running(100, 0, 3300), output(130, 3300, 3900), output(110, 3900, 2 * H))
    emitted(stage, ReserveEvent("E", T0 + 3000, T0 + 3780))
    (revision,) = emitted(stage, ReserveEvent("F", T0 + 3700, T0 + 4500))
    assert (revision.result.event, revision.result.sag_mw) == ("E", 20)


@pytest.mark.parametrize(
    ("cut_at", "first_mw", "start_hours", "paid"),
    [
        (900, 10, 0.25, "500.00"),
        (1200, 10, 0.25, "0.00"),
        (1800, 10, None, "500.00"),
        (2100, 10, None, "0.00"),
        (900, 19, 0.25, "0.00"),  # a token cut in time, and the rest late
    ],
)
def test_demand_must_answer_a_scheduling_reserve_call_in_time(cut_at, first_mw, start_hours, paid):
    load = output(20, -300, cut_at), output(first_mw, cut_at, 3000), output(10, 3000, H + 300)
    reserve = assignment("scheduling_reserve", 10), service_price("scheduling_reserve", 50)
    terms = offer((10, 900), start_hours=start_hours), condition("reserve_call")
    settled = Settled(unit(kind="demand"), load, reserve, terms)
    assert settled.dollars("scheduling_reserve_credit") == paid


@pytest.mark.parametrize(("basepoint", "paid"), [(100, "50.00"), (200, "0.00"), (0, "0.00")])
def test_a_slow_unit_must_run_at_pjms_direction(basepoint, paid):
    reserve = assignment("scheduling_reserve", 10), service_price("scheduling_reserve", 5)
    settled = Settled(unit(), output(100), case(0, basepoint), curve(), reserve)
    assert settled.dollars("scheduling_reserve_credit") == paid


@pytest.mark.parametrize(("after_mw", "paid"), [(19.9, "0.00"), (10, "400.00")])
def test_noise_is_no_answer_to_an_event(after_mw, paid):
    service = "synchronized_reserve"
    held = assignment(service, 10), service_offer(service, 0, fixed_cost=400)
    facts = unit(kind="demand"), answering(20, after_mw), event(), service_price(service, 0)
    assert Settled(*facts, *held).dollars(f"{service}_credit") == paid


def test_a_unit_committed_only_to_condense_is_the_condensing_pools():
    settled = Settled(unit(), schedule(100), curve(), lmp("da", 15), commitment("condensing"))
    assert settled.pools("da_operating_reserve_credit", DAY) == {("condensing", "RTO"): "500.00"}
