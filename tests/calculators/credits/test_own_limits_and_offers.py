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
