"""Turning a pool into cents: out of its cost for the whole market, else at a published rate."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from gridtally.models.arrays import known, share
from gridtally.models.clock import hour_number, operating_day
from gridtally.models.coded import Coded
from gridtally.models.exact import exact, largest_remainder, nearest_cent
from gridtally.models.money import MOST_CENTS, TOO_LARGE, UNKNOWN, dollars
from gridtally.models.results import Line
from gridtally.models.results.base import Basis, Caution
from gridtally.models.results.batches import ResultBatch
from gridtally.models.results.market import NO_UNIT, PeriodName, Pool
from gridtally.models.rounding import rounded
from gridtally.models.table import Table
from gridtally.streams.rules.market.frames import QUANTITY_DECIMALS, MarketFrame
from gridtally.streams.rules.market.pools import CostPool, Payment, Published
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Missing, any_missing, missing_names, missing_where

_SCALE = 10**QUANTITY_DECIMALS
_MOST_QUANTITY = 2**62 // _SCALE
Grounds: TypeAlias = tuple[Basis, Caution]
"""What a line's rule rests on, and whether PJM used other rules on its day."""


class UnbalancedError(ArithmeticError):
    """A pool's charges are not its credits. It is a fault of ours, and nothing may be emitted."""


class Allocation:
    """A pool, settled. Each matrix has a row for each account and a column for each period."""

    def __init__(
        self, pool: CostPool, every: PeriodName, frame: MarketFrame, published: Published
    ) -> None:
        self.pool, self.every, self.frame, self.published = pool, every, frame, published
        self.starts = [float(start) for start, _ in frame.periods(every)]
        self._first_hours = np.array([frame.hour_of(start) for start in self.starts])
        self._wanted: list[int] = np.flatnonzero(frame.wanted[self._first_hours]).tolist()
        values = pool.allocator.values
        if every != "hour":
            values = np.add.reduceat(values, self._first_hours, axis=1)
        too_large = np.abs(values) > _MOST_QUANTITY
        self.quantity = rounded(np.where(too_large, 0, values), QUANTITY_DECIMALS)
        self.credits: list[list[Payment]] = [[] for _ in self.starts]
        period_of = self.period_of_hour.tolist()
        for credit in pool.credits:
            self.credits[period_of[credit.hour]].append(credit)
        self.cents = np.zeros(self.quantity.shape, np.int64)
        """What each account is charged."""
        self.listed = np.zeros(self.quantity.shape, bool)
        self.missing = self._by_period(pool.allocator.lacking)
        self.missing |= {TOO_LARGE: too_large} if too_large.any() else {}
        self.unknown = np.zeros(self.quantity.shape, bool)
        for mask in self.missing.values():
            self.unknown |= mask & (self.quantity == 0)
        self._has_share = (self.quantity != 0) | self.unknown
        for period in self._wanted:
            (self._share_out if published.whole_market else self._charge_at_rate)(period)

    @cached_property
    def period_of_hour(self) -> "np.ndarray[tuple[int], np.dtype[np.intp]]":
        return self._first_hours.searchsorted(np.arange(self.frame.hours), "right") - 1

    def cost_cents(self, period: int) -> int:
        return sum(credit.cents or 0 for credit in self.credits[period])

    def lacks_credits(self, period: int) -> bool:
        return any(credit.cents is None for credit in self.credits[period])

    def total(self, period: int) -> Fraction:
        return Fraction(sum(self._weights(period)[1]), _SCALE)

    @cached_property
    def published_facts(self) -> Table:
        return self.published.series(self.pool.name, self.pool.scope).facts

    @cached_property
    def published_rows(self) -> list[int]:
        """Each period's row among `published_facts`, or -1."""
        steps = spanned(self.published_facts, shortest_wins=True)
        return list(steps.first_row_in(np.array([*self.starts, self.frame.end])).tolist())

    def published_rate(self, period: int) -> Fraction | None:
        """A rate comes before a cost and a quantity. A cost over no quantity gives no rate."""
        if (row := self.published_rows[period]) < 0:
            return None
        rate, cost, quantity = (self.published_facts[f][row] for f in ("rate", "cost", "quantity"))
        if known(rate):
            return exact(rate)
        quantity = quantity if quantity * _SCALE >= 1 else 0  # what a spreadsheet leaves of zero
        if not known(cost) or (cost and not quantity > 0):
            return None
        return exact(cost) / exact(quantity) if quantity > 0 else Fraction(0)

    def records(self, item: str) -> Iterator[Pool]:
        """The whole market's record of each period, checked to balance."""
        pool = self.pool
        lacking = self.missing | self._by_period(pool.missing or {})
        expected = self._has_share.any(axis=0) & pool.expected
        for period in self._wanted if self.published.whole_market else ():
            cost, charged = self.cost_cents(period), int(self.cents[:, period].sum())
            if not (cost or expected[period] or self.lacks_credits(period)):
                continue
            start, total = self.starts[period], self.total(period)
            if charged != (cost if total > 0 else 0):
                raise UnbalancedError(f"{pool.name} at {start}: {charged} cents for {cost}")
            missing = {name for name, mask in lacking.items() if mask[..., period].any()}
            missing.update(["credits"] * self.lacks_credits(period))
            yield Pool(
                unit=NO_UNIT,
                start=start,
                pool=pool.name,
                scope=pool.scope,
                period=self.every,
                operating_day=operating_day(start),
                item=item,
                cost=dollars(cost),
                charged=dollars(charged),
                unallocated=dollars(cost - charged),
                quantity=float(total),
                rate=round(float(Fraction(cost, 100) / total), 9) if total > 0 else None,
                missing=";".join(sorted(missing)),
            )

    def _share_out(self, period: int) -> None:
        cost, lacks_credits = self.cost_cents(period), self.lacks_credits(period)
        if not cost and not lacks_credits:
            return
        self.listed[:, period] = self._has_share[:, period]
        if lacks_credits:
            self._flag("credits", period, unknown=not cost)
        rows, weights = self._weights(period)
        if sum(weights) > 0:
            self.cents[rows, period] = largest_remainder(cost, weights)

    def _charge_at_rate(self, period: int) -> None:
        rate = self.published_rate(period)
        if rate is None and (self.pool.expected or self.published_rows[period] >= 0):
            self.listed[:, period] = self._has_share[:, period]
            self._flag(f"{self.pool.name}_rate", period, unknown=True)
        elif rate:
            self.listed[:, period] = self._has_share[:, period]
            rows, weights = self._weights(period)
            cents = [nearest_cent(rate * weight / _SCALE) for weight in weights]
            if any(abs(each) > MOST_CENTS for each in cents):
                self._flag(TOO_LARGE, period, unknown=True)
            else:
                self.cents[rows, period] = cents

    def _flag(self, name: str, period: int, *, unknown: bool) -> None:
        self.missing.setdefault(name, np.zeros(self.quantity.shape, bool))[:, period] = True
        self.unknown[:, period] |= unknown

    def _weights(self, period: int) -> tuple[list[int], list[int]]:
        rows = np.flatnonzero(self.quantity[:, period])
        weights = np.rint(self.quantity[rows, period] * _SCALE).astype(np.int64)
        return rows.tolist(), weights.tolist()

    def _by_period(self, missing: Missing) -> Missing:
        return {
            name: np.logical_or.reduceat(mask, self._first_hours, axis=-1)
            for name, mask in missing.items()
            if mask.any()
        }


