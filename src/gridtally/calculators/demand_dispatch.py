"""Whether an economic load reduction follows dispatch. 3.2.3(o-1).

A demand resource's telemetry and basepoint are both levels of consumption. A reduction is the
distance below its baseline. The test is hourly, so every interval carries its hour's verdict.
"""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.following_dispatch import Verdict
from gridtally.models.arrays import Floats, Mask, known, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.units import DispatchRules
from gridtally.models.rounding import above, at_most, round_mw

SECTION = "3.2.3(o-1)"
PRICE_RESPONSIVE = "price_responsive"
"""A kind of unit, and the rule of all its intervals."""


class Reductions(NamedTuple):
    """Each hour's reductions, over the intervals that can be judged."""

    desired_mwh: Floats
    actual_mwh: Floats


def judged(mw: Floats, basepoint: Floats, regulating: Mask) -> Mask:
    return known(mw) & known(basepoint) & ~regulating


def reductions(mw: Floats, basepoint: Floats, baseline: Floats, regulating: Mask) -> Reductions:
    def integrated(consumption: Floats) -> Floats:
        reduction = np.where(judged(mw, basepoint, regulating), baseline - consumption, np.nan)
        return round_mw(sum_of_known(reduction, INTERVALS_PER_HOUR) / INTERVALS_PER_HOUR)

    return Reductions(integrated(basepoint), integrated(mw))


def dispatched_to_reduce(desired_mwh: Floats) -> Mask:
    """Ours: in an hour with no reduction asked for, the band has no width and is not applied."""
    return above(desired_mwh, 0)


def within_band(desired_mwh: Floats, actual_mwh: Floats, rules: DispatchRules) -> Mask:
    return at_most(
        np.abs(desired_mwh - actual_mwh), desired_mwh * (rules.demand_band_percent / 100)
    )


def deviation_mwh(desired_mwh: Floats, actual_mwh: Floats) -> Floats:
    return np.abs(desired_mwh - actual_mwh)


def unjudged(intervals: int) -> Verdict:
    """Price responsive demand follows the price. It is never dispatched, so it never deviates."""
    hours = np.zeros(intervals // INTERVALS_PER_HOUR)
    return Verdict([PRICE_RESPONSIVE] * intervals, [None] * intervals, np.zeros(intervals), hours)


def judge(
    mw: Floats, basepoint: Floats, baseline: Floats, regulating: Mask, rules: DispatchRules
) -> Verdict:
    desired, actual = reductions(mw, basepoint, baseline, regulating)
    outside = dispatched_to_reduce(desired) & ~within_band(desired, actual, rules)
    table = (
        ("no_data", None, ~known(mw)),
        ("regulating", True, regulating),
        ("no_dispatch", None, ~known(basepoint)),
        ("no_baseline", None, ~known(baseline)),
        ("demand_outside_band", False, np.repeat(outside, INTERVALS_PER_HOUR)),
        ("demand_within_band", True, np.ones(len(mw), bool)),
    )
    rows = np.array([applies for _, _, applies in table]).argmax(axis=0).tolist()
    following = [table[row][1] for row in rows]
    # Not following is 0, following 1 and not known NaN.
    follows = np.array(following, float)
    deviation_mw = np.where(follows == 0, round_mw(mw - basepoint), 1 - follows)
    any_known = known(sum_of_known(follows, INTERVALS_PER_HOUR))
    hourly = np.where(outside, round_mw(deviation_mwh(desired, actual)), 0.0)
    return Verdict(
        [table[row][0] for row in rows],
        following,
        deviation_mw,
        np.where(any_known, hourly, np.nan),
    )
