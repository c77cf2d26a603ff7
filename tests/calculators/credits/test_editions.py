"""Which edition a day gets, and the hourly rules of the older ones. 3.2.1(e); 3.2.3(o)."""

import pytest

from gridtally.models.clock import parse_time
from gridtally.models.doubts import absent
from gridtally.models.editions import Rulebook
from gridtally.models.facts import MeterReading
from tests.calculators.credits.support import HOURLY_EDITIONS, H, output, unit
from tests.support import T0, Settled, by_interval, case, condition, lmp, schedule


@pytest.mark.parametrize(
    ("time", "name"),
    [
        ("2012-09-30T23:59", "2011"),
        ("2012-10-01T00:00", "2012"),
        ("2018-03-31T23:59", "2012"),
        ("2018-04-01T00:00", "2018"),
        ("2022-09-30T23:59", "2018"),
        ("2022-10-01T00:00", "2022"),
        ("2025-09-30T23:59", "2022"),
        ("2025-10-01T00:00", "2025"),
    ],
)
def test_each_operating_day_has_its_edition(time, name):
    assert Rulebook.choose().at(parse_time(time)).name == name


def test_a_run_across_an_editions_first_day_uses_both():
    midnight = int(parse_time("2018-04-01") - T0)
    cases = [case(midnight + at, 20, output_mw=20) for at in range(-H, H, 300)]
    settled = Settled(output(24, midnight - H, midnight + H), cases, edition=None)
    # 4 MW off 20: the hourly rule's 5 MW band forgives it, and the five-minute rule has none.
    assert [settled.interval(at).rule for at in (midnight - 300, midnight)] == [
        "following",
        "off_ramp_limited",
    ]


@pytest.mark.parametrize("edition", HOURLY_EDITIONS)
@pytest.mark.parametrize(
    ("mw", "basepoint", "rule", "deviation_mwh"),
    [
        (110, 100, "following", 0),
        (110.1, 100, "off_ramp_limited", 10.1),
        (120.1, 100, "off_lmp_desired", 30.1),  # from LMP desired, 90
        (25, 20, "following", 0),  # 25% off, but within 5 MW
        (25.1, 20, "off_lmp_desired", 15.1),
    ],
)
def test_the_hourly_following_tests(edition, mw, basepoint, rule, deviation_mwh):
    fields = {"output_mw": basepoint, "lmp_desired_mw": basepoint - 10}
    cases = [case(at, basepoint, **fields) for at in range(0, H, 300)]
    settled = Settled(output(mw), cases, edition=edition)
    assert ({i.rule for i in settled.intervals}, settled.hours[0].deviation_mwh) == (
        {rule},
        deviation_mwh,
    )


def test_an_hours_swings_net_out_but_its_percent_off_does_not():
    facts = by_interval(*[70, 130] * 6), case(0, 100)
    assert Settled(*facts).hours[0].deviation_mwh == 30
    assert Settled(*facts, edition="2012").hours[0].deviation_mwh == 0


@pytest.mark.parametrize(
    ("more", "five_minute", "hourly"),
    [
        ([schedule(97), condition("tripped")], 0, 3),  # there is no 5% or 5 MWh allowance
        ([schedule(80, commitment="self", rt_eco_min=95, rt_eco_max=104)], 20, 0),  # nor 110% test
        ([schedule(80, commitment="self", rt_eco_min=100, rt_eco_max=200)], 20, 20),
    ],
)
def test_rules_that_only_manual_28_has(more, five_minute, hourly):
    found = [
        Settled(output(100), case(0, 100), more, edition=e).hours[0].deviation_mwh
        for e in ("five-minute", "2012")
    ]
    assert found == [five_minute, hourly]


@pytest.mark.parametrize(("edition", "paid"), [("five-minute", "4000.00"), ("2012", "2500.00")])
def test_older_editions_settle_energy_at_the_hours_mean_price(edition, paid):
    facts = (
        unit(),
        by_interval(*[0] * 6, *[100] * 6),
        lmp("rt", 20, 0, 1800),
        lmp("rt", 80, 1800, H),
    )
    assert (
        Settled(*facts, edition=edition).dollars("balancing_energy") == paid
    )  # 50 MWh at $80 or $50


def test_a_meter_reading_replaces_telemetry_and_takes_its_shape():
    facts = (
        unit(),
        by_interval(*[50] * 6, *[150] * 6),
        lmp("rt", 20, 0, 1800),
        lmp("rt", 80, 1800, H),
    )
    settled = Settled(*facts, MeterReading("U", T0, T0 + H, 90))
    # Telemetry × 0.9: (45 × 20 + 135 × 80) / 2. Dispatch is still judged on telemetry.
    assert (settled.dollars("balancing_energy"), settled.hours[0].mwh, settled.interval(0).mw) == (
        "5850.00",
        90,
        50,
    )


@pytest.mark.parametrize("samples", [[], by_interval(80, 100)])
def test_a_meter_reading_stands_where_telemetry_is_missing(samples):
    line = Settled(unit(), samples, lmp("rt", 20), MeterReading("U", T0, T0 + H, 90)).line(
        "balancing_energy"
    )
    assert (str(line.amount), absent(line.missing)) == ("1800.00", [])
