"""From samples to intervals and hours."""

import random
from fractions import Fraction

import pytest

from tests.support import T0, Settled, by_interval, case, sample, schedule, steady

DAY = 86400


def test_an_interval_is_the_time_weighted_mean():
    # 100 MW for 60 s and 200 MW for 240 s: (6,000 + 48,000) / 300.
    assert Settled(sample(0, 100), sample(60, 200)).interval(0).mw == 180


@pytest.mark.parametrize(("next_at", "coverage"), [(399, 1), (400, 1), (401, 0.996667)])
def test_a_sample_holds_for_300_seconds(next_at, coverage):
    interval = Settled(sample(100, 50), sample(next_at, 50)).interval(300)
    assert (interval.mw, interval.coverage) == (50, coverage)
    assert ("telemetry" in interval.missing) == (coverage < 1)


def test_a_gap_is_flagged_and_never_filled():
    settled = Settled(steady(120, 0, 660), steady(120, 1800), case(0, 120))
    gap = settled.interval(900)
    assert (gap.mw, gap.rule, gap.following, gap.deviation_mw) == (None, "no_data", None, None)
    # Nine known intervals of 120 MW, over 12.
    assert (settled.hours[0].mwh, settled.hours[0].missing) == (90, "telemetry")


def test_results_run_from_the_first_sample_to_the_last():
    settled = Settled(sample(650, 1), sample(1499, 1))
    assert [interval.start - T0 for interval in settled.intervals] == [600, 900, 1200]


@pytest.mark.parametrize(
    ("gap_s", "listed"), [(31 * DAY - 1, 8928), (31 * DAY, 8929), (31 * DAY + 1, 2)]
)
def test_a_silence_of_over_31_days_is_not_listed(gap_s, listed):
    assert len(Settled(sample(0, 1), sample(gap_s, 1)).intervals) == listed


@pytest.mark.parametrize(("age_s", "basepoint"), [(DAY - 1, 100), (DAY, None), (DAY + 1, None)])
def test_a_case_holds_for_24_hours(age_s, basepoint):
    assert Settled(by_interval(100), case(-age_s, 100)).interval(0).basepoint_mw == basepoint


def test_a_schedule_for_part_of_an_interval_counts_for_that_part():
    assert Settled(by_interval(0), schedule(100, 0, 60)).interval(0).da_mw == 20


@pytest.mark.parametrize("seed", range(10))
def test_means_agree_with_a_second_by_second_count(seed):
    rng = random.Random(seed)
    samples = {
        at: rng.randrange(-500, 5000) for at in rng.sample(range(7200), rng.choice([9, 400]))
    }
    held, last = {}, None
    for second in range(7500):
        last = second if second in samples else last
        if last is not None and second - last < 300:
            held[second] = Fraction(samples[last], 10)
    for interval in Settled([sample(at, mw / 10) for at, mw in samples.items()]).intervals:
        start = int(interval.start - T0)
        values = [held[second] for second in range(start, start + 300) if second in held]
        assert interval.coverage == pytest.approx(len(values) / 300, abs=1e-6)
        mean = pytest.approx(float(sum(values) / len(values)), abs=0.000501) if values else None
        assert interval.mw == mean
