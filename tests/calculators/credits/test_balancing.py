"""3.2.3(e), (m), (o-1), (p), (q) and 1.10.2(d)."""

import pytest

from gridtally.models.facts import Emergency, MeterReading
from gridtally.models.facts.pools import Zone
from gridtally.models.results import Line
from tests.calculators.credits.support import H, curve, output, running, unit
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    by_interval,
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
FEES = {"start_up_cost": 1000, "no_load_cost": 100}
OFF_BEFORE = running(0, -H, 0)


def started(*more, prices=(15, 15), terms=None, who=None, **rules):
    """It starts at noon and runs at 100 MW, which costs $2,100 an hour with no-load."""
    end = len(prices) * H
    lmps = [lmp("rt", price, hour * H, (hour + 1) * H) for hour, price in enumerate(prices)]
    facts = who or unit(), OFF_BEFORE, running(100, 0, end), curve(0, end, **FEES | (terms or {}))
    return Settled(*facts, lmps, *more, **rules)


def credit(*more, **options):
    return started(*more, **options).dollars(CREDIT, DAY)


@pytest.mark.parametrize(
    ("prices", "paid"),
    [((15, 15), "2200.00"), ((15, 36.99), "1.00"), ((15, 37), "0.00"), ((15, 99), "0.00")],
)
def test_a_run_is_made_whole_to_its_offer(prices, paid):
    assert credit(prices=prices) == paid  # 1,000 + 4,200 − 100 × the prices


@pytest.mark.parametrize(
    ("prices", "minimum", "paid"),
    [
        ((15, 99), 1, "1600.00"),  # the second segment's profit does not offset 3,100 − 1,500
        ((99, 15), 1, "600.00"),  # nor the other way round, and the second has no start-up
        ((99, 15), 2, "0.00"),
        ((99, 15), 1.5, "300.00"),
    ],
)
def test_the_minimum_run_time_divides_the_segments(prices, minimum, paid):
    assert credit(prices=prices, terms={"min_run_hours": minimum}) == paid


def test_a_longer_day_ahead_schedule_divides_them_instead():
    scheduled = schedule(100, 0, 2 * H), lmp("da", 50, 0, 2 * H)
    # The first two hours earn $10,000 day-ahead. The third stands alone: 2,100 − 1,500.
    assert credit(*scheduled, prices=(15, 15, 15), terms={"min_run_hours": 1}) == "600.00"


@pytest.mark.parametrize(
    ("scheduled_hours", "minimum", "paid"),
    [
        # A scheduled hour earns $5,000. Any other loses 2,100 − 1,500, which segment 2 recovers.
        ((2, 3), None, "1200.00"),  # called two hours early
        ((1, 2), None, "1200.00"),  # an hour early and an hour late
        ((0, 3), None, "1200.00"),  # kept on between two blocks
        ((2, 3), 3, "600.00"),  # the minimum run takes one of the early hours
        ((2, 3), 4, "0.00"),
    ],
)
def test_hours_outside_the_schedule_are_segment_2_wherever_they_lie(scheduled_hours, minimum, paid):
    scheduled = [schedule(100, hour * H, (hour + 1) * H) for hour in scheduled_hours]
    terms = {"min_run_hours": minimum}
    assert credit(scheduled, lmp("da", 50, 0, 4 * H), prices=(15,) * 4, terms=terms) == paid


def test_a_segment_with_no_offer_is_flagged():
    more = running(100, H, 2 * H), lmp("rt", 15, H, 2 * H)
    line = started(*more, prices=(15,), terms={"min_run_hours": 1}).line(CREDIT, DAY)
    assert (str(line.amount), line.missing) == ("1600.00", "offer")  # 1,000 + 2,100 − 1,500


def test_so_is_a_schedule_that_the_days_offers_do_not_reach():
    settled = Settled(unit(), curve(), schedule(100, H, 2 * H), lmp("da", 15, H, 2 * H))
    line = settled.line("da_operating_reserve_credit", DAY)
    assert (line.amount, line.missing) == (None, "offer")


def test_a_forfeited_day_ahead_credit_does_not_come_back():
    # It runs the first of two scheduled hours, which leaves it 3,100 − 1,500 short.
    # The day-ahead credit that it forfeits, 5,200 − 3,000, covered that.
    lost_hour = running(0, H, 2 * H), condition("unavailable", H, 2 * H), curve(H, 2 * H, **FEES)
    scheduled = schedule(100, 0, 2 * H), lmp("da", 15, 0, 2 * H)
    settled = started(*lost_hour, *scheduled, prices=(15,))
    assert settled.dollars("da_operating_reserve_credit", DAY) == "0.00"
    assert settled.dollars(CREDIT, DAY) == "0.00"


