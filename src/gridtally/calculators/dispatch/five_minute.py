"""Judging every five minutes, with price-based soaks tested whole. Manual 28 section 5.3."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators import meter_checks
from gridtally.calculators.dispatch import following
from gridtally.calculators.dispatch.following import Situation
from gridtally.calculators.dispatch.verdicts import Excuse, Judging
from gridtally.calculators.units.output import sample_hold_s
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Condition, Schedule, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.steps import held, spanned, stretches

_PROFILES = Rows(Condition, where=("condition", "soak_price"), unbroken=True)


class Soak(NamedTuple):
    """Each array holds one value. Both totals cover only the time that has telemetry."""

    unit: int
    start: float
    end: float
    actual_mwh: Floats
    profile_mwh: Floats
    profiles_differ: Mask
    has_gap: bool


@rule(following.MANUAL, "tariff", "interval")
def judging(situation: Situation) -> Judging:
    return Judging(following.RULES, situation, by_the_hour=False, section=following.MANUAL)


@rule(following.MANUAL, "tariff", "interval")
def soaks(
    fleet: Fleet,
    profiles: Annotated[Facts, _PROFILES],
    telemetry: Annotated[Lookup, Rows(Telemetry, around=(_PROFILES,), back_s=sample_hold_s)],
    schedules: Annotated[Lookup, Rows(Schedule, around=(_PROFILES,), back_s=sample_hold_s)],
    data: DataRules,
    metering: MeteringRules,
) -> list[Soak]:
    """Spans that touch make one soak."""
    telemetry = meter_checks.believable(fleet, telemetry, schedules, metering)
    hold_s = data.sample_hold_s
    return [
        _soak(unit, profiles.of(unit), telemetry(unit, start - hold_s, end), start, end, hold_s)
        for unit in np.unique(profiles.units).tolist()
        for start, end in stretches(spanned(profiles.of(unit)))
        if start < fleet.end and end > fleet.start
    ]


@rule(following.MANUAL, "tariff", "interval")
def soak_test_failed(fleet: Fleet, soaks: list[Soak], rules: DispatchRules) -> Excuse:
    failed, no_profile, has_gap = (fleet.no_intervals() for _ in range(3))
    complete_at = fleet.each_interval(0)
    for soak in soaks:
        during = fleet.overlap(soak.start, soak.end)
        failed[soak.unit] |= during & following.soak_test_fails(
            soak.actual_mwh, soak.profile_mwh, soak.profiles_differ, rules
        )
        no_profile[soak.unit] |= during & ~known(soak.profile_mwh)
        has_gap[soak.unit] |= during & soak.has_gap
        complete_at[soak.unit] = np.maximum(complete_at[soak.unit], during * soak.end)
    return Excuse(failed, {"soak_profile": no_profile, "soak_telemetry": has_gap}, complete_at)


def _soak(unit: int, profile: Table, samples: Table, start: float, end: float, hold_s: int) -> Soak:
    asked, given = spanned(profile), held(samples["time"], hold_s)
    edges = np.unique(np.clip(np.concatenate((*given[:2], *asked[:2])), start, end))
    times, hours = edges[:-1], np.diff(edges) / HOUR_S
    mw, profile_mw = given.at(samples["mw"], times), asked.at(profile["profile_mw"], times)
    seen = known(mw)
    return Soak(
        unit,
        start,
        end,
        actual_mwh=round_mw((mw * hours)[seen].sum(keepdims=True)),
        profile_mwh=round_mw((profile_mw * hours * seen).sum(keepdims=True)),
        # Without a cost-based profile nothing shows the two to be equal.
        profiles_differ=np.array([any(profile_mw != asked.at(profile["cost_profile_mw"], times))]),
        has_gap=not seen.all(),
    )
