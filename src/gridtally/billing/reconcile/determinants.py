"""A statement's scores, deviations and reserve responses, beside ours."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import product
from statistics import fmean
from typing import NamedTuple

from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import days_in, period_name, widened
from gridtally.ledger.connection import Ledger
from gridtally.models.results import EventResponse, Hour
from gridtally.models.results.market import Deviation
from gridtally.streams.ranges import Range

_PLACES = 3
"""A statement gives a determinant to this many decimals, at the coarsest."""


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


class DifferingDeterminants:
    def __init__(self, found: Iterable[DeterminantDifference]) -> None:
        self._by_day = defaultdict[tuple[str, str, date], list[DeterminantDifference]](list)
        for each in found:
            for unit, day in product({each.unit, ""}, days_in(each.start, each.end)):
                self._by_day[each.account, unit, day].append(each)

    def bearing_on(self, pair: Pair) -> list[DeterminantDifference]:
        """Those of its own period. A response bears on other hours of its day too."""
        account, unit, _ = pair.lane
        days = sorted(days_in(pair.start, pair.end)) if self._by_day else []
        near = dict.fromkeys(e for day in days for e in self._by_day.get((account, unit, day), ()))
        return [
            each
            for each in near
            if each.determinant == "response_mw"
            or (each.start < pair.end and pair.start < each.end)
        ]


def compare_determinants(
    db: Ledger, entries: Iterable[BilledEntry], customers: Mapping[str, str]
) -> tuple[int, list[DeterminantDifference]]:
    """How many were compared, and those that differ. One that we do not know is not compared."""
    compared, found = 0, []
    for (account, unit, name, span), rows in _grouped(entries).items():
        owners = [ours for ours, customer in customers.items() if customer == account]
        if not (values := _ours(db, owners, unit, name, span)):
            continue
        # A score is a mean over its period. The others add up.
        join = fmean if name == "score" else sum
        theirs, ours = join([value for value, _ in rows.values()]), join(values)
        compared += 1
        if abs(theirs - ours) > 0.5001 * 10**-_PLACES * (1 if name == "score" else len(rows)):
            place = next(iter(rows.values()))[1]
            figures = round(theirs, 6), round(ours, 6)
            found.append(
                DeterminantDifference(
                    account, unit, name, period_name(*span), *span, *figures, place
                )
            )
    return compared, found


def _grouped(
    entries: Iterable[BilledEntry],
) -> dict[tuple[str, str, str, Range], dict[float, tuple[float, str]]]:
    """By whole hours, and then by start: a figure may be repeated beside each of a row's items."""
    groups = defaultdict[tuple[str, str, str, Range], dict[float, tuple[float, str]]](dict)
    for entry in entries:
        for name, value in () if entry.is_adjustment else entry.determinants:
            span = widened(entry.start, entry.end, "hour")
            groups[entry.account, entry.unit, name, span].setdefault(
                entry.start, (value, entry.place)
            )
    return groups


def _ours(db: Ledger, owners: list[str], unit: str, name: str, span: Range) -> list[float]:
    rows: Iterator[tuple[float | None]] = iter(())
    if unit and name == "response_mw":
        rows = db.rows(EventResponse, [name], *span, where={"unit": unit})
    elif unit and name in ("score", "deviation_mwh"):
        column = "regulation_score" if name == "score" else name
        rows = db.rows(Hour, [column], *span, where={"unit": unit})
    elif name == "deviation_mwh":
        rows = db.rows(Deviation, ["mwh"], *span, where={"unit": "", "account": owners})
    return [value for (value,) in rows if value is not None]