def test_the_day_ahead_credit_is_not_paid_twice():
    settled = started(schedule(80, 0, 2 * H), lmp("da", 18, 0, 2 * H))
    # Day-ahead: 1,000 + 2 × 1,700 − 160 × 18. Then 20 MW more at a loss of $5 for two hours.
    assert settled.dollars("da_operating_reserve_credit", DAY) == "1520.00"
    assert settled.dollars(CREDIT, DAY) == "200.00"


def test_each_start_is_made_whole_on_its_own():
    second = (
        running(0, H, 2 * H),
        running(100, 2 * H, 3 * H),
        curve(H, 3 * H, **FEES),
        lmp("rt", 15, H, 3 * H),
    )
    assert credit(*second, prices=(99,)) == "1600.00"


def test_a_run_across_midnight_is_split_and_starts_once():
    span = 11 * H, 13 * H
    facts = (
        unit(),
        running(0, 10 * H, 11 * H),
        running(100, *span),
        curve(*span, min_run_hours=4, **FEES),
        lmp("rt", 15, *span),
    )
    settled = Settled(*facts)
    assert [settled.dollars(CREDIT, day) for day in (DAY, 12 * H)] == ["1600.00", "600.00"]


def test_a_start_that_no_telemetry_shows_is_flagged_and_not_paid():
    line = Settled(unit(), running(100), curve(**FEES), lmp("rt", 15)).line(CREDIT, DAY)
    assert (str(line.amount), line.missing) == ("600.00", "start_telemetry")


def test_a_gap_in_telemetry_is_left_out_and_is_no_second_start():
    facts = (
        unit(),
        OFF_BEFORE,
        running(100, 0, 1200),
        output(100, 2400, H),
        curve(**FEES),
        lmp("rt", 15),
    )
    line = Settled(*facts).line(CREDIT, DAY)
    assert (str(line.amount), line.missing) == ("1400.00", "telemetry")  # 1,000 + 600 × 40 / 60


def test_only_an_available_pool_scheduled_unit_is_eligible():
    assert not started(schedule(0, 0, 2 * H, commitment="self")).has(CREDIT)
    assert credit(condition("unavailable", H, H + 300)) == "0.00"


def test_hours_that_pjm_did_not_ask_for_are_not_paid():
    told_to_stop = case(H - 600, 0, output_mw=0), case(H - 599, 0, output_mw=0)
    # It is paid for 50 minutes: 1,000 + 600 × 50 / 60.
    assert credit(*told_to_stop) == "1500.00"


@pytest.mark.parametrize(
    ("mw", "paid"),
    [
        (110, "600.00"),  # following, but no more than as requested: 2,100 − 1,500
        (111, "435.00"),  # not following: the cost of 100 MW, 2,100, less 111 × 15
        (50, "350.00"),  # under: its own cost, 1,100, less 750
    ],
)
def test_off_dispatch_the_cost_stops_at_desired_mw(mw, paid):
    cases = [case(at, 100, output_mw=100) for at in range(0, H, 300)]
    facts = unit(), output(mw), cases, curve(no_load_cost=100), lmp("rt", 15)
    assert Settled(*facts).dollars(CREDIT, DAY) == paid


@pytest.mark.parametrize(("basepoint", "paid"), [(50, "2050.00"), (100, "0.00")])
def test_buying_back_a_schedule_is_made_whole_only_when_pjm_asked(basepoint, paid):
    # It runs at 50 MW for $1,100, earns 100 × 21 day-ahead, and buys back 50 at $61.
    facts = (
        unit(),
        output(50),
        case(0, basepoint),
        curve(no_load_cost=100),
        schedule(100),
        lmp("da", 21),
        lmp("rt", 61),
    )
    assert Settled(*facts).dollars(CREDIT, DAY) == paid


@pytest.mark.parametrize(("edition", "paid"), [("five-minute", "1500.00"), ("2015", "1000.00")])
def test_older_editions_cost_the_hours_mean_output(edition, paid):
    # Half an hour each at 50 and 150 MW costs (1,000 + 4,000) / 2, and 100 MW costs 2,000.
    facts = unit(), running(50, 0, 1800), running(150, 1800, H), curve(), lmp("rt", 10)
    assert Settled(*facts, edition=edition).dollars(CREDIT, DAY) == paid


