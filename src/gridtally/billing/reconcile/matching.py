"""Putting a statement's entries beside our lines for the same account, unit, items and period."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from msgspec import Struct, field

from gridtally.billing.reconcile.item_map import LineItem
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import Grain, around, grain_of, widened
from gridtally.models.errors import UserError
from gridtally.models.money import CENT
from gridtally.models.results import Line
from gridtally.streams.ranges import Range


class Lane(NamedTuple):
    account: str
    unit: str
    """Empty for all of the account's lines that the statement does not list by unit."""
    items: frozenset[str]


class Pair(Struct):
    """What is compared as one."""

    lane: Lane
    start: float
    end: float
    entries: list[BilledEntry] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)

    @property
    def theirs(self) -> Decimal | None:
        return _total(entry.amount for entry in self.entries)

    @property
    def ours(self) -> Decimal | None:
        return _total(line.amount for line in self.lines)

    @property
    def difference(self) -> Decimal:
        """What the account is owed, if we are right."""
        return (self.ours or Decimal(0)) - (self.theirs or 0)

    @property
    def rounding(self) -> Decimal:
        """How far apart the two may be because each side rounds its own rows to the cent."""
        rows = [e.amount for e in self.entries if e.amount and e.amount == e.amount.quantize(CENT)]
        lines = sum(bool(line.amount) for line in self.lines)
        return CENT / 2 * (len(rows) + lines) if len(rows) > lines > 0 else Decimal(0)

    def differs(self, tolerance: Decimal) -> bool:
        """A tolerance of 0 allows nothing for rounding either."""
        return abs(self.difference) > (tolerance and max(tolerance, self.rounding))

    @property
    def missing(self) -> str:
        """The inputs that our lines lacked."""
        names = {name for line in self.lines for name in line.missing.split(";") if name}
        return ", ".join(sorted(names))


def _total(amounts: Iterable[Decimal | None]) -> Decimal | None:
    known = [amount for amount in amounts if amount is not None]
    return sum(known, Decimal(0)).quantize(CENT, ROUND_HALF_UP) + 0 if known else None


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
        by_lane: dict[Lane, list[BilledEntry]] = defaultdict(list)
        for entry in entries:
            family = self._family[min(entry.item.items)]
            by_lane[Lane(entry.account, entry.unit, family)].append(entry)
        self._listed = {lane: list(self._paired(lane, found)) for lane, found in by_lane.items()}
        self._unlisted: dict[tuple[Lane, Range], Pair] = {}
        self._usual = _usual_grain(entries)

    def lists(self, item: str) -> bool:
        return item in self._family

    def add(self, line: Line, account: str) -> None:
        """`account` is the statement's name for the line's account."""
        lane = Lane(account, line.unit, self._family.get(line.item, frozenset([line.item])))
        whole = lane._replace(unit="")
        if lane not in self._listed and (whole in self._listed or not self._by_unit):
            lane = whole
        pairs = self._listed.get(lane, [])
        place = bisect_right(pairs, line.start, key=lambda pair: pair.start) - 1
        if place >= 0 and line.start < pairs[place].end:
            pairs[place].lines.append(line)
            return
        span = self._widened(lane, around(line.start, self._usual))
        self._unlisted.setdefault((lane, span), Pair(lane, *span)).lines.append(line)

    def pairs(self) -> list[Pair]:
        return [*(p for pairs in self._listed.values() for p in pairs), *self._unlisted.values()]

    def _paired(self, lane: Lane, entries: list[BilledEntry]) -> Iterator[Pair]:
        pairs: list[Pair] = []
        for entry in sorted(entries, key=lambda entry: entry.start):
            start, end = self._widened(lane, (entry.start, entry.end))
            if not pairs or start >= pairs[-1].end:
                pairs.append(Pair(lane, start, end))
            pairs[-1].end = max(pairs[-1].end, end)
            pairs[-1].entries.append(entry)
        for pair in pairs:
            _refuse_summaries(pair)
            yield pair

    def _widened(self, lane: Lane, span: Range) -> Range:
        """Nothing finer than our own lines can be compared."""
        for grain in {self._by, *map(grain_of, lane.items)}:
            span = widened(*span, grain)
        return span


def _usual_grain(entries: list[BilledEntry]) -> Grain:
    """That in which a line that the statement lacks is reported."""
    shortest = min((entry.end - entry.start for entry in entries), default=0)
    return "hour" if shortest < 23 * 3600 else "day" if shortest < 28 * 23 * 3600 else "month"


def _refuse_summaries(pair: Pair) -> None:
    first = pair.entries[0]
    for entry in pair.entries:
        inside = entry.start < first.end and (entry.start, entry.end) != (first.start, first.end)
        if inside and entry.file != first.file:
            raise UserError(
                f"{entry.place}: its period overlaps that of {first.place}, so one table may sum "
                "up the other. Name the one to compare with --sheet."
            )
