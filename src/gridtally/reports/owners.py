"""How much of each unit belongs to a report's readers, hour by hour."""

from collections.abc import Collection
from functools import cache

import numpy as np

from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Ownership, Unit
from gridtally.models.register import UnitRegister


class Shares:
    def __init__(
        self, store: LedgerStore, span: tuple[float, float], accounts: Collection[str] | None
    ) -> None:
        self._store, self._span, self._accounts = store, span, accounts
        self.of, self._register = cache(self._of), cache(self._register_of)

    def owners(self, unit: str, time: float) -> dict[str, float]:
        shares = self._register(unit).owners(time).shares
        return {name: share / sum(shares.values()) for name, share in shares.items()}

    def _of(self, unit: str) -> Floats:
        starts = np.arange(*self._span, HOUR_S)
        if (accounts := self._accounts) is None:
            return np.ones(len(starts))
        owners = (self.owners(unit, start).items() for start in starts.tolist())
        return np.array(
            [sum(share for name, share in each if name in accounts) for each in owners], float
        )

    def _register_of(self, unit: str) -> UnitRegister:
        named = self._store.records(Unit).get(unit) or Unit(unit=unit)
        subjects = [s for s in self._store.subjects(Ownership) if s.startswith(unit)]
        tables = self._store.tables(Ownership, subjects, *self._span)
        rows = (table.fact(row) for table in tables for row in range(len(table)))
        return UnitRegister(named, [r for r in rows if isinstance(r, Ownership) and r.unit == unit])
