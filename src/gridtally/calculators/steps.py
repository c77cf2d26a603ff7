"""From samples and spans to values at instants and over intervals."""

from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, share
from gridtally.models.table import Table


class Steps(NamedTuple):
    """Which fact holds when: fact `rows[i]` from `starts[i]` to `ends[i]`, in time order."""

    starts: Floats
    ends: Floats
    rows: Indices

    def row_at(self, times: Floats) -> Indices:
        """The fact that holds at each time, or -1."""
        if not len(self.rows):
            return np.full(len(times), -1)
        step = self.starts.searchsorted(times, "right") - 1
        return np.where((step >= 0) & (times < self.ends[step]), self.rows[step], -1)

    def at(self, values: Floats, times: Floats) -> Floats:
        return pick(values, self.row_at(times))

    def first_row_in(self, edges: Floats) -> Indices:
        """The first fact that holds within each period, or -1."""
        if not len(self.rows):
            return np.full(len(edges) - 1, -1)
        step = np.minimum(self.ends.searchsorted(edges[:-1], "right"), len(self.rows) - 1)
        overlaps = (self.starts[step] < edges[1:]) & (self.ends[step] > edges[:-1])
        return np.where(overlaps, self.rows[step], -1)

    def over(self, edges: Floats) -> "Pieces":
        """Cut at `edges`, the bounds of consecutive periods."""
        first = self.ends.searchsorted(edges[0], "right")
        stop = self.starts.searchsorted(edges[-1])
        starts, ends, rows = self.starts[first:stop], self.ends[first:stop], self.rows[first:stop]
        if not len(rows):
            periods = len(edges) - 1
            return Pieces(np.full(periods, -1), np.zeros(periods), np.arange(periods))
        if len(rows) == len(edges) - 1 and _are_periods(starts, ends, edges):
            return Pieces(rows, np.ones(len(rows)), np.arange(len(rows)))
        # Each period begins with what is left of the step that held before it.
        place = starts.searchsorted(edges[:-1])
        earlier = np.maximum(place - 1, 0)
        carried_end = np.where(place > 0, np.minimum(ends[earlier], edges[1:]), edges[:-1])
        bounds = np.concatenate(((0,), place, (len(rows),)))
        period_end = edges.repeat(bounds[1:] - bounds[:-1])
        lengths = np.minimum(ends, period_end) - starts
        openers = place + np.arange(len(place))
        is_step = np.ones(len(rows) + len(place), bool)
        is_step[openers] = False
        all_rows, weights = np.empty(len(is_step), np.int64), np.empty(len(is_step))
        all_rows[is_step], all_rows[openers] = rows, np.where(place > 0, rows[earlier], -1)
        weights[is_step], weights[openers] = lengths, np.maximum(carried_end - edges[:-1], 0.0)
        return Pieces(all_rows, weights / (edges[1] - edges[0]), openers)


class Pieces(NamedTuple):
    """Steps cut into equal periods. A period's sums use its own pieces alone, in time order."""

    rows: Indices
    weights: Floats
    """Each piece's share of its period."""
    openers: Indices
    """Where each period's pieces begin."""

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
        held = pick(values, self.rows)
        unknown, weights = np.isnan(held), self.weights.copy()
        held[unknown] = weights[unknown] = 0.0
        return np.add.reduceat(held * weights, self.openers), np.add.reduceat(weights, self.openers)


def _are_periods(starts: Floats, ends: Floats, edges: Floats) -> bool:
    return not (np.count_nonzero(starts != edges[:-1]) or np.count_nonzero(ends != edges[1:]))


def pick(values: Floats, rows: Indices, default: float = np.nan) -> Floats:
    """`values[rows]`, with `default` for row -1."""
    picked: Floats = np.concatenate((values, (default,)))[rows]
    return picked


def held(times: Floats, hold_s: float) -> Steps:
    """Each sample holds until the next, for at most `hold_s`."""
    ends = times + hold_s
    np.minimum(ends[:-1], times[1:], out=ends[:-1])
    return Steps(times, ends, np.arange(len(times)))


def spanned(spans: Table, *, shortest_wins: bool = False) -> Steps:
    """Where spans overlap, the higher version holds, then the later start.

    For prices the shorter span comes before both: a five-minute price replaces an hourly one.
    """
    starts, ends = spans["start"], spans["end"]
    if not np.count_nonzero(starts[1:] < ends[:-1]):
        return Steps(starts, ends, np.arange(len(spans)))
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
    return Steps(steps.starts[keep], steps.ends[keep], steps.rows[keep])


def stretches(steps: Steps) -> list[tuple[float, float]]:
    """The start and end of each unbroken run of steps."""
    if not len(steps.rows):
        return []
    breaks = steps.starts[1:] > steps.ends[:-1]
    starts, ends = steps.starts[np.append(True, breaks)], steps.ends[np.append(breaks, True)]
    return list(zip(starts.tolist(), ends.tolist(), strict=True))
