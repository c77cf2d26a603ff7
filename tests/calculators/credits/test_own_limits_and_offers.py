"""What an owner changes after the day-ahead market earns it nothing. Each is worked out by hand."""

import pytest

from tests.calculators.credits.support import H, curve, output, running, unit
from tests.support import (
    DAY,
    Settled,
    assignment,
    case,
    condition,
    lmp,
    offer,
    schedule,
    service_price,
    signal,
)

MAKE_WHOLE, REACTIVE = "balancing_operating_reserve_credit", "reactive_services_credit"
RAISED = curve(prices=(400, 400, 400), market="rt")


def awarded(mw, start=0, end=H, **own):
    limits = {"da_eco_min": 100, "da_eco_max": 300, "rt_eco_min": 100, "rt_eco_max": 300}
    return schedule(mw, start, end, **limits | own)


def prices(real_time, day_ahead=50, start=0, end=H):
    return lmp("rt", real_time, start, end), lmp("da", day_ahead, start, end)


def total(settled, item):
    return sum(line.amount for line in settled.lines if line.item == item)


@pytest.mark.parametrize("edition", ["five-minute", "2025"])
@pytest.mark.parametrize(("real_time", "top_up"), [(50, 0), (30, 20 * (40 - 30))])
def test_regulation_raises_sold_mw_at_the_offer_that_sold_them(edition, real_time, top_up):
    names = "capability", "performance", "mileage_ratio"
    regulating = assignment("regulation", 20), signal([0.5] * 420)
    free = [service_price(f"regulation_{name}", 0) for name in names]
    facts = unit(), curve(), RAISED, awarded(120), prices(real_time), regulating, free
    settled = Settled(facts, running(120, regulation_mw=10), edition=edition)
    assert total(settled, "regulation_opportunity_credit") == top_up


@pytest.mark.parametrize("edition", ["2015", "2025"])
@pytest.mark.parametrize(("sold_mw", "price"), [(200, 40), (100, 400)])
def test_so_do_reactive_services(edition, sold_mw, price):
    facts = unit(), curve(), RAISED, awarded(sold_mw), prices(10), condition("reactive_raised")
    assert total(Settled(facts, running(200), edition=edition), REACTIVE) == 100 * (price - 10)


def test_a_unit_is_raised_only_while_pjm_asks():
    """The LMP itself calls for 300 MW in the first half hour."""
    asked = condition("reactive_raised", 1800, 2100), running(200, 1800, 2100)
    rest = running(300, 0, 1800), running(100, 2100), lmp("rt", 90, 0, 1800), lmp("rt", 10, 1800)
    line = Settled(unit(), curve(), awarded(0), asked, rest, edition="2025").line(REACTIVE)
    assert (line.amount, line.basis) == (100 * (40 - 10) / 12, "assumed")


def test_a_reactive_reduction_is_paid_until_a_trip():
    facts = unit(), curve(), awarded(0), prices(100), condition("reactive_reduced")
    trip = running(200, 0, 2700), output(0, 2700), condition("tripped", 2700)
    assert total(Settled(facts, trip, edition="2025"), REACTIVE) == 100 * (100 - 60) * 9 / 12


@pytest.mark.parametrize(
    ("edition", "reason", "item"),
    [("2012", "reduced", "lost_opportunity_credit"), ("2015", "reactive_reduced", REACTIVE)],
)
def test_derated_mw_were_not_pjms_to_hold_back(edition, reason, item):
    facts = unit(), curve(), awarded(0, rt_eco_max=200), prices(70), condition(reason)
    line = Settled(facts, running(150), edition=edition).line(item)
    assert (line.amount, line.basis) == (50 * (70 - 40), "ours")


@pytest.mark.parametrize("edition", ["2015", "2025"])
@pytest.mark.parametrize(
    ("sold_mw", "own", "real_time"),
    [(100, {"rt_eco_min": 190}, 10), (300, {"rt_eco_max": 190}, 90)],
)
def test_hydro_is_not_paid_for_keeping_to_its_own_limit(edition, sold_mw, own, real_time):
    day = lmp("rt", 50, DAY, 0), lmp("rt", 50, H, -DAY), prices(real_time)
    facts = unit("hydro"), day, awarded(sold_mw, **own), condition("reduced"), running(190)
    assert total(Settled(facts, edition=edition), "lost_opportunity_credit") == 0


