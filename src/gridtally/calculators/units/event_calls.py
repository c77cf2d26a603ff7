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
    complete_at: Floats
    """The time up to which that needs telemetry; 0 with no call."""

    @property
    def during(self) -> Mask:
        return self.mw > 0


@rule("3.2.3A(k)", "assumed", "interval")
def event_call(fleet: Fleet, answers: Answers) -> EventCall:
    mw, start_mw, complete_at = (fleet.each_interval(value) for value in (0, np.nan, 0))
    for called in answers.called:
        owed_mw = called.owed_mw + called.offered_mw - called.assigned_mw
        if owed_mw.any():
            rows, event = called.units, called.event
            during = (owed_mw > 0)[:, None] & fleet.overlap(event.start, event.end)
            mw[rows] += owed_mw[:, None] * during
            start_mw[rows] = np.where(during, called.responses.start_mw[:, None], start_mw[rows])
            measured_at = during * (event.start + called.rules.margin_s)
            complete_at[rows] = np.maximum(complete_at[rows], measured_at)
    return EventCall(mw, start_mw, complete_at)
