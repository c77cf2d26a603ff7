"""Capacity performance and the reserve penalty, while there is still time to act."""

from decimal import Decimal

import pytest

from gridtally.models.facts import AssessmentInterval, CapacityCommitment, Excusal, ReserveEvent
from tests.control_room.alerts.looking import faults, running, seen
from tests.support import T0, Settled, assignment, sample, schedule, service_price, steady

# Net CONE of $360 a day is 360 × 365 / 360 = $365 for each MW in each interval.
COMMITTED = CapacityCommitment("U", T0 - 86400, T0 + 86400, 100, 360, 360)


def assessed(ratio=0.8, start=600, end=1800):
    return AssessmentInterval(start=T0 + start, end=T0 + end, balancing_ratio=ratio)


def test_a_short_unit_has_its_mw_and_its_dollars_so_far_and_projected():
    unit = running(1050, COMMITTED, assessed(), steady(50, 0, 1021), sample(1050, 50))
    c = unit.capacity
    assert (c.expected_mw, c.actual_mw, c.shortfall_mw) == (80, 50, 30)
    assert (c.so_far_dollars, c.projected_dollars) == (Decimal(1.5 * 30 * 365), 4 * 30 * 365)
    (risk,) = unit.risks
    assert (risk.cause, risk.dollars, risk.basis) == ("non_performance_charge", 43800, "assumed")
    alert = seen(unit, "capacity_short")
    assert (alert.since, alert.action) == (T0 + 600, "Raise output to 80.0 MW or more now.")
    assert "$10,950 every five minutes" in alert.summary
    assert "assumed rules" in alert.summary


def test_the_projection_is_what_settlement_then_charges():
    facts = COMMITTED, assessed(), Excusal("U", T0, T0 + 900, 5), steady(90, 0, 1000)
    early = running(1080, facts, steady(40, 1020, 1081))
    charged = Settled(facts, steady(40, 1020)).line("non_performance_charge").amount
    assert early.capacity.projected_dollars == -charged == (20 + 40 + 40) * 365
    ended = running(1860, facts, steady(40, 1020, 1861))
    assert (ended.capacity.so_far_dollars, ended.capacity.shortfall_mw) == (-charged, None)
    assert "assessment ended" in seen(ended, "capacity_short").reason


def test_a_unit_that_delivers_has_no_alert():
    unit = running(900, COMMITTED, assessed(), steady(80, 0, 901))
    assert (seen(unit, "capacity_short"), unit.risks) == ("clear", [])
    assert (
        seen(running(900, COMMITTED, assessed(), steady(79.9, 0, 901)), "capacity_short")
        == "unsure"
    )


def test_a_ratio_that_is_not_published_is_assumed_and_said_to_be():
    alone = running(900, COMMITTED, assessed(None), steady(50, 0, 901))
    assert (alone.capacity.expected_mw, alone.capacity.assumed_ratio) == (100, 1)
    assert "a balancing ratio of 1" in seen(alone, "capacity_short").assumes
    both = assessed(0.7, 600, 900), assessed(None, 900)
    assert running(960, COMMITTED, both, steady(50, 0, 961)).capacity.expected_mw == 70


def test_a_silent_unit_is_not_taken_to_deliver_nothing():
    unit = running(1500, COMMITTED, assessed(), steady(80, 0, 601))
    assert (unit.capacity.shortfall_mw, unit.capacity.incomplete) == (None, True)
    assert ([(r.dollars, r.incomplete) for r in unit.risks], faults(unit)) == (
        [(0, True)],
        {"telemetry_silent"},
    )


@pytest.mark.parametrize(("percent", "short_mw"), [(100, 10), (75, 5)])
def test_a_reserve_shortfall_risks_the_day_and_the_days_before(percent, short_mw):
    # It holds 20 MW at $6 for one hour today, and held it for one hour on each of three days.
    days = [0, -86400, -2 * 86400, -3 * 86400]
    held = [
        [
            assignment("synchronized_reserve", 20, day, day + 3600),
            schedule(100, day, day + 3600, rt_eco_max=200),
            service_price("synchronized_reserve", 6, day, day + 3600),
            steady(100, day, day + (3600 if day else 600)),
        ]
        for day in days
    ]
    event = ReserveEvent("E", T0 + 600, T0 + 3600, percent_deployed=percent)
    ramp = [sample(600 + s, 100 + s / 60) for s in range(0, 181, 10)]
    risks = {r.cause: r for r in running(780, held, event, ramp, edition="2022").risks}
    assert {cause: risk.dollars for cause, risk in risks.items()} == {
        "reserve_shortfall_charge": short_mw * 6,
        "reserve_penalty": 3 * short_mw * 6,
    }
    assert risks["reserve_penalty"].incomplete  # the other 18 days are not on record
    settled = Settled(held, event, ramp, steady(103, 840), edition="2022")
    assert risks["reserve_penalty"].basis == settled.line("synchronized_reserve_penalty").basis


def test_a_second_shortfall_says_that_the_day_is_already_charged():
    facts = [
        assignment("synchronized_reserve", 20),
        schedule(100, rt_eco_max=200),
        service_price("synchronized_reserve", 6),
        ReserveEvent("FIRST", T0 + 300, T0 + 1200),
        ReserveEvent("SECOND", T0 + 1800, T0 + 2700, percent_deployed=50),
        steady(100, 0, 2101),
    ]
    risks = running(2100, facts, edition="2022").risks
    first, second = (risk for risk in risks if risk.cause == "reserve_shortfall_charge")
    assert first.dollars > second.dollars == 0
    assert second.assumes.endswith("the day is already charged for 20.0 MW")
