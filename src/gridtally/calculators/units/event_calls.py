"""What reserve events called on a unit to give. 3.2.3A(k)."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.reserves.event_readings import EVENTS
from gridtally.calculators.reserves.events import Answers, CalledUnits
from gridtally.models.arrays import Floats, Mask
from gridtally.models.facts import Dispatch
from gridtally.models.parameters.data import DataRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows

_STANDING_CASES = Rows(Dispatch, around=(EVENTS,), back_s=lambda e: e.data.dispatch_hold_s)
"""A historian records a steady basepoint once, perhaps many hours before the event."""


class EventCall(NamedTuple):
    """For each interval that overlaps an event."""

    mw: Floats
    """The reserve that the unit owes, and any Tier 1. It is owed even in an outage."""
    from_mw: Floats
    """What the call adds to: its output as the event began, or its basepoint if that was more."""
    due: Mask
    """Its ten minutes are up, and the event lasts for all of the interval."""

    @property
    def during(self) -> Mask:
        return self.mw > 0


@rule("3.2.3A(k)", "assumed", "interval")
def event_call(
    fleet: Fleet,
    answers: Answers,
    cases: Annotated[Lookup, _STANDING_CASES],
    data: DataRules,
) -> EventCall:
    mw, from_mw, due = fleet.each_interval(0), fleet.each_interval(np.nan), fleet.no_intervals()
    starts, ends = fleet.edges[:-1], fleet.edges[1:]
    for called in answers.called:
        owed_mw = called.owed_mw + called.offered_mw - called.assigned_mw
        if owed_mw.any():
            rows, event = called.units, called.event
            during = (owed_mw > 0)[:, None] & fleet.overlap(event.start, event.end)
            mw[rows] += owed_mw[:, None] * during
            base_mw = _from_mw(called, cases, data.dispatch_hold_s)
            from_mw[rows] = np.where(during, base_mw[:, None], from_mw[rows])
            is_due = (starts >= event.start + called.rules.response_s) & (ends <= event.end)
            due[rows] |= during & is_due
    return EventCall(mw, from_mw, due)


def _from_mw(called: CalledUnits, cases: Lookup, hold_s: float) -> Floats:
    start, from_mw = called.event.start, called.start_mw.copy()
    for place in np.flatnonzero(called.offered_mw > 0).tolist():
        own = cases(called.units[place], start - hold_s, start)
        if len(before := own["basepoint_mw"][own["time"] < start]):
            from_mw[place] = np.fmax(from_mw[place], before[-1])
    return np.asarray(from_mw)
