"""In what proportions a bill's accounts share one of its amounts."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias, cast

from gridtally.billing.reconcile.pass_through import BY_THE_MAP
from gridtally.billing.tie_out.bill_months import BilledAmount, BillMonth
from gridtally.ledger.connection import Ledger, Wanted
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import days_between
from gridtally.models.facts import CapacityCommitment, Unit
from gridtally.models.results import Line
from gridtally.streams.ranges import Range
from gridtally.streams.register import register_of, registers

Weights: TypeAlias = Mapping[str, float]
_ENERGY = ("da_energy", "balancing_energy")


class Shares(NamedTuple):
    weights: Weights
    """By account. Empty if there is nothing to share by, and then `basis` says what is needed."""
    basis: str


class Sharing:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._store = ledger, LedgerStore(ledger)
        self._units = ledger.units_with(Line)
        names = {*self._store.records(Unit), *filter(None, self._units)}
        self._registers = registers(self._store, sorted(names))
        self._energy, self._owners = cache(self._energy_mwh), cache(self._owners_of)
        self._by_lines = cache(self._lines_of)

    def co_owners(self, time: float) -> set[str]:
        """The accounts that have shares in units, and operate none."""
        held = self._registers.values()
        operators = {each.unit.account or each.at(time).billed_to for each in held}
        return {entry.account for each in held for entry in each.ownership} - operators

    def shares(self, bill: BillMonth, row: BilledAmount, span: Range, mapped: Weights) -> Shares:
        """`span` is when it was earned, which for an adjustment is before the bill's period."""
        if len(bill.accounts) > 1 or row.is_adjustment:
            for weights, basis in self._choices(bill, row, span, mapped):
                if positive := {account: w for account, w in weights.items() if w > 0}:
                    return Shares(positive, basis if len(positive) > 1 else "")
        if len(bill.accounts) == 1:
            return Shares({bill.accounts[0]: 1}, "")
        if is_capacity(row):
            return Shares({}, "To share it, give capacity commitments, or each unit's max_mw")
        return Shares({}, "The ledger has no MWh to share it by")

    def _choices(
        self, bill: BillMonth, row: BilledAmount, span: Range, mapped: Weights
    ) -> Iterator[tuple[Weights, str]]:
        """The best first."""
        if row.unit in self._registers:
            yield self._by_ownership({row.unit: 1}, bill, span), "ownership"
        yield mapped, BY_THE_MAP
        if is_capacity(row):
            yield self._by_ownership(self._committed(span), bill, span), "ownership of capacity"
            yield self._by_size(bill, span)
            return
        if row.items:
            amounts, quantities = self._by_lines(bill.accounts, row.items, span)
            yield amounts, "our amounts"
            yield quantities, "the quantities of our lines"
        by_account, by_unit = defaultdict[str, float](float), defaultdict[str, float](float)
        for (account, _), mwh in self._energy(bill.accounts, span).items():
            by_account[account] += mwh
        yield by_account, "MWh"
        for (_, unit), mwh in self._energy(bill.accounts, bill.span).items():
            by_unit[unit] += mwh
        yield self._by_ownership(by_unit, bill, span), f"ownership then, and MWh in {bill.month}"
        if by_unit:
            yield self._by_size(bill, span)
            yield dict.fromkeys(bill.accounts, 1), "equal parts, for want of any MWh"

    def _by_size(self, bill: BillMonth, span: Range) -> tuple[Weights, str]:
        sizes = {
            name: each.unit.max_mw
            for name, each in self._registers.items()
            if not each.unit.consumes and self._owners(name, bill.span).keys() & bill.accounts
        }
        known = {} if None in sizes.values() else {unit: mw or 0 for unit, mw in sizes.items()}
        return self._by_ownership(known, bill, span), "ownership, taking max_mw as each unit's size"

    def _by_ownership(self, units: Weights, bill: BillMonth, span: Range) -> Weights:
        """An owner that has since sold keeps its part, if the bill is for the whole of the unit."""
        weights = defaultdict[str, float](float)
        for unit, size in units.items():
            is_whole = self._owners(unit, bill.span).keys() <= set(bill.accounts)
            for account, share in self._owners(unit, span).items():
                weights[account] += size * share * (is_whole or account in bill.accounts)
        return weights

    def _owners_of(self, unit: str, span: Range) -> Weights:
        """By share and by time."""
        register = self._registers.get(unit) or register_of(self._store, unit)
        edges = sorted({*span, *(t for t in register.changes() if span[0] < t < span[1])})
        held = defaultdict[str, float](float)
        for start, end in pairwise(edges):
            for name, share in register.owners(start).shares.items():
                held[name] += share * (end - start)
        return held

    def _committed(self, span: Range) -> Weights:
        """Each unit's MW-days, at their clearing prices if every one has a price."""
        days = []
        subjects = list(self._store.subjects(CapacityCommitment))
        for table in self._store.tables(CapacityCommitment, subjects, *span):
            facts = cast(list[CapacityCommitment], list(map(table.fact, range(len(table)))))
            facts.sort(key=lambda fact: (fact.version, fact.start))
            for start, end in days_between(span[0], span[1] - 1):
                days += [f for f in facts if f.start < end and start < f.end][-1:]
        is_priced = all(day.clearing_price for day in days)
        units = defaultdict[str, float](float)
        for day in days:
            units[day.unit] += day.ucap_mw * ((day.clearing_price or 0) if is_priced else 1)
        return units

    def _lines_of(self, accounts: Collection[str], items: str, span: Range) -> list[Weights]:
        """The size of each account's amounts, and of its quantities."""
        amounts, quantities = defaultdict[str, float](float), defaultdict[str, float](float)
        where: dict[str, Wanted] = {"unit": self._units, "account": accounts, "item": items.split()}
        columns = ["account", "amount_cents", "quantity"]
        for account, cents, quantity in self._ledger.rows(Line, columns, *span, where=where):
            amounts[account] += abs(cents or 0)
            quantities[account] += abs(quantity or 0)
        return [amounts, quantities]

    def _energy_mwh(self, accounts: Collection[str], span: Range) -> dict[tuple[str, str], float]:
        """By account and unit, bought or sold: each hour counts whichever way its energy went."""
        hours = defaultdict[tuple[str, str, float], float](float)
        where: dict[str, Wanted] = {"unit": self._units, "account": accounts, "item": _ENERGY}
        columns = ["account", "unit", "start", "quantity"]
        for account, unit, start, mwh in self._ledger.rows(Line, columns, *span, where=where):
            hours[account, unit, start] += mwh or 0
        totals = defaultdict[tuple[str, str], float](float)
        for (account, unit, _), mwh in hours.items():
            totals[account, unit] += abs(mwh)
        return totals


def is_capacity(row: BilledAmount) -> bool:
    """PJM numbers its capacity market's credits from 2600."""
    if row.items:
        return row.items == "capacity_credit"
    return row.number.startswith("26") if row.number else row.name.upper().startswith("RPM")
