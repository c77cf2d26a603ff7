"""What a start costs: hot, intermediate or cold, by the hours since the unit last ran.

We hold no text for this. Manual 11 section 2.3.3 would confirm it.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import COOLING, EnergyOffers
from gridtally.calculators.make_whole.formulas import state_before
from gridtally.calculators.make_whole.runs import RunningState
from gridtally.models.arrays import Floats, Indices, Mask, each_interval, known, otherwise
from gridtally.models.clock import DAY_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Offer
from gridtally.models.grouping import by
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import at_least
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere, Rows
from gridtally.streams.rules.working import Measure

_DAYS_BEFORE = Elsewhere(
    "running_state",
    only_with=Rows(Offer, having=COOLING),
    back_s=lambda edition: edition.make_whole.cooling_days * DAY_S,
)


class HoursOff(NamedTuple):
    """By interval: for how long it had been off then; or, while it runs, when that run began."""

    least: Floats
    """For how long it was seen to be off."""
    most: Floats
    """Since it was last seen to run; endless if it never was."""

    def start_cost(self, offers: EnergyOffers) -> Measure:
        """Where a gap leaves it open, it is taken to have been off since it was last seen on."""
        if not offers.cools.any():
            return Measure(each_interval(offers.start_up("hot")), {})
        hot, intermediate, cold = (
            each_interval(offers.start_up(state)) for state in ("hot", "intermediate", "cold")
        )
        to_intermediate, to_cold = (each_interval(offers.field(name)) for name in COOLING)
        least, most = (
            np.select(
                [at_least(hours, to_cold), at_least(hours, to_intermediate)],
                [cold, intermediate],
                hot,
            )
            for hours in self
        )
        missing = {
            "start_telemetry": known(least) & (least != most),
            "hours_to_intermediate": ~known(to_intermediate) & (intermediate > hot),
            "hours_to_cold": ~known(to_cold) & (cold > intermediate),
        }
        return Measure(np.where(np.isinf(self.most), least, most), missing)

    def hourly_start_cost(self, offers: EnergyOffers) -> Measure:
        """Of a start as each hour begins."""
        cost, missing = self.start_cost(offers)
        first = slice(None), slice(None, None, INTERVALS_PER_HOUR)
        return Measure(cost[first], {name: lacks[first] for name, lacks in missing.items()})


class Cooling(NamedTuple):
    real_time: HoursOff
    day_ahead: HoursOff
    """Within the day, as if it kept to its day-ahead schedule."""


@rule("Manual 11, 2.3.3", "assumed", "interval", over="day")
def cooling(
    fleet: Fleet,
    running_state: RunningState,
    days_before: Annotated[OtherHours[RunningState], _DAYS_BEFORE],
    offers: EnergyOffers,
    day_ahead_offers: EnergyOffers,
    rules: MakeWholeRules,
) -> Cooling:
    """It looks back a day at a time, and only as far as can matter."""
    longest = [each.field(name) for each in (offers, day_ahead_offers) for name in COOLING]
    hours = np.fmax.reduce(np.concatenate([*map(fleet.by_day, longest)], axis=1), axis=1)
    if not known(hours).any():
        never = HoursOff(fleet.each_interval(0), fleet.each_interval(0))
        return Cooling(never, never)
    count, running = len(fleet.days), fleet.by_day(running_state.running)
    before = [np.full((len(running), 24 * INTERVALS_PER_HOUR), np.nan)]
    for back in range(1, rules.cooling_days + 1):
        wanted = (hours >= 24 * (back - 1)) & ~(np.hstack(before) == 1).any(axis=1)
        if not len(rows := np.flatnonzero(wanted)):
            break
        inside = rows % count >= back
        if inside.any():
            before[0][rows[inside]] = running[rows[inside] - back]
        for day, own in by(rows[~inside].tolist(), lambda row: row % count).items():
            start, units = fleet.start + (day - back) * DAY_S, [row // count for row in own]
            before[0][own] = days_before(start, start + DAY_S, units).running
        before.insert(0, np.full(before[0].shape, np.nan))
    scheduled = fleet.by_day(running_state.schedule.day_ahead_mw > 0).astype(float)
    earlier = np.hstack(before)[:, 23 * INTERVALS_PER_HOUR :]
    each = (_hours_off(earlier, day) for day in (running, scheduled))
    return Cooling(*(HoursOff(*map(fleet.by_unit, off)) for off in each))


def _hours_off(earlier: Floats, day: Floats) -> HoursOff:
    """Each is 1, 0 or not known. As for a run, a gap of up to an hour changes nothing."""
    running = np.concatenate((earlier, day), axis=1)
    running, places = otherwise(running, state_before(running)), np.arange(running.shape[1])

    def last(where: Mask) -> Indices:
        return np.maximum.accumulate(np.where(where, places, -1), axis=1)

    # The last interval that was not part of the run which is under way, or is about to begin.
    eve = np.maximum(last(running != 1) - (running != 1), 0)[:, earlier.shape[1] :]
    seen_on, not_off = (np.take_along_axis(last(m), eve, 1) for m in (running == 1, running != 0))
    most = np.where(seen_on < 0, np.inf, eve - seen_on)
    return HoursOff((eve - not_off) / INTERVALS_PER_HOUR, most / INTERVALS_PER_HOUR)
