"""Whether a generator follows dispatch, and its deviations. 3.2.3(o); Manual 28 section 5.3."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from gridtally.models.arrays import Floats, Indices, Mask, known, share, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.rounding import above, at_least, at_most, below, round_mw

MANUAL = "Manual 28, 5.3"
TARIFF = "3.2.3(o)"


class Situation(Struct, frozen=True, kw_only=True):
    """What the rule table asks of each interval. Stand-ins are already in place."""

    mw: Floats
    coverage: Floats
    day_ahead: Floats
    basepoint: Floats
    rld: Floats
    lmp_desired: Floats
    percent_off: Floats
    rt_eco_min: Floats
    rt_eco_max: Floats
    limits_narrowed: Mask
    self_scheduled: Mask
    da_dispatchable: Mask
    rt_dispatchable: Mask
    dispatched_off: Mask
    assigned_regulation: Mask
    assigned_reserve: Mask
    tier1_responding: Mask
    called_by_event: Mask
    on_cost_soak: Mask
    on_price_soak: Mask
    soak_test_failed: Mask
    tripped: Mask
    min_gen_reduction: Mask


def ramp_limited_desired_mw(
    output: Floats, basepoint: Floats, look_ahead_s: Floats, elapsed_s: Floats
) -> Floats:
    """Where the unit would be now had it followed the previous case. 3.2.3(o)."""
    ramping_s = np.minimum(elapsed_s, look_ahead_s)  # ours: never past the basepoint
    return output + (basepoint - output) * ramping_s / look_ahead_s


def limits_narrowed(
    da_eco_min: Floats,
    da_eco_max: Floats,
    rt_eco_min: Floats,
    rt_eco_max: Floats,
    rules: DispatchRules,
) -> Mask:
    """3.2.3(o)(i) and (ii)."""
    part, mw = rules.narrowed_percent / 100, rules.narrowed_mw
    raised = above(rt_eco_min, np.maximum(da_eco_min * (1 + part), da_eco_min + mw))
    lowered = below(rt_eco_max, np.minimum(da_eco_max * (1 - part), da_eco_max - mw))
    return raised | lowered


def mw_off(mw: Floats, basepoint: Floats, rld: Floats) -> Floats:
    """3.2.3(o)."""
    return np.minimum(np.abs(mw - basepoint), np.abs(mw - rld))


def nearer_target(mw: Floats, basepoint: Floats, rld: Floats) -> Floats:
    """Whichever gave `mw_off`; RLD on a tie."""
    return np.where(below(np.abs(mw - basepoint), np.abs(mw - rld)), basepoint, rld)


def percent_off(off: Floats, target: Floats) -> Floats:
    """Against a target of zero, any difference is 100%."""
    return np.where(target == 0, np.sign(off), share(off, np.abs(target))) * 100


def soak_test_fails(
    actual_mwh: Floats, profile_mwh: Floats, profiles_differ: Mask, rules: DispatchRules
) -> Mask:
    """The test of a price-based soak, over the whole soak. Manual 28 section 5.3."""
    band = rules.soak_band_percent / 100
    strayed = above(actual_mwh, profile_mwh * (1 + band)) | below(
        actual_mwh, profile_mwh * (1 - band)
    )
    return profiles_differ & strayed


Reference: TypeAlias = Literal["none", "not known", "day_ahead", "rld", "lmp_desired"]


class DispatchRow(NamedTuple):
    name: str
    section: str
    measured_from: Reference
    applies: Callable[[Situation, DispatchRules], Mask]

    @property
    def following(self) -> bool | None:
        return None if self.measured_from == "not known" else self.measured_from == "none"


def _reserve(s: Situation, _: DispatchRules) -> Mask:
    # Assumed: since Tier 1 ended, the MW with which any unit answers its call are no deviation.
    answering = s.called_by_event & ~at_most(s.mw, s.basepoint)
    return (s.assigned_reserve & below(s.mw, s.day_ahead)) | s.tier1_responding | answering


def _soak(s: Situation, _: DispatchRules) -> Mask:
    return s.on_cost_soak | (s.on_price_soak & ~s.soak_test_failed)


def _not_run(s: Situation, _: DispatchRules) -> Mask:
    return above(s.day_ahead, 0) & at_most(s.mw, 0) & ~s.dispatched_off


def _self_scheduled(s: Situation, rules: DispatchRules) -> Mask:
    no_range = at_most(s.rt_eco_max, s.rt_eco_min * (rules.self_scheduled_range_percent / 100))
    at_minimum = at_most(s.basepoint, s.rt_eco_min)
    return s.self_scheduled & ~s.min_gen_reduction & (no_range | at_minimum)


def _narrowed_limits(s: Situation, _: DispatchRules) -> Mask:
    outside = below(s.lmp_desired, s.rt_eco_min) | above(s.lmp_desired, s.rt_eco_max)
    return s.limits_narrowed & outside


def is_following(s: Situation, rules: DispatchRules) -> Mask:
    low, high = np.minimum(s.rld, s.basepoint), np.maximum(s.rld, s.basepoint)
    between = at_least(s.mw, low) & at_most(s.mw, high)
    return between | at_most(s.percent_off, rules.following_percent)


def _off_ramp_limited(s: Situation, rules: DispatchRules) -> Mask:
    return at_most(s.percent_off, rules.ramp_limited_percent)


def _off_lmp_desired(s: Situation, rules: DispatchRules) -> Mask:
    return above(s.percent_off, rules.ramp_limited_percent)


# The first row that applies decides. The order is ours.
RULES = (
    DispatchRow("no_data", "ours", "not known", lambda s, _: s.coverage <= 0),
    DispatchRow("regulating", MANUAL, "none", lambda s, _: s.assigned_regulation),
    DispatchRow("reserve", MANUAL, "none", _reserve),
    DispatchRow("soak", MANUAL, "none", _soak),
    DispatchRow("soak_off_profile", MANUAL, "day_ahead", lambda s, _: s.on_price_soak),
    DispatchRow("tripped", MANUAL, "day_ahead", lambda s, _: s.tripped),
    DispatchRow("not_run", MANUAL, "day_ahead", _not_run),
    DispatchRow(
        "not_dispatchable",
        MANUAL,
        "day_ahead",
        lambda s, _: ~s.da_dispatchable & ~s.rt_dispatchable,
    ),
    DispatchRow("no_dispatch", "ours", "not known", lambda s, _: ~known(s.basepoint)),
    DispatchRow(
        "fixed_gen", MANUAL, "lmp_desired", lambda s, _: s.da_dispatchable & ~s.rt_dispatchable
    ),
    DispatchRow("self_scheduled", MANUAL, "day_ahead", _self_scheduled),
    DispatchRow("narrowed_limits", MANUAL, "lmp_desired", _narrowed_limits),
    DispatchRow("following", TARIFF, "none", is_following),
    DispatchRow("off_ramp_limited", TARIFF, "rld", _off_ramp_limited),
    DispatchRow("off_lmp_desired", TARIFF, "lmp_desired", _off_lmp_desired),
)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What was decided for each interval."""

    table: Sequence[DispatchRow]
    rows: Indices
    """Each interval's row of the table."""
    deviation_mw: Floats
    deviation_mwh: Floats
    """By hour."""

    @cached_property
    def following(self) -> Floats:
        """1, 0 or not known."""
        return np.array([row.following for row in self.table], float)[self.rows]

    @property
    def rule(self) -> NDArray[np.object_]:
        return np.array([row.name for row in self.table], object)[self.rows]

    def is_under(self, *names: str) -> Mask:
        return np.array([row.name in names for row in self.table])[self.rows]


