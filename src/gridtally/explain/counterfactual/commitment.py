"""When a unit should run, and at what level, to earn the most. The answer is exact."""

from collections import defaultdict
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask

OFF = -1


class CommitmentChoices(NamedTuple):
    """Arrays are by step. A run begins and ends at level 0, the lowest, unless it is forced off."""

    profit: Floats
    """`[step, level]`"""
    reach: Indices
    """`[level, n]`: those from which a level can be reached in one step."""
    available: Mask
    must_run: Mask
    may_start: Mask
    min_run: Indices
    """In steps, for a run that starts then. The last step may cut it short."""
    start_costs: Floats
    """`[step, state]`: hot, intermediate and cold."""
    cooled_after: Floats
    """`[step, 2]`: the steps off after which a start is intermediate, and cold."""
    was_on: bool
    """If so, it may begin at any level, or stop at once."""


def best_levels(choices: CommitmentChoices) -> Indices:
    """By step: a level, or `OFF`. Where running gains nothing, it stays off."""
    return _Search(choices).levels()


class _Search:
    """Dynamic programming. A start's minimum run is taken in one stride."""

    def __init__(self, choices: CommitmentChoices) -> None:
        self._choices, count = choices, len(choices.profit)
        must_run = choices.must_run & choices.available
        # A prize for each step that it must run, which outweighs any cost of running in it.
        prize = 1 + np.abs(choices.profit).max(axis=1).sum() + 2 * choices.start_costs.max()
        self._profit = choices.profit + prize * must_run[:, None]
        self._profit[~choices.available] = -inf
        after_must = np.append(False, must_run[:-1])
        starts = np.flatnonzero((choices.may_start | must_run) & choices.available & ~after_must)
        lasts = np.minimum(starts + np.maximum(choices.min_run[starts], 1), count) - 1
        self._last = dict(zip(starts.tolist(), lasts.tolist(), strict=True))
        self._stride = dict(zip(self._last, self._strides(starts, lasts), strict=True))
        self._on = np.full(self._profit.shape, -inf)
        """The most that it can have earned by each step's end, with its minimum run served."""
        self._stopped = np.full(count, -inf)
        """Likewise before each step, if that is the first for which it is off."""
        self._entries = defaultdict[int, list[tuple[int, int, float]]](list)
        """By the last step of a stride: its start, the stop before it, and the earnings then."""

    def levels(self) -> Indices:
        self._forward()
        on, stopped = self._on, self._stopped
        found, step = np.full(len(on), OFF), len(on)
        if on[-1].max() > stopped.max():
            step = self._run_back(found, step - 1, int(on[-1].argmax()))
        else:
            step = int(stopped.argmax())
        while step:
            level = 0 if self._choices.available[step] else int(on[step - 1].argmax())
            step = self._run_back(found, step - 1, level)
        return found

    def _strides(self, starts: Indices, lasts: Indices) -> Floats:
        """`[start, level]`: what the minimum run earns, by the level at which it ends."""
        earned = np.full((len(starts), self._profit.shape[1]), -inf)
        earned[:, 0] = self._profit[starts, 0]
        for later in range(1, int((lasts - starts).max(initial=0)) + 1):
            rows = starts + later <= lasts
            moved = earned[rows][:, self._choices.reach].max(axis=2)
            earned[rows] = moved + self._profit[starts[rows] + later]
        return earned

    def _forward(self) -> None:
        on, stopped, sources = self._on, self._stopped, self._choices.reach.T.copy()
        available, is_free = self._choices.available.tolist(), sources.shape == (1, 1)
        stopped[0], best_stop = 0, (0.0, 0)
        if self._choices.was_on:
            on[0] = self._profit[0]
        costs, cools = self._choices.start_costs.tolist(), self._choices.cooled_after.min() < inf
        for step, (row, profit) in enumerate(zip(on, self._profit, strict=True)):
            if step in self._last:
                hot = best_stop[0] - costs[step][0], best_stop[1]
                self._start(step, *(self._best_cooled_stop(step, costs[step]) if cools else hot))
            if step:
                before = on[step - 1]
                stopped[step] = earned = float(before[0] if available[step] else before.max())
                best_stop = (earned, step) if earned > best_stop[0] else best_stop
                moved = before if is_free else np.maximum.reduce(before.take(sources))
                np.maximum(row, moved + profit, out=row)

    def _best_cooled_stop(self, step: int, costs: list[float]) -> tuple[float, int]:
        """What it can have earned once it has paid for a start now, and when it last stopped."""
        warm, cold = self._choices.cooled_after[step].tolist()
        stops, best = max(step, 1), (-inf, 0)
        firsts = (int(min(max(step + 1 - off, 0), stops)) for off in (min(warm, cold), cold))
        for cost, (end, first) in zip(costs, pairwise([stops, *firsts, 0]), strict=True):
            if first < end:
                stop = first + int(self._stopped[first:end].argmax())
                best = max(best, (float(self._stopped[stop]) - cost, stop))
        return best

    def _start(self, step: int, earned: float, stop: int) -> None:
        last = self._on[self._last[step]]
        np.maximum(last, earned + self._stride[step], out=last)
        self._entries[self._last[step]].append((step, stop, earned))

    def _run_back(self, found: Indices, step: int, level: int) -> int:
        """Fill in the run that ends here. Returns the first step of the stop before it."""
        on, reach = self._on, self._choices.reach.tolist()
        while True:
            found[step] = level
            if step:
                before = on[step - 1]
                source = max(reach[level], key=before.__getitem__)
                if before[source] + self._profit[step, level] == on[step, level]:
                    step, level = step - 1, source
                    continue
            elif self._choices.was_on:
                return 0
            entries = self._entries[step]
            start, stop, _ = max(entries, key=lambda e: e[2] + self._stride[e[0]][level])
            self._stride_back(found, start, step, level)
            return stop

    def _stride_back(self, found: Indices, start: int, last: int, level: int) -> None:
        reach = self._choices.reach
        earned = [np.where(np.arange(len(reach)) == 0, 0.0, -inf)]
        for step in range(start + 1, last):
            earned.append(earned[-1][reach].max(axis=1) + self._profit[step])
        for step in range(last - 1, start - 1, -1):
            found[step] = level = reach[level, earned[step - start][reach[level]].argmax()]
