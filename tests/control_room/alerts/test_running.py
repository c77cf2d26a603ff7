"""Running values, against arithmetic worked out apart from the code."""

import math
from decimal import Decimal

import pytest

from gridtally.control_room.alerts.hindsight import Hindsight
from gridtally.control_room.alerts.running import Assumptions
from gridtally.models.clock import format_utc
from gridtally.models.facts import ReserveEvent, ServicePrice, Unit
from gridtally.models.results import Hour, Line
from gridtally.streams.register import register_of
from tests.control_room.alerts.looking import faults, running, seen
from tests.support import (
    T0,
    assignment,
    case,
    emitted,
    lmp,
    new_stage,
    sample,
    service_price,
    signal,
    steady,
)

DISPATCHED = [case(-600, 100, output_mw=100), case(0, 100, output_mw=100, lmp_desired_mw=100)]


def test_a_drift_is_projected_before_it_has_used_the_allowance():
    # 30 MW under from minute 10. At minute 12 that is 1 MWh, and 25 MWh by the hour's end.
    facts = Unit("U", pnode="N"), lmp("rt", 50), steady(100, 0, 600), steady(70, 600, 721)
    unit = running(720, DISPATCHED, *facts, rate=2.0)
    assert unit.present == (False, "off_lmp_desired", -30)
    assert (unit.deviation.so_far_mwh, unit.deviation.projected_mwh) == (1, 25)
    assert {risk.cause: risk.dollars for risk in unit.risks} == {
        "deviation_charge": Decimal("50.00"),
        "energy_not_delivered": Decimal("1250.00"),
    }
    assert "assumed $2.00/MWh" in unit.risks[0].assumes
    assert faults(unit) == {"off_dispatch", "allowance"}
    assert seen(unit, "allowance").assumes == "the deviation stays at 30.0 MW"


@pytest.mark.parametrize(("mw", "passes"), [(70, True), (70.1, False)])
def test_exactly_five_mwh_is_past_the_allowance(mw, passes):
    unit = running(3060, DISPATCHED, steady(100, 0, 3000), steady(mw, 3000, 3061))
    assert ("allowance" in faults(unit)) == passes


@pytest.mark.parametrize("mw", [-2, 0.1])
def test_station_load_and_noise_raise_no_alert(mw):
    unit = running(600, case(0, 0), steady(mw, 0, 601))
    assert (unit.present.following, faults(unit)) == (True, set())


def test_later_samples_are_not_seen():
    unit = running(660, DISPATCHED, steady(100, 0, 661), steady(0, 720))
    assert (unit.present.rule, unit.deviation.projected_mwh) == ("following", 0)


def test_a_missing_price_is_not_a_price_of_zero():
    unit = running(60, DISPATCHED, steady(70, 0, 61))
    assert [risk.dollars for risk in unit.risks] == [Decimal("30.00"), None]


@pytest.mark.parametrize(("step_s", "limit_s"), [(2, 30), (60, 180), (300, 330)])
def test_silence_is_judged_by_how_often_the_unit_speaks(step_s, limit_s):
    samples = [sample(at, 70) for at in range(0, 601, step_s)]
    assert not running(600 + limit_s, DISPATCHED, samples).silent
    unit = running(601 + limit_s, DISPATCHED, samples)
    assert faults(unit) == {"telemetry_silent"}
    assert seen(unit, "off_dispatch") == seen(unit, "allowance") == "unsure"


@pytest.mark.parametrize("bad_s", [[600], range(600, 2100, 10), range(600, 2100, 1380)])
def test_a_gap_of_bad_quality_is_silence_from_its_start(bad_s):
    """The good samples come every 10 s, so the unit is stale after 30 s."""
    good = [sample(at, 100 + at % 7) for at in (*range(0, 600, 10), *range(2100, 3600, 10))]
    facts, stage = (DISPATCHED, good, [sample(at, math.nan) for at in bad_s]), new_stage()
    assert not running(630, facts, stage=stage).silent
    assert seen(running(640, stage=stage), "telemetry_silent").since == T0 + 630
    emitted(stage, [])
    past = Hindsight({"U": register_of(stage.store, "U")}, Assumptions())
    list(past.steps(stage.store, stage.rulebook, T0, T0 + 3000, T0 + 3600))
    (alert,) = (each for each in past.alerts() if each.kind == "telemetry_silent")
    assert (alert.opened_at, alert.resolved_at) == (format_utc(T0 + 630), format_utc(T0 + 2100))