def charge_lines(
    item: str, section: str, allocations: Sequence[Allocation], grounds: Grounds = ("", "")
) -> ResultBatch[Line]:
    """One line for each account and period, which adds up its part in each of the pools.

    Its quantity is that of the pool in which it has the most dollars, and is negative, as for
    anything that is bought. Its price is its amount over that.
    """
    if not allocations:
        return ResultBatch.of(Line, [])
    first = allocations[0]
    starts, accounts = first.starts, first.frame.accounts
    days = [operating_day(start) for start in starts]
    hours = [hour_number(start) if first.every == "hour" else "" for start in starts]
    listed = reduce(np.logical_or, (each.listed for each in allocations))
    priced = reduce(np.logical_or, (each.listed & ~each.unknown for each in allocations))[listed]
    missing = any_missing(*(missing_where(each.missing, each.listed) for each in allocations))
    parts = np.array([each.cents[listed] for each in allocations])
    sizes = np.where([each.listed[listed] for each in allocations], np.abs(parts), -1)
    quantities = np.array([each.quantity[listed] for each in allocations])
    quantity = 0 - quantities[sizes.argmax(axis=0), np.arange(len(priced))]
    cents = 0 - parts.sum(axis=0)
    price = rounded(share(np.where(priced, cents / 100, np.nan), quantity), QUANTITY_DECIMALS)
    rows, periods = np.nonzero(listed)
    return ResultBatch(
        Line,
        unit=NO_UNIT,
        start=np.array(starts)[periods],
        account=Coded(accounts, rows),
        item=item,
        operating_day=Coded(days, periods),
        amount=np.where(priced, cents, UNKNOWN),
        section=section,
        missing=missing_names(missing, listed),
        quantity=np.where(quantity, quantity, np.nan),
        price=price,
        basis=grounds[0],
        caution=grounds[1],
        hour_ending=Coded(hours, periods),
    )


def names_missing(missing: Missing, place: int | tuple[int, int]) -> str:
    return ";".join(sorted(name for name, mask in missing.items() if mask[place]))
