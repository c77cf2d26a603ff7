"""What our lines would be, by the same rules, with PJM's determinants in place of ours.

That much of a difference comes from the data. PJM's are those on which the statement differs from
us, and any in the ledger's own `determinants`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.determinants import DeterminantDifference
from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators import registry
from gridtally.explain.counterfactual.overlay import Overlay
from gridtally.explain.counterfactual.sheets import owners_lines, sheets
from gridtally.explain.deviation_rates import rate_between
from gridtally.ledger.state import LedgerState
from gridtally.models.clock import HOUR_S, day_around, days_between
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Determinant, DeterminantName
from gridtally.models.facts.determinants import DETERMINANT_NAMES
from gridtally.models.grouping import by
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.models.table import Table
from gridtally.streams.register import register_of
from gridtally.streams.store import Store

_DEVIATION_CHARGE = "balancing_operating_reserve_deviation_charge"
_AS_FACT = {name: name for name in DETERMINANT_NAMES} | {"deviation_mwh": "deviation_mw"}
_RESTS_ON = {"regulation": "score", "reserves": "response_mw"}
"""The determinant that each service chiefly rests on. For the others it is output."""
_UnitDay = tuple[str, int]


class Effect(NamedTuple):
    change: Decimal
    """By how much our amount would move."""
    causes: list[DeterminantDifference]
    """The statement's figures that move it, the weightiest first."""
    has_output: bool
    """Whether PJM's MW are among them, so that its quantity is already allowed for."""


class _Settled(NamedTuple):
    lines: dict[_UnitDay, list[Line]]
    deviation_mwh: dict[_UnitDay, float]


