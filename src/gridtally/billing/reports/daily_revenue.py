"""Each unit's dollars by the day, sorted by how early they can be known."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from gridtally.billing.reports.days import Readers
from gridtally.billing.reports.owners import Shares
from gridtally.calculators import accruals
from gridtally.explain.counterfactual.sheets import sheets
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.day_totals import day_totals
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, days_between, midnight, operating_day
from gridtally.models.facts import CapacityCommitment, FixedItem
from gridtally.models.results import Hour
from gridtally.streams.rules.declarations import Credit
from gridtally.streams.unit_sheet import UnitSheet

ACCOUNTS_OWN = ""
"""Stands for a unit, for the lines that are an account's own."""


@dataclass
class DailyRevenue:
    """By day. Money is in cents."""

    total: Floats
    awards: Floats
    """The part that the day-ahead market pays."""
    accrued: Floats
    """The part that is capacity revenue, a monthly amount or a fee."""
    standing: Floats
    """What those would be with no output, whether or not the ledger has the day."""
    estimated: Floats
    assumed: Floats
    listed: Floats
    """1 if it has lines."""
    awarded: Floats
    """1 if it has day-ahead lines whose amounts are known."""
    measured: Floats
    """The share of the day's hours for which its output is known."""
    unpriced: Floats
    """The hours whose real-time energy has no amount."""


def daily_revenue(db: Ledger, first: date, last: date, readers: Readers) -> dict[str, DailyRevenue]:
    days = list(days_between(midnight(first), midnight(last)))
    span, places = (
        (days[0][0], days[-1][1]),
        {str(operating_day(d[0])): n for n, d in enumerate(days)},
    )
    found = defaultdict[str, DailyRevenue](lambda: DailyRevenue(*np.zeros((10, len(days)))))
    for unit, account, day, item, cents, flagged, assumed, unknown in day_totals(db, span):
        if readers.unit in (None, unit) and (
            readers.accounts is None or account in readers.accounts
        ):
            own, place, is_award = found[unit], places[day], _is_an_award(item)
            own.listed[place] = 1
            own.total[place] += cents or 0
            own.awards[place] += (cents or 0) * is_award
            own.accrued[place] += (cents or 0) * (item in accruals.ITEMS)
            own.estimated[place] += flagged or 0
            own.assumed[place] += assumed or 0
            own.awarded[place] = max(own.awarded[place], is_award and cents is not None)
            if item == "balancing_energy":
                own.unpriced[place] = max(own.unpriced[place], unknown)
    hours = np.array([(end - start) // HOUR_S for start, end in days])
    for unit, day, mwh in db.rows(
        Hour, ("unit", "operating_day", "mwh"), *span, where={"unit": [*found]}
    ):
        found[unit].measured[places[day]] += mwh is not None
    for own in found.values():
        own.measured = np.minimum(own.measured, hours - own.unpriced) / hours
    if accounts := found.get(ACCOUNTS_OWN):
        units = [own.measured for name, own in found.items() if name]
        accounts.measured = np.max(units, axis=0) if units else accounts.listed
    for unit, start, cents in _standing(db, days, [*found], readers):
        found[unit].standing[places[str(operating_day(start))]] += cents
    return dict(found)


def _is_an_award(item: str) -> bool:
    return item.startswith("da_") and not item.endswith("_charge")


def _standing(
    db: Ledger, days: list[tuple[int, int]], names: list[str], readers: Readers
) -> Iterator[tuple[str, int, float]]:
    store, run = LedgerStore(db), database.last_run(db)
    rated = {*store.subjects(CapacityCommitment), *store.subjects(FixedItem)} & {*names}
    for sheet in sheets(store, run[1], dict.fromkeys(rated, days), LedgerState(db)) if run else ():
        fleet = sheet.fleet
        dollars = _accruing_anyway(sheet)
        shares = Shares(store, (fleet.start, fleet.end), readers.accounts)
        owned = fleet.by_day(np.array([shares.of(name) for name in fleet.names])).mean(axis=1)
        for row, cents in enumerate(np.rint(dollars * owned * 100).tolist()):
            unit, (start, _) = fleet.unit_and_day(row)
            yield fleet.names[unit], start, cents


def _accruing_anyway(sheet: UnitSheet) -> Floats:
    """By unit and day: what the rules accrue for a day that is settled with no output."""
    fleet = sheet.fleet
    every_day = sheet.but_with({"accrual_days": accruals.AccrualDays.every(fleet)})
    credits = (credit for credit in sheet.rules.of_type(Credit) if credit.item in accruals.ITEMS)
    idle = (
        replace(item, inputs={n: np.zeros(1) if n == "mwh" else v for n, v in item.inputs.items()})
        for credit in credits
        for item in every_day[credit.name]
    )
    amounts = (np.nan_to_num(item.dollars).ravel() for item in idle)
    return sum(amounts, np.zeros(len(fleet) * len(fleet.days)))
