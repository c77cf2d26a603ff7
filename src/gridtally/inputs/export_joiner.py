"""From the points of a folder's historian exports to samples, a day of one unit at a time."""

from collections.abc import Iterable, Iterator
from math import inf

import numpy as np

from gridtally.inputs.layouts.points import TagSeries, Window, joined
from gridtally.inputs.layouts.tags import LEADS, MEASURES, Tag, by_sample
from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import DAY_S, HOUR_S, day_around, floor_to
from gridtally.models.facts import Dispatch
from gridtally.models.parameters.data import DataRules
from gridtally.models.table import Table

EARLIER = -1.0
"""The origin of a point that an earlier run read."""
_NO_POINTS = np.empty(0)


def export_end(tags: Iterable[Tag], last_time: float, now: float) -> float:
    """How far an export reaches, given its tags and its last point. Past that, nothing is held.

    A tag that is scanned shows it, to the hour. Tags recorded by exception do not, so an export of
    those alone is taken to cover its last operating day.
    """
    scanned = any(
        tag.measure == LEADS[tag.kind] and tag.kind is not Dispatch and not tag.hold_s
        for tag in tags
    )
    end = floor_to(last_time, HOUR_S) + HOUR_S if scanned else day_around(last_time)[1]
    return min(end, now) if last_time <= now else end


class ExportJoiner:
    def __init__(self, tags: Iterable[Tag], end: float, rules: DataRules) -> None:
        self._groups, self._end, self._rules = by_sample(tags), end, rules
        self._ends: dict[str, float] = {}
        self._last: dict[Tag, TagSeries] = {}
        """Each tag's last point of the days before."""
        self._reached: dict[str, tuple[float, float]] = {}
        """By unit, the end of the last day that was joined, and the origin of its last point."""

    def extend(self, unit: str, time: float) -> float:
        """The unit has a point at `time`, which may be after the export. Returns its end."""
        self._ends[unit] = max(self._end, time)
        return self._ends[unit]

    def samples(self, days: Iterable[tuple[Table, Floats]]) -> Iterator[tuple[Table, Floats]]:
        """Each unit's days of resolved points come in order."""
        for points, origins in days:
            yield from self._day(points, origins)
        yield from self._rest()

    def _day(self, points: Table, origins: Floats) -> Iterator[tuple[Table, Floats]]:
        """The samples up to the end of the UTC day of `points`, each with a point's origin."""
        unit, end = points.subject, floor_to(points["time"][0], DAY_S) + DAY_S
        start = self._reached.get(unit, (-inf, 0))[0]
        self._reached[unit] = end, origins[-1]
        for tags in self._groups[unit].values():
            own = [rows_of(points, tag) for tag in tags]
            series = [self._series(t, points.take(r)) for t, r in zip(tags, own, strict=True)]
            samples = joined(
                series, Window(start, end, self._ends.get(unit, self._end)), self._rules
            )
            rows = np.sort(np.concatenate(own))
            rows = rows[origins[rows] != EARLIER]
            rows = rows if len(rows) else np.zeros(1, np.int64)
            latest = points["time"][rows].searchsorted(samples["time"], "right") - 1
            yield samples, origins[rows[latest.clip(min=0)]]

    def _rest(self) -> Iterator[tuple[Table, Floats]]:
        """Values may hold past the last day on which their unit reported."""
        for unit, (start, origin) in self._reached.items():
            for tags in self._groups[unit].values():
                series = [self._last[tag] for tag in tags]
                samples = joined(
                    series, Window(start, inf, self._ends.get(unit, self._end)), self._rules
                )
                yield samples, np.full(len(samples), origin)

    def _series(self, tag: Tag, points: Table) -> TagSeries:
        before = self._last.get(tag, TagSeries(tag, _NO_POINTS, _NO_POINTS))
        times = np.concatenate((before.times, points["time"]))
        values = np.concatenate((before.values, points["value"]))
        self._last[tag] = TagSeries(tag, times[-1:].copy(), values[-1:].copy())
        return TagSeries(tag, times, values)


def rows_of(points: Table, tag: Tag) -> Indices:
    is_own = (points["measure"] == MEASURES.index(tag.measure)) & (points["part"] == tag.part_code)
    return np.flatnonzero(is_own)
