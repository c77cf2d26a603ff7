"""3.2.3(o-1). A load with a baseline of 50 MW is dispatched to 40, so 10 MWh is desired."""

import pytest

from gridtally.models.facts import Unit
from tests.support import Settled, assignment, by_interval, case, lmp, schedule, steady

LOAD = Unit("U", kind="demand", pnode="N")
DISPATCHED = [LOAD, schedule(45, baseline_mw=50), case(0, 40)]


@pytest.mark.parametrize(
    ("mw", "deviation_mwh"),
    [(42.001, 2.001), (42, 0), (41.999, 0), (38.001, 0), (38, 0), (37.999, 2.001)],
)
def test_outside_the_20_percent_band_the_whole_difference_counts(mw, deviation_mwh):
    settled = Settled(DISPATCHED, steady(mw))
    assert settled.hours[0].deviation_mwh == deviation_mwh
    assert settled.interval(0).following == (deviation_mwh == 0)


def test_the_band_is_tested_on_the_hour_not_the_interval():
    assert Settled(DISPATCHED, by_interval(*[50, 30] * 6)).hours[0].deviation_mwh == 0


def test_day_ahead_stands_in_for_the_baseline():
    # Desired 45 − 40 = 5; actual 45 − 42 = 3, which is 40% short.
    assert Settled(LOAD, schedule(45), case(0, 40), steady(42)).hours[0].deviation_mwh == 2


def test_with_no_baseline_the_deviation_is_not_known():
    hour = Settled(LOAD, case(0, 40), steady(49)).hours[0]
    assert (hour.deviation_mwh, hour.missing) == (None, "baseline")


def test_a_load_that_was_not_asked_to_reduce_does_not_deviate():
    assert Settled(LOAD, schedule(50), case(0, 50), steady(53)).hours[0].deviation_mwh == 0


def test_regulating_intervals_are_left_out():
    # Half an hour: desired 10 / 2 = 5, actual 0.
    settled = Settled(DISPATCHED, steady(50), assignment("regulation", 1, 0, 1800))
    assert (settled.interval(0).rule, settled.hours[0].deviation_mwh) == ("regulating", 5)


def test_consumption_earns_no_energy_line():
    assert Settled(DISPATCHED, steady(40), lmp("da", 30), lmp("rt", 30)).lines == []
