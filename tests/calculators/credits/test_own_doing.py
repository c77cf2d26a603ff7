"""No unit gains by failing, and none that follows PJM loses or is paid twice. By search.

The exceptions that the tariff forces are in docs/tariff/make-whole.md, and are marked here.
"""

import operator
from dataclasses import replace

import pytest
from msgspec import structs

from gridtally.models.facts import Telemetry
from tests.calculators.credits.twins import (
    COUNT,
    HOURLY_EDITIONS,
    REGULATION_PRICES,
    RESERVES,
    STEP_S,
    Day,
)
from tests.support import T0, condition, flat

CAPACITY = "non_performance_charge"
UPLIFT = "operating_reserve_credit", "opportunity_credit", "reactive_services_credit"
AT_CLEARING_PRICES = [
    f"{service}_credit" for service in (*REGULATION_PRICES, *RESERVES, "scheduling_reserve")
]
ROUNDING = 0.25
"""Dollars: each of a day's lines is rounded to the cent, and its MW to three places."""


def uplift(totals):
    return sum(dollars for item, dollars in totals.items() if item.endswith(UPLIFT))


def stretch(day):
    """The editions that settle on the hour's means cannot see part of an hour."""
    size = 12 if day.edition in HOURLY_EDITIONS or day.kind == "demand" else 1
    first, stop = sorted(day.rng.sample(range(0, COUNT + 1, size), 2))
    return range(first, stop)


def departing(day, by_mw):
    """3.2.3(o): anything between the last basepoint and this one is as requested."""
    intervals, before = list(day.intervals), [0, *(each.basepoint_mw for each in day.intervals)]
    for place in (places := stretch(day)):
        at = intervals[place]
        mw = max(at.mw + by_mw, min(day.min_mw, 0))
        low, high = sorted((before[place], at.basepoint_mw))
        # 3.2.3(o) again: regulation and its 10% are measured from the nearer end of the range.
        slack = max(at.regulation_mw, at.down_mw) + 50 * at.called
        least, most = low - slack - abs(low - slack) / 10, high + slack + abs(high + slack) / 10
        if (low != high or slack) and least <= mw <= most:
            continue
        if day.kind == "demand" and abs(mw - at.mw) <= at.mw / 5:  # the band of 3.2.3(o-1)
            continue
        intervals[place] = replace(at, mw=mw)
    for first in places[::12] if day.edition in HOURLY_EDITIONS else ():
        hour = slice(first, first + 12)
        if any(map(operator.is_, intervals[hour], day.intervals[hour])):
            intervals[hour] = day.intervals[hour]
    return day.facts(intervals, day.instructions)


def failing(day, flag):
    """Dispatch may follow a flagged unit down, or go on asking."""
    intervals, places = list(day.intervals), stretch(day)
    still_asked = not flag or day.rng.random() < 0.5
    for place in places:
        at = intervals[place]
        intervals[place] = replace(
            at, mw=0, regulation_mw=0, basepoint_mw=at.basepoint_mw * still_asked
        )
    flags = [condition(flag, places.start * STEP_S, places.stop * STEP_S)] if flag else []
    return day.facts(intervals, day.instructions, flags)


def with_breaker(facts):
    """It is open whenever the unit gives nothing."""
    return [
        structs.replace(f, breaker_closed=False) if type(f) is Telemetry and not f.mw else f
        for f in flat(facts)
    ]


def limiting(day, end):
    """Its owner lowers its real-time maximum, or raises its minimum, and dispatch keeps to that."""
    intervals, limited = list(day.intervals), {}
    limit_mw, within = day.rng.choice([140, 190]), min if end == "max" else max
    for first in range(0, COUNT, 12):
        hour = intervals[first : first + 12]
        # 3.2.2(e), 3.2.3A(f): PJM assigns a service, and pays for its room, within the new limits.
        serves = any(
            getattr(f, "mw", 0) and f.start == T0 + first * STEP_S for f in day.instructions
        )
        plain = not serves and all(at.mw == at.economic_mw and at.mw for at in hour)
        if plain and day.kind != "demand" and day.rng.random() < 0.7:
            limited[first * STEP_S] = {f"rt_eco_{end}": limit_mw}
            for place, at in enumerate(hour, first):
                mw = within(at.mw, limit_mw)
                intervals[place] = replace(at, mw=mw, basepoint_mw=mw)
    return day.facts(intervals, day.instructions, limited=limited)


def raising(day):
    """3.2.3(e) pays unscheduled MW at the real-time offer, so only scheduled MW are raised."""
    intervals, offers = list(day.intervals), []
    more, falls = day.rng.choice([5, 400]), day.rng.random() < 0.5
    falls &= day.kind != "hydro"  # 3.2.3(f-2) pays hydro from its schedule, whatever it offers
    for first in range(0, COUNT, 12):
        hour = intervals[first : first + 12]
        if all(0 < at.mw <= at.da_mw for at in hour):
            offers += day.offers(more, market="rt", start=first * STEP_S, end=(first + 12) * STEP_S)
            for place, at in enumerate(hour, first):
                if falls and at.lmp < day.prices[0] + more and not at.called and day.min_mw > 0:
                    mw = day.min_mw + at.down_mw
                    intervals[place] = replace(at, mw=mw, basepoint_mw=mw)
    return day.facts(intervals, day.instructions, offers)


