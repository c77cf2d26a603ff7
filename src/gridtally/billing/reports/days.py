"""One operating day's figures for each unit, by the hour."""

from collections import Counter, defaultdict
from collections.abc import Collection
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gridtally.billing.reports.owners import Shares
from gridtally.billing.reports.rule_figures import RuleFigures
from gridtally.billing.reports.services import CAUSES, SERVICES, cause_of, service_of
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, midnight
from gridtally.models.doubts import absent
from gridtally.models.facts import Unit
from gridtally.models.results import Hour, Line
from gridtally.models.results.market import Deviation

DEVIATION_CHARGE = "balancing_operating_reserve_deviation_charge"


class Readers(NamedTuple):
    """Whose report it is. A unit's figures are these accounts' share of it."""

    accounts: frozenset[str] | None = None
    unit: str | None = None


class UnitDay:
    """Arrays are by hour, and money is in cents. What is not known is NaN."""

    def __init__(self, start: int, hours: int) -> None:
        self.start = start
        self.accounts: set[str] = set()
        self.revenue = np.zeros((len(SERVICES), hours))
        self.left = np.zeros((len(CAUSES), hours))
        self.cost = np.full(hours, np.nan)
        self.mwh, self.deviation_mwh, self.regulation_mwh = np.zeros((3, hours))
        self.score = np.full(hours, np.nan)
        self.incomplete = 0
        self.bases: set[str] = set()
        self.cautions: set[str] = set()


def unit_days(
    db: Ledger, day: date, readers: Readers, reworking: RuleFigures | None
) -> dict[str, UnitDay]:
    """Costs, and the money left on the table, take far longer: they come only with `reworking`."""
    span = midnight(day), midnight(day + timedelta(1))
    found = _revenues(db, span, readers)
    shares = Shares(LedgerStore(db), span, readers.accounts)
    columns = "unit", "start", "mwh", "deviation_mwh", "regulation_mw", "regulation_score"
    for unit, start, mwh, deviation, regulation, score in db.rows(
        Hour, columns, *span, where={"unit": found.keys()}
    ):
        own, hour = found[unit], (start - span[0]) // HOUR_S
        share = shares.of(unit)[hour]
        own.mwh[hour], own.regulation_mwh[hour] = (mwh or 0) * share, (regulation or 0) * share
        own.deviation_mwh[hour] = abs(deviation or 0) * share
        own.score[hour] = np.nan if score is None else score
    if reworking and found:
        _trace_deviations(db, span, found, shares)
        place = CAUSES.index("regulation_score")
        for unit, cost in reworking.costs(found.keys(), span):
            found[unit].cost = _rounded(cost * shares.of(unit) * 100)
        imperfect = [unit for unit, own in found.items() if (own.score < 1).any()]
        for unit, lost in reworking.lost_to_score(imperfect, span):
            found[unit].left[place] = np.rint(lost * shares.of(unit) * 100)
    return found


def _revenues(db: Ledger, span: tuple[int, int], readers: Readers) -> dict[str, UnitDay]:
    found = defaultdict[str, UnitDay](lambda: UnitDay(span[0], (span[1] - span[0]) // HOUR_S))
    units = [name for name in db.units_with(Line) if name and readers.unit in (None, name)]
    columns = "unit", "account", "start", "item", "amount_cents", "missing", "basis", "caution"
    for unit, account, start, item, cents, missing, basis, caution in db.rows(
        Line, columns, *span, where={"unit": units, "account": readers.accounts}
    ):
        own, hour = found[unit], (start - span[0]) // HOUR_S
        own.accounts.add(account)
        own.incomplete += bool(missing and absent(missing))
        if cents:
            own.revenue[SERVICES.index(service_of(item)), hour] += cents
            own.bases.add(basis)
            own.cautions.add(caution)
            if cause := cause_of(item):
                own.left[CAUSES.index(cause), hour] -= cents
    return dict(found)


def _trace_deviations(
    db: Ledger, span: tuple[int, int], found: dict[str, UnitDay], shares: Shares
) -> None:
    """An account pays by the day for its deviations, once netted at each bus.

    So a unit bears its part of what was left at its bus, at the account's mean rate for the day.
    """
    accounts = {account for own in found.values() for account in own.accounts}
    rates, netted = _deviation_rates(db, span, accounts)
    register = LedgerStore(db).records(Unit)

    def bus(name: str) -> str:
        unit = register.get(name)
        return unit.bus if unit and unit.bus and not unit.consumes else name

    buses = {bus(name) for name in found}
    neighbours = [name for name in db.units_with(Hour) if bus(name) in buses]
    gross = Counter[tuple[str, str, int]]()
    deviating = []
    for unit, start, mwh in db.rows(
        Hour, ("unit", "start", "deviation_mwh"), *span, where={"unit": neighbours}
    ):
        for account, share in shares.owners(unit, start).items() if mwh else ():
            gross[account, bus(unit), start] += abs(mwh) * share
            deviating.append((unit, account, start, abs(mwh) * share))
    for unit, account, start, mwh in deviating:
        if unit in found and account in found[unit].accounts:
            key = account, bus(unit), start
            cents = netted.get(key, mwh) * mwh / gross[key] * rates.get(account, np.nan)
            found[unit].left[CAUSES.index("deviations"), (start - span[0]) // HOUR_S] += cents
    for own in found.values():
        own.left[0] = _rounded(own.left[0])


def _deviation_rates(
    db: Ledger, span: tuple[int, int], accounts: Collection[str]
) -> tuple[dict[str, float], dict[tuple[str, str, int], float]]:
    """Each account's cents for a MWh; and the MWh that are left at each bus in each hour."""
    mine = {"unit": "", "account": accounts}
    total, netted = defaultdict[str, float](float), {}
    columns = "account", "kind", "location", "start", "mwh"
    for account, kind, location, start, mwh in db.rows(Deviation, columns, *span, where={**mine}):
        total[account] += mwh or 0
        if kind in ("generator", "demand_response"):
            netted[account, location, start] = mwh or 0
    lines = db.rows(
        Line, ("account", "amount_cents"), *span, where={**mine, "item": DEVIATION_CHARGE}
    )
    rates = {account: 0.0 for account, mwh in total.items()}
    for account, cents in lines:
        rates[account] = np.nan if cents is None else -cents / (total[account] or np.inf)
    return rates, netted


def _rounded(cents: Floats) -> Floats:
    """To whole cents that add up to the rounded sum."""
    rounded = np.diff(np.rint(np.nancumsum(cents)), prepend=0)
    return np.where(np.isnan(cents), np.nan, rounded)
