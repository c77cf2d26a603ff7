"""3.2.2(g), (h) and (k)."""

import math
import random
import statistics

import numpy as np
import pytest
from msgspec.structs import replace

from gridtally.calculators.regulation import accuracy as regulation_accuracy
from gridtally.calculators.regulation import standing as regulation_standing
from gridtally.calculators.regulation.correlation import correlations, correlations_by_sums
from gridtally.models.facts import ServicePrice, Signal, Unit
from gridtally.models.parameters.regulation import RegulationRules
from tests.support import T0, Settled, assignment, case, sample, schedule, signal

RULES = RegulationRules()
STEPS = 420  # an hour, and the ten minutes that its windows run into


def noise(seed, count=STEPS):
    rng = random.Random(seed)
    return [round(rng.uniform(-1, 1), 3) for _ in range(count)]


def following(values, responses, name="RegA", mw=10):
    telemetry = [sample(10 * step, 0, regulation_mw=r * mw) for step, r in enumerate(responses)]
    return [
        signal(values, name),
        telemetry,
        assignment("regulation", mw, 0, 10 * len(values), signal=name),
    ]


def prices(capability, performance, **fields):
    return [
        ServicePrice(service=f"regulation_{name}", start=T0, end=T0 + 3600, price=price, **fields)
        for name, price in (("capability", capability), ("performance", performance))
    ]


def scores(hour):
    return hour.correlation_score, hour.delay_score, hour.energy_score, hour.regulation_score


def test_a_perfect_response_scores_one():
    assert scores(Settled(following(noise(1), noise(1))).hours[0]) == (1, 1, 1, 1)


def test_a_dead_unit_scores_nothing():
    assert scores(Settled(following(noise(1), [0] * STEPS)).hours[0]) == (0, 0, 0, 0)


def test_half_the_response_loses_only_energy():
    hour = Settled(following(noise(1), [v / 2 for v in noise(1)])).hours[0]
    assert scores(hour) == (1, 1, 0.5, 0.833333)  # (1 + 1 + 0.5) / 3


def test_a_response_30_seconds_late_loses_a_tenth_of_its_delay_score():
    hour = Settled(following(noise(1), [0, 0, 0, *noise(1)])).hours[0]
    assert scores(hour)[:2] == (1, 0.9)


@pytest.mark.parametrize(("late", "delay_score"), [(0, 1), (1, 1), (2, 0.966667)])
def test_ten_seconds_of_latency_can_be_forgiven(late, delay_score):
    facts = following(noise(1), [0] * late + noise(1))
    hour = Settled(facts, regulation={"forgiven_latency_s": 10}).hours[0]
    assert (hour.delay_score, hour.energy_score == 1) == (delay_score, late < 2)


@pytest.mark.parametrize(("swing", "correlation"), [(0.009999, 0.998), (0.01, 0), (0.010001, 0)])
def test_a_signal_with_a_deviation_under_a_hundredth_is_compared_by_slope(swing, correlation):
    # Alternating ±a has deviation a, and slope 15a / 2247.5 a step, or 0.2002a in five minutes.
    values = 0.9 + swing * (-1.0) ** np.arange(60)
    for way in (correlations, correlations_by_sums):
        assert way(values, np.full(60, 0.9), 1, RULES)[0, 0] == pytest.approx(correlation, abs=1e-5)


@pytest.mark.parametrize(("level", "energy"), [(0.009, 0.55), (0.01, 0.5), (0.011, 0.5)])
def test_the_energy_divisor_is_at_least_one_percent_of_the_assignment(level, energy):
    # Half is delivered. At 0.009 the error, 0.045 MW, is set against 0.1 MW rather than 0.09.
    hour = Settled(following([level] * STEPS, [level / 2] * STEPS)).hours[0]
    assert hour.energy_score == energy


@pytest.mark.parametrize(
    ("steps", "expected"), [(29, (None, None, 0.5, 0.5)), (30, (1, 1, 0.5, 0.833333))]
)
def test_with_no_whole_window_the_energy_score_stands_alone(steps, expected):
    values = noise(1, steps)
    assert scores(Settled(following(values, [v / 2 for v in values])).hours[0]) == expected


