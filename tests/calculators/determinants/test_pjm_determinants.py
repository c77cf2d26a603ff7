"""PJM's own figures stand in where ours are not known, or wherever they are preferred."""

import pytest

from gridtally.models.facts import Determinant, MeterReading, ReserveEvent, Unit
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    case,
    lmp,
    offer,
    schedule,
    service_price,
    steady,
)

PREFERRED = {"determinants": {"prefer_pjm": True}}
PRICED = Unit("U", pnode="N"), schedule(100), lmp("da", 30), lmp("rt", 50)


def hourly(name, value, start=0):
    return Determinant("U", T0 + start, T0 + start + 3600, name, value)


def each_interval(name, value, first=0, stop=12):
    times = range(300 * first, 300 * stop, 300)
    return [Determinant("U", T0 + at, T0 + at + 300, name, value) for at in times]


def meter(mwh, start=0):
    return MeterReading("U", T0 + start, T0 + start + 3600, mwh)


def test_a_meter_alone_pays_energy_and_leaves_the_deviation_unknown():
    settled = Settled(PRICED, meter(110))
    assert settled.dollars("balancing_energy") == "500.00"
    assert (settled.hours[0].deviation_mwh, settled.hours[0].missing) == (None, "telemetry")


@pytest.mark.parametrize("theirs", [each_interval("mw", 130), hourly("mw", 130)])
@pytest.mark.parametrize(
    ("ours", "rules", "paid"),
    [
        ([], {}, "1500.00"),
        (steady(110), {}, "500.00"),
        (meter(110), {}, "500.00"),
        ([steady(110), meter(110)], PREFERRED, "1500.00"),
    ],
    ids=["alone", "telemetry", "meter", "preferred"],
)
def test_whose_output_is_paid(theirs, ours, rules, paid):
    line = Settled(PRICED, theirs, ours, **rules).line("balancing_energy")
    assert (str(line.amount), line.missing.replace("doubt:meter_disagrees", "")) == (paid, "")


def test_pjms_mw_fill_only_a_gap():
    """The last sample holds until minute 34, so that interval is PJM's too."""
    settled = Settled(PRICED, steady(110, end=1800), each_interval("mw", 130))
    assert [interval.mw for interval in settled.intervals] == [110] * 6 + [130] * 6


def test_our_rule_judges_pjms_mw_against_its_desired_mw():
    settled = Settled(PRICED, each_interval("mw", 130), each_interval("lmp_desired_mw", 100))
    assert (settled.hours[0].deviation_mwh, settled.hours[0].missing) == (30, "")


def test_an_hours_desired_mw_do_not_judge_five_minutes():
    (hour,) = Settled(PRICED, steady(130), hourly("lmp_desired_mw", 100)).hours
    assert (hour.deviation_mwh, hour.missing) == (None, "dispatch")


@pytest.mark.parametrize(
    ("ours", "theirs", "mwh"),
    [
        (meter(100), hourly("deviation_mw", 4), 4),
        (meter(100), each_interval("deviation_mw", -4), 0),
        (meter(100), each_interval("deviation_mw", -6), 6),
        (
            [steady(150), [case(at, 100, output_mw=100) for at in range(0, 3600, 300)]],
            hourly("deviation_mw", 4),
            50,
        ),
    ],
)
def test_whose_deviation_is_charged(ours, theirs, mwh):
    (hour,) = Settled(PRICED, ours, theirs).hours
    assert (hour.deviation_mwh, hour.missing) == (mwh, "")


def regulation(*facts):
    prices = [
        service_price(f"regulation_{part}", price, at, at + 300)
        for part, price in (("capability", 30), ("performance", 2))
        for at in range(0, 3600, 300)
    ]
    return Settled(
        assignment("regulation", 10), prices, hourly("score", 0.9), facts, edition="2025"
    )


def test_regulation_on_pjms_score_and_ratio():
    settled = regulation(hourly("mileage_ratio", 1.5))
    lines = [settled.line(f"regulation_{part}_credit") for part in ("capability", "performance")]
    assert [(str(line.amount), line.missing) for line in lines] == [("270.00", ""), ("27.00", "")]


def test_a_score_does_not_make_up_for_the_signals_mileage():
    line = regulation().line("regulation_performance_credit")
    assert (line.amount, "signal" in line.missing) == (None, True)


def test_a_response_to_an_event_that_runs_into_the_next_hour():
    held = assignment("synchronized_reserve", 40, end=7200)
    settled = Settled(ReserveEvent("E", T0 + 3300, T0 + 4200), held, hourly("response_mw", 25))
    assert [(e.response_mw, e.shortfall_mw, e.missing) for e in settled.events] == [(25, 15, "")]


def test_make_whole_on_a_meter_alone_says_that_nothing_shows_what_was_asked():
    facts = Unit("U", pnode="N"), lmp("rt", 20), offer((100, 30)), meter(0, -3600), meter(100)
    for desired, missing in (([], "dispatch"), (hourly("lmp_desired_mw", 100), "")):
        line = Settled(facts, desired).line("balancing_operating_reserve_credit", DAY)
        assert (str(line.amount), line.missing) == ("1000.00", missing)


def test_a_missing_meter_reading_does_not_split_a_run():
    """The first hour alone loses $1,000. The third makes up for it."""
    whole = {"start": -3600, "end": 4 * 3600}
    prices = lmp("rt", 20, end=7200), lmp("rt", 60, 7200, 10800)
    offers = offer((100, 30), min_run_hours=3, **whole)
    readings = meter(0, -3600), meter(100), meter(100, 7200)
    settled = Settled(Unit("U", pnode="N"), prices, offers, readings, case(0, 100))
    line = settled.line("balancing_operating_reserve_credit", DAY)
    assert (str(line.amount), "telemetry" in line.missing) == ("0.00", True)
