"""What PJM asked of a unit, and how far it departed from that.

Credits are for a unit that "operates as requested", 3.2.3(e). Being exempt from deviations, as a
unit with regulation or reserve is, does not show that it did.
"""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.dispatch import following
from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.units.event_calls import EventCall
from gridtally.calculators.units.instructions import Assignments, Conditions, Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.facts import ConditionName
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.rounding import above, round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet

_OVERRIDES: tuple[ConditionName, ...] = ("reduced", "reactive_reduced", "reactive_raised")


class Request(NamedTuple):
    """By interval. Levels are not known where PJM said nothing, and then nothing departs."""

    mw: Floats
    """The dispatcher's override; else the basepoint."""
    low_mw: Floats
    high_mw: Floats
    """It was asked for anything from `low_mw` to this: its ramp, regulation and event call."""
    departure_mw: Floats
    """What it gave beyond the request. MW short of it are negative."""
    departed: Mask
    """By more than the 10% within which 3.2.3(o) has it following dispatch, or by idling."""
    as_requested_mw: Floats
    """Its output, had it not departed at all."""

    @property
    def against_stop(self) -> Mask:
        """It ran while PJM wanted it off."""
        return np.asarray(self.departed & (self.as_requested_mw == 0))


@rule("3.2.3(f); 3.2.3B", "tariff", "interval")
def override_mw(fleet: Fleet, conditions: Conditions) -> Floats:
    """The level that a dispatcher asked for by hand, where one is given."""
    mw = fleet.each_interval(np.nan)
    for name in _OVERRIDES:
        if conditions.during(name).any():
            asked = conditions.facts.where("condition", name).spans()
            mw = otherwise(asked.mean("requested_mw", fleet.edges), mw)
    return round_mw(mw)


@rule("3.2.3(e), (o)", "ours", "interval")
def request(
    fleet: Fleet,
    basepoints: Basepoints,
    rld_mw: Floats,
    override_mw: Floats,
    held_assignments: Assignments,
    event_call: EventCall,
    schedule: Scheduled,
    conditions: Conditions,
    judged_mw: Floats,
    energy: Energy,
    rules: DispatchRules,
) -> Request:
    """Telemetry is judged, as for deviations. A soak has its own profile, and demand its band."""
    mw = otherwise(override_mw, basepoints.mw)
    ramp_mw = np.where(known(override_mw), mw, otherwise(rld_mw, mw))
    # A basepoint that rises in an event may already hold the call.
    called_mw = np.fmin(np.fmin(event_call.from_mw, mw) + event_call.mw, schedule.limit("max"))
    called_mw = np.where(event_call.during, np.fmax(called_mw, mw), mw)
    regulation = held_assignments.regulation
    low_mw = np.where(event_call.due, called_mw, np.minimum(mw, ramp_mw)) - regulation.down
    high_mw = np.maximum(called_mw, ramp_mw) + regulation.up

    nearest_mw = np.minimum(np.maximum(judged_mw, low_mw), high_mw)
    percent = following.percent_off(round_mw(np.abs(judged_mw - nearest_mw)), nearest_mw)
    judged = ~conditions.during("soak_cost", "soak_price") & (not fleet.consumes)
    idle = (judged_mw == 0) & ((mw > regulation.down) | (mw < -regulation.up))
    departed = judged & (above(percent, rules.following_percent) | idle)
    # The ramp starts from the unit's own output, so it is no measure of one that has strayed.
    due_mw = np.where(departed, called_mw, nearest_mw)
    departure_mw = round_mw(otherwise(judged_mw - due_mw, 0.0) * judged)
    gave_mw = np.where(judged_mw == 0, np.maximum(energy.mw, 0), energy.mw)  # not station load
    as_requested_mw = np.where(departure_mw == 0, gave_mw, due_mw)
    return Request(mw, low_mw, high_mw, departure_mw, departed, as_requested_mw)