@pytest.mark.parametrize(("mw", "made_whole_mw"), [(-80, 50), (-50, 50), (-20, 20)])
def test_a_battery_is_made_whole_on_the_charging_that_pjm_asked_for(mw, made_whole_mw):
    bid = offer((-100, 20), (0, 20), (100, 60))
    facts = unit("battery"), bid, prices(50), output(mw), case(-600, -50, output_mw=-50)
    assert total(Settled(facts, edition="2025"), MAKE_WHOLE) == made_whole_mw * (50 - 20)


def test_a_derate_does_not_turn_a_profit_into_make_whole():
    """At 300 MW its second hour would have earned 30,000 − 12,000, and paid for the start."""
    run = running(0, -H, 0), running(100, 0, 2 * H), curve(0, 2 * H, start_up_cost=20_000)
    facts = unit(), prices(20), prices(100, 50, H, 2 * H), awarded(0)
    settled = Settled(facts, run, awarded(0, H, 2 * H, rt_eco_max=100), edition="2025")
    line = settled.line(MAKE_WHOLE, DAY)
    assert (line.amount, line.basis) == (20_000 - 18_000, "ours")


@pytest.mark.parametrize("until", [H, H + 1200])
def test_running_on_into_a_schedule_that_pjm_did_not_call_is_no_release(until):
    """Its one hour at PJM's direction lost 2,000 − 1,000. The buy-back at $900 is its own."""
    asked = [case(at, 100 * (0 <= at < H), look_ahead_min=1) for at in range(-H, 2 * H, 300)]
    gave = output(0, -H, 0), output(100, 0, until), output(0, until, 2 * H)
    lmps = prices(10), prices(50, 50, H, H + 1800), prices(900, 50, H + 1800, 2 * H)
    facts = unit(), curve(0, 2 * H, min_run_hours=3), awarded(0), awarded(100, H, 2 * H)
    asked[23] = case(H - 300, 0, look_ahead_min=1)
    settled = Settled(facts, lmps, asked, gave, edition="2025")
    assert float(total(settled, MAKE_WHOLE)) == pytest.approx(1000, abs=0.01)


@pytest.mark.parametrize(
    "own_doing",
    [
        [output(0, 0, 600), output(50, 600, 900), output(0, 900)],
        [output(0), condition("tripped", 0, 300)],
    ],
)
def test_forfeiting_the_credit_for_not_running_earns_no_reserve_opportunity(own_doing):
    reserve = (
        assignment("non_synchronized_reserve", 60),
        service_price("non_synchronized_reserve", 0),
    )
    facts = unit("ct"), curve(), awarded(100), prices(500), reserve, case(-600, 0, output_mw=0)
    settled = Settled(facts, own_doing, edition="2025")
    assert sum(line.amount for line in settled.lines if "opportunity" in line.item) == 0


def test_a_schedule_left_early_with_no_dispatch_is_flagged():
    facts = unit(), curve(0, 2 * H), awarded(100, 0, 2 * H), prices(10, 10, 0, 2 * H)
    gave = running(0, -H, 0), running(100), output(0, H, 2 * H), case(H, None)
    assert "dispatch" in Settled(facts, gave).line(MAKE_WHOLE, DAY).missing


def test_a_release_does_not_move_an_early_hour_into_segment_1():
    """Its schedule alone is its minimum run, so the profit on that offsets no earlier loss."""
    facts = unit(), curve(0, 3 * H, min_run_hours=2), prices(10), prices(10, 90, H, 3 * H)
    gave = running(0, -H, 0), running(100, 0, 2 * H), running(0, 2 * H, 3 * H)
    settled = Settled(facts, awarded(0), awarded(100, H, 3 * H), gave, edition="2015")
    assert total(settled, MAKE_WHOLE) == 100 * (20 - 10)
