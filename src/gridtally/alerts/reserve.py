"""A unit's answer to a reserve event that is still being measured."""

import numpy as np
from msgspec import Struct

from gridtally.calculators.reserve_response import Curve, windows
from gridtally.calculators.steps import held
from gridtally.models.arrays import optional
from gridtally.models.clock import DAY_S, HOUR_S, MINUTE_S
from gridtally.streams import lookup
from gridtally.streams.sheets.period import Period
from gridtally.streams.sheets.reserve import ReserveSheet

RAMP_WINDOW_S = 120
"""A ramp is fitted to this much telemetry, and nothing is projected from less."""

_KEPT_S = HOUR_S // 2
"""How long a measured response stands in for a result that has not arrived."""


class Reserve(Struct, frozen=True):
    event: str
    assigned_mw: float
    start_mw: float | None = None
    response_mw: float | None = None
    shortfall_mw: float | None = None
    measured: bool = False
    """Until it is, the response and the shortfall are projections."""
    assumed_mw_per_min: float | None = None
    """The ramp that is kept up to minute ten. Output then holds."""


def running_reserve(period: Period, now: float, heard: bool) -> list[Reserve]:
    """One for each event, running or lately ended, in which the unit has an assignment."""
    if not len(period.assignments):
        return []
    events = lookup.events_for(period.store, period.unit, now - DAY_S, now)
    sheets = [ReserveSheet(period, event) for event in sorted(events, key=lambda e: e.start)]
    return [
        _reserve(sheet, now, heard)
        for sheet in sheets
        if now <= sheet.measured_until + _KEPT_S and sheet.assigned_mw[0] > 0
    ]


def _reserve(sheet: ReserveSheet, now: float, heard: bool) -> Reserve:
    event, assigned_mw = sheet.event, float(sheet.assigned_mw[0])
    measured, ramp = now >= sheet.measured_until, None
    if not measured:
        # A batch load is measured by what it does after the event, which nothing foretells.
        if not heard or sheet.is_batch_load or now - event.start < RAMP_WINDOW_S:
            return Reserve(event.event, assigned_mw)
        sheet.curve, ramp = _projected(sheet, now)
    response = sheet.response
    figures = (response.start_mw, response.response_mw, response.shortfall_mw)
    start_mw, response_mw, shortfall_mw = optional(np.concatenate(figures))
    return Reserve(event.event, assigned_mw, start_mw, response_mw, shortfall_mw, measured, ramp)


def _projected(sheet: ReserveSheet, now: float) -> tuple[Curve, float]:
    """The curve so far, with a sample added at each moment that has yet to be measured."""
    past = sheet.curve.steps.starts <= now
    times, mw = sheet.curve.steps.starts[past], sheet.curve.mw[past]
    if not len(times):
        return sheet.curve, 0.0
    _, level, sustained_at = windows(sheet.event, sheet.rules)
    level_at, recent = (level[0] + level[1]) / 2, times >= times[-1] - RAMP_WINDOW_S
    slope = 0.0
    if now < level_at and recent.sum() > 1:
        slope = float(np.polyfit(times[recent] - now, mw[recent], 1)[0])
    reached = mw[-1] + slope * max(level_at - times[-1], 0)
    ahead = sorted({time for time in (level_at, sustained_at) if time and time > times[-1]})
    steps = held(np.append(times, ahead), sheet.period.edition.data.sample_hold_s)
    return Curve(steps, np.append(mw, [reached] * len(ahead))), round(slope * MINUTE_S, 3) + 0.0
