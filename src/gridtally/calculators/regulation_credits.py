"""Regulation credits at the clearing prices, and the top-up to cost. 3.2.2."""

import numpy as np

from gridtally.models.arrays import Floats, Mask, otherwise
from gridtally.models.parameters.units import RegulationRules
from gridtally.models.rounding import at_most, below

CAPABILITY_SECTION = "3.2.2(h)"
HIGHER_OF_SECTION = "3.2.2(b)"
PERFORMANCE_SECTION = "3.2.2(g)"


def forfeited(score: Floats, rules: RegulationRules) -> Mask:
    return below(score, rules.forfeit_score)


def capability_credit(assigned_mw: Floats, score: Floats, price: Floats) -> Floats:
    return assigned_mw * score * price


def performance_credit(
    assigned_mw: Floats, score: Floats, price: Floats, mileage: Floats, rega_mileage: Floats
) -> Floats:
    return assigned_mw * score * price * (mileage / rega_mileage)


def unscored_credit(assigned_mw: Floats, price: Floats) -> Floats:
    """All of the 2011 credit, 3.2.2(b); and capability in the 2012 text, 3.2.2(h)."""
    return assigned_mw * price


def benefits_credit(
    assigned_mw: Floats, score: Floats, price: Floats, benefits_factor: Floats
) -> Floats:
    """Either credit in the 2013 text. 3.2.2(g), (h)."""
    return assigned_mw * score * price * benefits_factor


def offered(
    assigned_mw: Floats, price: Floats, performance_price: Floats, mileage: Floats
) -> Floats:
    """A performance offer is in dollars for each MW of movement. 1.10.1A(e)."""
    return assigned_mw * (price + performance_price * mileage)


def opportunity_cost(
    economic_mw: Floats, set_point_mw: Floats, lmp: Floats, offer: Floats
) -> Floats:
    """3.2.2(e)."""
    return np.abs(economic_mw - set_point_mw) * np.abs(lmp - offer)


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


def shoulder_cost(moved_mw: Floats, lmp: Floats, offer: Floats, minutes: Floats) -> Floats:
    """3.2.2(e)."""
    return moved_mw * np.abs(lmp - offer) * minutes / 60


def top_up(
    offer: Floats,
    opportunity: Floats,
    shoulder_before: Floats,
    shoulder_after: Floats,
    intertemporal: Floats,
    at_clearing_prices: Floats,
) -> Floats:
    """3.2.2(b)."""
    cost = offer + opportunity + shoulder_before + shoulder_after + intertemporal
    return np.maximum(cost - at_clearing_prices, 0)
