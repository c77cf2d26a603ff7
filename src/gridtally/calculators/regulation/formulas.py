"""Regulation credits at the clearing prices, and the top-up to cost. 3.2.2."""

import numpy as np

from gridtally.models.arrays import Floats, Mask, otherwise
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import at_most, below


def forfeited(score: Floats, rules: RegulationRules) -> Mask:
    return below(score, rules.forfeit_score)


def capability_credit(assigned_mw: Floats, score: Floats, price: Floats) -> Floats:
    return assigned_mw * score * price


def performance_credit(
    assigned_mw: Floats, score: Floats, price: Floats, mileage: Floats, rega_mileage: Floats
) -> Floats:
    return assigned_mw * score * price * (mileage / rega_mileage)


def mileage_credit(
    assigned_mw: Floats, score: Floats, price: Floats, mileage_ratio: Floats
) -> Floats:
    return assigned_mw * score * price * mileage_ratio


def unscored_credit(assigned_mw: Floats, price: Floats) -> Floats:
    """All of the 2011 credit, 3.2.2(b); and capability in the 2012 text, 3.2.2(h)."""
    return assigned_mw * price


def benefits_credit(
    assigned_mw: Floats, score: Floats, price: Floats, benefits_factor: Floats
) -> Floats:
    """Either credit in the 2013 text. 3.2.2(g), (h)."""
    return assigned_mw * score * price * benefits_factor


def offered(
    assigned_mw: Floats, offer_price: Floats, performance_offer: Floats, mileage: Floats
) -> Floats:
    """A performance offer is in dollars for each MW of movement. 1.10.1A(e)."""
    return assigned_mw * (offer_price + performance_offer * mileage)


def opportunity_cost(
    economic_mw: Floats, set_point_mw: Floats, lmp: Floats, energy_offer: Floats
) -> Floats:
    """3.2.2(e)."""
    return np.abs(economic_mw - set_point_mw) * np.abs(lmp - energy_offer)


def priced_at_mw(mw: Floats, set_point_mw: Floats, rules: RegulationRules) -> Floats:
    """The offer is read at actual output while that is near the set point. 3.2.2(e)."""
    tolerance_mw = np.abs(set_point_mw) * (rules.set_point_tolerance_percent / 100)
    return np.where(at_most(np.abs(mw - set_point_mw), tolerance_mw), mw, set_point_mw)


def shoulder_mw(set_point_mw: Floats, lowered: Mask, mw: Floats, economic_mw: Floats) -> Floats:
    """How far a unit moves between its shoulder hour and its set point. 3.2.2(e)."""
    down = np.minimum(mw, economic_mw) - set_point_mw
    up = set_point_mw - np.maximum(mw, economic_mw)
    return np.maximum(np.where(lowered, down, up), 0)


def shoulder_minutes(moved_mw: Floats, ramp_mw_per_min: Floats, rules: RegulationRules) -> Floats:
    """Reported: the deviation lasts as long as the ramp."""
    return np.minimum(otherwise(moved_mw / ramp_mw_per_min, rules.shoulder_minutes), 60)


def shoulder_cost(
    mw_to_set_point: Floats, that_hours_lmp: Floats, energy_offer: Floats, minutes: Floats
) -> Floats:
    """3.2.2(e)."""
    return mw_to_set_point * np.abs(that_hours_lmp - energy_offer) * minutes / 60


def top_up(
    offer: Floats,
    opportunity_cost: Floats,
    shoulder_before: Floats,
    shoulder_after: Floats,
    intertemporal_cost: Floats,
    credits_at_clearing_prices: Floats,
) -> Floats:
    """3.2.2(b)."""
    cost = offer + opportunity_cost + shoulder_before + shoulder_after + intertemporal_cost
    return np.maximum(cost - credits_at_clearing_prices, 0)
