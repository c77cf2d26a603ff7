"""Who may see what. Every route, and every explanation, asks here.

An account sees what names it, and a unit for the times in which it has a share. A seller keeps
the past and a buyer does not get it. What PJM publishes is seen by those whom it reaches.
"""

from collections.abc import Mapping
from functools import cached_property
from math import inf
from typing import NamedTuple, TypeAlias

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.units.service_prices import zones_of
from gridtally.models.columns import subject_parts
from gridtally.models.facts import Fact, ReserveEvent, Unit, UnitLocation
from gridtally.models.facts.accounts import Load
from gridtally.models.facts.pools import Location, Zone
from gridtally.models.register import UnitRegister
from gridtally.streams.register import register_of, registers
from gridtally.streams.store import Store

Stretches: TypeAlias = list[tuple[float, float]]
ALWAYS: Stretches = [(-inf, inf)]

_PUBLISHED_TO_ALL = ("service_prices", "signals", "mileages", "market_rates")


class Scope(NamedTuple):
    accounts: frozenset[str] | None = None
    """None for every account, and for whatever belongs to no account."""

    def sees(self, account: str) -> bool:
        return self.accounts is None or account in self.accounts

    def narrowed_to(self, account: str | None) -> "Scope":
        return self if account is None else Scope(frozenset([account] * self.sees(account)))

    def times_seen(self, register: UnitRegister | None) -> Stretches:
        """The unbroken stretches in which it sees a unit."""
        if self.accounts is None:
            return ALWAYS
        return register.owned_by(self.accounts) if register else []


def reaches(stretches: Stretches, start: float, end: float) -> bool:
    """Whether a span, or the moment `start`, falls at least partly in one of them."""
    return any(start < stop and (end > first or start >= first) for first, stop in stretches)


class VisibleFacts:
    """The facts of a store that a scope may see."""

    def __init__(self, store: Store, scope: Scope) -> None:
        self._store, self._scope = store, scope

    def times(self, kind: type[Fact], parties: Mapping[str, str]) -> Stretches:
        """`parties` are the parts of a subject, by field. A kind that no rule covers is hidden."""
        scope = self._scope
        if scope.accounts is None or parties.get("supplier") in scope.accounts:
            return ALWAYS
        if "account" in parties:
            return ALWAYS * scope.sees(parties["account"])
        if "unit" in parties:
            name = parties["unit"]
            return scope.times_seen(self._registers.get(name) or register_of(self._store, name))
        return ALWAYS * self._is_published_to_it(kind, parties)

    def _is_published_to_it(self, kind: type[Fact], parties: Mapping[str, str]) -> bool:
        if kind.NAME in _PUBLISHED_TO_ALL:
            return True
        if "pnode" in parties:
            return parties["pnode"] in {pnode for pnode, _ in self._places}
        if kind is ReserveEvent:
            event = self._store.records(ReserveEvent).get(parties["event"])
            return event is not None and self.is_in(event.zone)
        return "zone" in parties and self.is_in(parties["zone"])

    def is_in(self, zone: str | None) -> bool:
        """Whether it has, or has had, a unit or a load there. No zone is the whole of PJM."""
        geography = Geography(self._store.records(Zone), self._store.records(Location))
        own = {own for _, own in self._places}
        return not zone or any(zones_of(geography, each, [zone]) for each in own)

    @cached_property
    def _registers(self) -> dict[str, UnitRegister]:
        return registers(self._store, self._store.records(Unit))

    @cached_property
    def _places(self) -> set[tuple[str | None, str | None]]:
        """The node and the zone of each. A load with no node is priced at its zone."""
        owned = (each for each in self._registers.values() if self._scope.times_seen(each))
        loads = (subject_parts(Load, subject) for subject in self._store.subjects(Load))
        places: list[Unit | UnitLocation] = []
        for each in owned:
            places += each.unit, *each.locations
        return {(place.pnode, place.zone) for place in places} | {
            (load.get("pnode") or load.get("zone"), load.get("zone"))
            for load in loads
            if self._scope.sees(load["account"])
        }
