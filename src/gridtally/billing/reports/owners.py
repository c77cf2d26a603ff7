"""How much of each unit belongs to a report's readers, hour by hour."""

from collections.abc import Collection
from functools import cache

import numpy as np

from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.streams.register import registers


class Shares:
    def __init__(
        self, store: LedgerStore, span: tuple[float, float], accounts: Collection[str] | None
    ) -> None:
        self._span, self._accounts = span, accounts
        self.of, self._register = (
            cache(self._of),
            cache(lambda unit: registers(store, [unit])[unit]),
        )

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
