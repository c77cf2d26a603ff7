"""Judging on an hour's means, by 3.2.3(o) alone. It has no soak rules, and rewords two others."""

from typing import Any

import numpy as np

from gridtally.calculators.dispatch.following import (
    RULES,
    TARIFF,
    DispatchRow,
    Situation,
    is_following,
)
from gridtally.calculators.dispatch.verdicts import Excuse, Judging
from gridtally.models.arrays import Mask, any_in_hour, each_interval, filled
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.rounding import at_most, round_mw, round_score
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet


def _self_scheduled(s: Situation, _: DispatchRules) -> Mask:
    return s.self_scheduled & at_most(s.basepoint, s.rt_eco_min)


def _following(s: Situation, rules: DispatchRules) -> Mask:
    band_mw = np.maximum(np.abs(s.rld) * (rules.hourly_band_percent / 100), rules.hourly_band_mw)
    return is_following(s, rules) | at_most(np.abs(s.mw - s.rld), band_mw)


_REWORDED = {"self_scheduled": _self_scheduled, "following": _following}
_NOT_IN_TARIFF = {"no_data": "ours", "no_dispatch": "ours"} | dict.fromkeys(
    ("regulating", "reserve", "not_run"), "reported"
)
HOURLY_RULES = tuple(
    DispatchRow(name, _NOT_IN_TARIFF.get(name, TARIFF), measured_from, _REWORDED.get(name, applies))
    for name, _, measured_from, applies in RULES
    if not name.startswith("soak")
)


@rule(TARIFF, "tariff", "interval")
def judging(situation: Situation) -> Judging:
    return Judging(HOURLY_RULES, integrated(situation), by_the_hour=True, section=TARIFF)


@rule(TARIFF, "tariff", "interval")
def soak_test_failed(fleet: Fleet) -> Excuse:
    return Excuse(fleet.no_intervals(), {}, fleet.each_interval(0))


def integrated(situation: Situation) -> Situation:
    """Give each interval its hour's means, over the intervals that have telemetry.

    Ours: a flag holds for the hour if it does in any interval, but these two must in all.
    """
    in_all, seen = ("da_dispatchable", "rt_dispatchable"), situation.coverage > 0
    hourly: dict[str, Any] = {}
    for name in situation.__struct_fields__:
        values = getattr(situation, name)
        if values.dtype == bool:
            held = ~any_in_hour(~values) if name in in_all else any_in_hour(values)
            hourly[name] = each_interval(held)
        else:
            means = filled(np.where(seen, values, np.nan), INTERVALS_PER_HOUR)
            hourly[name] = round_score(means) if name == "percent_off" else round_mw(means)
    hourly |= {"coverage": situation.coverage, "dispatched_off": hourly["basepoint"] <= 0}
    return Situation(**hourly)