def test_a_silent_units_alert_lasts_a_week_and_then_expires():
    assert seen(running(2 * 86400, steady(70)), "telemetry_silent").since == T0 + 3540 + 180
    assert "still silent" in seen(running(8 * 86400, steady(70)), "telemetry_silent").reason
    assert faults(running(60, assignment("synchronized_reserve", 5))) == {"telemetry_silent"}


def regulating(gain, until):
    wave = [round(math.sin(step / 9), 4) for step in range(until // 10 + 1)]
    prices = [
        ServicePrice(service=f"regulation_{name}", start=T0, end=T0 + 3600, price=price)
        for name, price in (("capability", 30), ("performance", 2))
    ]
    samples = [sample(10 * n, 100, regulation_mw=10 * gain * v) for n, v in enumerate(wave)]
    return [assignment("regulation", 10), signal(wave), samples, prices]


def test_a_perfect_response_scores_one_so_far():
    unit = running(900, regulating(1, 900))
    assert (unit.regulation.score, unit.regulation.projected_score) == (1, 1)
    assert [risk.dollars for risk in unit.risks] == [0]


def test_a_deaf_unit_stands_to_lose_its_whole_credit():
    unit = running(900, regulating(0, 900))
    assert faults(unit) == {"not_responding", "score_forfeit", "score_disqualification"}
    assert [risk.dollars for risk in unit.risks] == [10 * (30 + 2)]
    assert seen(running(300, regulating(0, 300)), "score_forfeit") == "unsure"


def test_a_good_record_outweighs_one_bad_hour():
    stage = new_stage()
    emitted(stage, regulating(1, 3590))
    wave = [round(math.sin(step / 9), 4) for step in range(91)]
    deaf = [sample(7200 + 10 * step, 100, regulation_mw=0) for step in range(91)]
    later = assignment("regulation", 10, 7200, 10800), signal(wave, start=7200), deaf
    unit = running(8100, *later, stage=stage)
    assert unit.regulation.projected_historic_score == pytest.approx(0.5, abs=0.01)
    assert faults(unit) == {"not_responding", "score_forfeit"}


def answering(mw_at, until, kind="generator", step_s=10):
    samples = [sample(at, mw_at(max(at - 600, 0))) for at in range(0, until + 1, step_s)]
    event = ReserveEvent("E", T0 + 600, T0 + 1800)
    return running(
        until, Unit("U", kind=kind), event, assignment("synchronized_reserve", 20), samples
    )


@pytest.mark.parametrize(("kind", "sign"), [("generator", 1), ("demand", -1)])
def test_a_slow_ramp_is_short_by_minute_three(kind, sign):
    unit = answering(lambda s: 100 + sign * s / 60, 780, kind)
    (reserve,) = unit.reserve
    assert (reserve.response_mw, reserve.shortfall_mw, reserve.measured) == (10, 10, False)
    assert reserve.assumed_mw_per_min == sign
    assert "reserve_short" in faults(unit)


def test_a_quick_ramp_is_on_course_until_it_sags():
    assert seen(answering(lambda s: 100 + s / 25, 780), "reserve_short") == "clear"
    sagged = answering(lambda s: 100 + min(s / 25, 24) if s < 800 else 112, 1500)
    assert (sagged.reserve[0].response_mw, sagged.reserve[0].shortfall_mw) == (12, 8)


def test_nothing_is_projected_from_the_first_two_minutes():
    unit = answering(lambda s: 100, 700)
    assert (unit.reserve[0].response_mw, seen(unit, "reserve_short")) == (None, "unsure")


@pytest.mark.parametrize(("mw", "alerted"), [(130, False), (70, True)])
def test_a_unit_that_delivers_reserve_is_not_called_back(mw, alerted):
    event = ReserveEvent("E", T0 + 600, T0 + 1800), assignment("synchronized_reserve", 20)
    unit = running(960, DISPATCHED, *event, steady(100, 0, 720), steady(mw, 720, 961))
    assert unit.present.deviation_mw == mw - 100
    assert ({"off_dispatch", "allowance"} <= faults(unit)) == alerted


def test_a_ramp_is_seen_in_five_minute_telemetry():
    # 12 MW up after five minutes is 24 MW by minute ten.
    (reserve,) = answering(lambda s: 100 + s / 25, 960, step_s=300).reserve
    assert (reserve.assumed_mw_per_min, reserve.response_mw, reserve.shortfall_mw) == (2.4, 24, 0)
    assert answering(lambda s: 100 + s / 25, 840, step_s=300).reserve[0].response_mw is None


def test_a_short_unit_is_told_its_level_and_its_alert_expires_when_measured():
    action = seen(answering(lambda s: 100 + s / 60, 780), "reserve_short").action
    assert action == "Raise output to 120.0 MW or more by 12:20:00, and hold it."
    measured = answering(lambda s: 100 + min(s / 60, 10), 1810)
    assert seen(measured, "reserve_short").reason == "E was measured 10.0 MW short."


def test_a_figure_that_awaits_an_event_says_so():
    facts = DISPATCHED, ReserveEvent("E", T0 + 600, T0 + 1800), assignment("tier1", 20)
    (note,) = running(900, *facts, steady(70, 0, 901)).notes
    assert "from 12:10:00 awaits the reserve event, which is judged at 12:30:00" in note
    assert running(1860, *facts, steady(70, 0, 1861)).notes == []


def test_a_past_hour_has_what_settlement_gave_it():
    stage, facts = new_stage(), [regulating(0.5, 4500), Unit("U", pnode="N"), lmp("rt", 50)]
    results = [revision.result for revision in emitted(stage, facts)]
    settled = next(result for result in results if isinstance(result, Hour))
    unit = running(4500, stage=stage, hour=0)
    assert (unit.regulation.projected_score, unit.mwh) == (settled.regulation_score, settled.mwh)
    paid = sum(r.amount for r in results if isinstance(r, Line) and "regulation" in r.item)
    assert [risk.dollars for risk in unit.risks] == [10 * (30 + 2) - paid]


def test_energy_that_was_not_delivered_is_priced_in_its_own_intervals():
    prices = [lmp("rt", 20, 0, 1800), lmp("rt", 200, 1800, 2100), lmp("rt", 30, 2100, 3600)]
    output = steady(100, 0, 1500), steady(40, 1500, 2100), steady(100, 2100, 3700)
    unit = running(3660, DISPATCHED, Unit("U", pnode="N"), prices, output, hour=0)
    assert [risk.dollars for risk in unit.risks] == [10, 5 * 20 + 5 * 200]


def by_the_interval(response_mw, until, priced_until):
    """10 MW on a signal that swings between +0.5 and -0.5, at $24 for capability."""
    wave = [0.5 * (-1) ** (step // 3) for step in range(until // 10 + 1)]
    samples = [sample(10 * n, 100, regulation_mw=response_mw(10 * v)) for n, v in enumerate(wave)]
    starts = range(-300, priced_until, 300)
    prices = [service_price("regulation_capability", 24, at, at + 300) for at in starts]
    return [assignment("regulation", 10), signal(wave), samples, prices]


@pytest.mark.parametrize(("until", "priced_until"), [(900, 600), (200, 0)])
def test_under_the_single_signal_a_dead_unit_scores_a_third_and_is_alerted(until, priced_until):
    unit = running(until, by_the_interval(lambda _: 0, until, priced_until), edition="2025")
    regulation = unit.regulation
    # (1 - m) / (1 + m), where the signal's mean size m is 0.5.
    assert regulation.projected_score == pytest.approx(1 / 3, abs=1e-6)
    assert (regulation.correlation_score, regulation.forfeits) == (None, False)
    assert "not_responding" in faults(unit)
    # Two thirds of 10 MW at $24, though most of the hour has no price yet.
    assert [(risk.dollars, risk.basis) for risk in unit.risks] == [(160, "reported")]


def test_since_2018_a_low_score_forfeits_its_intervals_and_not_the_hour():
    good, bad = regulating(1, 1790), regulating(0, 3000)
    bad[2] = bad[2][180:]
    by_hour, by_interval = (running(3000, good, bad, edition=e) for e in ("five-minute", "2018"))
    assert "score_forfeit" not in faults(by_hour)
    assert "each interval's credit" in seen(by_interval, "score_forfeit").summary


def test_an_alert_rounds_a_half_as_the_pages_do():
    unit = running(90, DISPATCHED, steady(50, 0, 61), sample(90, 50))
    assert unit.deviation.so_far_mwh == 1.25
    assert "1.3 so far" in seen(unit, "allowance").summary