def test_the_revenue_meter_sets_the_output():
    assert credit(MeterReading("U", T0, T0 + H, 96), prices=(15,)) == "1580.00"  # 1,100 + 96 × 5


@pytest.mark.parametrize("service", ["synchronized_reserve", "scheduling_reserve"])
@pytest.mark.parametrize(
    ("price", "paid"),
    [
        (2, "2200.00"),  # no more than its offer
        (12, "2100.00"),  # 10 MW × (12 − 2)
        (500, "1600.00"),  # only against that hour's shortfall, 600
    ],
)
def test_reserve_profit_offsets_its_own_hour(service, price, paid):
    hour = H, 2 * H
    reserve = (
        assignment(service, 10, *hour),
        service_offer(service, 2, *hour),
        service_price(service, price, *hour),
    )
    assert credit(*reserve) == paid


def test_non_synchronized_profit_offsets_the_hour_in_which_it_starts():
    service = "non_synchronized_reserve"
    facts = unit(), running(0, 0, 1800), running(100, 1800, H), curve(**FEES), lmp("rt", 15)
    # 1,000 + 600 / 2, less half an hour of 10 MW at $8.
    assert (
        Settled(*facts, assignment(service, 10), service_price(service, 8)).dollars(CREDIT, DAY)
        == "1260.00"
    )


def test_reactive_credits_offset_it():
    assert credit(claim("agreed_reactive", 300)) == "1900.00"


@pytest.mark.parametrize(("edition", "paid"), [("2011", "1900.00"), ("2012", "2200.00")])
def test_lost_opportunity_offsets_it_only_in_2011(edition, paid):
    assert credit(claim("agreed_opportunity", 300), edition=edition) == paid


@pytest.mark.parametrize(("edition", "eligible"), [("2011", False), ("2012", True)])
def test_a_unit_committed_only_for_reserve_is_eligible_from_2012(edition, eligible):
    assert started(commitment("reserve", 0, 2 * H), edition=edition).has(CREDIT) == eligible


@pytest.mark.parametrize(
    ("spans", "category"),
    [
        ([(0, 900)], "reliability"),
        ([(0, 1200)], "deviation"),
        ([(0, 600), (3000, 3600)], "deviation"),  # they need not be in a row
        ([(2700, 3600), (3600, 4500)], "reliability"),  # but must be in one clock hour
    ],
)
def test_four_intervals_at_the_offer_make_it_a_deviation_credit(spans, category):
    at_offer = [lmp("rt", 20, *span) for span in spans]
    assert list(started(at_offer).pools(CREDIT, DAY)) == [(category, "RTO")]


@pytest.mark.parametrize("reason", ["deviation", "reliability", "black_start", "local"])
def test_the_reason_for_a_commitment_comes_before_that_test(reason):
    assert started(commitment(reason), prices=(20, 10)).pools(CREDIT, DAY) == {
        (reason, "RTO"): "2200.00"
    }


@pytest.mark.parametrize(
    ("zone", "kv", "region", "missing"),
    [
        ("BGE", 345, "East", ""),
        ("ComEd", 138, "West", ""),
        ("BGE", 346, "RTO", ""),
        ("BGE", None, "RTO", ""),
        ("OVEC", 138, "West", ""),
        (None, 138, "RTO", "zone"),
    ],
)
def test_a_constraint_up_to_345_kv_is_its_regions(zone, kv, region, missing):
    settled = started(
        commitment("real_time", constraint_kv=kv), Zone("OVEC", "West"), who=unit(zone=zone)
    )
    assert settled.pools(CREDIT, DAY) == {("reliability", region): "2200.00"}
    assert settled.line(CREDIT, DAY).missing == missing


def test_each_segment_has_its_own_pool():
    reasons = commitment("deviation"), commitment("reliability", H, 2 * H)
    assert started(*reasons, terms={"min_run_hours": 1}).pools(CREDIT, DAY) == {
        ("deviation", "RTO"): "1600.00",
        ("reliability", "RTO"): "600.00",
    }


MAX_GEN = Emergency(emergency="max_gen", start=T0 + 5 * H, end=T0 + 6 * H)


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        # The first hour is out of merit. (credit + 100 × 20) / 100 MWh is 1,000 at 98,000.
        ({"start_up_cost": 97_300}, "98000.00"),
        ({"start_up_cost": 97_301}, "0.00"),
        ({"start_up_cost": 97_301, "basis": "cost"}, "98001.00"),
        # A quick unit with several starts counts both hours.
        ({"start_up_cost": 97_301, "min_run_hours": 1, "daily_starts": 2}, "98001.00"),
        ({"start_up_cost": 97_301, "min_run_hours": 1, "daily_starts": 1}, "0.00"),
    ],
)
def test_maximum_generation_forfeits_an_effective_price_over_the_limit(terms, paid):
    assert credit(MAX_GEN, prices=(15, 20), terms=terms) == paid


