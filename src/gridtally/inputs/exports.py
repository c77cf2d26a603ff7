"""The points of a folder's historian exports, and those of earlier runs that they join with."""

import time
from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import TypeAlias

import numpy as np

from gridtally.inputs.export_joiner import EARLIER, ExportJoiner, export_end, rows_of
from gridtally.inputs.layouts.points import TagSeries, Window, hold_s, joined, with_withdrawals
from gridtally.inputs.layouts.tags import MEASURES, Point, Tag, by_sample
from gridtally.inputs.spill import Spill
from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.clock import DAY_S, day_around
from gridtally.models.facts import Row
from gridtally.models.parameters.data import DataRules
from gridtally.models.table import Table, constant, positions

Range: TypeAlias = tuple[float, float]
WantedPoints: TypeAlias = tuple[str, Range, Range]
"""A unit's points in the first range, less those in the second from files that are read again."""
EarlierPoints: TypeAlias = Callable[[Sequence[WantedPoints]], Iterator[Table]]
Resolve: TypeAlias = Callable[[Table, Floats], tuple[Table, Floats]]

_INSTANT_S = 1e-4


class Exports:
    def __init__(self) -> None:
        self.points = Spill(Point)
        self._spans: dict[tuple[object, int, int], Range] = {}
        """By unit, measure and part, the times of the first and last point."""
        self._kept: dict[str, list[Tag]] = {}
        self.reaches_the_present = False
        """Then how far its last values are held depends on when it is read."""

    def add(
        self, units: list[object], codes: Indices, fields: dict[str, Floats], origins: Floats
    ) -> None:
        """Each code stands for one tag."""
        self.points.add(units, codes, fields, origins)
        rows, firsts, lasts = np.full(len(units), -1), *np.full((2, len(units)), [[inf], [-inf]])
        rows[codes] = np.arange(len(codes))
        np.minimum.at(firsts, codes, fields["time"])
        np.maximum.at(lasts, codes, fields["time"])
        for code in np.flatnonzero(rows >= 0).tolist():
            series = (
                units[code],
                int(fields["measure"][rows[code]]),
                int(fields["part"][rows[code]]),
            )
            first, last = self._spans.get(series, (inf, -inf))
            self._spans[series] = min(first, firsts[code]), max(last, lasts[code])

    def samples(
        self, tags: list[Tag], rules: DataRules, resolve: Resolve, earlier: EarlierPoints | None
    ) -> Iterator[tuple[Table, Floats]]:
        """Each with its origin, which is `EARLIER` if it lies outside the folder's own times."""
        if not self._spans:
            return
        first, last = self._span(tags)
        end = export_end([tag for tag in tags if self._span([tag])[0] < inf], last, time.time())
        self.reaches_the_present = last > time.time() - 2 * DAY_S
        joiner, seams = ExportJoiner(tags, end, rules), dict[tuple[str, type[Row]], _Seam]()
        joint, wanted = dict[str, list[list[Tag]]](), list[WantedPoints]()
        for unit, groups in sorted(by_sample(tags).items()):
            joint[unit] = [group for group in groups.values() if len(group) > 1 or group[0].hold_s]
            self._kept[unit] = own = [tag for group in joint[unit] for tag in group]
            if own:
                held_s = max(hold_s(tag, rules) for tag in own)
                wanted.append((unit, (first - 2 * held_s, end + held_s), self._span(own)))
        for stored in filter(len, earlier(wanted)) if earlier and wanted else ():
            for seam in self._seams(stored, joint[stored.subject], joiner, rules):
                seams[stored.subject, seam.before.kind] = seam
        days = (resolve(*day) for group in self.points.groups() for day in group)
        for samples, origins in joiner.samples(days):
            found = seams.get((samples.subject, samples.kind))
            yield found.cut(samples, origins) if found else (samples, origins)
        yield from (seam.withdrawals() for seam in seams.values())

    def is_kept(self, points: Table, origins: Floats) -> Mask:
        """Those that a later run may need: the new points of tags that are joined or held."""
        kept = np.zeros(len(points), bool)
        for tag in self._kept.get(points.subject, ()):
            kept[rows_of(points, tag)] = True
        return np.asarray(kept & (origins != EARLIER))

    def absent_parts(self, tags: list[Tag]) -> Iterator[Tag]:
        """Those with no point in the folder, where another part of the same sum has one."""
        given = {(tag.unit, tag.measure) for tag in tags if self._span([tag])[0] < inf}
        return (t for t in tags if (t.unit, t.measure) in given and self._span([t])[0] == inf)

    def _span(self, tags: Sequence[Tag]) -> Range:
        series = ((tag.unit, MEASURES.index(tag.measure), tag.part_code) for tag in tags)
        firsts, lasts = zip(*(self._spans.get(each, (inf, -inf)) for each in series), strict=True)
        return min(firsts), max(lasts)

    def _seams(
        self, stored: Table, groups: list[list[Tag]], joiner: ExportJoiner, rules: DataRules
    ) -> Iterator["_Seam"]:
        """Adds one unit's stored points, at a version that loses to the folder's."""
        fields = {name: stored[name] for name in positions(Point)}
        fields["version"], origins = np.zeros(len(stored)), np.full(len(stored), EARLIER)
        self.points.add([stored.subject], np.zeros(len(stored), np.int64), fields, origins)
        silent_until = joiner.extend(stored.subject, float(stored["time"].max()))
        for group in groups:
            own = [stored.take(rows_of(stored, tag)) for tag in group]
            series = [TagSeries(t, p["time"], p["value"]) for t, p in zip(group, own, strict=True)]
            if any(map(len, own)):
                window = Window(*self._changed(series, rules), silent_until)
                yield _Seam(joined(series, window, rules), window, self._span(group))

    def _changed(self, stored: list[TagSeries], rules: DataRules) -> Range:
        """The samples that the folder may change: from the last stored point before its own, to
        where its values give way to stored ones."""
        times = np.concatenate([series.times for series in stored])
        first = self._span([series.tag for series in stored])[0]
        start = min(times[times < first].max(initial=-inf) + _INSTANT_S, first)
        end = start
        for tag, own, _ in stored:
            last = self._span([tag])[1]
            end = max(end, min(own[own > last].min(initial=inf), last + hold_s(tag, rules)))
        return start, end + _INSTANT_S if (times > end).any() else inf


class _Seam:
    """Where one unit's samples of one kind meet those of earlier runs."""

    def __init__(self, before: Table, window: Window, own: Range) -> None:
        self.before, self._window = before, window
        self._start, self._end = own[0], day_around(own[1])[1] if own[0] < inf else -inf
        self._stands = np.zeros(len(before), bool)

    def cut(self, samples: Table, origins: Floats) -> tuple[Table, Floats]:
        times = samples["time"]
        self._stands |= np.isin(self.before["time"], times)
        wanted = (times >= self._window.start) & (times < self._window.end)
        is_own = (times >= self._start) & (times < self._end)
        return samples.take(wanted), np.where(is_own, origins, EARLIER)[wanted]

    def withdrawals(self) -> tuple[Table, Floats]:
        """Such as the gap at which a value lapsed, now that the next has come."""
        gone = with_withdrawals(self.before.take(~self._stands), self.before.take(slice(0)))
        return gone, constant(EARLIER, len(gone))