def first_that_applies(applies: Sequence[Mask]) -> Indices:
    rows = np.zeros(np.broadcast_shapes(*(mask.shape for mask in applies)), np.int64)
    for place in reversed(range(len(applies))):
        np.copyto(rows, place, where=applies[place])
    return rows


def deviation(mw: Floats, reference: Floats) -> Floats:
    return mw - reference


def too_small_to_count(mw: Floats, reference: Floats, rules: DispatchRules) -> Mask:
    return at_most(
        np.abs(mw - reference), np.abs(reference) * (rules.ignored_deviation_percent / 100)
    )


def hourly_total_mwh(deviation_mw: Floats) -> Floats:
    """The hour's sum of absolute deviations, over 12, for the intervals in which they are known."""
    return round_mw(sum_of_known(np.abs(deviation_mw), INTERVALS_PER_HOUR) / INTERVALS_PER_HOUR)


def within_allowance(total_mwh: Floats, rules: DispatchRules) -> Mask:
    return below(total_mwh, rules.hourly_allowance_mwh)


def judge(situation: Situation, table: Sequence[DispatchRow], rules: DispatchRules) -> Verdict:
    """Apply a rule table to whole hours of intervals."""
    s = situation
    rows = first_that_applies([row.applies(s, rules) for row in table])
    choices = np.array([get_args(Reference).index(row.measured_from) for row in table])
    references = s.mw, np.array(np.nan), s.day_ahead, s.rld, s.lmp_desired
    reference: Floats = np.choose(choices[rows], references)
    deviation_mw = np.where(
        too_small_to_count(s.mw, reference, rules), 0.0, round_mw(deviation(s.mw, reference))
    )
    total_mwh = hourly_total_mwh(deviation_mw)
    deviation_mwh = np.where(within_allowance(total_mwh, rules), 0.0, total_mwh)
    return Verdict(table=table, rows=rows, deviation_mw=deviation_mw, deviation_mwh=deviation_mwh)
