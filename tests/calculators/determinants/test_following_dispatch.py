"""3.2.3(o) and Manual 28 section 5.3. Each threshold is tried below, on and above."""

import pytest

from gridtally.models.facts import ReserveEvent
from tests.support import (
    T0,
    Settled,
    assignment,
    by_interval,
    case,
    condition,
    sample,
    schedule,
    steady,
)

# From 100 MW toward 200 MW in 10 minutes, so RLD is 150 five minutes later.
RAMP = [case(-300, 200, output_mw=100), case(0, 200, lmp_desired_mw=250)]
AT_100 = [case(-300, 100, output_mw=100), case(0, 100, lmp_desired_mw=90)]


def verdict(mw, *facts):
    interval = Settled(steady(mw), *facts).interval(0)
    return interval.rule, interval.deviation_mw


@pytest.mark.parametrize(("elapsed_s", "rld"), [(150, 150), (297, 199), (300, 200), (303, 200)])
def test_rld_ramps_toward_the_previous_basepoint_and_stops_there(elapsed_s, rld):
    facts = case(-elapsed_s, 200, output_mw=100, look_ahead_min=5), case(0, 300)
    assert Settled(steady(0), *facts).interval(0).rld_mw == rld


def test_rld_takes_the_output_from_telemetry_when_the_case_has_none():
    # 80 + (200 − 80) × 5 / 15.
    facts = sample(-310, 80), case(-300, 200, look_ahead_min=15), case(0, 200)
    assert Settled(steady(0), *facts).interval(0).rld_mw == 120


@pytest.mark.parametrize("earlier", [[], [case(-300, 200)], [case(-86401, 200, output_mw=1)]])
def test_without_a_usable_previous_case_the_basepoint_stands_in(earlier):
    interval = Settled(steady(85), earlier, case(0, 100)).interval(0)
    assert (interval.rld_mw, interval.rule, interval.deviation_mw) == (
        None,
        "off_ramp_limited",
        -15,
    )


def test_without_a_basepoint_lmp_desired_stands_in():
    assert verdict(85, case(0, None, lmp_desired_mw=100)) == ("off_ramp_limited", -15)


@pytest.mark.parametrize(
    ("mw", "mw_off", "percent_off"),
    [(120, 30, 20), (210, 10, 5), (175, 25, 16.666667)],  # the last is a tie, which RLD takes
)
def test_off_dispatch_is_measured_from_the_nearer_target(mw, mw_off, percent_off):
    interval = Settled(steady(mw), RAMP).interval(0)
    assert (interval.mw_off, interval.percent_off) == (mw_off, percent_off)


@pytest.mark.parametrize(("mw", "percent_off"), [(0, 0), (1, 100), (-5.001, 100)])
def test_percent_off_a_target_of_zero(mw, percent_off):
    assert Settled(steady(mw), case(0, 0)).interval(0).percent_off == percent_off


@pytest.mark.parametrize(
    ("mw", "expected"),
    [
        (175, ("following", 0)),  # 16.7% off, but between RLD and the basepoint
        (135.001, ("following", 0)),
        (135, ("following", 0)),  # 10% under 150
        (134.999, ("off_ramp_limited", -15.001)),
        (120.001, ("off_ramp_limited", -29.999)),
        (120, ("off_ramp_limited", -30)),  # 20% under 150
        (119.999, ("off_lmp_desired", -130.001)),
        (220, ("following", 0)),  # 10% over 200
        (220.001, ("off_ramp_limited", 70.001)),
    ],
)
def test_ten_and_twenty_percent_off(mw, expected):
    assert verdict(mw, RAMP) == expected


@pytest.mark.parametrize(("mw", "basepoint"), [(1.1, 1), (7.7, 7), (36.63, 33.3), (-12.1, -11)])
def test_float_noise_does_not_tip_exactly_ten_percent(mw, basepoint):
    assert verdict(mw, case(0, basepoint)) == ("following", 0)


