"""Turning a share into cents: out of its cost for the whole market, else at a published rate."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from gridtally.calculators.market.allocation import (
    QUANTITY_DECIMALS,
    exactly,
    largest_remainder,
    nearest_cent,
)
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Mask, known
from gridtally.models.clock import INTERVALS_PER_HOUR, operating_day
from gridtally.models.money import dollars
from gridtally.models.results.market import NO_UNIT, Pool
from gridtally.models.rounding import rounded
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.shares import Charge, Share

_SCALE = 10**QUANTITY_DECIMALS


class UnbalancedError(ArithmeticError):
    """A pool's charges are not its credits. It is a fault of ours, and nothing may be emitted."""


class Pooled:
    """A share, settled. Each matrix has a row an account, and a column a period of the charge."""

    def __init__(self, book: Book, charge: Charge, share: Share) -> None:
        self.book = book
        self.charge = charge
        self.share = share
        self._hourly = charge.period == "hour"
        self.starts = book.starts if self._hourly else book.starts[:1]
        values = share.basis.values
        self.quantity = values if self._hourly else values.sum(axis=1, keepdims=True)
        self.quantity = rounded(self.quantity, QUANTITY_DECIMALS)
        self.credits: list[list[Credit]] = [[] for _ in self.starts]
        for credit in share.credits:
            self.credits[credit.hour if self._hourly else 0].append(credit)
        self.cents = np.zeros(self.quantity.shape, np.int64)
        """What each account is charged."""
        self.listed = np.zeros(self.quantity.shape, bool)
        self.missing = {name: self._by_period(mask) for name, mask in share.basis.lacking.items()}
        self.unknown = np.zeros(self.quantity.shape, bool)
        for mask in self.missing.values():
            self.unknown |= mask & (self.quantity == 0)
        self._staked = (self.quantity != 0) | self.unknown
        for period in range(len(self.starts)):
            (self._share_out if book.whole_market else self._charge_at_rate)(period)

    def cost_cents(self, period: int) -> int:
        return sum(credit.cents or 0 for credit in self.credits[period])

    def lacks_credits(self, period: int) -> bool:
        return any(credit.cents is None for credit in self.credits[period])

    def total(self, period: int) -> Fraction:
        return Fraction(sum(self._weights(period)[1]), _SCALE)

    def published_row(self, period: int) -> int:
        """The position of the period's row among the pool's published facts, or -1."""
        return int(self._published_rows[period])

    def published_rate(self, period: int) -> Fraction | None:
        """A rate comes before a cost and a quantity. A cost over no quantity gives no rate."""
        if (row := self.published_row(period)) < 0:
            return None
        facts = self.book.published(self.share.pool, self.share.scope).facts
        rate, cost, quantity = (facts[name][row] for name in ("rate", "cost", "quantity"))
        if known(rate):
            return exactly(rate)
        if not known(cost) or (cost and not quantity > 0):
            return None
        return exactly(cost) / exactly(quantity) if quantity > 0 else Fraction(0)

    def pools(self) -> Iterator[Pool]:
        """The whole market's record of each period, checked to balance."""
        share = self.share
        lacking = self.missing | {n: self._by_period(m) for n, m in (share.missing or {}).items()}
        expected = self._staked.any(axis=0) & share.expected
        for period, start in enumerate(self.starts):
            cost, charged = self.cost_cents(period), int(self.cents[:, period].sum())
            if not (cost or expected[period] or self.lacks_credits(period)):
                continue
            total = self.total(period)
            if charged != (cost if total > 0 else 0):
                raise UnbalancedError(f"{share.pool} at {start}: {charged} cents for {cost}")
            missing = {name for name, mask in lacking.items() if mask[..., period].any()}
            missing.update(["credits"] * self.lacks_credits(period))
            yield Pool(
                unit=NO_UNIT,
                start=start,
                pool=share.pool,
                scope=share.scope,
                period=self.charge.period,
                operating_day=operating_day(start),
                item=self.charge.item,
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
        self.listed[:, period] = self._staked[:, period]
        if lacks_credits:
            self._flag("credits", period, unknown=not cost)
        rows, weights = self._weights(period)
        if sum(weights) > 0:
            self.cents[rows, period] = largest_remainder(cost, weights)

    def _charge_at_rate(self, period: int) -> None:
        rate = self.published_rate(period)
        if rate is None and (self.share.expected or self.published_row(period) >= 0):
            self.listed[:, period] = self._staked[:, period]
            self._flag(f"{self.share.pool}_rate", period, unknown=True)
        elif rate:
            self.listed[:, period] = self._staked[:, period]
            rows, weights = self._weights(period)
            self.cents[rows, period] = [nearest_cent(rate * weight / _SCALE) for weight in weights]

    def _flag(self, name: str, period: int, *, unknown: bool) -> None:
        self.missing.setdefault(name, np.zeros(self.quantity.shape, bool))[:, period] = True
        self.unknown[:, period] |= unknown

    def _weights(self, period: int) -> tuple[list[int], list[int]]:
        rows = np.flatnonzero(self.quantity[:, period])
        weights = np.rint(self.quantity[rows, period] * _SCALE).astype(np.int64)
        return rows.tolist(), weights.tolist()

    @cached_property
    def _published_rows(self) -> list[int]:
        facts = self.book.published(self.share.pool, self.share.scope).facts
        edges = self.book.edges[:: INTERVALS_PER_HOUR if self._hourly else len(self.book.edges) - 1]
        return list(spanned(facts, shortest_wins=True).first_row_in(edges))

    def _by_period(self, mask: Mask) -> Mask:
        return mask if self._hourly else np.asarray(mask.any(axis=-1, keepdims=True))
