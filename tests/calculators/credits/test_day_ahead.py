"""3.2.3(b), (l) and (n)."""

import pytest

from gridtally.models.facts import Emergency
from tests.calculators.credits.support import H, curve, output, running, unit
from tests.support import DAY, T0, Settled, commitment, condition, lmp, offer, schedule

CREDIT = "da_operating_reserve_credit"
FEES = {"start_up_cost": 1000, "no_load_cost": 100}


def two_hours(*more, prices=(25, 30), **scheduled):
    """150 MW costs 100 × 20 + 50 × 40 = $4,000 an hour, so the offer is 1,000 + 2 × 4,100."""
    lmps = [lmp("da", price, hour * H, (hour + 1) * H) for hour, price in enumerate(prices)]
    return Settled(
        unit(), curve(0, 2 * H, **FEES), schedule(150, 0, 2 * H, **scheduled), lmps, *more
    )


@pytest.mark.parametrize(
    ("prices", "credit"),
    [
        ((25, 30), "950.00"),  # 9,200 − 150 × 55
        ((0, 61.33), "0.50"),  # one hour's profit offsets the other's loss
        ((0, 61.34), "0.00"),
        ((-10, 0), "10700.00"),
    ],
)
def test_the_days_offer_less_the_days_value(prices, credit):
    assert two_hours(prices=prices).dollars(CREDIT, DAY) == credit


def test_a_self_scheduled_unit_gets_none():
    assert not two_hours(commitment="self").has(CREDIT)


@pytest.mark.parametrize(("start", "credit"), [(H, "0.00"), (2 * H, "950.00")])
def test_it_must_be_available_for_all_of_its_schedule(start, credit):
    assert two_hours(condition("unavailable", start, start + 600)).dollars(CREDIT, DAY) == credit


def test_an_hour_without_a_price_is_left_out_and_flagged():
    line = two_hours(prices=(25,)).line(CREDIT, DAY)
    assert (str(line.amount), line.missing) == ("1350.00", "da_lmp")  # 5,100 − 3,750
    assert two_hours(prices=()).line(CREDIT, DAY).amount is None


def test_each_block_is_a_start():
    blocks = schedule(100, 0, H), schedule(100, 2 * H, 3 * H)
    settled = Settled(unit(), curve(0, 3 * H, **FEES), *blocks, lmp("da", 20, 0, 3 * H))
    assert settled.dollars(CREDIT, DAY) == "2200.00"


@pytest.mark.parametrize(
    ("before", "credit"),
    [
        ([], "1100.00"),
        ([schedule(100, DAY - H, DAY)], "100.00"),
        (running(100, DAY - H, DAY), "100.00"),
    ],
)
def test_a_schedule_from_midnight_is_no_start_for_a_unit_that_was_on(before, credit):
    facts = unit(), curve(DAY, 0, **FEES), schedule(100, DAY, DAY + H), lmp("da", 20, DAY, 0)
    assert Settled(*facts, before).dollars(CREDIT, DAY) == credit


def test_the_offer_that_it_was_scheduled_on_counts():
    cost = curve(0, 2 * H, (20, 35, 50), basis="cost")
    assert two_hours(cost).dollars(CREDIT, DAY) == "950.00"
    # 50 MW × $5 × 2 hours less. The fees carry over from the other offer.
    assert two_hours(cost, condition("on_cost_offer", 0, 2 * H)).dollars(CREDIT, DAY) == "450.00"


def test_a_later_offer_replaces_the_whole_curve_for_its_hours():
    # The second hour costs 150 × 30 = 4,500 and no fee: 1,000 + 4,100 + 4,500 − 8,250.
    assert two_hours(offer((250, 30), start=H, end=2 * H)).dollars(CREDIT, DAY) == "1350.00"


@pytest.mark.parametrize(
    ("reason", "category"),
    [("black_start",) * 2, ("reactive",) * 2, ("interface",) * 2, ("reliability", "day_ahead")],
)
def test_who_pays_follows_the_reason(reason, category):
    assert two_hours(commitment(reason)).pools(CREDIT, DAY) == {(category, "RTO"): "950.00"}


def test_an_import_transaction_is_made_whole_to_its_offer():
    facts = unit("transaction"), offer((50, 45)), schedule(50), lmp("da", 40)
    assert Settled(*facts).dollars(CREDIT, DAY) == "250.00"


def in_max_gen(price, announced=-24 * H - 1, technology="ct", day=0, **terms):
    """10 MW for three hours, at day-ahead prices of $100, $400 and $200."""
    lmps = [lmp("da", p, hour * H, (hour + 1) * H) for hour, p in enumerate((100, 400, 200))]
    emergency = Emergency(
        emergency="max_gen", start=T0 + day + 5 * H, end=T0 + day + 6 * H, announced=T0 + announced
    )
    facts = unit(technology), offer((10, price), end=3 * H, **terms), schedule(10, 0, 3 * H)
    return Settled(*facts, lmps, emergency).dollars(CREDIT, DAY)


def test_early_notice_forfeits_an_effective_price_over_the_limit():
    # The credit is 30 × 540 − 7,000 = 9,200. Over two specified hours: 9,200 / 20 + 540 = 1,000.
    assert in_max_gen(540) == "9200.00"
    assert in_max_gen(540.01) == "0.00"


def test_notice_from_noon_only_limits_each_specified_hour():
    # The credit is 17,000, or 8,500 an hour. The hours allow (1,000 − 400) × 10 and 800 × 10.
    assert in_max_gen(800, announced=-24 * H) == "14000.00"


def test_the_specified_hours_follow_the_technology_and_the_minimum_run():
    # Steam has all three: 17,000 / 3 is under each hour's limit.
    assert in_max_gen(800, announced=0, technology="steam") == "17000.00"
    assert in_max_gen(800, announced=0, technology="steam", min_run_hours=1) == "6000.00"


def test_the_limit_spares_a_cost_offer_and_other_days():
    assert in_max_gen(800, basis="cost") == in_max_gen(800, day=24 * H) == "17000.00"


@pytest.mark.parametrize(
    ("before", "price", "expected"),
    [
        ([], 15, (1500, "start_telemetry")),  # 1,000 + 2,000 − 1,500
        ([], 30, (0, "")),  # it is owed nothing either way
        (output(0, DAY - H, DAY), 15, (1500, "awards")),  # it may have been awarded, and not called
        (schedule(0, DAY - H, DAY), 15, (1500, "start_telemetry")),  # it may have run unscheduled
        ([schedule(0, DAY - H, DAY), output(0, DAY - H, DAY)], 15, (1500, "")),
        (output(100, DAY - H, DAY), 15, (500, "")),
    ],
)
def test_a_start_at_midnight_that_nothing_confirms_is_flagged(before, price, expected):
    span = DAY, DAY + H
    facts = unit(), curve(*span, start_up_cost=1000), schedule(100, *span), lmp("da", price, *span)
    line = Settled(*facts, before).line("da_operating_reserve_credit", DAY)
    assert (line.amount, line.missing) == expected
