"""Credits for reserves and condensing. 3.2.3(i); 3.2.3A, A.001 and A.01; 3.2.3B(i); 3.2.3C."""

from datetime import date, timedelta
from itertools import islice

import numpy as np

from gridtally.calculators.calendar import days_from, is_business_day
from gridtally.models.arrays import Floats
from gridtally.models.parameters.reserves import ReserveRules


def at_clearing_price(credited_mw: Floats, price: Floats) -> Floats:
    return credited_mw * price


def tier1_premium(
    response_mw: Floats, event_minutes: Floats, mean_lmp_in_event: Floats, adder: Floats
) -> Floats:
    """3.2.3A(b)(i), (c). Ours: the response counts for as long as the event lasts."""
    return response_mw * event_minutes / 60 * (mean_lmp_in_event + adder)


def tier2_opportunity_cost(
    energy_use_mw: Floats, mw_held_back: Floats, lmp: Floats, energy_offer: Floats
) -> Floats:
    """3.2.3A(f)."""
    return energy_use_mw * lmp + mw_held_back * np.maximum(lmp - energy_offer, 0)


def non_synchronized_opportunity_cost(
    economic_mw: Floats, lmp: Floats, energy_offer: Floats
) -> Floats:
    """3.2.3A.001(e)."""
    return np.maximum(economic_mw * lmp - energy_offer, 0)


def reserve_cost(
    credited_mw: Floats, assigned_mw: Floats, offer_price: Floats, opportunity_cost: Floats
) -> Floats:
    """Ours: after a shortfall, opportunity cost is cut in the same proportion as the MW."""
    return credited_mw * offer_price + opportunity_cost * credited_mw / assigned_mw


def non_synchronized_cost(
    opportunity_cost: Floats, minutes_off: Floats, credited_mw: Floats, assigned_mw: Floats
) -> Floats:
    return opportunity_cost * minutes_off / 60 * credited_mw / assigned_mw


def reduction_mw(usual_mw: Floats, ending_mw: Floats) -> Floats:
    """3.2.3A.01(c)(iii), (iv)."""
    return np.maximum(usual_mw - ending_mw, 0)


def above_price(cost: Floats, credit_at_clearing_price: Floats) -> Floats:
    """What lifts a credit to the higher of price and cost. 3.2.3A(b); 3.2.3A.001(b)."""
    return np.maximum(cost - credit_at_clearing_price, 0)


def event_cost(events_answered: Floats, fixed_cost: Floats) -> Floats:
    """3.2.3A(b)(iii)."""
    return events_answered * fixed_cost


def condensing_cost(
    minutes: Floats, hourly_cost: Floats, energy_use_mw: Floats, lmp: Floats, start_up: Floats
) -> Floats:
    """3.2.3(i); 3.2.3B(i)(ii); 3.2.3C(b)(ii)."""
    return minutes / 60 * (hourly_cost + energy_use_mw * lmp) + start_up


def condensing_only_credit(
    minutes: Floats, hourly_cost: Floats, energy_use_mw: Floats, lmp: Floats, start_up: Floats
) -> Floats:
    """3.2.3(i). At a negative LMP the cost can be under 0, but the text only credits."""
    return np.maximum(condensing_cost(minutes, hourly_cost, energy_use_mw, lmp, start_up), 0)


def opportunity_after_shortfall(
    opportunity_cost: Floats, credited_mw: Floats, assigned_mw: Floats
) -> Floats:
    """Ours: as for any Tier 2, a condenser's is cut in the same proportion as its MW."""
    return opportunity_cost * credited_mw / assigned_mw


def condensing_credit(
    cost: Floats, opportunity_cost: Floats, reserve_mw: Floats, price: Floats
) -> Floats:
    """3.2.3B(i); 3.2.3C(b)."""
    return np.maximum(reserve_mw * price, cost + opportunity_cost)


def obligation_days(event_day: date, rules: ReserveRules) -> list[date]:
    """3.2.3A(j). Ours: the earliest days that the text allows."""
    business_days = filter(is_business_day, days_from(event_day + timedelta(1)))
    first = next(islice(business_days, rules.obligation_notice_days - 1, None))
    alike = (day for day in days_from(first) if is_business_day(day) == is_business_day(event_day))
    return list(islice(alike, rules.obligation_days))
