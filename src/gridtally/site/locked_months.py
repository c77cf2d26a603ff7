"""Keeping what comes live out of the months that are closed."""

import asyncio
from pathlib import Path

import numpy as np

from gridtally.ledger import database
from gridtally.ledger.locks import locked_months, span_of
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.facts import Record

_EVERY_S = 1


class LockedMonths:
    def __init__(self, books: Path) -> None:
        self._books = books
        self._spans: list[tuple[float, float]] = []

    def read(self) -> None:
        with database.reading(self._books) as db:
            self._spans = [span_of(month) for month in locked_months(db)]

    async def follow(self) -> None:
        while True:
            await asyncio.sleep(_EVERY_S)
            await asyncio.to_thread(self.read)

    def covers(self, time: float) -> bool:
        return any(start <= time < end for start, end in self._spans)

    def outside(self, fact: SampleFrame | Record) -> SampleFrame | Record | None:
        if isinstance(fact, Record):
            return None if self.covers(getattr(fact, "start", 0)) else fact
        kept = np.ones(fact.size, bool)
        for start, end in self._spans:
            kept &= (fact.starts < start) | (fact.starts >= end)
        return fact if kept.all() else fact.take(kept) if kept.any() else None
