"""Price-based soaks, each tested whole. Manual 28 section 5.3."""

from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.calculators.steps import stretches
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Condition
from gridtally.models.rounding import round_mw
from gridtally.streams import lookup
from gridtally.streams.sheets.period import Period, Timeline, flagged, telemetry_between
from gridtally.streams.store import Store


class Soak(NamedTuple):
    """Each array holds one value. Both totals cover only the time that has telemetry."""

    start: float
    end: float
    actual_mwh: Floats
    profile_mwh: Floats
    profiles_differ: Mask
    has_gap: bool


def price_soak_profile(store: Store, unit: str) -> Timeline:
    return flagged(lookup.rows(store, Condition, unit, -inf, inf), "soak_price")


def price_soaks(period: Period) -> list[Soak]:
    """The soaks that overlap the period. Spans that touch make one soak."""
    if not len(period.conditions.where("condition", "soak_price")):
        return []
    profile = price_soak_profile(period.store, period.unit.unit)
    return [
        _soak(period, profile, start, end)
        for start, end in stretches(profile.steps)
        if start < period.end and end > period.start
    ]


def _soak(period: Period, profile: Timeline, start: float, end: float) -> Soak:
    telemetry = telemetry_between(period.store, period.unit.unit, start, end, period.edition)
    changes = (*telemetry.steps[:2], *profile.steps[:2])
    edges = np.unique(np.clip(np.concatenate(changes), start, end))
    times, hours = edges[:-1], np.diff(edges) / HOUR_S
    mw, profile_mw = telemetry.at("mw", times), profile.at("profile_mw", times)
    seen = known(mw)
    return Soak(
        start,
        end,
        actual_mwh=round_mw((mw * hours)[seen].sum(keepdims=True)),
        profile_mwh=round_mw((profile_mw * hours * seen).sum(keepdims=True)),
        # Without a cost-based profile nothing shows the two to be equal.
        profiles_differ=np.array([(profile_mw != profile.at("cost_profile_mw", times)).any()]),
        has_gap=not seen.all(),
    )
