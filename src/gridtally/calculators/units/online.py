"""Whether a generator is online. All of it is ours: the tariff says only "synchronized".

Intervals lie along the last axis.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.units.instructions import CONDENSING, Assignments, Conditions, Scheduled
from gridtally.calculators.units.output import Energy, Telemetered
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.parameters.data import OnlineRules
from gridtally.models.rounding import above, at_least, below
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere


def threshold_mw(asked_mw: Floats, rules: OnlineRules) -> Floats:
    """The output that shows a start. Half of what it was asked for will do for a small unit."""
    scaled = np.minimum(np.maximum(asked_mw / 2, rules.offline_mw), rules.online_mw)
    return np.where(asked_mw > 0, scaled, rules.online_mw)


def producing(mw: Floats, start_mw: Floats, rules: OnlineRules) -> Mask:
    """It is at `start_mw`, or lately was and has stayed above `offline_mw` since.

    `mw` begins `rules.hold_intervals` earlier than `start_mw` and the result.
    """
    count, found = start_mw.shape[-1], np.zeros(start_mw.shape, bool)
    stayed = ~found
    for first in range(rules.hold_intervals, -1, -1):
        earlier = mw[..., first : first + count]
        stayed = stayed & above(earlier, rules.offline_mw)
        found = found | (stayed & at_least(earlier, start_mw))
    return found


def is_online(closed: Floats, is_producing: Mask, may_condense: Mask) -> Mask:
    """`closed` is the share of the interval for which the breaker was, where that is known.

    A condenser's breaker is closed too, so it is online only while it produces.
    """
    return np.where(known(closed), (closed > 0) & (is_producing | ~may_condense), is_producing)


def is_idle(
    mw: Floats, closed: Floats, is_producing: Mask, may_store: Mask | bool, rules: OnlineRules
) -> Mask:
    """Whether the reading is noise or station load. More than that is a battery or a pump."""
    charging = may_store & below(mw, -rules.station_load_mw)
    is_open: Mask = closed == 0
    return known(mw) & (is_open | (~is_producing & below(mw, rules.online_mw) & ~charging))


def _may_store(technology: Technology) -> bool:
    return technology not in ("steam", "turbine", "wind")


class OnlineState(NamedTuple):
    """By interval."""

    on: Mask
    """The one answer to whether it ran. False where nothing was measured."""
    off: Mask
    """It is known not to have run."""
    producing: Mask
    start_mw: Floats
    """The output from which it counts as online."""

    @property
    def off_all_hour(self) -> Mask:
        return any_in_hour(self.off) & ~any_in_hour(self.on)


@rule("", "ours", "interval")
def online(
    fleet: Fleet,
    energy: Energy,
    earlier: Annotated[OtherHours[Energy], Elsewhere("energy", back_s=HOUR_S)],
    telemetry: Telemetered,
    basepoints: Basepoints,
    schedule: Scheduled,
    assignments: Assignments,
    conditions: Conditions,
    technology: Technology,
    rules: OnlineRules,
) -> OnlineState:
    """Storage is online too while it charges at PJM's request."""
    asked_mw = np.where(basepoints.mw > 0, basepoints.mw, schedule.day_ahead_mw)
    start_mw, count = threshold_mw(asked_mw, rules), rules.hold_intervals
    before_mw = np.full((len(fleet), count), np.nan)
    between = (energy.mw[:, :count] > rules.offline_mw) & (energy.mw < start_mw)[:, :count]
    if units := np.flatnonzero(between.any(axis=1)).tolist():
        before_mw[units] = earlier(fleet.start - HOUR_S, fleet.start, units).mw[:, -count:]
    is_producing = producing(np.concatenate((before_mw, energy.mw), axis=1), start_mw, rules)
    may_condense = assignments.during("synchronized_reserve") | conditions.during(*CONDENSING)
    drawn_mw = -otherwise(basepoints.mw, schedule.day_ahead_mw)
    charging = (drawn_mw > 0) & at_least(-energy.mw, threshold_mw(drawn_mw, rules))
    charging &= _may_store(technology) and not fleet.consumes
    on = is_online(telemetry.breaker_closed, is_producing | charging, may_condense)
    return OnlineState(on, known(energy.mw) & ~on, is_producing, start_mw)


@rule("", "ours", "interval")
def judged_mw(
    fleet: Fleet,
    telemetry: Telemetered,
    online: OnlineState,
    basepoints: Basepoints,
    assignments: Assignments,
    technology: Technology,
    rules: OnlineRules,
) -> Floats:
    """What is judged against dispatch: telemetry, but 0 for noise and station load."""
    if fleet.consumes:
        return telemetry.mw
    closed, may_store = telemetry.breaker_closed, _may_store(technology)
    idle = is_idle(telemetry.mw, closed, online.producing, may_store, rules)
    # A unit that is asked to regulate, to charge or for a trickle is taken at its reading.
    trickle = (basepoints.mw != 0) & (basepoints.mw < rules.online_mw)
    asked = assignments.during("regulation") | trickle
    return np.where(idle & ~(asked & (closed != 0)), 0.0, telemetry.mw)
