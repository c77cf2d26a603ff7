"""Readings that are not to be believed. All of it is ours: the tariff takes meters on trust."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gridtally.calculators.units.technologies import technology_of
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import EASTERN, HOUR_S
from gridtally.models.facts import Unit
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.rounding import above, at_least
from gridtally.models.table import Table, positions
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.steps import spanned

# PJM's territory is dark in these hours of Eastern time, all year.
_DARK_HOURS = (23, 0, 1, 2, 3)
# Ours: more than even a nuclear unit draws while it is off.
_MOST_STATION_LOAD_MW = 75


class FlatStretch(NamedTuple):
    """Samples that all read `mw`, from the first of them to the last."""

    start: float
    end: float
    mw: float


def economic_max_at(schedules: Table, times: Floats) -> Floats:
    """The higher of one unit's day-ahead and real-time maximums."""
    return spanned(schedules).at(np.fmax(schedules["da_eco_max"], schedules["rt_eco_max"]), times)


def possible_range(unit: Unit, eco_max_mw: Floats, rules: MeteringRules) -> tuple[Floats, Floats]:
    """The least and the most that the unit could read, wherever it has that economic maximum.

    An economic maximum is an offer, and may be far below what the unit can do, so its margin is
    much wider than that of a registered range.
    """
    eco_max_mw = np.where(eco_max_mw > 0, eco_max_mw, np.nan)
    wide = np.maximum(eco_max_mw * rules.economic_margin_percent / 100, rules.economic_margin_mw)
    most = otherwise(eco_max_mw + wide, rules.largest_mw)
    size = max(abs(unit.min_mw or 0), abs(unit.max_mw or 0))
    margin = max(size * rules.range_margin_percent / 100, rules.range_margin_mw)
    if unit.max_mw is not None:
        most = np.full_like(most, unit.max_mw + margin)
    return -np.abs(most) if unit.min_mw is None else np.full_like(most, unit.min_mw - margin), most


def impossible(mw: Floats, unit: Unit, eco_max_mw: Floats, rules: MeteringRules) -> Mask:
    least, most = possible_range(unit, eco_max_mw, rules)
    return above(mw, most) | above(least, mw)


def surely_possible(mw: Floats, unit: Unit, rules: MeteringRules) -> bool:
    """Whether no economic maximum could make any of `mw` impossible, as is usual."""
    least, most = _narrowest_range(unit.min_mw, unit.max_mw, rules)
    return bool(
        np.fmin.reduce(mw, initial=least) >= least and np.fmax.reduce(mw, initial=most) <= most
    )


@lru_cache(maxsize=8192)
def _narrowest_range(
    min_mw: float | None, max_mw: float | None, rules: MeteringRules
) -> tuple[float, float]:
    unit = Unit(unit="", min_mw=min_mw, max_mw=max_mw)
    least, most = possible_range(unit, np.array([1e-9, 0]), rules)
    return float(least.max()), float(most.min())


def set_aside(
    samples: Table, unit: Unit, schedules: Callable[[], Table], rules: MeteringRules
) -> Table:
    """`samples` itself, unless some are impossible: those become gaps."""
    if surely_possible(mw := samples["mw"], unit, rules):
        return samples
    own = schedules()
    eco_max_mw = np.append(np.fmax(own["da_eco_max"], own["rt_eco_max"]), np.nan)
    extremes = np.array([[np.fmin.reduce(mw)], [np.fmax.reduce(mw)]])
    if not impossible(extremes, unit, eco_max_mw, rules).any():  # under any that it has
        return samples
    bad = impossible(mw, unit, economic_max_at(own, samples["time"]), rules)
    if not bad.any():
        return samples
    fields = [
        np.where(bad, np.nan, mw) if n == "mw" else samples[n] for n in positions(samples.kind)
    ]
    return Table(samples.kind, samples.subject, fields)


def believable(fleet: Fleet, telemetry: Lookup, schedules: Lookup, rules: MeteringRules) -> Lookup:
    """`telemetry`, with impossible samples set aside. `schedules` must reach as far as it does."""
    return lambda unit, start, end: set_aside(
        telemetry(unit, start, end), fleet.units[unit], partial(schedules, unit, start, end), rules
    )


def disagrees(
    meter_mw: Floats, telemetry_mw: Floats, coverage: Floats, rules: MeteringRules
) -> Mask:
    """Both are means over a reading's span, of which telemetry has the share `coverage`."""
    size = np.minimum(np.abs(meter_mw), np.abs(telemetry_mw))
    allowed = np.maximum(size * rules.disagreement_percent / 100, rules.disagreement_mw)
    return at_least(coverage, rules.least_coverage) & above(
        np.abs(meter_mw - telemetry_mw), allowed
    )