class Reworking:
    def __init__(
        self,
        books: Books,
        entries: Iterable[BilledEntry],
        differing: Sequence[DeterminantDifference],
        customers: Mapping[str, str],
        pairs: Sequence[Pair],
    ) -> None:
        """Only the days of `pairs` are worked out again."""
        self._books, self._store, self._customers = books, books.workings.store, customers
        self._pairs, self._differing = pairs, [d for d in differing if d.determinant in _AS_FACT]
        self._by_day = defaultdict[_UnitDay, list[DeterminantDifference]](list)
        for each in self._differing:
            for day in _days(each.start, each.end):
                self._by_day[each.unit, day].append(each)
        self._stated = {
            (entry.unit, day, _AS_FACT.get(name))
            for entry in (entries if pairs else ())
            for name, _ in entry.determinants
            for day in _days(entry.start, entry.end)
        }
        self._units = {unit for unit, _ in self._by_day} | set(self._store.subjects(Determinant))
        self._held, self._with = cache(self._held_on), cache(self._settled_with)

    def effect_on(self, pair: Pair) -> Effect | None:
        """None if we have none of PJM's determinants that it rests on."""
        days = list(self._unit_days(pair))
        near = dict.fromkeys(each for day in days for each in self._by_day.get(day, ()))
        own = [each for each in near if _bears_on(each, pair)]
        change = self._change(pair, days, None)
        if not (change or any(self._has(*day, _rests_on(pair)) for day in days)):
            return None
        names = {each.determinant for each in own}
        is_alone = len(names) == 1 and not any(self._held(*day) for day in days)
        moves = {name: change if is_alone else self._change(pair, days, name) for name in names}
        causes = sorted(
            (each for each in own if moves[each.determinant]),
            key=lambda d: (-abs(moves[d.determinant]), -abs(d.statement_value - d.our_value)),
        )
        return Effect(change, causes, any(self._has(*day, ["mw"]) for day in days))

    def _unit_days(self, pair: Pair) -> Iterator[_UnitDay]:
        units = {pair.lane.unit, *(line.unit for line in pair.lines)}
        if _DEVIATION_CHARGE in pair.lane.items:
            units |= self._units
        return product(sorted(units), _days(pair.start, pair.end))

    def _has(self, unit: str, day: int, names: Iterable[str]) -> bool:
        return any(n in self._held(unit, day) or (unit, day, n) in self._stated for n in names)

    def _held_on(self, unit: str, day: int) -> set[str]:
        """Which determinants the ledger has."""
        if unit not in self._store.subjects(Determinant):
            return set()
        (table,) = self._store.tables(Determinant, [unit], *(span := day_around(day)))
        codes = table["determinant"][(table.starts >= span[0]) & (table.starts < span[1])]
        return {DETERMINANT_NAMES[int(code)] for code in np.unique(codes)}

    def _change(self, pair: Pair, days: list[_UnitDay], only: str | None) -> Decimal:
        if not any(day in self._by_day or self._held(*day) for day in days):
            return dollars(0)
        units = {pair.lane.unit, *(line.unit for line in pair.lines)}
        ours, theirs = (
            sum(
                line.amount or 0
                for day in days
                for line in (settled.lines.get(day, ()) if day[0] in units else ())
                if line.item in pair.lane.items
                and pair.start <= line.start < pair.end
                and self._customers.get(line.account) == pair.lane.account
            )
            for settled in (self._ours, self._with(only))
        )
        if _DEVIATION_CHARGE not in pair.lane.items or pair.lane.unit:
            return theirs - ours + dollars(0)
        charges = [line for line in pair.lines if line.item == _DEVIATION_CHARGE and line.price]
        by_day = by(charges, lambda line: (line.account, day_around(line.start)[0]))
        accounts = (ours for ours, name in self._customers.items() if name == pair.lane.account)
        charged = sum(
            self._at_the_same_rate(by_day.get(at, []), *at, only)
            for at in product(accounts, _days(pair.start, pair.end))
        )
        return theirs - ours + dollars(round(100 * charged))

    def _at_the_same_rate(
        self, charges: list[Line], account: str, day: int, only: str | None
    ) -> float:
        """A deviation charge is its day's MWh at a rate. A unit's MWh are taken as not netted."""

        def rate(unit: str) -> float:
            """Where we charge nothing, only PJM's published rate says what a MWh costs."""
            zone = register_of(self._store, unit).located(day).zone if unit else None
            published = rate_between(self._store, zone, *day_around(day))
            mwh = sum(charge.quantity or 0 for charge in charges)
            if published is not None and (unit or not mwh):
                return -published
            return float(sum(charge.amount or 0 for charge in charges)) / mwh if mwh else 0

        def stated(unit: str) -> float:
            """Its longer rows are shared evenly among their days."""
            rows = (d for d in self._by_day.get((unit, day), ()) if only in (None, d.determinant))
            return sum(
                (d.statement_value - d.our_value) / len(_days(d.start, d.end))
                for d in rows
                if _is_total(d) and d.account == self._customers[account]
            )

        def reworked(unit: str) -> float:
            theirs, ours = (
                s.deviation_mwh.get((unit, day), 0) for s in (self._with(only), self._ours)
            )
            share = register_of(self._store, unit).owners(day).fractions().get(account, 0)
            return (theirs - ours) * share

        more = {unit: stated(unit) or reworked(unit) for unit in self._units - {""}}
        more = {"": stated("")} if stated("") else more
        return sum(mwh * rate(unit) for unit, mwh in more.items() if mwh)

    @cached_property
    def _wanted(self) -> dict[str, list[tuple[int, int]]]:
        found = {day for pair in self._pairs for day in self._unit_days(pair) if day[0]}
        days = sorted(day for day in found if day in self._by_day or self._held(*day))
        return {u: [day_around(d) for _, d in own] for u, own in by(days, lambda d: d[0]).items()}

    @cached_property
    def _ours(self) -> _Settled:
        return self._settled(self._store, self._books.workings.rulebook)

    def _settled_with(self, only: str | None) -> _Settled:
        """With `only`, that one of the statement's determinants and none of the ledger's."""
        store = Overlay(self._store)
        stated = (d for d in self._differing if only in (None, d.determinant) and not _is_total(d))
        facts = by((f for d in stated for f in _as_facts(d)), lambda fact: fact.unit)
        for unit in self._wanted:
            for extent in self._store.extents(Determinant, unit) if only else ():
                store.put_block(extent.slot, Table(Determinant, unit))
            slots = by(facts.get(unit, ()), lambda f: int(f.start - f.start % f.SLOT_S))
            for slot, new in slots.items():
                old = store.block(Determinant, unit, slot)
                rows = [*(cast(Determinant, old.fact(row)) for row in range(len(old))), *new]
                latest = {(fact.start, fact.end, fact.determinant): fact for fact in rows}
                store.put_block(slot, Table.of([latest[key] for key in sorted(latest)]))
        preferring = {"determinants": {"prefer_pjm": True}}
        return self._settled(store, self._books.workings.rulebook.overridden(preferring))

    def _settled(self, store: Store, rulebook: Rulebook) -> _Settled:
        found = _Settled(defaultdict(list), {})
        items = {item for pair in self._pairs for item in pair.lane.items}
        for sheet in sheets(store, rulebook, self._wanted, LedgerState(self._books.db)):
            for line in (line for line in owners_lines(sheet) if line.item in items):
                found.lines[line.unit, day_around(line.start)[0]].append(line)
            fleet = sheet.fleet
            totals = np.nansum(fleet.by_day(sheet["verdict"].deviation_mwh), axis=1).tolist()
            days = product(fleet.names, (start for start, _ in fleet.days))
            found.deviation_mwh.update(zip(days, totals, strict=True))
        return found


def _days(start: float, end: float) -> list[int]:
    return [first for first, _ in days_between(start, end - 1)]


def _is_total(each: DeterminantDifference) -> bool:
    """A deviation that no one interval or hour of a unit can be given."""
    is_wide = not each.unit or each.end - each.start > HOUR_S
    return each.determinant == "deviation_mwh" and is_wide


def _as_facts(each: DeterminantDifference) -> Iterator[Determinant]:
    """A longer row's figure stands for each of its hours."""
    name = cast(DeterminantName, _AS_FACT[each.determinant])
    length_s = min(each.end - each.start, HOUR_S)
    value = each.statement_value * (HOUR_S / length_s if name == "deviation_mw" else 1)
    if name != "mw" or each.end - each.start <= HOUR_S:
        for start in np.arange(each.start, each.end, length_s).tolist():
            yield Determinant(each.unit, start, start + length_s, name, value)


def _bears_on(each: DeterminantDifference, pair: Pair) -> bool:
    """A response bears on other hours of its day too."""
    overlaps = each.start < pair.end and pair.start < each.end
    return each.account == pair.lane.account and (overlaps or each.determinant == "response_mw")


def _rests_on(pair: Pair) -> set[str]:
    billed = registry.billed()
    items = (item for item in pair.lane.items if item in billed and not item.startswith("da_"))
    return {
        "deviation_mw" if item == _DEVIATION_CHARGE else _RESTS_ON.get(billed[item].service, "mw")
        for item in items
        if item == _DEVIATION_CHARGE or item in registry.unit_credits()
    }
