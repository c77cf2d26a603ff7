"""A case that stands. Ours: PJM sends a case about every five minutes, but a historian records
only the changes. So a case with no successor is taken as issued again.
"""

from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.parameters.data import DataRules
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.steps import Steps


class Issues(NamedTuple):
    """Each time that a case was issued or is taken to have been, by unit and then by time."""

    steps: Steps
    cases: Indices
    """The real case that each one is, or repeats."""
    is_repeat: Mask
    follows: Mask
    """Whether the issue before it is the same unit's, and had not lapsed."""


def issues_of(cases: Facts, fleet: Fleet, data: DataRules) -> Issues:
    """Repeats are listed only where they can bear on the fleet's hours."""
    times = cases["time"]
    is_last = cases.units != np.append(cases.units[1:], -1)
    next_at = np.where(is_last, np.inf, np.roll(times, -1))
    lapses_at = times + data.dispatch_hold_s
    first, count = _repeats(
        times,
        since=fleet.start - data.ramp_back_s,
        through=np.minimum(fleet.as_of[cases.units], fleet.end),
        before=np.minimum(next_at - data.dispatch_repeat_s / 2, lapses_at),
        every_s=data.dispatch_repeat_s,
    )
    places = np.append(0, np.cumsum(count + 1))
    case = np.arange(len(times)).repeat(count + 1)
    nth = np.arange(len(case)) - places[case]
    starts = times[case] + np.where(nth > 0, first[case] + nth - 1, 0) * data.dispatch_repeat_s
    ends = np.where(nth < count[case], np.roll(starts, -1), np.minimum(next_at, lapses_at)[case])
    follows = (nth > 0) | np.roll(next_at <= lapses_at, 1)[case]
    steps = Steps(starts, ends, np.arange(len(case)), places[cases.bounds])
    return Issues(steps, case, nth > 0, follows)


def _repeats(
    times: Floats, since: float, through: Floats, before: Floats, every_s: int
) -> tuple[Floats, Indices]:
    """For each case, the number of its first repeat within those times, and how many there are."""
    first = np.maximum(np.ceil((since - times) / every_s), 1)
    last = np.minimum((through - times) // every_s, np.ceil((before - times) / every_s) - 1)
    return first, np.maximum(last - first + 1, 0).astype(np.int64)