def gains(seed):
    """What each twin that fails gains on the one that does not."""
    day = Day(seed)
    totals = day.settled(
        follows=day.facts(day.intervals, day.instructions),
        short=departing(day, -day.rng.choice([5, 60, 90])),
        over=departing(day, day.rng.choice([5, 60, 150])),
        trips=failing(day, "tripped"),
        unavailable=failing(day, "unavailable"),
        absent=failing(day, None),
        opens=with_breaker(failing(day, None)),
        raises=raising(day),
        derates=limiting(day, "max"),
        forces=limiting(day, "min"),
    )
    twin = totals.pop("follows")
    for name, own in totals.items():
        # 3.2.2(b) and 3.2.3(e) net only what a service was paid, so lost pay may come back.
        lost = max(sum(twin[item] - own[item] for item in AT_CLEARING_PRICES), 0)
        if (more := uplift(own) - uplift(twin) - lost) > ROUNDING:
            yield name, "uplift", more, own, twin
        # Capacity is charged on output, and PJM asked for no limit on that.
        delivers_more = name in ("over", "forces") or min(at.mw for at in day.intervals) < 0
        if (more := own[CAPACITY] - twin[CAPACITY]) > ROUNDING and not delivers_more:
            yield name, CAPACITY, more, own, twin


def profit(day, intervals, totals):
    earned = sum(dollars for item, dollars in totals.items() if "performance_charge" not in item)
    return earned - day.offered(intervals)


def within_hours(day):
    return ((at, day.intervals[place - place % 12]) for place, at in enumerate(day.intervals))


def unfair(seed):
    """Where a unit that follows is below its offer, or above its undisturbed margin."""
    day = Day(seed, events=seed % 4 == 0)
    calm = day.undisturbed()
    totals = day.settled(follows=day.facts(day.intervals, day.instructions), calm=day.facts(calm))
    own = profit(day, day.intervals, totals["follows"])
    if day.kind == "demand":  # its energy lines buy its load; what it saves is its income
        own = sum(day.energy_margin(at, at.mw) for at in day.intervals) + uplift(totals["follows"])
    own_risk = (
        sum(
            max(at.da_mw - at.able_mw, 0) * max(at.lmp - min(day.prices[0], 0), 0)
            for at in day.intervals
        )
        / 12
    )
    # 3.2.3(f-1) pays a unit that is scheduled and not called only if it is flexible.
    left_off = day.min_run_hours == 3 and any(at.da_mw and not at.mw for at in day.intervals)
    if own + own_risk < -ROUNDING and not left_off:
        yield "follows", "below its offer", own, totals["follows"], totals["calm"]
    if (
        day.services_pay
        or day.events
        or day.kind in ("hydro", "demand")
        or not all(at.mw for at in day.intervals)
        # 3.2.3(f) pays on the hour's means until 2018, so it misprices a spike within the hour.
        or (day.edition == "five-minute" and any(a.lmp != b.lmp for a, b in within_hours(day)))
        # 3.2.3B(f) pays every raised MW at the offer for the last of them.
        or any(getattr(fact, "condition", "") == "reactive_raised" for fact in day.instructions)
    ):
        return
    # 3.2.3(e) does not net the opportunity credit for MW above the schedule.
    not_netted = sum(
        max(day.energy_margin(at, at.economic_mw) - day.energy_margin(at, max(at.mw, at.da_mw)), 0)
        for at in day.intervals
        if at.economic_mw > at.da_mw
    )
    # Undisturbed, it could have sold its day-ahead reserve as energy in that market.
    unsold = sum(at.day_ahead_reserve_mw * max(at.da_lmp - at.lmp, 0) for at in day.intervals) / 12
    if (more := own - profit(day, calm, totals["calm"]) - unsold) > not_netted + ROUNDING:
        yield "follows", "above its margin", more - not_netted, totals["follows"], totals["calm"]


RARE = 121, 353, 387, 456, 461, 465, 506, 665, 728, 1173, 1629
SEEDS = [[*range(72), *RARE], pytest.param(range(72, 2000), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS, ids=["short", "long"])
def test_a_twin_that_fails_never_gains(seeds):
    assert not [(seed, *found) for seed in seeds for found in gains(seed)]


@pytest.mark.parametrize("seeds", SEEDS, ids=["short", "long"])
def test_a_unit_that_follows_gets_its_offer_and_no_more_than_its_margin(seeds):
    assert not [(seed, *found) for seed in seeds for found in unfair(seed)]
