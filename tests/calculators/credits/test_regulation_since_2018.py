"""Regulation by the interval, and on the single signal.

The unit regulates 10 MW on a flat signal of 0.5, so it is asked for 5 MW.
"""

from datetime import date

import pytest

from gridtally.models import doubts
from gridtally.models.clock import midnight
from gridtally.models.facts import Mileage
from tests.calculators.credits.support import H, curve, running, unit
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    lmp,
    sample,
    service_offer,
    service_price,
    signal,
)

CAPABILITY, PERFORMANCE = "regulation_capability_credit", "regulation_performance_credit"
TOP_UP = "regulation_opportunity_credit"


def priced(service, price, start=0, end=H):
    return [service_price(service, price, at, at + 300) for at in range(start, end, 300)]


def asked(start=0, end=H, followed="RegA", capability=24, performance=0):
    return [
        signal([0.5] * ((end - start) // 10 + 60), followed, start),
        assignment("regulation", 10, start, end, signal=followed),
        priced("regulation_capability", capability, start, end),
        priced("regulation_performance", performance, start, end),
    ]


def giving(mw, start=0, end=H + 600):
    return running(290, start, end, regulation_mw=mw)


def swinging(start=0, steps=420, by=0.1):
    """Between 0.5 and 0.5 − `by` at every step, and followed exactly: 30 × `by` an interval."""
    values = [0.5 - by * (step % 2) for step in range(steps)]
    return [
        signal([0.5 - by], "RegA", start - 10),
        signal(values, "RegA", start),
        [sample(start + 10 * n, 290, regulation_mw=10 * v) for n, v in enumerate(values)],
        assignment("regulation", 10, start, start + H),
        priced("regulation_capability", 0, start, start + H),
        priced("regulation_performance", 2, start, start + H),
    ]


@pytest.mark.parametrize("edition", ["2018", "2022", "2025"])
def test_half_an_hour_is_paid_at_its_own_prices_and_not_at_the_hours_mean(edition):
    facts = [
        giving(10),
        signal([0.5] * 420),
        assignment("regulation", 20, 0, 1800),
        priced("regulation_capability", 200, 0, 1800),
        priced("regulation_capability", 10, 1800, H),
    ]
    line = Settled(facts, edition=edition).line(CAPABILITY)
    assert (str(line.amount), line.missing) == ("2000.00", "")  # 20 MW × $200 × 6 / 12
    assert line.basis == ("reported" if edition == "2025" else "assumed")
    assert Settled(facts).dollars(CAPABILITY) == "1050.00"  # 10 MW × the mean of $105


def test_an_hourly_price_stands_for_its_intervals_and_the_line_says_so():
    facts = giving(5), asked()[:2], service_price("regulation_capability", 24)
    line = Settled(facts, edition="2018").line(CAPABILITY)
    assert (str(line.amount), line.missing) == ("240.00", doubts.HOURLY_PRICE)
    later = Settled(facts, priced("regulation_capability", 36), edition="2018").line(CAPABILITY)
    assert (str(later.amount), later.missing) == ("360.00", "")


@pytest.mark.parametrize(
    ("rega", "dollars"),
    [
        (10, "60.00"),  # 10 MW × $2 × 30 / 10
        (0.1, "6000.00"),
        (0.099, "6000.00"),  # RegA counts as 0.1
        (0, "6000.00"),
    ],
)
def test_in_2018_rega_counts_as_a_tenth_of_a_mile_at_least(rega, dollars):
    miles = Mileage("RegA", T0, T0 + H, rega), Mileage("RegD", T0, T0 + H, 30)
    facts = giving(5), asked(followed="RegD", performance=2), miles
    settled = Settled(facts, edition="2018", regulation={"least_rega_mileage_from": "2021-08-12"})
    assert settled.dollars(PERFORMANCE) == dollars
    assert (doubts.MILEAGE_RATIO in settled.line(PERFORMANCE).missing) == (rega < 10)


@pytest.mark.parametrize(
    ("response_mw", "score", "dollars"),
    [
        (5, 1, "240.00"),
        (2, 0.6, "144.00"),  # 1 − 3 / (0.5 × 5 + 0.5 × 10)
        (-0.625, 0.25, "60.00"),
        (-0.7, 0.24, "0.00"),  # under 0.25
        (-5, 0, "0.00"),  # 1 − 10 / 7.5 is under 0
    ],
)
def test_the_single_signals_score_is_precision_alone(response_mw, score, dollars):
    settled = Settled(giving(response_mw), asked(), edition="2025")
    interval = settled.interval(0)
    assert (interval.regulation_score, interval.energy_score) == (score, score)
    assert (interval.correlation_score, interval.delay_score) == (None, None)
    assert settled.dollars(CAPABILITY) == dollars


def test_one_bad_interval_forfeits_only_itself():
    facts = giving(5, 0, 600), giving(-5, 600, 900), giving(5, 900), asked()
    # The bad interval's last step is met ten seconds later: 1 − (29 × 10 / 30) / 7.5 is under 0.
    assert Settled(facts, edition="2025").dollars(CAPABILITY) == "220.00"  # 11 × 10 × $24 / 12


@pytest.mark.parametrize(("late_s", "score"), [(0, 1), (10, 1), (20, 0.8)])
def test_ten_seconds_of_latency_are_forgiven_and_twenty_are_not(late_s, score):
    # A square wave of ±1 with ten steps to a side. One step in ten is 20 MW out: 1 − 2 / 10.
    values = [1 - 2 * (step // 10 % 2) for step in range(440)]
    samples = [sample(10 * n + late_s, 290, regulation_mw=10 * v) for n, v in enumerate(values)]
    settled = Settled(signal(values), samples, assignment("regulation", 10), edition="2025")
    assert settled.interval(600).regulation_score == score


def test_a_unit_that_does_not_move_still_scores_and_its_line_says_so():
    values = [0.2 * (1 - 2 * (step // 10 % 2)) for step in range(420)]
    settled = Settled(giving(0), signal(values), asked()[1:], edition="2025")
    assert settled.hours[0].regulation_score == pytest.approx(0.8 / 1.2, abs=1e-4)
    assert settled.line(CAPABILITY).missing == doubts.DID_NOT_MOVE


def test_the_mileage_ratio_is_pjms_else_by_its_historic_mileage_else_by_the_days_before():
    # 3 an interval is 36 an hour. 10 MW × $2 × the ratio.
    days = [Mileage("RegA", T0 + DAY - n * H, T0 + DAY - (n - 1) * H, 9) for n in range(1, 721)]
    historic = Mileage("RegA", T0, T0 + H, None, historic_mileage=12)
    published = priced("regulation_mileage_ratio", 1.5)

    def paid(*facts):
        line = Settled(swinging(), facts, edition="2025").line(PERFORMANCE)
        return str(line.amount), line.missing

    assert paid(days, historic, published) == ("30.00", "")
    assert paid(days, historic) == ("60.00", "")
    assert paid(days) == ("80.00", "")
    assert paid(days[:-1]) == ("80.00", doubts.HISTORIC_MILEAGE)
    too_old = Mileage("RegA", T0 + DAY - 721 * H, T0 + DAY - 720 * H, 900)
    assert paid(days, too_old) == ("80.00", "")
    assert paid() == ("None", "historic_mileage")


@pytest.mark.parametrize(
    ("last_mw", "historic", "status"), [(0.5, 0.4, "qualified"), (0.425, 0.39, "disqualified")]
)
def test_the_historic_score_is_the_mean_of_the_last_half_hours(last_mw, historic, status):
    # The first hour scores 1, and drops out of a record of two half hours.
    facts = giving(5, 0, H), giving(last_mw, H, 3 * H), asked(0, 2 * H)
    first, last = Settled(facts, edition="2025", regulation={"historic_half_hours": 2}).standings
    assert (first.first_half_score, first.second_half_score) == (1, 1)
    assert (last.historic_score, last.qualification) == (historic, status)
    kept = Settled(facts, edition="2025", regulation={"historic_half_hours": 4}).standings[-1]
    assert kept.historic_score == pytest.approx((1 + historic) / 2)


def test_the_top_up_is_by_the_interval_so_a_dear_interval_does_not_offset_a_cheap_one():
    facts = [
        unit(),
        giving(5),
        asked()[:2],
        priced("regulation_capability", 0, 0, 1800),
        priced("regulation_capability", 100, 1800, H),
        priced("regulation_performance", 0),
        service_offer("regulation", 12),
        Mileage("RegA", T0, T0 + H, 10),
    ]
    assert Settled(facts, edition="2018").dollars(TOP_UP) == "60.00"  # 10 MW × $12 × 6 / 12
    assert Settled(facts).dollars(TOP_UP) == "0.00"  # $120 against $500


def test_the_top_up_pays_each_intervals_opportunity_at_its_own_lmp():
    # Held at 290 MW. At $90 it would run to 300 MW, on an offer of $60: 10 MW × $30 × 6 / 12.
    # At $60 it gives up nothing.
    prices = [lmp("rt", 90 if at < 1800 else 60, at, at + 300) for at in range(0, H, 300)]
    facts = unit(), curve(), giving(5), asked(capability=0), prices
    assert Settled(facts, edition="2018").dollars(TOP_UP) == "150.00"


def at(day):
    return int(midnight(day) - T0)


@pytest.mark.parametrize(
    ("change", "before", "after"),
    [
        # It gives 2 MW of 5 for the first half hour, at $24; the hour's mean price is $12.
        (date(2018, 4, 1), "60.00", "96.00"),  # 10 × (1 + 1 + 0.4) / 3 × $24 / 2
        (date(2025, 10, 1), "96.00", "72.00"),  # 10 × 0.6 × $24 / 2
    ],
)
def test_each_day_is_settled_by_its_own_rules(change, before, after):
    hours = at(change) - 2 * H, at(change)
    facts = [
        (
            giving(2, t, t + H),
            asked(t, t + 1800),
            priced("regulation_capability", 0, t + 1800, t + H),
        )
        for t in hours
    ]
    settled = Settled(facts, edition=None)
    # The 2012 text does not score capability: 5 MW for the hour × $12.
    assert [settled.dollars(CAPABILITY, t) for t in hours] == [before, after]


@pytest.mark.parametrize(
    ("day", "overrides", "caution"),
    [
        (date(2026, 9, 30), {}, ""),
        (date(2026, 10, 1), {}, "may_be_replaced"),
        (date(2026, 12, 1), {"up_and_down_from": "2027-06-01"}, ""),
    ],
)
def test_lines_carry_a_caution_from_the_reported_date_of_up_and_down(day, overrides, caution):
    facts = giving(5, at(day), at(day) + 2 * H), asked(at(day), at(day) + H)
    line = Settled(facts, edition=None, regulation=overrides).line(CAPABILITY, at(day))
    assert (str(line.amount), line.caution) == ("240.00", caution)


@pytest.mark.parametrize(("rega", "dollars"), [(0.05, "12000.00"), (0, "None")])
def test_before_2022_regas_mileage_has_no_floor(rega, dollars):
    miles = Mileage("RegA", T0, T0 + H, rega), Mileage("RegD", T0, T0 + H, 30)
    settled = Settled(giving(5), asked(followed="RegD", performance=2), miles, edition="2018")
    assert settled.dollars(PERFORMANCE) == dollars  # 10 MW × $2 × 30 / 0.05


@pytest.mark.parametrize("start", [0, 1800, 300, 10 * H + 1800, 11 * H, 12 * H, 12 * H + 1800])
def test_shoulders_are_the_same_wherever_the_assignment_begins(start):
    """Midnight is at 12 × H. Each shoulder is 30 MW × $40 for 15 minutes, beside 30 MW × $40."""
    first, last, end = start // H * H - H, start // H * H + 3 * H, start + H
    facts = [
        [unit(), curve(first, last, ramp_mw_per_min=2), lmp("rt", 100, first, last)],
        [running(300, first, start), running(300, end, last)],
        [running(270, start, end, regulation_mw=15), signal([0.5] * 362, start=start)],
        [
            assignment("regulation", 30, start, end),
            priced("regulation_mileage_ratio", 1, start, end),
        ],
        [priced(f"regulation_{part}", 0, start, end) for part in ("capability", "performance")],
    ]
    lines = [line for line in Settled(facts, edition="2025").lines if line.item == TOP_UP]
    assert sum(line.amount for line in lines) == 1800
