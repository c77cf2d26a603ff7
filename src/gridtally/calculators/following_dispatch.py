"""Whether a generator follows dispatch, and its deviations. 3.2.3(o); Manual 28 section 5.3."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from msgspec import Struct

from gridtally.models.arrays import Floats, Indices, Mask, filled, known, share, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.units import DispatchRules
from gridtally.models.rounding import above, at_least, at_most, below, round_mw, round_score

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


class Rule(NamedTuple):
    name: str
    section: str
    measured_from: Reference
    applies: Callable[[Situation, DispatchRules], Mask]


def _reserve(s: Situation, _: DispatchRules) -> Mask:
    return (s.assigned_reserve & below(s.mw, s.day_ahead)) | s.tier1_responding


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


def _following(s: Situation, rules: DispatchRules) -> Mask:
    low, high = np.minimum(s.rld, s.basepoint), np.maximum(s.rld, s.basepoint)
    between = at_least(s.mw, low) & at_most(s.mw, high)
    return between | at_most(s.percent_off, rules.following_percent)


def _off_ramp_limited(s: Situation, rules: DispatchRules) -> Mask:
    return at_most(s.percent_off, rules.ramp_limited_percent)


def _off_lmp_desired(s: Situation, rules: DispatchRules) -> Mask:
    return above(s.percent_off, rules.ramp_limited_percent)


# The first row that applies decides. The order is ours.
RULES = (
    Rule("no_data", "ours", "not known", lambda s, _: s.coverage <= 0),
    Rule("regulating", MANUAL, "none", lambda s, _: s.assigned_regulation),
    Rule("reserve", MANUAL, "none", _reserve),
    Rule("soak", MANUAL, "none", _soak),
    Rule("soak_off_profile", MANUAL, "day_ahead", lambda s, _: s.on_price_soak),
    Rule("tripped", MANUAL, "day_ahead", lambda s, _: s.tripped),
    Rule("not_run", MANUAL, "day_ahead", _not_run),
    Rule(
        "not_dispatchable",
        MANUAL,
        "day_ahead",
        lambda s, _: ~s.da_dispatchable & ~s.rt_dispatchable,
    ),
    Rule("no_dispatch", "ours", "not known", lambda s, _: ~known(s.basepoint)),
    Rule("fixed_gen", MANUAL, "lmp_desired", lambda s, _: s.da_dispatchable & ~s.rt_dispatchable),
    Rule("self_scheduled", MANUAL, "day_ahead", _self_scheduled),
    Rule("narrowed_limits", MANUAL, "lmp_desired", _narrowed_limits),
    Rule("following", TARIFF, "none", _following),
    Rule("off_ramp_limited", TARIFF, "rld", _off_ramp_limited),
    Rule("off_lmp_desired", TARIFF, "lmp_desired", _off_lmp_desired),
)


def _self_scheduled_hourly(s: Situation, _: DispatchRules) -> Mask:
    return s.self_scheduled & at_most(s.basepoint, s.rt_eco_min)


def _following_hourly(s: Situation, rules: DispatchRules) -> Mask:
    band_mw = np.maximum(np.abs(s.rld) * (rules.hourly_band_percent / 100), rules.hourly_band_mw)
    return _following(s, rules) | at_most(np.abs(s.mw - s.rld), band_mw)


# 3.2.3(o) alone, on an hour's means. It has no soak rules, and words two others differently.
_REWORDED = {"self_scheduled": _self_scheduled_hourly, "following": _following_hourly}
_NOT_IN_TARIFF = {"no_data": "ours", "no_dispatch": "ours"} | dict.fromkeys(
    ("regulating", "reserve", "not_run"), "reported"
)
HOURLY_RULES = tuple(
    Rule(name, _NOT_IN_TARIFF.get(name, TARIFF), measured_from, _REWORDED.get(name, applies))
    for name, _, measured_from, applies in RULES
    if not name.startswith("soak")
)


def rule_table(rules: DispatchRules) -> tuple[Rule, ...]:
    return HOURLY_RULES if rules.hourly else RULES


def integrated(situation: Situation) -> Situation:
    """Give each interval its hour's means, over the intervals that have telemetry. 3.2.3(o).

    Ours: a flag holds for the hour if it does in any interval, but these two must in all.
    """
    in_all, seen = ("da_dispatchable", "rt_dispatchable"), situation.coverage > 0
    hourly: dict[str, Any] = {}
    for name in situation.__struct_fields__:
        values = getattr(situation, name)
        if values.dtype == bool:
            flags = values.reshape(-1, INTERVALS_PER_HOUR)
            held = flags.all(axis=1) if name in in_all else flags.any(axis=1)
            hourly[name] = held.repeat(INTERVALS_PER_HOUR)
        else:
            means = filled(np.where(seen, values, np.nan), INTERVALS_PER_HOUR)
            hourly[name] = round_score(means) if name == "percent_off" else round_mw(means)
    hourly |= {"coverage": situation.coverage, "dispatched_off": hourly["basepoint"] <= 0}
    return Situation(**hourly)


class Verdict(NamedTuple):
    """What was decided for each interval, and for each hour."""

    rule: list[str]
    following: list[bool | None]
    deviation_mw: Floats
    deviation_mwh: Floats


def first_rule(situation: Situation, rules: DispatchRules) -> Indices:
    """Each interval's position in the rule table."""
    applies = [rule.applies(situation, rules) for rule in rule_table(rules)]
    rows: Indices = np.array(applies).argmax(axis=0)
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


def judge(situation: Situation, rules: DispatchRules) -> Verdict:
    """Apply the rule table to whole hours of intervals."""
    s, rows = situation, first_rule(situation, rules)
    references = (s.mw, np.full(len(s.mw), np.nan), s.day_ahead, s.rld, s.lmp_desired)
    reference = np.choose(_REFERENCE_OF_RULE[rules.hourly][rows], references)
    deviation_mw = np.where(
        too_small_to_count(s.mw, reference, rules), 0.0, round_mw(deviation(s.mw, reference))
    )
    total_mwh = hourly_total_mwh(deviation_mw)
    table = rule_table(rules)
    applied = [table[row] for row in rows.tolist()]
    return Verdict(
        rule=[rule.name for rule in applied],
        following=[_FOLLOWING.get(rule.measured_from, False) for rule in applied],
        deviation_mw=deviation_mw,
        deviation_mwh=np.where(within_allowance(total_mwh, rules), 0.0, total_mwh),
    )


_FOLLOWING: dict[Reference, bool | None] = {"none": True, "not known": None}
_REFERENCE_OF_RULE = [
    np.array([get_args(Reference).index(rule.measured_from) for rule in table])
    for table in (RULES, HOURLY_RULES)
]
