"""When PRD's days are worked out."""

from collections.abc import Callable
from datetime import date
from math import inf

import numpy as np

from gridtally.calculators.calendar import delivery_year
from gridtally.models.clock import HOUR_S, day_around, midnight, operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.facts import AreaLoad, Emergency, Lmp, Unit
from gridtally.models.facts.accounts import Load
from gridtally.models.facts.pools import MarketRate
from gridtally.models.facts.prd import (
    CapacityRevenue,
    CapacityZone,
    PrdCommitment,
    PrdCurvePoint,
    PrdRegistration,
    PrdTest,
)
from gridtally.models.results import Hour, Interval, Line
from gridtally.models.results.market import Pool
from gridtally.models.results.prd import PrdPerformance, PrdPosition
from gridtally.streams.changes import Range
from gridtally.streams.market.book import MarketStore
from gridtally.streams.market.charges import PRD_PENALTIES
from gridtally.streams.market.jobs import Job, Touched, ranges_of
from gridtally.streams.market.prd.day import PrdBook
from gridtally.streams.market.prd.year import Year
from gridtally.streams.market.sheet import MarketSheet
from gridtally.streams.market.terms import extents, overlap, terms
from gridtally.streams.sheets.lines import Draft

_SETTLED = (PrdCommitment, PrdRegistration, CapacityRevenue)
_YEARLY = (*_SETTLED, CapacityZone, PrdCurvePoint, PrdTest, Emergency, Unit)
_MEASURED = (Lmp, AreaLoad, Load)


def _reach(store: MarketStore, touched: Touched) -> list[Range]:
    """A test is charged on every day of its year, so most changes reach the whole of theirs."""
    changed = ranges_of(touched, *_YEARLY)
    if measured := ranges_of(touched, *_MEASURED, Hour, Interval):
        events = [(e.announced or e.start, e.end) for e in terms(store, Emergency)]
        events += [(test.start, test.end) for test in terms(store, PrdTest)]
        changed += overlap(measured, [(start - HOUR_S, end + HOUR_S) for start, end in events])
    reached = [*map(_whole_years, changed), *ranges_of(touched, MarketRate)]
    if not reached:
        return []
    # A fact that was taken away leaves no extent, but its days must be worked to withdraw them.
    gone = [span for span in ranges_of(touched, *_SETTLED) if span[0] > -inf]
    return [*overlap(reached, extents(store, _SETTLED)), *gone]


def _whole_years(span: Range) -> Range:
    if span[0] == -inf:
        return span
    first, last = (delivery_year(operating_day(time)) for time in (span[0], span[1] - 0.001))
    return midnight(date(first, 6, 1)), midnight(date(last + 1, 6, 1))


def _worker(store: MarketStore, rulebook: Rulebook) -> Callable[[int], list[Draft]]:
    years: dict[tuple[int, str], Year] = {}

    def drafts(start: int) -> list[Draft]:
        book = PrdBook(store, *day_around(start), rulebook.at(start))
        book.years = years
        return MarketSheet(book, np.arange(book.hours) == 0).whole_period([PRD_PENALTIES])

    return drafts


JOB = Job(
    "prd",
    _SETTLED,
    (*_YEARLY, *_MEASURED, MarketRate),
    (Line, Pool, PrdPosition, PrdPerformance),
    frozenset((PRD_PENALTIES.item, *PRD_PENALTIES.pays)),
    _reach,
    _worker,
)
