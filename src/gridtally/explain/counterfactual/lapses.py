"""When a unit was not available or did not do as asked, why, and what it would have given."""

from typing import NamedTuple

import numpy as np

from gridtally.explain.counterfactual.redispatch import if_available_mw
from gridtally.models.arrays import (
    Floats,
    Indices,
    Mask,
    each_interval,
    hourly_sum,
    known,
    otherwise,
    runs_of,
)
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.streams.unit_sheet import UnitSheet

LAPSES = ("outage", "derate", "failed_start", "off_dispatch")
OUTAGE, DERATE, FAILED_START, OFF_DISPATCH = range(len(LAPSES))
NONE = -1
LEAST_MWH = 1
"""An hour's departures that add up to less are noise."""
_AT_LIMIT_MW = 1


class Lapses(NamedTuple):
    """By interval."""

    cause: Indices
    """A place in `LAPSES`, or `NONE`."""
    mw: Floats
    modelled: Mask
    """PJM asked only for what the unit said it could give, so `mw` is a price taker's."""
    unmeasured: Mask
    """There was a lapse, but no output or no price to measure it by."""


def lapses_of(sheet: UnitSheet) -> Lapses:
    request, schedule, outages = sheet["request"], sheet["schedule"], sheet["outages"]
    departed, mw = _departed(sheet), np.array(request.as_requested_mw)
    cause = np.where(departed, OFF_DISPATCH, NONE)
    short, limit_mw = departed & (request.departure_mw < 0), schedule.limits["rt_eco_max"]
    is_lowered = (limit_mw < schedule.limits["da_eco_max"]) & ~known(sheet["forecast_mw"].values)
    is_lowered &= sheet["technology"] not in ("wind", "solar")
    out = outages.out | (is_lowered & (limit_mw <= 0))
    _name_failures(sheet, cause, short | out, out)

    held = sheet["assignments"]
    room_mw = limit_mw - held.regulation.up - held.mw("synchronized_reserve") - _AT_LIMIT_MW
    capped = is_lowered & ~out & (otherwise(request.mw, sheet["energy"].mw) >= room_mw)
    modelled = capped | (out & ~(request.mw > 0))
    mw = np.where(out, request.mw, mw)
    for row in np.flatnonzero(modelled.any(axis=1)).tolist():
        wanted_mw = if_available_mw(sheet, row, modelled[row])
        capped[row] &= wanted_mw > room_mw[row] + 2 * _AT_LIMIT_MW
        modelled[row] &= capped[row] | out[row]
        mw[row] = np.where(modelled[row], wanted_mw, mw[row])
    cause[capped & np.isin(cause, (NONE, OFF_DISPATCH))] = DERATE
    # A unit that was not wanted still has its station load.
    mw = np.where(out & (mw == 0), sheet["energy"].mw, mw)

    measured = known(sheet["energy"].mw) & known(sheet["lmps"].rt.five_minute) & known(mw)
    unmeasured = (cause != NONE) & ~measured
    return Lapses(np.where(measured, cause, NONE), mw, modelled & measured, unmeasured)


def _departed(sheet: UnitSheet) -> Mask:
    """Falling short of a reserve call is a cause of its own, and a lull in the wind is none."""
    request = sheet["request"]
    departed = request.departed & (~sheet["event_call"].during | sheet["online"].off)
    if sheet["technology"] in ("wind", "solar"):
        was_able = sheet["forecast_mw"].values >= request.as_requested_mw
        departed &= (request.departure_mw > 0) | was_able
    mwh = hourly_sum(np.abs(request.departure_mw) * departed) / INTERVALS_PER_HOUR
    return np.asarray(departed & each_interval(mwh >= LEAST_MWH))


def _name_failures(sheet: UnitSheet, cause: Indices, short: Mask, out: Mask) -> None:
    """Each stretch of a day has one cause, so that a slow return belongs to what began it.

    No basepoint takes a unit below its economic minimum. One that runs there has lost equipment.
    """
    by_day, online = sheet.fleet.by_day, sheet["online"]
    least_mw = sheet["schedule"].limit("min") * (1 - sheet.edition.dispatch.following_percent / 100)
    cause, short, out, off = by_day(cause), by_day(short), by_day(out), by_day(online.off)
    unavailable = out & ~by_day(sheet["outages"].tripped)
    under_minimum = by_day(sheet["judged_mw"] < least_mw)
    wanted = by_day((sheet["request"].mw > 0) | (sheet["schedule"].day_ahead_mw > 0))
    for row in np.flatnonzero(short.any(axis=1)).tolist():
        for first, stop in runs_of(short[row]):
            own = row, slice(first, stop)
            was_starting = first > 0 and off[row, first - 1] and wanted[row, first]
            if was_starting and not unavailable[row, first]:
                cause[own] = FAILED_START
            elif out[own].any() or off[own].any():
                cause[own] = OUTAGE
            elif 2 * under_minimum[own].sum() > stop - first:
                cause[own] = DERATE
