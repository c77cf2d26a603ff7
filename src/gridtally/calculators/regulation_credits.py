"""Regulation credits at the clearing prices. 3.2.2(g), (h)."""

from gridtally.models.arrays import Floats, Mask
from gridtally.models.editions import RegulationRules
from gridtally.models.rounding import below

CAPABILITY_SECTION = "3.2.2(h)"
PERFORMANCE_SECTION = "3.2.2(g)"


def forfeited(score: Floats, rules: RegulationRules) -> Mask:
    return below(score, rules.forfeit_score)


def capability_credit(assigned_mw: Floats, score: Floats, price: Floats) -> Floats:
    return assigned_mw * score * price


def performance_credit(
    assigned_mw: Floats, score: Floats, price: Floats, mileage: Floats, rega_mileage: Floats
) -> Floats:
    return assigned_mw * score * price * (mileage / rega_mileage)