@pytest.mark.parametrize(("mw", "deviation"), [(104.999, 0), (105, 0), (105.001, 5.001), (95, 0)])
def test_a_deviation_of_five_percent_is_not_counted(mw, deviation):
    assert verdict(mw, schedule(100), condition("tripped")) == ("tripped", deviation)


@pytest.mark.parametrize(("short_mw", "assessed"), [(59.988, 0), (60, 5), (60.012, 5.001)])
def test_an_hour_under_five_mwh_is_not_assessed(short_mw, assessed):
    hour = Settled(by_interval(100 - short_mw, *[100] * 11), case(0, 100)).hours[0]
    assert hour.deviation_mwh == assessed


def test_deviations_in_opposite_directions_add_up():
    hour = Settled(by_interval(40, 160, *[100] * 10), case(0, 100)).hours[0]
    assert hour.deviation_mwh == 10  # (60 + 60) / 12


def test_a_unit_with_no_dispatch_is_not_judged():
    settled = Settled(steady(50))
    assert (settled.interval(0).rule, settled.interval(0).following) == ("no_dispatch", None)
    assert (settled.hours[0].deviation_mwh, settled.hours[0].missing) == (None, "dispatch")


@pytest.mark.parametrize(("start", "rule"), [(299, "regulating"), (300, "off_lmp_desired")])
def test_any_regulation_in_the_interval_excuses_it(start, rule):
    assert verdict(10, AT_100, assignment("regulation", 5, start))[0] == rule


@pytest.mark.parametrize("service", ["synchronized_reserve", "non_synchronized_reserve"])
@pytest.mark.parametrize(
    ("mw", "rule"), [(49.999, "reserve"), (50, "off_lmp_desired"), (50.001, "off_lmp_desired")]
)
def test_reserve_excuses_running_below_day_ahead(service, mw, rule):
    assert verdict(mw, AT_100, schedule(50), assignment(service, 5))[0] == rule


@pytest.mark.parametrize(
    ("rise_mw", "rule"), [(-0.001, "off_lmp_desired"), (0, "off_lmp_desired"), (0.001, "reserve")]
)
def test_tier_1_is_excused_only_while_it_responds_to_an_event(rise_mw, rule):
    facts = steady(10, 0, 600), steady(10 + rise_mw, 600), AT_100, assignment("tier1", 5)
    settled = Settled(*facts, ReserveEvent("E", T0 + 300, T0 + 1200))
    rules = [settled.interval(at).rule for at in (0, 300, 900, 1200)]
    assert rules == ["off_lmp_desired", rule, rule, "off_lmp_desired"]


def test_a_cost_based_soak_is_following():
    assert verdict(10, AT_100, condition("soak_cost")) == ("soak", 0)


@pytest.mark.parametrize(
    ("mw", "expected"),
    [
        (44.999, ("soak_off_profile", -35.001)),
        (45, ("soak", 0)),
        (45.001, ("soak", 0)),
        (54.999, ("soak", 0)),
        (55, ("soak", 0)),
        (55.001, ("soak_off_profile", -24.999)),
    ],
)
def test_a_price_based_soak_must_total_90_to_110_percent_of_its_profile(mw, expected):
    profile = [  # 50 MWh in all
        condition("soak_price", 0, 1800, profile_mw=20, cost_profile_mw=50),
        condition("soak_price", 1800, 3600, profile_mw=80, cost_profile_mw=50),
    ]
    assert verdict(mw, schedule(80), profile) == expected


def test_a_price_based_soak_equal_to_the_cost_based_one_always_passes():
    assert verdict(5, condition("soak_price", profile_mw=50, cost_profile_mw=50)) == ("soak", 0)


def test_a_price_based_soak_with_no_profile_is_flagged():
    interval = Settled(steady(5), condition("soak_price")).interval(0)
    assert (interval.rule, interval.missing) == ("soak", "soak_profile")


