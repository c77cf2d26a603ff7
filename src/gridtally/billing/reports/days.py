"""One operating day's figures for each unit, by the hour."""

from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gridtally.billing.bills.scores import confirmations
from gridtally.billing.reports.deviations import deviation_cents
from gridtally.billing.reports.owners import Shares
from gridtally.billing.reports.rule_figures import RuleFigures
from gridtally.billing.reports.services import CAUSES, SERVICES, cause_of, service_of
from gridtally.explain.counterfactual.gap import Gap
from gridtally.explain.counterfactual.lapses import OFF_DISPATCH
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, midnight, operating_day
from gridtally.models.doubts import absent
from gridtally.models.results import Hour, Line

_SCORE = CAUSES.index("regulation_score")
_RESTS_ON = {_SCORE: "regulation", _SCORE + 1: "reserves", _SCORE + 2: "capacity"}
"""The service in whose lines each of the other causes lies."""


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
        self.deviation_charge, self.short_mwh, self.fuel_saved = np.zeros((3, hours))
        self.lacking, self.flagged = np.zeros((2, len(SERVICES), hours), bool)
        """Whether a line of the service lacks an input; and whether one does, or is in doubt."""
        self.assumed = np.zeros((len(SERVICES), hours))
        self.left_estimated, self.left_assumed = np.zeros((2, hours))
        self.before_fuel, self.unmeasured = np.zeros((2, hours), bool)
        self.incomplete = 0
        self.bases: set[str] = set()
        self.cautions: set[str] = set()


def unit_days(
    db: Ledger, day: date, readers: Readers, rule_figures: RuleFigures | None
) -> dict[str, UnitDay]:
    """Costs, and the money left on the table, take far longer: they need `rule_figures`."""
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
    if rule_figures and found:
        _add_what_the_rules_say(db, span, found, shares, rule_figures)
    return found


def _add_what_the_rules_say(
    db: Ledger, span: tuple[int, int], found: dict[str, UnitDay], shares: Shares, rules: RuleFigures
) -> None:
    """An hour's deviation charge, and its lost regulation, go to any lapse that it had."""
    for unit, cost in rules.costs(found.keys(), span):
        found[unit].cost = _rounded(cost * shares.of(unit) * 100)
    imperfect = [unit for unit, own in found.items() if (own.score < 1).any()]
    for unit, lost in rules.lost_to_score(imperfect, span):
        found[unit].left[_SCORE] = np.rint(lost * shares.of(unit) * 100)
    gaps = dict(rules.gaps(found.keys(), span))
    accounts = {unit: own.accounts for unit, own in found.items()}
    for unit, cents in deviation_cents(db, span, accounts, shares).items():
        own, causes = found[unit], np.full(len(cents), OFF_DISPATCH)
        if gap := gaps.get(unit):
            _add_gap(own, gap, shares.of(unit))
            causes = np.where(gap.intervals.any(axis=0), gap.intervals.argmax(axis=0), causes)
        own.deviation_charge = _rounded(cents)
        own.left[causes, np.arange(len(cents))] += np.nan_to_num(own.deviation_charge)
        for cause, service in _RESTS_ON.items():
            lost, place = np.nan_to_num(own.left[cause]), SERVICES.index(service)
            own.left_estimated += lost * own.flagged[place]
            own.left_assumed += lost * (own.assumed[place] != 0)


def _add_gap(own: UnitDay, gap: Gap, share: Floats) -> None:
    own.left[: len(gap.lost)] = np.rint(gap.lost * share)
    own.left[_SCORE, gap.intervals.any(axis=0)] = 0
    own.left_estimated, own.left_assumed = np.rint(np.array([gap.estimated, gap.assumed]) * share)
    own.short_mwh, own.fuel_saved = gap.short_mwh * share, gap.fuel_saved * share
    own.before_fuel, own.unmeasured = gap.before_fuel & (share > 0), gap.unmeasured & (share > 0)


def _revenues(db: Ledger, span: tuple[int, int], readers: Readers) -> dict[str, UnitDay]:
    found = defaultdict[str, UnitDay](lambda: UnitDay(span[0], (span[1] - span[0]) // HOUR_S))
    units = [name for name in db.units_with(Line) if name and readers.unit in (None, name)]
    run, day = database.last_run(db), operating_day(span[0])
    basis_of = confirmations(db.folder, run[1] if run else None).basis
    columns = "unit", "account", "start", "item", "amount_cents", "missing", "basis", "caution"
    for unit, account, start, item, cents, missing, basis, caution in db.rows(
        Line, columns, *span, where={"unit": units, "account": readers.accounts}
    ):
        own, hour = found[unit], (start - span[0]) // HOUR_S
        own.accounts.add(account)
        if missing:
            place, lacks = (SERVICES.index(service_of(item)), hour), bool(absent(missing))
            own.incomplete += lacks
            own.flagged[place] = True
            own.lacking[place] |= lacks
        if cents:
            own.revenue[place := (SERVICES.index(service_of(item)), hour)] += cents
            if (basis := basis_of(item, basis, day)) == "assumed":
                own.assumed[place] += cents
            own.bases.add(basis)
            own.cautions.add(caution)
            if cause := cause_of(item):
                own.left[CAUSES.index(cause), hour] -= cents
    return dict(found)


def _rounded(cents: Floats) -> Floats:
    """To whole cents that add up to the rounded sum."""
    rounded = np.diff(np.rint(np.nancumsum(cents)), prepend=0)
    return np.where(np.isnan(cents), np.nan, rounded)
