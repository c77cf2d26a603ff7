"""Whether an economic load reduction follows dispatch. 3.2.3(o-1).

A demand resource's telemetry and basepoint are both levels of consumption. A reduction is the
distance below its baseline. The test is hourly, so every interval carries its hour's verdict.
"""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.dispatch.following import (
    DispatchRow,
    Reference,
    Verdict,
    first_that_applies,
)
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.dispatch import DispatchRules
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


def _row(name: str, measured_from: Reference) -> DispatchRow:
    return DispatchRow(name, SECTION, measured_from, lambda s, _: s.coverage > 0)


_ROWS = (
    _row("no_data", "not known"),
    _row("regulating", "none"),
    _row("no_dispatch", "not known"),
    _row("no_baseline", "not known"),
    _row("demand_outside_band", "lmp_desired"),
    _row("demand_within_band", "none"),
)


def unjudged(mw: Floats) -> Verdict:
    """Price responsive demand follows the price. It is never dispatched, so it never deviates."""
    none = np.zeros(mw.shape)
    return Verdict(
        table=[_row(PRICE_RESPONSIVE, "not known")],
        rows=none.astype(np.int64),
        deviation_mw=none,
        deviation_mwh=none[..., ::INTERVALS_PER_HOUR],
    )


def judge(
    mw: Floats, basepoint: Floats, baseline: Floats, regulating: Mask, rules: DispatchRules
) -> Verdict:
    desired, actual = reductions(mw, basepoint, baseline, regulating)
    outside = dispatched_to_reduce(desired) & ~within_band(desired, actual, rules)
    strayed = each_interval(outside)
    rows = first_that_applies(
        (~known(mw), regulating, ~known(basepoint), ~known(baseline), strayed, ~strayed)
    )
    following = np.array([row.following for row in _ROWS], float)[rows]
    deviation_mw = np.where(following == 0, round_mw(mw - basepoint), 1 - following)
    hourly = np.where(outside, round_mw(deviation_mwh(desired, actual)), 0.0)
    hourly = np.where(any_in_hour(known(deviation_mw)), hourly, np.nan)
    return Verdict(table=_ROWS, rows=rows, deviation_mw=deviation_mw, deviation_mwh=hourly)
