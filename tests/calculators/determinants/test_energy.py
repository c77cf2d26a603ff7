"""3.2.1, 3.2.4 and 3.2.5."""

import pytest

from gridtally.models.facts import Unit
from tests.support import Settled, by_interval, lmp, schedule, steady

UNIT = Unit("U", account="A", pnode="N")


def test_both_markets_split_into_three_parts():
    prices = lmp("da", 40, congestion=-3, loss=1.5), lmp("rt", 60, congestion=5, loss=-2)
    settled = Settled(UNIT, schedule(100), steady(90), *prices)
    assert {line.item: str(line.amount) for line in settled.lines} == {
        "da_energy": "4150.00",  # 100 × (40 + 3 − 1.5)
        "da_congestion": "-300.00",
        "da_losses": "150.00",
        "balancing_energy": "-570.00",  # −10 × (60 − 5 + 2)
        "balancing_congestion": "-50.00",
        "balancing_losses": "20.00",
    }


def test_a_price_without_components_is_all_energy():
    lines = Settled(UNIT, steady(10), lmp("rt", 60)).lines
    assert [(line.item, line.amount) for line in lines] == [("balancing_energy", 600)]


def test_a_five_minute_price_replaces_the_hourly_one_for_its_interval():
    settled = Settled(UNIT, steady(12), lmp("rt", 50, version=2), lmp("rt", 1000, 0, 300))
    assert settled.dollars("balancing_energy") == "1550.00"  # 12 × (11 × 50 + 1,000) / 12


@pytest.mark.parametrize(
    ("mw", "price", "amount"),
    [(1, 1.004999, "1.00"), (1, 1.005, "1.01"), (-1, 1.005, "-1.01"), (-1, 0.004, "0.00")],
)
def test_a_line_rounds_half_away_from_zero(mw, price, amount):
    assert Settled(UNIT, steady(mw), lmp("rt", price)).dollars("balancing_energy") == amount


def test_a_line_is_rounded_once():
    # Each interval is worth $0.004, which would round to nothing.
    assert Settled(UNIT, steady(1), lmp("rt", 0.048)).dollars("balancing_energy") == "0.05"


def test_day_ahead_needs_no_telemetry_but_balancing_does():
    settled = Settled(UNIT, schedule(100), lmp("da", 40), lmp("rt", 60))
    balancing = settled.line("balancing_energy")
    assert (settled.dollars("da_energy"), settled.line("da_energy").missing) == ("4000.00", "")
    assert (balancing.amount, balancing.missing) == (None, "telemetry")


def test_a_gap_is_left_out_not_bought_back():
    line = Settled(UNIT, schedule(100), by_interval(*[112] * 6), lmp("rt", 60)).line(
        "balancing_energy"
    )
    assert (line.amount, line.missing) == (360, "telemetry")  # 6 × 12 × 60 / 12


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ([UNIT], (None, "rt_lmp")),
        ([], (None, "pnode")),
        ([UNIT, lmp("rt", 60, 0, 1800)], (300, "rt_lmp")),
    ],
)
def test_a_missing_price_is_named(facts, expected):
    line = Settled(facts, steady(10)).line("balancing_energy")
    assert (line.amount, line.missing) == expected