def is_flipped(
    mw: Floats, unit: Unit, award_mw: Floats, limits: Mapping[str, Floats], station_load_mw: float
) -> Mask:
    """Where a generator draws about what it should give, which is far more than station load.

    Storage and pumped hydro do draw that much, and so may a unit that is registered to.
    """
    technology = technology_of(unit.technology)
    if unit.consumes or technology in ("storage", "hydro", "transaction"):
        return np.zeros(mw.shape, bool)
    eco_min_mw = np.fmin(limits["da_eco_min"], limits["rt_eco_min"])
    like_output_mw = np.where(award_mw > 0, np.fmax(award_mw / 2, eco_min_mw * 0.9), np.inf)
    if technology != "other":
        size_mw = np.fmax(
            np.fmax(limits["da_eco_max"], limits["rt_eco_max"]), unit.max_mw or np.nan
        )
        beyond_station_load_mw = otherwise(size_mw / 4, _MOST_STATION_LOAD_MW)
        like_output_mw = np.minimum(like_output_mw, beyond_station_load_mw)
    may_draw = (eco_min_mw < 0) | (award_mw < 0)
    return (-mw >= like_output_mw) & (-mw > max(station_load_mw, -(unit.min_mw or 0))) & ~may_draw


def is_opposite(mw: Floats, other_mw: Floats) -> Mask:
    """Two measures of one output that agree in size alone."""
    return (np.abs(other_mw) >= 1) & (np.abs(mw + other_mw) <= np.abs(other_mw) / 4)


def is_thousandfold(mw: Floats, expected_mw: Floats | float) -> Mask:
    """Whether `mw`, read as kW, would be from a third to three times what is expected."""
    size_mw, expected_mw = np.abs(mw) / 1000, np.abs(expected_mw)
    return np.asarray(
        (expected_mw >= 0.5) & (size_mw >= expected_mw / 3) & (size_mw <= expected_mw * 3)
    )


def is_register(readings: Floats) -> bool:
    """Whether successive readings only ever rise, by steps that are small beside them."""
    steps = np.diff(readings)
    rises = len(steps) > 1 and steps.min() >= 0 and np.count_nonzero(steps) > 1
    return bool(rises and readings[-1] >= 2.5 * steps.max())


def flat_stretches(times: Floats, mw: Floats, hold_s: float, least_s: float) -> list[FlatStretch]:
    """Those of `least_s` or more, and the first and last, which other samples may lengthen."""
    if not len(times):
        return []
    breaks = np.flatnonzero((mw[1:] != mw[:-1]) | (times[1:] - times[:-1] > hold_s))
    firsts, lasts = np.append(0, breaks + 1), np.append(breaks, len(times) - 1)
    wanted = times[lasts] - times[firsts] >= least_s
    wanted[[0, -1]] = True
    wanted &= known(mw[firsts])
    columns = times[firsts[wanted]], times[lasts[wanted]], mw[firsts[wanted]]
    return [FlatStretch(*values) for values in zip(*(c.tolist() for c in columns), strict=True)]


def is_frozen(
    flat: FlatStretch,
    unit: Unit,
    limits_mw: Sequence[float],
    targets_mw: Sequence[float],
    rules: MeteringRules,
    station_load_mw: float,
) -> bool:
    """Whether nothing explains the stretch: the unit is not off, at a limit, or told to hold.

    `limits_mw` are its economic limits in that time, and `targets_mw` its basepoints, or failing
    those its day-ahead awards.
    """

    def is_near(level_mw: float) -> bool:
        return abs(flat.mw - level_mw) <= max(abs(level_mw) * rules.at_limit_percent / 100, 0.5)

    if flat.end - flat.start < rules.frozen_s or -station_load_mw <= flat.mw < 1:
        return False
    if "solar" in (unit.technology or "").lower() and _darkness_in(flat):
        return flat.mw > 0
    limits = [mw for mw in (*limits_mw, unit.min_mw, unit.max_mw) if mw is not None]
    if any(map(is_near, limits)) or (targets_mw and all(map(is_near, targets_mw))):
        return False
    # With nothing to judge it by, a round number may be a limit that we were not told of.
    return bool(limits or targets_mw) or flat.mw % 1 != 0


def _darkness_in(flat: FlatStretch) -> bool:
    hours = np.arange(flat.start, min(flat.end, flat.start + 24 * HOUR_S) + 1, HOUR_S).tolist()
    return any(datetime.fromtimestamp(time, EASTERN).hour in _DARK_HOURS for time in hours)
