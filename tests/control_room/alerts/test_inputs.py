"""The alerts for a dead unit, and for inputs that are missing or not to be believed."""

import math

import pytest

from gridtally.models.facts import Unit
from tests.control_room.alerts.looking import faults, running, seen
from tests.support import T0, assignment, case, lmp, sample, signal, steady

DISPATCHED = [case(-600, 100, output_mw=100), case(0, 100, output_mw=100)]
WAVE = [round(math.sin(step / 9), 4) for step in range(800)]


def dying(at, until):
    samples = [
        sample(10 * step, 100 + 10 * value * (10 * step < at)) for step, value in enumerate(WAVE)
    ]
    return running(until, DISPATCHED, assignment("regulation", 10, 0, 7200), signal(WAVE), samples)


@pytest.mark.parametrize("dies_at", [2400, 3550])
def test_a_dead_unit_is_alerted_within_two_minutes_whatever_its_score(dies_at):
    assert seen(dying(dies_at, dies_at - 10), "not_responding") == "clear"
    unit = dying(dies_at, dies_at + 105)
    assert faults(unit) == {"not_responding"}
    assert seen(unit, "not_responding").since == pytest.approx(T0 + dies_at, abs=10)


def test_a_dead_units_alert_expires_with_its_assignment():
    assert "assignment ended" in seen(dying(2400, 7210), "not_responding").reason


def test_regulation_with_no_signal_is_not_judged():
    facts = DISPATCHED, assignment("regulation", 10, 60), steady(100, 0, 901)
    never = seen(running(900, *facts), "signal_missing")
    assert (never.since, "RegA signal has not arrived" in never.summary) == (T0 + 60, True)
    stopped = running(900, *facts, signal(WAVE[:61]))
    assert seen(stopped, "signal_missing").since == T0 + 630
    assert seen(stopped, "not_responding") == "unsure"
    assert seen(running(620, *facts, signal(WAVE[:61])), "signal_missing") == "clear"


def test_a_loss_with_no_price_and_a_price_feed_that_stops_are_alerted():
    unpriced = seen(running(60, DISPATCHED, steady(70, 0, 61)), "price_missing")
    assert unpriced.summary == "There is no price for its energy not delivered."
    facts = Unit("U", pnode="N"), DISPATCHED, steady(100, 0, 2000)
    five_minute = [lmp("rt", 30, start, start + 300) for start in (0, 300)]
    assert seen(running(1500, *facts, five_minute), "price_missing") == "clear"
    assert seen(running(1560, *facts, five_minute), "price_missing").since == T0 + 1500
    assert seen(running(1560, *facts, lmp("rt", 30, -3600, 0)), "price_missing") == "clear"


def jitter_then(mw, until):
    noisy = [sample(at, 100 + 0.1 * math.sin(at)) for at in range(0, 600, 2)]
    return running(until, DISPATCHED, noisy, [sample(at, mw) for at in range(600, until + 1, 2)])


def test_a_meter_that_stops_jittering_is_frozen_after_five_minutes():
    assert seen(jitter_then(100.04, 898), "telemetry_frozen") == "clear"
    assert seen(jitter_then(100.04, 900), "telemetry_frozen").since == T0 + 600


def test_a_unit_that_is_off_or_was_always_steady_is_not_frozen():
    assert "telemetry_frozen" not in faults(jitter_then(0, 1200))
    assert faults(running(3500, DISPATCHED, steady(100, -3600))) == set()


def test_an_impossible_sample_is_alerted_and_not_judged():
    facts = Unit("U", max_mw=120), DISPATCHED, steady(100, 0, 601), sample(630, 65535)
    unit = running(630, *facts)
    assert faults(unit) == {"telemetry_impossible"}
    assert seen(unit, "telemetry_impossible").since == T0 + 630
    assert (unit.present.following, unit.target, unit.deviation.projected_mwh) == (None, None, 0)
    later = [running(at, *facts, steady(100, 660, at + 1)) for at in (900, 960)]
    assert [faults(unit) for unit in later] == [{"telemetry_impossible"}, set()]
