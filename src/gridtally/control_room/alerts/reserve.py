"""A unit's answer to a reserve event that is still being measured."""

from collections import defaultdict
from typing import TypeAlias

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from gridtally.calculators.reserves.events import Answer
from gridtally.calculators.reserves.penalties import AtRisk, Stake
from gridtally.calculators.reserves.response import Curve, windows
from gridtally.control_room.alerts.sheets import sheet_of
from gridtally.models.arrays import Mask, optional
from gridtally.models.clock import HOUR_S, MINUTE_S
from gridtally.models.facts import ReserveEvent
from gridtally.streams.rules.steps import held
from gridtally.streams.sheet import Sheet

RAMP_WINDOW_S = 120
"""A ramp is fitted to this much telemetry, and nothing is projected from less."""

_KEPT_S = HOUR_S // 2
"""How long a measured response stands in for a result that has not arrived."""
_STAKE_KEPT_S = HOUR_S // 4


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
    needed_mw: float | None = None
    """The level at which it would not be short."""
    level_at: float = 0.0
    owed_mw: float = 0.0
    """The part of its assignment that PJM called for."""
    at_risk: AtRisk | None = None
    """Only if it is short, in the consolidated market."""
    charged_mw: float = 0.0
    """An earlier shortfall, for which its day is already charged."""
    counts_this_hour: bool = True
    """Its dollars belong to the hour in which it began, once it has been measured."""


Stakes: TypeAlias = dict[tuple[str, str], tuple[float, Stake]]
"""By unit and event, with when each was worked out. One reads weeks of facts, so it is kept."""


def running_reserves(
    sheet: Sheet, now: float, is_live: Mask, stakes: Stakes
) -> dict[int, list[Reserve]]:
    """By row: each event, running or lately ended, in which the unit has an assignment."""
    fleet, found = sheet.fleet, defaultdict(list)
    events = sheet.store.records(ReserveEvent).values()
    if not any(e.start <= now and e.end > fleet.start - HOUR_S for e in events):
        return {}
    has_ended = now >= fleet.end
    longer = sheet_of(sheet, range(len(fleet)), hours_before=1)
    for answer in longer["answers"].all:
        began_in_it, measured = answer.event.start >= fleet.start, now >= answer.measured_until
        is_recent = not has_ended and now <= answer.measured_until + _KEPT_S
        if answer.event.start <= now and (began_in_it or is_recent) and answer.assigned_mw[0] > 0:
            counts = began_in_it and measured if has_ended else began_in_it or not measured
            hold_s = sheet.edition.data.sample_hold_s
            own = _reserve(answer, now, is_live[answer.unit], hold_s)
            if counts and own.shortfall_mw and _is_penalized(longer, answer):
                stake = _stake(longer, answer, now, stakes)
                at_risk = stake.dollars(own.shortfall_mw)
                own = replace(own, at_risk=at_risk, charged_mw=stake.charged_mw)
            found[answer.unit].append(replace(own, counts_this_hour=counts))
    return found


def _is_penalized(sheet: Sheet, answer: Answer) -> bool:
    return "shortfall_stakes" in sheet and answer.event.service == "synchronized_reserve"


def _stake(sheet: Sheet, answer: Answer, now: float, stakes: Stakes) -> Stake:
    for old in [key for key, (at, _) in stakes.items() if abs(now - at) > _STAKE_KEPT_S]:
        del stakes[old]
    if (key := (sheet.fleet.names[answer.unit], answer.event.event)) not in stakes:
        stakes[key] = now, sheet["shortfall_stakes"](answer)
    return stakes[key][1]


def _reserve(answer: Answer, now: float, is_live: bool, hold_s: float) -> Reserve:
    event, owed_mw = answer.event, float(answer.owed_mw[0])
    level_at = sum(windows(event, answer.rules).level) / 2
    waiting = Reserve(event.event, float(answer.assigned_mw[0]), level_at=level_at, owed_mw=owed_mw)
    measured, ramp = now >= answer.measured_until, None
    # A batch load is measured by what it does after the event, which nothing foretells.
    can_project = is_live and not answer.is_batch_load
    if measured:
        response = answer.response
    elif can_project and (ahead := _projected(answer, now, level_at, hold_s)):
        response, ramp = answer.measured_on(ahead[0]), ahead[1]
    else:
        return waiting
    needed_mw = response.start_mw + (-owed_mw if answer.consumes else owed_mw)
    figures = response.start_mw, response.response_mw, response.shortfall_mw, needed_mw
    start_mw, response_mw, shortfall_mw, needed = optional(np.concatenate(figures))
    return replace(
        waiting,
        start_mw=start_mw,
        response_mw=response_mw,
        shortfall_mw=shortfall_mw,
        measured=measured,
        assumed_mw_per_min=ramp,
        needed_mw=needed,
    )


def _projected(
    answer: Answer, now: float, level_at: float, hold_s: float
) -> tuple[Curve, float] | None:
    """The curve so far, with a sample added at each moment that has yet to be measured.

    None until a sample from two minutes into the event, or from its end, shows how it answers.
    """
    times, mw, start = answer.curve.steps.starts, answer.curve.mw, answer.event.start
    if not len(times) or times[-1] < min(start + RAMP_WINDOW_S, level_at):
        return None
    slope = 0.0
    if len(times) > 1 and now < level_at + answer.rules.margin_s and times[-1] < level_at:
        # Sparse telemetry has only its last two samples. No ramp began before the call.
        recent = times >= min(times[-1] - RAMP_WINDOW_S, times[-2])
        slope = float(np.polyfit(np.maximum(times[recent], start) - now, mw[recent], 1)[0])
    reached = mw[-1] + slope * max(level_at - times[-1], 0)
    sustained_at = windows(answer.event, answer.rules).sustained_at
    ahead = sorted({time for time in (level_at, sustained_at) if time and time > times[-1]})
    steps = held(np.append(times, ahead), hold_s)
    return Curve(steps, np.append(mw, [reached] * len(ahead))), round(slope * MINUTE_S, 3) + 0.0
