"""Which units and days are worked out in one call of each rule."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import TypeAlias

from gridtally.models.facts import Unit
from gridtally.models.grouping import by
from gridtally.streams.rules.periods import Period
from gridtally.streams.unit_sheet import likeness

Hours: TypeAlias = tuple[int, int]
Work: TypeAlias = dict[tuple[Period, Hours], list[Unit]]
"""The units that are due, by the period that is worked out whole and the hours."""


def in_batches(
    by_day: Mapping[Hours, Work], may_join: Callable[[Hours, Hours], bool]
) -> Iterator[tuple[Hours, Work]]:
    """Oldest first. A unit's consecutive days go together, if the same is due for all of each."""
    if len(by_day) == 1:
        yield from by_day.items()
        return
    joins, batches = cache(may_join), defaultdict[Hours, Work](lambda: defaultdict(list))
    stretches = defaultdict[tuple[Unit, tuple[Period, ...]], list[list[Hours]]](list)
    for day in sorted(by_day):
        due = ((unit, key) for key, units in by_day[day].items() for unit in units)
        for unit, own in by(due, lambda each: each[0]).items():
            if any(hours != day for _, (_, hours) in own):
                for _, key in own:
                    batches[day][key].append(unit)
                continue
            earlier = stretches[unit, tuple(sorted(over for _, (over, _) in own))]
            if earlier and earlier[-1][-1][1] == day[0] and joins(earlier[-1][-1], day):
                earlier[-1].append(day)
            else:
                earlier.append([day])
    for (unit, periods), each in stretches.items():
        for span in ((days[0][0], days[-1][1]) for days in each):
            for over in periods:
                batches[span][over, span].append(unit)
    yield from sorted(batches.items())


def by_fleet(work: Work) -> list[Work]:
    """The work of each group of alike units."""
    found = defaultdict[object, Work](dict)
    for key, units in work.items():
        for alike, own in by(units, likeness).items():
            found[alike][key] = own
    return list(found.values())
