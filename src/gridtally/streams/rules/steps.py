"""From samples and spans to values at instants and over periods, for one subject or for many."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, share
from gridtally.models.table import Table, is_constant

_MANY_TIMES = 2000


class Steps(NamedTuple):
    """Which fact holds when: fact `rows[i]` from `starts[i]` to `ends[i]`, in time order."""

    starts: Floats
    ends: Floats
    rows: Indices
    bounds: Indices | None = None
    """For many subjects, where each one's steps begin and the last one's end. Every answer then
    has a row for each subject."""

    def of(self, subject: int) -> "Steps":
        """One subject's, of many. Their rows are still among all the subjects' facts."""
        assert self.bounds is not None
        own = slice(self.bounds[subject], self.bounds[subject + 1])
        return Steps(self.starts[own], self.ends[own], self.rows[own])

    def row_at(self, times: Floats) -> Indices:
        """The fact that holds at each time, or -1."""
        step = self._search(self.starts, times, "right") - 1
        if not len(self.rows):
            return step
        return np.where((step >= self._first) & (times < self.ends[step]), self.rows[step], -1)

    def at(self, values: Floats, times: Floats) -> Floats:
        return pick(values, self.row_at(times))

    def first_row_in(self, edges: Floats) -> Indices:
        """The first fact that holds within each period, or -1."""
        step = self._search(self.ends, edges[:-1], "right")
        if not len(self.rows):
            return step - 1
        stop = len(self.rows) if self.bounds is None else self.bounds[1:, None]
        own, step = step < stop, np.minimum(step, len(self.rows) - 1)
        return np.where(own & (self.starts[step] < edges[1:]), self.rows[step], -1)

    def over(self, edges: Floats) -> "Pieces":
        """Cut at `edges`, the bounds of consecutive periods of one length."""
        place = self._search(self.starts, edges, "left")
        first, stop = place[..., :-1], place[..., 1:]
        lengths = np.zeros(len(self.rows) + 1)
        if not len(self.rows):
            return Pieces(self.rows, lengths, place, first - 1, np.zeros(first.shape))
        np.subtract(self.ends, self.starts, out=lengths[:-1])
        inside = stop > first
        last, period_ends = stop[inside] - 1, np.broadcast_to(edges[1:], stop.shape)[inside]
        lengths[last] = np.minimum(self.ends[last], period_ends) - self.starts[last]
        # Each period begins with what is left of the step that held before it.
        left_s = np.minimum(self.ends[first - 1], edges[1:]) - edges[:-1]
        carries = (first > self._first) & (left_s > 0)
        carried = np.where(carries, self.rows[first - 1], -1)
        length_s = float(edges[1] - edges[0])
        lengths /= length_s
        return Pieces(self.rows, lengths, place, carried, np.where(carries, left_s, 0.0) / length_s)

    @property
    def _first(self) -> Indices | int:
        return 0 if self.bounds is None else self.bounds[:-1, None]

    def _search(self, values: Floats, times: Floats, side: Literal["left", "right"]) -> Indices:
        count, width = 1 if self.bounds is None else len(self.bounds) - 1, len(times) + 1
        if _MANY_TIMES <= count * width >= len(values) and (times[1:] >= times[:-1]).all():
            # It is quicker to place the steps among the times, and count those before each.
            cells = times.searchsorted(values, "left" if side == "right" else "right")
            if self.bounds is not None:
                cells += np.arange(0, count * width, width).repeat(np.diff(self.bounds))
            before = np.bincount(cells, minlength=count * width).cumsum().reshape(count, width)
            return before[0, :-1] if self.bounds is None else before[:, :-1]
        if self.bounds is None:
            return values.searchsorted(times, side)
        places = np.zeros((len(self.bounds) - 1, len(times)), np.int64)
        for subject, (first, stop) in enumerate(pairwise(self.bounds.tolist())):
            if stop > first:
                places[subject] = values[first:stop].searchsorted(times, side)
        return places + self.bounds[:-1, None]


@dataclass(frozen=True)
class Pieces:
    """Steps cut into equal periods. A period's sums use its own pieces alone, in time order."""

    rows: Indices
    weights: Floats
    """The share of the period in which it starts for which each step holds; then a spare 0."""
    places: Indices
    """The first step at or after each edge."""
    carried_rows: Indices
    carried_weights: Floats

    def mean_and_coverage(self, values: Floats) -> tuple[Floats, Floats]:
        """The time-weighted mean over the time for which it is known, and that time's share."""
        total, coverage = self._sums(values)
        return share(total, coverage), coverage

    def mean(self, values: Floats) -> Floats:
        return self.mean_and_coverage(values)[0]

    def spread(self, values: Floats) -> Floats:
        """The mean over the whole period, for an award: no fact means that there is none."""
        return self._sums(values)[0]

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        if not len(self.rows) or (is_constant(values) and np.isnan(values[0])):
            return np.zeros(self.carried_rows.shape), np.zeros(self.carried_rows.shape)
        weighted = np.empty(len(self.weights))
        weighted[-1] = 0.0
        own = values[: len(self.rows)] if self._is_every_row else values.take(self.rows)
        np.multiply(own, self.weights[:-1], out=weighted[:-1])
        carried, carried_weights = values[self.carried_rows], self.carried_weights
        if np.count_nonzero(unknown := np.isnan(carried)):
            carried[unknown], carried_weights = 0.0, np.where(unknown, 0.0, carried_weights)
        total, coverage = self._each_period(weighted), self._coverage
        if np.count_nonzero(np.isnan(total)):
            unknown = np.isnan(weighted)
            total, coverage = (
                self._each_period(np.where(unknown, 0.0, each)) for each in (weighted, self.weights)
            )
        return total + carried * carried_weights, coverage + carried_weights

    @cached_property
    def _is_every_row(self) -> bool:
        return bool((self.rows == np.arange(len(self.rows))).all())

    @cached_property
    def _coverage(self) -> Floats:
        return self._each_period(self.weights)

    def _each_period(self, values: Floats) -> Floats:
        sums = np.add.reduceat(values, self.places.ravel()).reshape(self.places.shape)
        return np.where(self.places[..., 1:] > self.places[..., :-1], sums[..., :-1], 0.0)


