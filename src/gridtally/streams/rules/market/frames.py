"""The accounts and the hours that the market stage is settling."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S
from gridtally.models.rounding import rounded
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.periods import Period, periods_between

QUANTITY_DECIMALS = 6


class MarketFrame(Frame):
    """Whole operating days. A matrix has a row for each account and a column for each hour."""

    def __init__(self, start: int, end: int, list_accounts: Callable[[], Iterable[str]]) -> None:
        super().__init__(start, end)
        self.starts: list[float] = self.hour_edges[:-1].tolist()
        self.wanted = np.ones(self.hours, bool)
        """The hours whose results are being worked out. A rule may leave out the others' rows."""
        self._list_accounts = list_accounts

    @cached_property
    def accounts(self) -> list[str]:
        """In name order, which breaks ties. Some may have no part in these days."""
        return sorted(self._list_accounts())

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {account: row for row, account in enumerate(self.accounts)}

    def hour_of(self, time: float) -> int:
        return int(time - self.start) // HOUR_S

    def periods(self, period: Period) -> list[tuple[int, int]]:
        """The start and end of each hour, day or month."""
        return list(periods_between(period, self.start, self.end))

    def matrix(self, entries: Iterable[tuple[str, Floats | Mask]] = ()) -> Floats:
        """The sum of each account's hourly values."""
        total, empty = np.zeros((len(self.accounts), self.hours)), True
        for account, values in entries:
            total[self.row_of[account]] += values
            empty = False
        return total if empty else rounded(total, QUANTITY_DECIMALS)

    def nowhere(self) -> Mask:
        return np.zeros((len(self.accounts), self.hours), bool)