@pytest.mark.parametrize(
    ("mw", "da_mw", "basepoint", "expected"),
    [
        (-0.001, 80, 50, ("not_run", -80)),
        (0, 80, 50, ("not_run", -80)),
        (1, 80, 50, ("off_lmp_desired", -49)),
        (0, 0.001, 50, ("not_run", -0.001)),
        (0, 0, 50, ("off_lmp_desired", -50)),
        (0, 80, 0.001, ("not_run", -80)),
        (0, 80, 0, ("following", 0)),
    ],
)
def test_a_scheduled_unit_that_does_not_run_unless_kept_off(mw, da_mw, basepoint, expected):
    assert verdict(mw, schedule(da_mw), case(0, basepoint)) == expected


@pytest.mark.parametrize(
    ("da", "rt", "expected"),
    [
        (False, False, ("not_dispatchable", 30)),
        (True, False, ("fixed_gen", 10)),
        (False, True, ("following", 0)),
    ],
)
def test_dispatchability(da, rt, expected):
    assert verdict(100, AT_100, schedule(70, da_dispatchable=da, rt_dispatchable=rt)) == expected


@pytest.mark.parametrize(
    ("low", "high", "rule"),
    [
        (95, 104.499, "self_scheduled"),
        (95, 104.5, "self_scheduled"),  # 110% of 95
        (95, 104.501, "following"),
        (99.999, 200, "following"),
        (100, 200, "self_scheduled"),  # the basepoint is at the minimum
        (100.001, 200, "self_scheduled"),
    ],
)
def test_a_self_scheduled_unit_needs_a_range_and_a_dispatch_above_minimum(low, high, rule):
    plan = schedule(70, commitment="self", rt_eco_min=low, rt_eco_max=high)
    assert verdict(100, AT_100, plan) == (rule, 30 if rule == "self_scheduled" else 0)
    assert verdict(100, AT_100, plan, condition("min_gen_reduction")) == ("following", 0)


@pytest.mark.parametrize(
    ("limits", "step"),
    [
        ({"da_eco_min": 200, "rt_eco_min": 210}, 0.001),  # 5% is the greater
        ({"da_eco_min": 40, "rt_eco_min": 45}, 0.001),  # 5 MW is
        ({"da_eco_max": 200, "rt_eco_max": 190}, -0.001),
        ({"da_eco_max": 40, "rt_eco_max": 35}, -0.001),
    ],
)
def test_limits_narrowed_past_five_percent_and_five_mw_have_no_rld(limits, step):
    name, limit = list(limits.items())[1]
    rld = [
        Settled(steady(0), RAMP, schedule(0, **limits | {name: limit + by})).interval(0).rld_mw
        for by in (-step, 0, step)
    ]
    assert rld == [150, 150, None]


@pytest.mark.parametrize(
    ("desired", "expected"),
    [
        (79.999, ("narrowed_limits", 20.001)),
        (80, ("following", 0)),
        (80.001, ("following", 0)),
        (119.999, ("following", 0)),
        (120, ("following", 0)),
        (120.001, ("narrowed_limits", -20.001)),
    ],
)
def test_narrowed_limits_count_when_they_shut_out_lmp_desired(desired, expected):
    plan = schedule(0, da_eco_min=10, da_eco_max=200, rt_eco_min=80, rt_eco_max=120)
    assert verdict(100, plan, case(0, 100, lmp_desired_mw=desired)) == expected


def test_earlier_rows_of_the_table_win():
    facts = [schedule(80, da_dispatchable=False, rt_dispatchable=False)]
    rules = [verdict(1, facts)[0], verdict(0, facts)[0]]
    for fact in (
        condition("tripped"),
        condition("soak_price", profile_mw=9),
        condition("soak_cost"),
    ):
        facts.append(fact)
        rules.append(verdict(0, facts)[0])
    facts.remove(condition("tripped"))  # a tripped unit holds no assignment
    for service in ("synchronized_reserve", "regulation"):
        facts.append(assignment(service, 1))
        rules.append(verdict(0, facts)[0])
    assert " ".join(rules) == (
        "not_dispatchable not_run tripped soak_off_profile soak reserve regulating"
    )