def pick(values: Floats, rows: Indices, default: float = np.nan) -> Floats:
    """`values[rows]`, with `default` for row -1."""
    if not len(values):
        return np.full(rows.shape, default, float)
    picked: Floats = values.take(rows)
    picked[rows < 0] = default
    return picked


def held(times: Floats, hold_s: float, bounds: Indices | None = None) -> Steps:
    """Each sample holds until its subject's next, for at most `hold_s`."""
    ends = times + hold_s
    np.minimum(ends[:-1], times[1:], out=ends[:-1])
    if bounds is not None and len(times):
        ends[bounds[1:] - 1] = times[bounds[1:] - 1] + hold_s
    return Steps(times, ends, np.arange(len(times)), bounds)


def spanned(spans: Table, bounds: Indices | None = None, *, shortest_wins: bool = False) -> Steps:
    """Where a subject's spans overlap, the higher version holds, then the later start.

    For prices the shorter span comes before both: a five-minute price replaces an hourly one.
    """
    starts, ends = spans["start"], spans["end"]
    overlaps = np.append(starts[1:] < ends[:-1], False)
    if bounds is not None:
        overlaps[bounds[1:] - 1] = False
    if not np.count_nonzero(overlaps):
        return Steps(starts, ends, np.arange(len(spans)), bounds)
    if bounds is not None:
        cuts = list(pairwise(bounds.tolist()))
        each = [spanned(spans.take(slice(*cut)), shortest_wins=shortest_wins) for cut in cuts]
        return Steps(
            np.concatenate([steps.starts for steps in each]),
            np.concatenate([steps.ends for steps in each]),
            np.concatenate([steps.rows + cut[0] for steps, cut in zip(each, cuts, strict=True)]),
            np.cumsum([0, *(len(steps.rows) for steps in each)]),
        )
    edges = np.unique(np.concatenate((starts, ends)))
    rows = np.full(len(edges) - 1, -1)
    precedence = [starts, spans["version"], *([starts - ends] if shortest_wins else [])]
    firsts, stops = edges.searchsorted(starts).tolist(), edges.searchsorted(ends).tolist()
    for row in np.lexsort(precedence).tolist():
        rows[firsts[row] : stops[row]] = row
    covered = rows >= 0
    return Steps(edges[:-1][covered], edges[1:][covered], rows[covered])


def only(steps: Steps, wanted: Mask) -> Steps:
    """The steps of the facts that are `wanted`."""
    keep = wanted[steps.rows]
    bounds = None if steps.bounds is None else bounds_after(steps.bounds, keep)
    return Steps(steps.starts[keep], steps.ends[keep], steps.rows[keep], bounds)


def bounds_after(bounds: Indices, keep: Mask) -> Indices:
    """Where each subject's rows begin, once only those in `keep` are left."""
    return np.flatnonzero(keep).searchsorted(bounds)


def stretches(steps: Steps) -> list[tuple[float, float]]:
    """The start and end of each unbroken run of one subject's steps."""
    if not len(steps.rows):
        return []
    breaks = steps.starts[1:] > steps.ends[:-1]
    starts, ends = steps.starts[np.append(True, breaks)], steps.ends[np.append(breaks, True)]
    return list(zip(starts.tolist(), ends.tolist(), strict=True))