@pytest.mark.parametrize(("mw", "paid"), [(10, "0.00"), (11, "1900.00")])
def test_a_unit_that_runs_as_it_cleared_has_only_the_day_ahead_limit(mw, paid):
    facts = unit(), running(mw), offer((11, 2000)), schedule(10), lmp("da", 100), lmp("rt", 100)
    settled = Settled(*facts, MAX_GEN)
    # (n) holds 19,000 to (1,000 − 100) × 10, and balancing does not pay the rest back.
    # (m) spares the MW that PJM dispatched above the schedule: 2,000 − 100.
    assert settled.dollars("da_operating_reserve_credit", DAY) == "9000.00"
    assert settled.dollars(CREDIT, DAY) == paid


@pytest.mark.parametrize(
    ("second_hour_mw", "paid"),
    [
        (40, "1300.00"),  # 500 + 20 MWh × (90 − 50)
        (42, "1220.00"),  # 20% short: 500 + 18 × 40
        (38, "1380.00"),  # 20% over: 500 + 22 × 40
        (42.1, "400.00"),  # outside the band: neither that hour nor the shutdown cost
    ],
)
def test_a_demand_resource_is_made_whole_within_its_band(second_hour_mw, paid):
    facts = (
        unit(kind="demand"),
        schedule(50, -H, 2 * H),
        running(50, -H, 0),
        running(40),
        output(second_hour_mw, H, 2 * H),
    )
    offered = offer((10, 90), end=2 * H, start_up_cost=500)
    assert Settled(*facts, offered, lmp("rt", 50, 0, 2 * H)).dollars(CREDIT, DAY) == paid


def test_a_reduction_with_no_baseline_is_left_out_and_flagged():
    facts = unit(kind="demand"), schedule(50, 0, 1800), running(40), offer((10, 90)), lmp("rt", 50)
    line = Settled(*facts).line(CREDIT, DAY)
    assert (str(line.amount), line.missing) == ("200.00", "baseline")  # 5 MWh × (90 − 50)


def test_an_import_transaction_is_made_whole_in_real_time():
    facts = unit("import"), running(50), offer((50, 45)), lmp("rt", 40)
    assert Settled(*facts).dollars(CREDIT, DAY) == "250.00"


@pytest.mark.parametrize(
    ("costs", "more", "paid"),
    [
        (999, [], "999.00"),
        (1001, [], "1000.00"),
        (999, by_interval(0, 5), "0.00"),
        (999, [schedule(0, commitment="self")], "0.00"),
    ],
)
def test_a_cancelled_start_is_paid_its_costs_up_to_the_start_up_cost(costs, more, paid):
    settled = Settled(unit(), curve(**FEES), claim("cancellation", costs), more)
    assert settled.pools("cancellation_credit") == {("deviation", "RTO"): paid}


def test_the_credit_grows_through_the_day_and_is_final_after_it():
    stage, seen = new_stage(), []
    emitted(stage, unit(), OFF_BEFORE, curve(0, 3 * H, **FEES), watermark=T0)
    for end in (H, 2 * H, 3 * H, 12 * H + 299, 12 * H + 300):
        hour = [running(100, end - H, end), lmp("rt", 15, end - H, end)] if end <= 3 * H else []
        revisions = emitted(stage, hour, watermark=T0 + end)
        seen.append(
            [
                (str(r.result.amount), r.status)
                for r in revisions
                if isinstance(r.result, Line) and r.result.item == CREDIT
            ]
        )
    assert seen == [
        [("1600.00", "provisional")],
        [("2200.00", "provisional")],
        [("2800.00", "provisional")],
        [],
        [("2800.00", "final")],
    ]


def test_a_late_price_revises_only_the_lines_that_it_touches():
    stage, span = new_stage(), (0, 30 * H)
    emitted(
        stage, unit(), OFF_BEFORE, running(100, *span), curve(*span, **FEES), lmp("rt", 15, *span)
    )
    revisions = emitted(stage, lmp("rt", 27, H, H + 300))
    # 100 MW × $12 for five minutes.
    assert [
        (r.result.item, r.result.start - T0, r.difference("amount"))
        for r in revisions
        if isinstance(r.result, Line)
    ] == [("balancing_energy", H, 100), (CREDIT, DAY, -100)]
