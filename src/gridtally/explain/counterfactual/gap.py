"""What each lapse cost: the unit against itself without it, through the same rules.

Lapses are put right one cause after another, and each cause has what its step gained. So the
causes add up to the whole gap.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gridtally.explain.counterfactual.lapses import DERATE, LAPSES, NONE, OUTAGE, Lapses, lapses_of
from gridtally.explain.counterfactual.operation import Operation, with_fields
from gridtally.explain.counterfactual.overlay import Overlay
from gridtally.explain.counterfactual.sheets import whole_lines
from gridtally.explain.what_if import with_score
from gridtally.models.arrays import Floats, Mask, any_in_hour, hourly_sum, otherwise, share
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Condition, Schedule
from gridtally.models.table import Table
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.unit_sheet import UnitSheet


class Gap(NamedTuple):
    """By hour, in cents. The first two are `[unit, cause, hour]`. A gain is negative."""

    lost: Floats
    intervals: Floats
    """How many each cause has."""
    short_mwh: Floats
    fuel_saved: Floats
    """What it would have burned besides, which `lost` is net of."""
    estimated: Floats
    """The part that rests on the price taker's model, or on lines that lack an input."""
    assumed: Floats
    """The part that rests on assumed rules."""
    before_fuel: Mask
    unmeasured: Mask


class _Earnings(NamedTuple):
    """By unit and hour, in cents. A day's lines are in its first hour."""

    revenue: Floats
    flagged: Floats
    assumed: Floats
    cost: Floats


def gap_of(sheet: UnitSheet, apart: Collection[str]) -> Gap:
    """The items `apart` are left out, as they are causes of their own."""
    fleet, lapses = sheet.fleet, lapses_of(sheet)
    intervals = np.stack([hourly_sum(lapses.cause == c) for c in range(len(LAPSES))], axis=1)
    lost, (saved, estimated, assumed) = (
        np.zeros(intervals.shape),
        np.zeros((3, *intervals.shape[::2])),
    )
    store, before_fuel, modelled = Overlay(sheet.store), fleet.no_hours(), lapses.modelled
    short_mw = np.where(lapses.cause == NONE, 0.0, lapses.mw - sheet["energy"].mw)
    causes = np.flatnonzero(intervals.any(axis=(0, 2))).tolist()
    before = _earnings(sheet, apart) if causes else None
    for cause in causes:
        assert before
        mended = _mended(sheet, store, lapses, cause)
        after, weights = _earnings(mended, apart), intervals[:, cause]
        mended.release()
        revenue, flagged, unsure, cost = np.subtract(after, before)
        before_fuel |= np.isnan(cost) & any_in_hour((short_mw != 0) & (lapses.cause == cause))
        saved += (fuel := np.rint(otherwise(cost, 0)))
        lost[:, cause] = _placed(fleet, revenue - fuel, weights)
        is_modelled = any_in_hour(modelled & (lapses.cause == cause))
        estimated += np.where(is_modelled, lost[:, cause], _placed(fleet, flagged, weights))
        assumed += _placed(fleet, unsure, weights)
        before = after
    short_mwh = hourly_sum(short_mw) / INTERVALS_PER_HOUR
    unmeasured = any_in_hour(lapses.unmeasured)
    return Gap(lost, intervals, short_mwh, saved, estimated, assumed, before_fuel, unmeasured)


def _mended(sheet: UnitSheet, store: Overlay, lapses: Lapses, cause: int) -> UnitSheet:
    """`store` has the earlier causes put right. In their hours and these, it regulates in full."""
    fleet, so_far = sheet.fleet, (lapses.cause != NONE) & (lapses.cause <= cause)
    for row in np.flatnonzero((lapses.cause == cause).any(axis=1)).tolist():
        operation, during = Operation(store, fleet, fleet.names[row]), lapses.cause[row] == cause
        operation.run_at(lapses.mw[row], during, sheet.edition.data)
        operation.meter(lapses.mw[row], so_far[row], sheet["energy"], row)
        operation.amend(Condition, during, _without_outages)
        if cause in (OUTAGE, DERATE):
            operation.amend(Schedule, during, _with_day_ahead_limits)
    if not (sheet["regulating"].during & so_far).any():
        return sheet.with_units_facts(store)
    scored = sheet.with_units_facts(store)
    mended = with_score(scored, np.where(any_in_hour(so_far), 1.0, np.nan))
    scored.release()
    return mended


def _without_outages(conditions: Table) -> Table:
    outages = [conditions.code("condition", name) for name in ("tripped", "unavailable")]
    return conditions.take(~np.isin(conditions["condition"], outages))


def _with_day_ahead_limits(schedules: Table) -> Table:
    lowered = schedules["rt_eco_max"] < schedules["da_eco_max"]
    limits = {
        f"rt_eco_{end}": np.where(lowered, schedules[f"da_eco_{end}"], schedules[f"rt_eco_{end}"])
        for end in ("min", "max")
    }
    return with_fields(schedules, **limits)


def _earnings(sheet: UnitSheet, apart: Collection[str]) -> _Earnings:
    fleet = sheet.fleet
    found = np.zeros((3, len(fleet), fleet.hours))
    for item, (cents, missing, assumed) in whole_lines(sheet).items():
        if item not in apart:
            found += otherwise(cents, 0) * [np.ones(cents.shape), missing != "", assumed]
    return _Earnings(*found, cost=sheet["running_cost"] * 100)  # type: ignore[misc]


def _placed(fleet: Fleet, cents: Floats, weights: Floats) -> Floats:
    """What changed outside a lapse's hours, as a day's credit does, is shared among them."""
    cents, weights = fleet.by_day(cents), fleet.by_day(weights)
    outside = (weights == 0) & weights.any(axis=1, keepdims=True)
    parts = otherwise(share(weights, weights.sum(axis=1, keepdims=True)), 0)
    running = np.rint((cents * outside).sum(axis=1, keepdims=True) * parts.cumsum(axis=1))
    return fleet.by_unit(cents * ~outside + np.diff(running, axis=1, prepend=0))
