"""Putting a statement's entries beside our lines for the same account, unit, items and period."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from functools import cache
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from msgspec import Struct, field

from gridtally.billing.reconcile.item_map import LineItem
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import Grain, around, grain_of, widened
from gridtally.models.errors import UserError
from gridtally.models.money import CENT
from gridtally.models.results import Line
from gridtally.streams.ranges import Range

_NOTHING = Decimal(0)
_START = attrgetter("start")


class Lane(NamedTuple):
    account: str
    unit: str
    """Empty for all of the account's lines that the statement does not list by unit."""
    items: frozenset[str]


class Pair(Struct, gc=False):
    """What is compared as one."""

    lane: Lane
    start: float
    end: float
    entries: list[BilledEntry] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    theirs: Decimal | None = None
    ours: Decimal | None = None
    difference: Decimal = _NOTHING
    """What the account is owed, if we are right."""

    def added_up(self) -> "Pair":
        """Once it has all of its entries and lines."""
        self.theirs, self.ours = _total(self.entries), _total(self.lines)
        self.difference = (self.ours or _NOTHING) - (self.theirs or 0)
        return self

    @property
    def rounding(self) -> Decimal:
        """How far apart the two may be because each side rounds its own rows to the cent."""
        rows = [e.amount for e in self.entries if e.amount and e.amount == e.amount.quantize(CENT)]
        lines = sum(bool(line.amount) for line in self.lines)
        return CENT / 2 * (len(rows) + lines) if len(rows) > lines > 0 else Decimal(0)

    def differs(self, tolerance: Decimal) -> bool:
        """A tolerance of 0 allows nothing for rounding either."""
        size = abs(self.difference)
        return size > tolerance and (not tolerance or size > self.rounding)

    @property
    def missing(self) -> str:
        """The inputs that our lines lacked."""
        names = {name for line in self.lines for name in line.missing.split(";") if name}
        return ", ".join(sorted(names))


def _total(rows: list[BilledEntry] | list[Line]) -> Decimal | None:
    total = None
    for row in rows:
        if row.amount is not None:
            total = row.amount if total is None else total + row.amount
    return None if total is None else total.quantize(CENT, ROUND_HALF_UP) + 0


def families(items: Iterable[LineItem]) -> dict[str, frozenset[str]]:
    """For each of our items, those that it is added up with because a line item holds them all."""
    found: dict[str, frozenset[str]] = {}
    for item in items:
        family = item.items.union(*(found.get(name, ()) for name in item.items))
        found |= dict.fromkeys(family, family)
    return found


class Matcher:
    def __init__(self, entries: list[BilledEntry], by: Grain) -> None:
        self._family = families({entry.item for entry in entries})
        self._by = by
        self._by_unit = any(entry.unit for entry in entries)
        self._lane, self._widened = cache(self._lane_of), cache(self._widen)
        by_lane: dict[Lane, list[BilledEntry]] = defaultdict(list)
        listed = cache(lambda a, unit, items: by_lane[Lane(a, unit, self._family[min(items)])])
        for entry in entries:
            listed(entry.account, entry.unit, entry.item.items).append(entry)
        self._listed = {lane: self._paired(lane, found) for lane, found in by_lane.items()}
        self._unlisted: dict[tuple[Lane, Range], Pair] = {}
        self._usual = _usual_grain(entries)

    def lists(self, item: str) -> bool:
        return item in self._family

    def add(self, line: Line, account: str) -> None:
        """`account` is the statement's name for the line's account."""
        lane, pairs = self._lane(account, line.unit, line.item)
        place = bisect_right(pairs, line.start, key=_START) - 1
        if place >= 0 and line.start < pairs[place].end:
            pairs[place].lines.append(line)
            return
        span = self._widened(lane.items, *around(line.start, self._usual))
        self._unlisted.setdefault((lane, span), Pair(lane, *span)).lines.append(line)

    def pairs(self) -> list[Pair]:
        every = chain(*self._listed.values(), self._unlisted.values())
        return [pair.added_up() for pair in every]

    def _lane_of(self, account: str, unit: str, item: str) -> tuple[Lane, list[Pair]]:
        """With the pairs that the statement lists in it."""
        lane = Lane(account, unit, self._family.get(item, frozenset([item])))
        whole = lane._replace(unit="")
        if lane not in self._listed and (whole in self._listed or not self._by_unit):
            lane = whole
        return lane, self._listed.get(lane, [])

    def _paired(self, lane: Lane, entries: list[BilledEntry]) -> list[Pair]:
        pairs: list[Pair] = []
        for entry in sorted(entries, key=_START):
            start, end = self._widened(lane.items, entry.start, entry.end)
            if not pairs or start >= pairs[-1].end:
                pairs.append(Pair(lane, start, end, [entry]))
            else:
                pairs[-1].end = max(pairs[-1].end, end)
                pairs[-1].entries.append(entry)
                _refuse_summary(pairs[-1].entries[0], entry)
        return pairs

    def _widen(self, items: frozenset[str], start: float, end: float) -> Range:
        """Nothing finer than our own lines can be compared."""
        for grain in {self._by, *map(grain_of, items)}:
            start, end = widened(start, end, grain)
        return start, end


def _usual_grain(entries: list[BilledEntry]) -> Grain:
    """That in which a line that the statement lacks is reported."""
    shortest = min((entry.end - entry.start for entry in entries), default=0)
    return "hour" if shortest < 23 * 3600 else "day" if shortest < 28 * 23 * 3600 else "month"


def _refuse_summary(first: BilledEntry, entry: BilledEntry) -> None:
    inside = entry.start < first.end and (entry.start, entry.end) != (first.start, first.end)
    if inside and entry.file != first.file:
        raise UserError(
            f"{entry.place}: its period overlaps that of {first.place}, so one table may sum "
            "up the other. Name the one to compare with --sheet."
        )
