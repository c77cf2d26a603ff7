"""The target range, held against settlement itself, which knows nothing of how it was found."""

import random

import pytest

from gridtally.calculators.dispatch.following import RULES
from gridtally.models.clock import parse_time
from gridtally.models.facts import Unit
from tests.control_room.alerts.looking import running, seen
from tests.support import (
    T0,
    Settled,
    assignment,
    case,
    condition,
    new_stage,
    sample,
    schedule,
    steady,
)

DISPATCHED = [case(-600, 100, output_mw=100), case(0, 100, output_mw=100)]


def range_of(unit):
    return unit.target.low_mw, unit.target.high_mw


def test_a_tripped_unit_needs_its_award_and_not_its_basepoint():
    facts = schedule(645), condition("tripped"), case(-600, 77, output_mw=0), case(0, 77)
    unit = running(600, facts, steady(0, 0, 601))
    assert range_of(unit) == (612.8, 677.2)  # 645 MW, give or take 5%
    assert (unit.target.by, unit.target.too_late) == (None, True)


def test_narrowed_limits_are_measured_from_the_lmp_desired():
    limits = {"da_eco_min": 100, "da_eco_max": 400, "rt_eco_min": 100, "rt_eco_max": 300}
    told = [case(at, 300, output_mw=300, lmp_desired_mw=398) for at in (-600, 0)]
    unit = running(60, schedule(390, **limits), told, steady(300, 0, 61))
    assert (unit.present.deviation_mw, range_of(unit)) == (-98, (378.1, 417.9))


def test_the_deadline_is_when_the_allowance_runs_out():
    # 30 MW under costs 2.5 MWh an interval. In the second, a mean of 70 + 20 * (1 - share) MW
    # deviates by under 30 for any share under 1, so the unit has until just before 12:20.
    unit = running(660, DISPATCHED, steady(100, 0, 600), steady(70, 600, 661))
    assert parse_time(unit.target.by) - T0 == 1190
    action = "Raise output to between 90.0 and 110.0 MW by 12:19:50."
    assert seen(unit, "off_dispatch").action == seen(unit, "allowance").action == action


def test_a_new_case_sets_the_target_at_once():
    unit = running(120, DISPATCHED, case(100, 200, output_mw=100), steady(100, 0, 121))
    assert range_of(unit) == (90, 220)


def test_a_fall_late_in_an_interval_is_projected_whole():
    told = [case(at, 200, output_mw=200) for at in (-600, 0)]
    unit = running(120, told, steady(200, 0, 61), sample(90, 130), sample(120, 130))
    assert (unit.deviation.assumed_mw, unit.present.deviation_mw) == (70, -70)
    # The open interval's mean will be 151 MW, and eleven more follow at 130.
    assert unit.deviation.projected_mwh == pytest.approx((49 + 11 * 70) / 12, abs=0.001)


def world(seed):
    """A unit's hour under whichever rule the dice choose, and its output until it is told."""
    dice = random.Random(seed)
    size = dice.choice([8, 100, 900])

    def level():
        return round(size * dice.uniform(0.2, 1.3), dice.choice([0, 2]))

    terms = dice.choice(
        [
            {},
            {},
            {},
            {"rt_dispatchable": False},
            {"rt_dispatchable": False, "da_dispatchable": False},
            {"commitment": "self", "rt_eco_min": 2 * size, "rt_eco_max": 3 * size},
            {"da_eco_min": 0, "da_eco_max": 2 * size, "rt_eco_min": 0, "rt_eco_max": size / 10},
        ]
    )
    extra = dice.choice(
        [
            *[[]] * 7,
            condition("tripped"),
            condition("soak_cost"),
            condition("soak_price", profile_mw=5 * size, cost_profile_mw=size),
            assignment("synchronized_reserve", 5),
            assignment("regulation", 5),
        ]
    )
    basepoint = level()
    facts = [
        schedule(level(), **terms),
        extra,
        case(-300, level(), output_mw=level()),
        case(0, basepoint, lmp_desired_mw=dice.choice([None, level()])),
    ]
    if dice.random() < 0.1:
        facts = [Unit("U", kind="demand"), schedule(0, baseline_mw=2 * size), case(0, basepoint)]
    mw = dice.choice([0, level(), level(), round(basepoint * dice.choice([0.85, 1.15]), 2)])
    return facts, mw, dice.randrange(0, 1500, 10), dice


ONE_CASE = {"data": {"dispatch_repeat_s": 3600}}
"""A range holds until the next case, so none is issued within the hour."""


def settled_after(facts, mw, moves_at, to_mw, edition):
    before = [sample(at, mw) for at in range(0, moves_at, 150)]
    after = [sample(at, to_mw) for at in range(moves_at, 3600, 150)]
    return Settled(facts, before, after, sample(3599, to_mw), edition=edition, **ONE_CASE)


@pytest.mark.parametrize("edition", ["five-minute", "2015"])
def test_a_unit_that_moves_into_its_range_stops_deviating_under_every_rule(edition):
    met, deadlines, edges = set(), 0, 0
    for seed in range(70):
        facts, mw, now, dice = world(seed)
        samples = [sample(at, mw) for at in (*range(0, now, 150), now)]
        unit = running(now, facts, samples, stage=new_stage(edition, **ONE_CASE))
        met.add(unit.present.rule)
        if (target := unit.target) is None:
            assert unit.deviation.projected_mwh > 0, seed
            continue
        low = -50 if target.low_mw is None else target.low_mw
        high = low + 2000 if target.high_mw is None else target.high_mw
        assert (low <= mw <= high) == (unit.present.deviation_mw == 0), seed
        moves_at = int(parse_time(target.by) - T0) if target.by else now
        for to_mw in (low, high, round(dice.uniform(low, high), 3)):
            settled = settled_after(facts, mw, moves_at, to_mw, edition)
            later = [i.deviation_mw for i in settled.intervals if i.start >= T0 + moves_at]
            assert not any(later), (seed, to_mw)
            assert target.too_late or settled.hours[0].deviation_mwh == 0, (seed, to_mw)
        deadlines += bool(target.by)
        if target.high_mw is not None and seed % 2:  # and it is no narrower than it need be
            beyond = settled_after(facts, mw, now, high + 0.11, edition)
            assert beyond.intervals[-1].deviation_mw, seed
            edges += 1
    never = {"no_data", "no_dispatch"} | (
        {"soak", "soak_off_profile"} if edition == "2015" else set()
    )
    assert met >= {rule.name for rule in RULES} - never | {"demand_outside_band"}
    assert edges > 15
    assert deadlines > 5 or edition == "2015"
