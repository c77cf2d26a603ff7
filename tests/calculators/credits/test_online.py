"""Whether a unit ran, as real meters show it."""

import pytest

from gridtally.models.facts import MeterReading
from gridtally.models.results import Interval
from tests.calculators.credits.support import H, answering, curve, event, output, running, unit
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    by_interval,
    case,
    claim,
    condition,
    emitted,
    lmp,
    new_stage,
    offer,
    read_csv,
    sample,
    schedule,
    service_price,
    write_files,
)

CREDIT = "balancing_operating_reserve_credit"
FEES = {"start_up_cost": 1000, "no_load_cost": 120}
IDLE = pytest.mark.parametrize("idle_mw", [0, 0.02, 0.1, 0.9, -2])


@IDLE
def test_a_unit_that_never_starts_is_not_made_whole(idle_mw):
    facts = unit("ct"), output(idle_mw, -H, H), case(0, 100), curve(**FEES), lmp("rt", 15)
    assert not Settled(*facts).has(CREDIT)


@IDLE
def test_an_idle_reading_does_not_hide_a_start(idle_mw):
    before = output(idle_mw, -H, 0), case(-H, 0)
    settled = Settled(unit(), before, running(100), curve(**FEES), lmp("rt", 15))
    assert settled.dollars(CREDIT, DAY) == "1620.00"  # 1,000 + 120 + 2,000 − 1,500


@IDLE
def test_nor_a_day_ahead_start_at_midnight(idle_mw):
    hour = DAY, DAY + H
    facts = unit(), output(idle_mw, DAY - H, DAY), schedule(100, *hour), curve(*hour, **FEES)
    settled = Settled(*facts, lmp("da", 15, *hour))
    assert settled.dollars("da_operating_reserve_credit", DAY) == "1620.00"


@IDLE
def test_nor_does_it_cost_the_credits_for_not_running(idle_mw):
    idle = unit("ct"), output(idle_mw), case(0, 0), curve(**FEES), lmp("da", 30), lmp("rt", 50)
    # 100 × 50 − 2,000 − 120 − 1,000 is less than 100 × (50 − 30).
    assert Settled(*idle, schedule(100)).dollars("lost_opportunity_credit") == "2000.00"
    assert Settled(*idle, claim("cancellation", 700)).dollars("cancellation_credit") == "700.00"
    service = "non_synchronized_reserve"
    standby = assignment(service, 10, self_scheduled=True), service_price(service, 8)
    assert Settled(*idle, *standby).dollars(f"{service}_credit") == "80.00"


@IDLE
@pytest.mark.parametrize("start_hours", [0.25, 4])
def test_nor_does_it_pass_for_scheduling_reserve(idle_mw, start_hours):
    facts = unit(), output(idle_mw), curve(start_hours=start_hours), condition("reserve_call")
    reserve = assignment("scheduling_reserve", 10), service_price("scheduling_reserve", 5)
    assert Settled(*facts, *reserve).dollars("scheduling_reserve_credit") == "0.00"


@pytest.mark.parametrize(
    ("technology", "mw", "rule", "deviation_mw"),
    [
        ("ct", 0.1, "following", 0),
        ("ct", -2, "following", 0),
        ("steam", -20, "following", 0),
        ("battery", -5, "following", 0),
        ("battery", -20, "off_lmp_desired", -20),  # that is charging
        ("ct", 1, "off_lmp_desired", 1),
    ],
)
def test_station_load_is_no_deviation(technology, mw, rule, deviation_mw):
    settled = Settled(unit(technology), output(mw), case(0, 0), lmp("rt", 10))
    assert {(i.mw, i.rule, i.deviation_mw) for i in settled.intervals} == {(mw, rule, deviation_mw)}
    assert float(settled.dollars("balancing_energy")) == mw * 10  # it is still bought


def test_a_battery_that_is_told_to_charge_is_taken_at_its_reading():
    assert Settled(unit("battery"), running(-3)).interval(0).mw_off == 0


def minutes_online(*facts, **rules):
    """Its only cost is no-load, at $1 a minute."""
    free = offer((300, 0), no_load_cost=60), lmp("rt", 0), case(0, 100)
    settled = Settled(unit(), *free, *facts, **rules)
    return float(settled.dollars(CREDIT, DAY)) if settled.has(CREDIT) else 0


@pytest.mark.parametrize(
    ("levels", "minutes"),
    [
        ((0.999, 0.999), 0),
        ((1, 0.151, 0.9, 1, 0.5), 25),
        ((1, 0.15, 0.9), 5),
        ((1, 0.5, 0.5, 0.5, 0.5, 0.5), 20),  # it holds for three intervals
    ],
)
def test_the_threshold_has_hysteresis(levels, minutes):
    assert minutes_online(by_interval(*levels)) == minutes


def test_the_thresholds_are_parameters():
    rules = {"online_mw": 3, "offline_mw": 2, "hold_intervals": 1}
    assert minutes_online(by_interval(2.5, 3, 2.5, 2.5, 3, 2), online=rules) == 15
    with pytest.raises(ValueError, match="offline_mw must not be above online_mw"):
        new_stage(online={"offline_mw": 2})


def test_a_small_unit_is_online_at_half_of_its_basepoint():
    settled = Settled(unit(), running(0.4), curve(no_load_cost=120), lmp("rt", 15))
    assert (settled.interval(0).rule, settled.dollars(CREDIT, DAY)) == ("following", "122.00")


@pytest.mark.parametrize(("mw", "closed", "minutes"), [(0, True, 60), (3, False, 0), (3, None, 60)])
def test_the_breaker_decides_where_it_is_given(mw, closed, minutes):
    assert minutes_online(output(mw, breaker_closed=closed)) == minutes


def test_a_condensers_closed_breaker_is_no_run():
    assert minutes_online(output(-2, breaker_closed=True), condition("condensing")) == 0


def test_the_revenue_meter_decides_where_it_was_read():
    assert minutes_online(output(0.02), MeterReading("U", T0, T0 + H, 50)) == 60


def test_a_late_sample_reaches_the_intervals_that_it_holds_online():
    stage = new_stage()
    emitted(stage, unit(), output(0, -H, -600), output(0.5, -600, H), case(-H, 0))
    revisions = emitted(stage, sample(-600, 50, version=2))
    held = [r.result for r in revisions if isinstance(r.result, Interval) and r.result.start >= T0]
    assert [(i.start - T0, i.deviation_mw) for i in held] == [(0, 0.5), (300, 0.5)]


def test_the_breaker_is_read_from_a_file_and_explained(gridtally, tmp_path):
    folder = write_files(
        tmp_path / "in",
        telemetry="""unit,time,mw,breaker_closed
        U,2021-08-12T16:00Z,3,false
        U,2021-08-12T16:05Z,3,1
        U,2021-08-12T16:10Z,3,""",
        dispatch="unit,time,basepoint_mw\nU,2021-08-12T16:00Z,0",
    )
    out = tmp_path / "out"
    assert gridtally("replay", folder, "--out", out).status == 0
    following = [row["following"] for row in read_csv(out / "intervals.csv")]
    assert following == ["true", "false", "false"]
    text = " ".join(gridtally("explain", out, "U", "2021-08-12T16:00Z").out.split())
    assert "Offline: its breaker was closed for 0% of the time" in text


def test_an_offline_units_meter_noise_is_no_response_to_an_event():
    noise = answering(0, 0.1)[:-1], case(0, 120)
    settled = Settled(unit(), noise, schedule(120), assignment("tier1", 10), event())
    assert {interval.rule for interval in settled.intervals} == {"not_run"}
    assert settled.hours[0].deviation_mwh == 120
