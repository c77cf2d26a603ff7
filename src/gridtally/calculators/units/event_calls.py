"""What reserve events called on a unit to give. 3.2.3A(k)."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.reserves.events import Answers
from gridtally.models.arrays import Floats, Mask
from gridtally.rules.declaring import rule
from gridtally.rules.frames import Fleet


class EventCall(NamedTuple):
    """For each interval that overlaps an event."""

    mw: Floats
    """The reserve that the unit owes, and any Tier 1. It is owed even in an outage."""
    start_mw: Floats
    """Its output as the event began, where that is known."""
    due: Mask
    """Its ten minutes are up, and the event lasts for all of the interval."""

    @property
    def during(self) -> Mask:
        return self.mw > 0


@rule("3.2.3A(k)", "assumed", "interval")
def event_call(fleet: Fleet, answers: Answers) -> EventCall:
    mw, start_mw = fleet.each_interval(0), fleet.each_interval(np.nan)
    due = fleet.no_intervals()
    for called in answers.called:
        owed_mw = called.owed_mw + called.offered_mw - called.assigned_mw
        if owed_mw.any():
            rows, event = called.units, called.event
            during = (owed_mw > 0)[:, None] & fleet.overlap(event.start, event.end)
            mw[rows] += owed_mw[:, None] * during
            start_mw[rows] = np.where(during, called.responses.start_mw[:, None], start_mw[rows])
            starts, ends = fleet.edges[:-1], fleet.edges[1:]
            due[rows] |= (
                during & (starts >= event.start + called.rules.response_s) & (ends <= event.end)
            )
    return EventCall(mw, start_mw, due)