@pytest.mark.parametrize(
    ("kind", "sign", "base"),
    [("generator", 1, case(0, 100)), ("generator", 1, schedule(100)), ("demand", -1, case(0, 100))],
)
def test_without_regulation_mw_the_response_is_the_distance_from_dispatch(kind, sign, base):
    telemetry = [sample(10 * step, 100 + sign * 10 * v) for step, v in enumerate(noise(1))]
    facts = Unit("U", kind=kind), signal(noise(1)), assignment("regulation", 10), telemetry, base
    assert scores(Settled(*facts).hours[0]) == (1, 1, 1, 1)


def test_without_a_signal_there_is_no_score_and_no_credit():
    settled = Settled(following(noise(1), noise(1))[1:], prices(30, 2))
    line = settled.line("regulation_capability_credit")
    assert (settled.hours[0].regulation_score, line.amount, line.missing) == (None, None, "signal")


def test_a_change_is_mileage_in_the_hour_of_the_later_sample():
    moves = {-2: 0.5, 0: -0.5, 1800: 0.25, 3600: 1}
    facts = [Signal("RegA", T0 + at, value) for at, value in moves.items()]
    settled = Settled(facts, sample(0, 0), sample(3600, 0), assignment("regulation", 1, 0, 7200))
    assert [hour.mileage for hour in settled.hours] == [1.75, 0.75]


def plain_step(s, r, step):
    """The rule as it is written, one window at a time. None is a step that is not scored."""
    best = None
    for delay in range(31):
        x, y = s[step : step + 30], r[step + delay : step + delay + 30]
        if None in x or None in y:
            continue
        if statistics.pstdev(x) < 0.01:
            a, b = (statistics.linear_regression(range(30), v).slope * 30 for v in (x, y))
            correlation = max(1 - abs(a - b), 0)
        else:
            correlation = 0 if len(set(y)) == 1 else max(statistics.correlation(x, y), 0)
        score = correlation, (1 - delay / 30) * (correlation > 0)
        if best is None or sum(score) > sum(best) + 1e-9:
            best = score
    return best or (math.nan, math.nan)


@pytest.mark.parametrize("seed", range(3))
def test_the_array_scorer_agrees_with_a_plain_reading(seed):
    rng = random.Random(seed)
    s = [max(-1, min(1, 1.8 * math.sin(t / 45) + rng.gauss(0, 0.2))) for t in range(STEPS)]
    r = [0.3 if 200 < t < 250 else s[t - 7 * seed] + rng.gauss(0, 0.1) for t in range(STEPS)]
    s[130] = r[130] = None
    found = regulation_accuracy.score_steps(
        np.array(s, float), np.array(r, float), np.ones(STEPS), 1, RULES
    )
    expected = np.array([plain_step(s, r, step) for step in range(0, 360, 3)])
    np.testing.assert_allclose(np.array(found[:2]).T[::3], expected, atol=1e-9)


@pytest.mark.parametrize("jitter", [0, 1e-8, 1e-5, 2e-3, 2e-2])
@pytest.mark.parametrize(
    "changed", [{}, {"window_s": 70}, {"window_s": 640, "flat_signal_deviation": 1e-6}]
)
def test_sums_agree_with_the_rule_where_signal_and_response_are_pegged(jitter, changed):
    rng, rules = np.random.default_rng(7), replace(RULES, **changed)
    s, r = (2 * np.sin(np.arange(900) / period) + rng.normal(0, 0.1, 900) for period in (40, 57))
    s, r = (values.clip(-1, 1) + rng.normal(0, jitter, 900) for values in (s, r))
    s[500] = r[500] = np.nan
    found, expected = (way(s, r, 720, rules) for way in (correlations_by_sums, correlations))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-10)
    later = correlations_by_sums(s[123:], r[123:], 100, rules)
    np.testing.assert_array_equal(later, found[:, 123:223])


