"""Stretches of time, and lists of them."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from math import inf
from operator import itemgetter
from typing import TypeAlias

Range: TypeAlias = tuple[float, float]
"""Two times, both included."""
ALWAYS: Range = -inf, inf


def merged(ranges: Iterable[Range], slack_s: float = 0) -> list[Range]:
    """In order, with those joined that overlap or lie within `slack_s` of each other."""
    result: list[Range] = []
    for start, end in sorted(ranges):
        if not result or start > result[-1][1] + slack_s:
            result.append((start, end))
        elif end > result[-1][1]:
            result[-1] = result[-1][0], end
    return result


def overlap(these: Iterable[Range], those: Sequence[Range]) -> list[Range]:
    """The times that are in both. `those` are `merged`."""
    found = []
    for start, end in these:
        for place in range(bisect_left(those, start, key=itemgetter(1)), len(those)):
            if those[place][0] > end:
                break
            found.append((max(start, those[place][0]), min(end, those[place][1])))
    return found
