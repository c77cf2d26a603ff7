"""A statement's determinants, such as MW, scores and deviations, beside ours."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from statistics import fmean
from typing import NamedTuple, TypeAlias

import numpy as np

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.our_figures import LEVELS, our_figures
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import period_name, widened
from gridtally.ledger.connection import Ledger
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVAL_S, days_between, format_clock, operating_day
from gridtally.models.results import EventResponse, Hour
from gridtally.models.results.market import Deviation
from gridtally.streams.ranges import Range

_ROUNDING = 0.0005001
"""A statement gives a determinant to three decimals, at the coarsest, and dollars to two."""
_IN_DOLLARS = ("da_", "rt_", "balancing_")
_OF_HOURS = ("score", "deviation_mwh")
"""The ledger's hours hold these."""
_Groups: TypeAlias = dict[tuple[str, str, Range, str], dict[float, tuple[float, str]]]


class DeterminantDifference(NamedTuple):
    account: str
    unit: str
    determinant: str
    period: str
    start: float
    end: float
    statement_value: float
    our_value: float
    source: str


def compare_determinants(
    books: Books, entries: Iterable[BilledEntry], customers: Mapping[str, str]
) -> tuple[int, list[DeterminantDifference]]:
    """How many were compared, and those that differ. One that we do not know is not compared."""

    @lru_cache(maxsize=64)
    def of_day(unit: str, name: str, start: int, end: int) -> Floats:
        if unit not in books.owners or operating_day(start) not in books.days:
            return np.full((end - start) // INTERVAL_S, np.nan)
        return our_figures(books.workings.sheet(unit, start), name)

    def by_interval(unit: str, name: str, start: float, end: float) -> list[float]:
        """A level needs all of its row's intervals, or else the row's own mean is of others."""
        values = [
            value
            for day in days_between(start, end - 1)
            for first, stop in [(max(int(t - day[0]), 0) // INTERVAL_S for t in (start, end))]
            for value in of_day(unit, name, *day)[first:stop].tolist()
        ]
        found = [value for value in values if value == value]
        return found if len(found) == len(values) or name == "mileage_ratio" else []

    compared, found = 0, []
    for (account, unit, span, name), rows in sorted(_grouped(entries).items()):
        if _is_in_ledger(unit, name, span):
            owners = [ours for ours, customer in customers.items() if customer == account]
            values = _in_ledger(books.db, owners, unit, name, span)
        else:
            values = by_interval(unit, name, *span)
        if not values:
            continue
        join = fmean if name in LEVELS else sum
        theirs, ours = join([value for value, _ in rows.values()]), join(values)
        rounding = _ROUNDING * (10 if name.startswith(_IN_DOLLARS) else 1)
        compared += 1
        if abs(theirs - ours) > rounding * (1 if name in LEVELS else len(rows)):
            about = account, unit, name, _period(*span), *span
            place = next(iter(rows.values()))[1]
            found.append(DeterminantDifference(*about, round(theirs, 6), round(ours, 6), place))
    return compared, found


def _period(start: float, end: float) -> str:
    return period_name(start, end) + f" from {format_clock(start)[:5]}" * (end - start < HOUR_S)


def _grouped(entries: Iterable[BilledEntry]) -> _Groups:
    """By period, and then by start: a figure may be repeated beside each of a row's items."""
    groups: _Groups = defaultdict(dict)
    for entry in entries:
        for name, value in () if entry.is_adjustment else entry.determinants:
            span = entry.start, entry.end
            if name == "response_mw" or not entry.unit:
                span = widened(*span, "hour")
            own = groups[entry.account, entry.unit, span, name]
            own.setdefault(entry.start, (value, entry.place))
    return groups


def _is_in_ledger(unit: str, name: str, span: Range) -> bool:
    is_hourly = name in _OF_HOURS and span[1] - span[0] >= HOUR_S
    return is_hourly or name == "response_mw" or not unit


def _in_ledger(db: Ledger, owners: list[str], unit: str, name: str, span: Range) -> list[float]:
    rows: Iterator[tuple[float | None]] = iter(())
    if unit and name == "response_mw":
        rows = db.rows(EventResponse, [name], *span, where={"unit": unit})
    elif unit:
        column = "regulation_score" if name == "score" else name
        rows = db.rows(Hour, [column], *span, where={"unit": unit})
    elif name == "deviation_mwh":
        rows = db.rows(Deviation, ["mwh"], *span, where={"unit": "", "account": owners})
    return [value for (value,) in rows if value is not None]
