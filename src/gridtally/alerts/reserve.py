"""A unit's answer to a reserve event that is still being measured."""

import numpy as np
from msgspec import Struct

from gridtally.calculators.reserves.events import Answer
from gridtally.calculators.reserves.response import Curve, windows
from gridtally.models.arrays import optional
from gridtally.models.clock import DAY_S, HOUR_S, MINUTE_S
from gridtally.rules.frames import Fleet
from gridtally.rules.steps import held
from gridtally.streams.unit_sheet import UnitSheet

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


def running_reserve(sheet: UnitSheet, now: float, heard: bool) -> list[Reserve]:
    """One for each event, running or lately ended, in which the unit has an assignment."""
    fleet = sheet.fleet
    if not len(sheet["assignments"].facts):
        return []
    last_day = Fleet(fleet.units, fleet.start - DAY_S, fleet.end + HOUR_S, fleet.as_of)
    return [
        _reserve(answer, now, heard, sheet.edition.data.sample_hold_s)
        for answer in UnitSheet(sheet.store, sheet.edition, last_day)["answers"].all
        if answer.event.start <= now <= answer.measured_until + _KEPT_S
        and answer.assigned_mw[0] > 0
    ]


def _reserve(answer: Answer, now: float, heard: bool, hold_s: int) -> Reserve:
    event, assigned_mw = answer.event, float(answer.assigned_mw[0])
    measured, curve, ramp = now >= answer.measured_until, answer.curve, None
    if not measured:
        # A batch load is measured by what it does after the event, which nothing foretells.
        if not heard or answer.is_batch_load or now - event.start < RAMP_WINDOW_S:
            return Reserve(event.event, assigned_mw)
        curve, ramp = _projected(answer, now, hold_s)
    response = answer.measured_on(curve)
    figures = (response.start_mw, response.response_mw, response.shortfall_mw)
    start_mw, response_mw, shortfall_mw = optional(np.concatenate(figures))
    return Reserve(event.event, assigned_mw, start_mw, response_mw, shortfall_mw, measured, ramp)


def _projected(answer: Answer, now: float, hold_s: int) -> tuple[Curve, float]:
    """The curve so far, with a sample added at each moment that has yet to be measured."""
    past = answer.curve.steps.starts <= now
    times, mw = answer.curve.steps.starts[past], answer.curve.mw[past]
    if not len(times):
        return answer.curve, 0.0
    _, level, sustained_at = windows(answer.event, answer.rules)
    level_at, recent = (level[0] + level[1]) / 2, times >= times[-1] - RAMP_WINDOW_S
    slope = 0.0
    if now < level_at and recent.sum() > 1:
        slope = float(np.polyfit(times[recent] - now, mw[recent], 1)[0])
    reached = mw[-1] + slope * max(level_at - times[-1], 0)
    ahead = sorted({time for time in (level_at, sustained_at) if time and time > times[-1]})
    steps = held(np.append(times, ahead), hold_s)
    return Curve(steps, np.append(mw, [reached] * len(ahead))), round(slope * MINUTE_S, 3) + 0.0
