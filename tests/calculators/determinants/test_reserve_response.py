"""3.2.3A(k) and (l). Every event starts at second 600."""

import pytest

from gridtally.models.facts import ReserveEvent, Unit
from tests.support import T0, Settled, assignment, condition, sample, steady


def event(length_s=900, **fields):
    return ReserveEvent("E", T0 + 600, T0 + 600 + length_s, **fields)


def curve(levels, spikes=None):
    """A sample a second: each level holds from its time, counted from the event's start."""
    spikes, mw, samples = spikes or {}, None, []
    for at in range(-120, 2100):
        mw = levels.get(at, mw)
        samples.append(sample(600 + at, spikes.get(at, mw)))
    return samples


def answer(*facts, mw=40):
    (row,) = Settled(*facts, assignment("synchronized_reserve", mw)).events
    return row


def test_a_generator_that_sags():
    row = answer(event(), curve({-120: 100, 300: 150, 800: 135}))
    assert (row.start_mw, row.ten_minute_mw, row.sag_mw) == (100, 150, 15)
    assert (row.response_mw, row.assigned_mw, row.shortfall_mw) == (35, 40, 5)


def test_a_demand_resource_is_mirrored():
    row = answer(event(), curve({-120: 100, 300: 50, 800: 65}, {30: 102}), Unit("U", kind="demand"))
    assert (row.start_mw, row.ten_minute_mw, row.sag_mw, row.response_mw) == (102, 50, 15, 37)


@pytest.mark.parametrize(
    ("at", "start_mw"), [(-61, 100), (-60, 90), (-59, 90), (59, 90), (60, 90), (61, 100)]
)
def test_the_start_is_the_lowest_within_a_minute(at, start_mw):
    assert answer(event(), curve({-120: 100}, {at: 90})).start_mw == start_mw


@pytest.mark.parametrize(
    ("at", "mw"), [(539, 100), (540, 110), (541, 110), (659, 110), (660, 110), (661, 100)]
)
def test_the_level_is_the_highest_from_minute_9_to_11(at, mw):
    assert answer(event(), curve({-120: 100}, {at: 110})).ten_minute_mw == mw


def test_a_window_includes_the_value_held_at_its_start():
    assert answer(event(), sample(400, 70), steady(100, 600)).start_mw == 70


@pytest.mark.parametrize(("length_s", "measured_at"), [(1799, 1799), (1800, 1800), (1801, 1800)])
def test_sag_is_measured_at_the_end_or_minute_30(length_s, measured_at):
    assert answer(event(length_s), curve({-120: 100}, {measured_at: 93})).sag_mw == 7


@pytest.mark.parametrize(
    ("length_s", "expected"),
    [(599, ("short_event", 0, 0)), (600, ("ten_minute", 5, 25)), (601, ("ten_minute", 5, 25))],
)
def test_an_event_under_ten_minutes_has_no_sag_or_shortfall(length_s, expected):
    row = answer(event(length_s), curve({-120: 100, 300: 120, 590: 115}))
    assert (row.method, row.sag_mw, row.shortfall_mw) == expected


@pytest.mark.parametrize(
    ("mw", "expected"), [(90, (0, 40)), (139.999, (39.999, 0.001)), (140, (40, 0)), (150, (50, 0))]
)
def test_response_and_shortfall_are_never_negative(mw, expected):
    row = answer(event(), curve({-120: 100, 300: mw}))
    assert (row.response_mw, row.shortfall_mw) == expected


@pytest.mark.parametrize("telemetry", [[], steady(100, 0, 700)])
def test_an_assigned_unit_without_telemetry_is_flagged_not_charged(telemetry):
    row = answer(event(), telemetry)
    assert (row.response_mw, row.shortfall_mw, row.missing) == (None, None, "telemetry")


@pytest.mark.parametrize(("zone", "rows"), [("BGE", 1), ("AEP", 0), (None, 1)])
def test_only_units_in_the_zone_get_a_row(zone, rows):
    assert len(Settled(event(zone=zone), steady(5), Unit("U", zone="BGE")).events) == rows


@pytest.mark.parametrize(("after_s", "rows"), [(86399, 1), (86400, 1), (86401, 0)])
def test_an_unassigned_unit_needs_telemetry_within_a_day(after_s, rows):
    assert len(Settled(event(), sample(1500 + after_s, 5)).events) == rows


BATCH = Unit("U", kind="batch_load")


@pytest.mark.parametrize(("later_mw", "response_mw"), [(29.999, 24.999), (30, 55), (30.001, 55)])
def test_a_batch_load_is_credited_with_the_highest_minute_that_it_keeps_half_of(
    later_mw, response_mw
):
    row = answer(BATCH, event(), curve({-120: 5, 1020: 60, 1080: later_mw}))
    assert (row.method, row.response_mw) == ("batch_load", response_mw)


@pytest.mark.parametrize(("resumes_at", "response_mw"), [(1440, 60), (1499, 1), (1500, 0)])
def test_a_batch_load_must_resume_within_ten_minutes_of_the_end(resumes_at, response_mw):
    assert answer(BATCH, event(), curve({-120: 5, resumes_at: 65})).response_mw == response_mw


@pytest.mark.parametrize(
    ("mw", "method"), [(39.999, "batch_load"), (40, "ten_minute"), (40.001, "ten_minute")]
)
def test_a_batch_load_that_is_running_is_measured_like_any_load(mw, method):
    assert answer(BATCH, event(), curve({-120: mw})).method == method


@pytest.mark.parametrize(("off_s", "response_mw"), [(599, 55), (600, 55), (601, 0)])
def test_a_batch_load_that_would_stay_off_over_ten_minutes_gave_nothing(off_s, response_mw):
    row = answer(BATCH, event(), curve({-120: 5, 960: 60}), condition("off_cycle", 0, 600 + off_s))
    assert row.response_mw == response_mw
