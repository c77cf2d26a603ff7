"""The arithmetic of the operating reserve credits. 3.2.3(b), (e), (p)."""

from math import ceil

import numpy as np

from gridtally.models.arrays import Floats, Mask, hourly_sum, known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import rounded


def integrated(rate: Floats, counted: Mask) -> Floats:
    """Each hour's total of an hourly rate, over the intervals that count."""
    return rounded(hourly_sum(np.where(counted, rate, 0.0)) / INTERVALS_PER_HOUR, 9)


def total(by_hour: Floats) -> Floats:
    """The day's, as an axis of one."""
    return rounded(by_hour.sum(axis=-1, keepdims=True), 6)


def any_in_day(mask: Mask) -> Mask:
    return np.asarray(mask.any(axis=-1, keepdims=True))


def day_ahead_credit(
    start_up: Floats, no_load: Floats, energy_offer: Floats, value: Floats
) -> Floats:
    """3.2.3(b)."""
    return np.maximum(start_up + no_load + energy_offer - value, 0)


def balancing_credit(
    start_up: Floats,
    no_load: Floats,
    energy_offer: Floats,
    value: Floats,
    day_ahead_credit: Floats,
    reserve_profit: Floats,
    other_credits: Floats,
    paid_elsewhere: Floats,
    own_loss: Floats,
) -> Floats:
    """One segment. 3.2.3(e)."""
    offsets = day_ahead_credit + reserve_profit + other_credits + paid_elsewhere + own_loss
    return np.maximum(start_up + no_load + energy_offer - value - offsets, 0)


def costed_mw(mw: Floats, desired_mw: Floats) -> Floats:
    """Reported: output or charging beyond what PJM wanted is not made whole."""
    return np.minimum(np.maximum(mw, np.minimum(desired_mw, 0)), np.maximum(desired_mw, 0))


def valued_mw(mw: Floats, desired_mw: Floats, day_ahead_mw: Floats, lmp: Floats) -> Floats:
    """Its output, unless PJM wanted another that was worth more.

    Reported: buying back a schedule that PJM wanted delivered is not made whole. Ours: nor is what
    a negative price takes for MW beyond the request.
    """
    sign = np.where(desired_mw < 0, -1, 1)  # charging mirrors output
    owed_mw = sign * np.minimum(sign * desired_mw, np.maximum(sign * mw, sign * day_ahead_mw))
    return np.where(owed_mw * lmp > mw * lmp, owed_mw, mw)


def withheld_mw(delivered_mw: Floats, available_mw: Floats, due_mw: Floats) -> Floats:
    """Ours: scheduled MW that the LMP called for, and that the owner did not make available."""
    return np.asarray(np.fmax(due_mw - np.maximum(delivered_mw, available_mw), 0))


def both_markets(day_ahead_revenue: Floats, real_time_sales: Floats, buy_back: Floats) -> Floats:
    """The parts of a run's value, for an explanation."""
    return day_ahead_revenue + real_time_sales - buy_back


def state_before(online: Floats) -> Floats:
    """For each interval, the last known state in the hour before it: 1, 0 or not known."""
    places, never = np.arange(online.shape[-1]), -INTERVALS_PER_HOUR - 1
    last = np.roll(np.maximum.accumulate(np.where(known(online), places, never), axis=-1), 1, -1)
    last[..., 0] = never
    state = np.take_along_axis(online, np.maximum(last, 0), axis=-1)
    return np.where(places - last <= INTERVALS_PER_HOUR, state, np.nan)


def minimum_intervals(min_run_hours: float) -> int:
    intervals = round(float(min_run_hours) * INTERVALS_PER_HOUR, 6)
    return ceil(intervals) if intervals > 1 else 1


def first_segment(scheduled: Mask, min_run_hours: float, carried_over: bool) -> Mask:
    """Which of a run's intervals lie in segment 1. 3.2.3(e).

    They are its day-ahead schedule, and as many of the earliest others as make up its minimum run
    time. Ours: a run from the day before owes no more minimum run time, and a run with neither a
    schedule nor a stated minimum is all one segment.
    """
    if carried_over:
        return scheduled
    if np.isnan(min_run_hours):
        return scheduled if scheduled.any() else ~scheduled
    minimum = minimum_intervals(min_run_hours)
    return np.asarray(scheduled | (np.cumsum(~scheduled) <= minimum - scheduled.sum()))


def netted(profit: Floats, shortfall: Floats) -> Floats:
    """An hour's reserve profit offsets only that hour's shortfall. 3.2.3(e)."""
    return np.minimum(profit, np.maximum(shortfall, 0))


def for_reliability(economic_intervals: int, rules: MakeWholeRules) -> bool:
    """Whether no clock hour of the run had enough intervals at or over the offer. 3.2.3(p)(ii)."""
    return economic_intervals < rules.economic_intervals


def cancellation_fee(costs_incurred: Floats, start_up: Floats) -> Floats:
    """1.10.2(d)."""
    return np.minimum(costs_incurred, start_up)


def start_and_no_load(start_up: Floats, no_load: Floats, minutes: Floats) -> Floats:
    """3.2.3B(j)."""
    return start_up + no_load * minutes / 60


def earned(shortfall: Floats, counted: Mask) -> Floats:
    """By hour, for dividing a day's credit among owners. With no shortfall, the hours counted."""
    return np.where(any_in_day(shortfall > 0), shortfall, hourly_sum(counted))