@pytest.mark.parametrize(
    ("score", "before", "after"),
    [
        (0.399999, "qualified", "disqualified"),
        (0.4, "qualified", "qualified"),
        (0.400001, "qualified", "qualified"),
        (0.749999, "disqualified", "disqualified"),
        (0.75, "disqualified", "qualified"),
        (0.750001, "unproven", "qualified"),
    ],
)
def test_qualification(score, before, after):
    assert regulation_standing.qualification(score, before, RULES) == after


def test_the_historic_score_is_the_mean_of_the_last_100_scored_hours():
    # One scored step in every other hour: 0 in the first, then 1.
    facts = [
        [
            signal([1], start=at),
            sample(at, 0, regulation_mw=at > 0),
            assignment("regulation", 1, at, at + 10),
        ]
        for at in range(0, 101 * 7200, 7200)
    ]
    standings = Settled(facts).standings
    assert [(s.historic_score, s.hours_counted) for s in standings[98:]] == [
        (0.989899, 99),
        (0.99, 100),
        (1, 100),
    ]
    # 0, 1/2, 2/3, 3/4.
    assert [s.qualification for s in standings[:4]] == [*["disqualified"] * 3, "qualified"]


def test_credits_scale_with_score_and_the_mileage_ratio():
    regd, rega = [0.6, -0.6] * 210, [0.2, -0.2] * 210
    facts = following(regd, [v / 2 for v in regd], "RegD"), signal(rega), prices(30, 2)
    settled = Settled(*facts)
    assert settled.dollars("regulation_capability_credit") == "250.00"  # 10 × 0.833333 × 30
    assert settled.dollars("regulation_performance_credit") == "50.00"  # 10 × 0.833333 × 2 × 3


def test_without_rega_the_mileage_ratio_is_not_known():
    line = Settled(following(noise(1), noise(1), "RegD"), prices(30, 2)).line(
        "regulation_performance_credit"
    )
    assert (line.amount, line.missing) == (None, "rega_mileage")


def test_half_an_hour_earns_half_at_the_price_of_the_units_zone():
    facts = following(noise(1, 180), noise(1, 180)), prices(30, 2), prices(50, 2, zone="BGE")
    assert (
        Settled(*facts, Unit("U", zone="BGE")).dollars("regulation_capability_credit") == "250.00"
    )
    assert Settled(*facts).dollars("regulation_capability_credit") == "150.00"


@pytest.mark.parametrize(
    ("score", "credit"), [(0.249999, "0.00"), (0.25, "75.00"), (0.250001, "75.00")]
)
def test_an_hour_under_a_quarter_forfeits(score, credit):
    # Three minutes at 200 MW is 10 MW for the hour, and is scored on energy alone.
    settled = Settled(following([1] * 18, [score] * 18, mw=200), prices(30, 2))
    assert settled.hours[0].regulation_score == score
    assert settled.dollars("regulation_capability_credit") == credit


@pytest.mark.parametrize(
    "changed",
    [{}, {"forgiven_latency_s": 10}, {"delay_weight": 20}, {"step_s": 30, "longest_delay_s": 30}],
)
def test_trying_short_delays_first_finds_the_best_of_all(changed):
    rng, rules = np.random.default_rng(3), replace(RULES, **changed)
    count = 3 * 3600 // rules.step_s
    steps = np.arange(count + 60)
    s = (1.5 * np.sin(steps / 9) + rng.normal(0, 0.2, len(steps))).clip(-1, 1)
    late = rng.choice([0, 1, 3, 9, 20, 28], len(steps) // 90 + 1).repeat(90)[: len(steps)]
    r = s[np.maximum(steps - late, 0)] + rng.normal(0, 0.05, len(steps))
    s[40:110], r[150:230], s[300] = 1, 0.2, np.nan
    r[np.isnan(s)] = s[np.isnan(r)] = np.nan
    found = regulation_accuracy.score_steps(s, r, np.ones(len(s)), 3, rules)
    best, delay_s = regulation_accuracy.best_delays(correlations(s, r, count, rules), rules)
    np.testing.assert_allclose(found.correlation, best, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(found.delay_s[best > 0], delay_s[best > 0])
