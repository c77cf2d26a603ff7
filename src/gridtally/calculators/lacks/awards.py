"""A day for which no awards came. A unit that is left out of those that came was awarded none."""

from typing import Annotated

import numpy as np

from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.models.arrays import Mask, any_in_hour
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Offer, Schedule
from gridtally.streams.rules.declarations import lack, rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Absent, Elsewhere
from gridtally.streams.rules.working import Missing


@rule("", "ours", "hour")
def awards_absent(hours: Annotated[Mask, Absent(Schedule)]) -> Mask:
    """The same for every unit. Someone who never has awards lacks none."""
    return hours


@lack(of="schedule")
def awards_missing(fleet: Fleet, awards_absent: Mask) -> Missing:
    return {"awards": fleet.no_hours() | awards_absent}


@rule("", "ours", "hour", over="day")
def blocks_cut_short(
    fleet: Fleet,
    schedule: Scheduled,
    awards_absent: Mask,
    absent: Annotated[OtherHours[Mask], Elsewhere("awards_absent", back_s=HOUR_S, ahead_s=HOUR_S)],
    online: Annotated[OtherHours[OnlineState], Elsewhere("online", back_s=HOUR_S, ahead_s=HOUR_S)],
) -> tuple[Mask, Mask]:
    """The awarded hours whose block's start, and whose block's length, rest on absent awards.

    A day with no telemetry either has not been loaded. A unit that ran until midnight has no start
    whatever it was awarded.
    """

    def block(awarded: Mask, hours: list[int], if_off: bool) -> Mask:
        """`hours` has the hour beside each day."""
        seen = np.zeros((len(fleet), len(hours)), bool)
        for day in np.flatnonzero(fleet.by_unit(awarded[:, 0]).any(axis=0)).tolist():
            place = (hours[day] - fleet.start) // HOUR_S
            is_inside = 0 <= place < fleet.hours
            if awards_absent[place] if is_inside else absent(hours[day], hours[day] + HOUR_S)[0]:
                state = online(hours[day], hours[day] + HOUR_S)
                seen[:, day] = state.off[:, -1] if if_off else (state.on | state.off).any(axis=1)
        return np.asarray(np.logical_and.accumulate(awarded, axis=1) & fleet.by_day(seen))

    awarded = fleet.by_day(any_in_hour(schedule.day_ahead_mw > 0))
    eves = [start - HOUR_S for start, _ in fleet.days]
    started, first = block(awarded, eves, True), block(awarded, eves, False)
    last = block(awarded[:, ::-1], [end for _, end in fleet.days], False)[:, ::-1]
    return fleet.by_unit(started), fleet.by_unit(first | last)


@lack(of="da_operating_reserve_credit", given=(Offer,))
def start_of_block_missing(blocks_cut_short: tuple[Mask, Mask]) -> Missing:
    """A block that began the day before has no start in this one."""
    return {"awards": blocks_cut_short[0]}


@lack(of="lost_opportunity_credit", given=(Offer,))
def length_of_block_missing(blocks_cut_short: tuple[Mask, Mask], perhaps_uncalled: Mask) -> Missing:
    """The start that a unit avoids is spread over its whole block."""
    return {"awards": blocks_cut_short[1] & perhaps_uncalled}
