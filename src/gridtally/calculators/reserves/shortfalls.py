"""A shortfall cuts the credit of the unbroken hours around its event. 3.2.3A(j); 3.2.3A.001(h)."""

from collections import defaultdict
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.reserves.events import Answer, Answers, assigned_steps
from gridtally.calculators.units.instructions import Assignments
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known, runs_of
from gridtally.models.clock import HOUR_S, day_around, floor_to, format_eastern
from gridtally.models.editions import Edition
from gridtally.models.facts import Assignment, ReserveEvent, Service
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import Lookup, OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere, Records, Rows
from gridtally.streams.rules.working import Missing, Working


def _near_s(edition: Edition) -> int:
    return (edition.reserve.contiguous_hours + 1) * HOUR_S


_NEARBY = Records(ReserveEvent, unbroken=True, back_s=_near_s, ahead_s=_near_s)


class Credited(NamedTuple):
    """What it held of an assignment, after any cut for a shortfall."""

    mw: Floats
    """By interval."""
    missing: Missing
    working: Working


@rule("3.2.3A(j); 3.2.3A.001(h)", "tariff", "interval", over="day")
def credited_reserves(
    fleet: Fleet,
    held_assignments: Assignments,
    nearby: Annotated[OtherHours[Answers], Elsewhere("answers", back_s=_near_s, ahead_s=_near_s)],
    around: Annotated[Lookup, Rows(Assignment, around=(_NEARBY,), back_s=_near_s, ahead_s=_near_s)],
    rules: ReserveRules,
) -> dict[Service, Credited]:
    near_s = (rules.contiguous_hours + 1) * HOUR_S
    answers = nearby(fleet.start - near_s, fleet.end + near_s)
    cuts: dict[Service, bool] = {
        "synchronized_reserve": rules.shortfall_cuts_credit,
        "non_synchronized_reserve": True,
    }
    credited = {}
    for service, is_cut in cuts.items():
        mw, unmeasured = held_assignments.mw(service).copy(), fleet.no_hours()
        caps = defaultdict[str, Floats](lambda: fleet.each_hour(np.nan))
        held_that_day = fleet.any_that_day(any_in_hour(mw > 0))
        for answer in answers.of(service, (mw > 0) & is_cut):
            unit, event = answer.unit, answer.event
            response_mw, shortfall_mw = answer.response.response_mw, answer.response.shortfall_mw
            if shortfall_mw[0] == 0:
                continue
            since = -np.inf if rules.later_events_cut_credit else day_around(event.start)[0]
            hours = _contiguous(fleet, answer, around) & (fleet.hour_edges[:-1] >= since)
            if not (hours := hours & held_that_day[unit]).any():
                continue
            unmeasured[unit] |= hours & ~known(shortfall_mw)
            if shortfall_mw[0] > 0:
                mw[unit] = np.where(
                    each_interval(hours), np.minimum(mw[unit], response_mw), mw[unit]
                )
                label = f"Capped by its response to {event.event} at {format_eastern(event.start)}"
                caps[label][unit, hours] = response_mw
        working = Working()
        for label, values in caps.items():
            working.read(label, values)
        credited[service] = Credited(mw, {"event_telemetry": unmeasured}, working)
    return credited


def _contiguous(fleet: Fleet, answer: Answer, around: Lookup) -> Mask:
    """The hours that an unbroken run of assigned hours joins to the event's."""
    most, starts = answer.rules.contiguous_hours, fleet.hour_edges[:-1]
    edges = floor_to(answer.event.start, HOUR_S) + HOUR_S * np.arange(-most, most + 2.0)
    _, steps = assigned_steps(around(answer.unit, edges[0], edges[-1]), answer.event.service)
    for first, stop in runs_of(steps.first_row_in(edges) >= 0):
        if first <= most < stop:
            return np.asarray((starts >= edges[first]) & (starts < edges[stop]))
    return np.zeros(fleet.hours, bool)
