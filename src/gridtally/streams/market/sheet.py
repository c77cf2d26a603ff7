"""Drafting the market's results for a book."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from math import inf

import numpy as np

from gridtally.models.arrays import Mask
from gridtally.models.clock import HOUR_S, operating_day
from gridtally.models.money import dollars
from gridtally.models.results import Line, Result
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.energy import energy_items
from gridtally.streams.market.pooling import Pooled
from gridtally.streams.market.shares import Charge, Share
from gridtally.streams.sheets.lines import Draft


class MarketSheet:
    """Everything is worked out for the whole book, but drafted only for the `wanted` hours."""

    def __init__(self, book: Book, wanted: Mask) -> None:
        self.book = book
        self._wanted = wanted
        edition = book.edition
        # The unit results of an hour are themselves final only this long after it.
        self._wait_s = edition.regulation.look_ahead_s + edition.data.wait_s(lacks_input=True)

    def energy(self) -> Iterator[Draft]:
        book = self.book
        day, data = operating_day(book.start), book.edition.data
        for account, positions in book.positions_of.items():
            for item in energy_items(book, positions):
                amounts, name, section = item.amounts(), item.name, item.part.section
                missing = {n: mask for n, mask in item.missing.items() if mask.any()}
                for hour in np.flatnonzero(item.listed & self._wanted).tolist():
                    start, lacking = book.starts[hour], _names(missing, hour) if missing else ""
                    line = Line(NO_UNIT, start, account, name, day, amounts[hour], section, lacking)
                    yield line, start + HOUR_S, start + HOUR_S + data.wait_s(bool(lacking))

    def charges(self, charges: Iterable[Charge]) -> Iterator[Draft]:
        book, paid = self.book, list[Credit]()
        for charge in charges:
            outputs = list(charge.calculator(book))
            pooled = [Pooled(book, charge, share) for share in outputs if isinstance(share, Share)]
            yield from self.hourly(result for result in outputs if isinstance(result, Result))
            yield from self._charge(charge, pooled)
            paid += [c for each in pooled for c in each.share.credits if c.unit == NO_UNIT]
        yield from self.hourly(self._paid(paid))

    def whole_period(self, charges: Iterable[Charge]) -> list[Draft]:
        """For charges of which no result is final until the book's day or month is over."""
        over = self.book.end + self._wait_s
        return [(result, due, max(final, over)) for result, due, final in self.charges(charges)]

    def hourly(self, results: Iterable[Result]) -> Iterator[Draft]:
        book, wanted = self.book, self._wanted.tolist()
        times = {
            start: (start + HOUR_S, inf if held else start + HOUR_S + self._wait_s)
            for start, held, want in zip(book.starts, book.provisional, wanted, strict=True)
            if want
        }
        return ((result, *times[result.start]) for result in results if result.start in times)

    def _charge(self, charge: Charge, pooled: Sequence[Pooled]) -> Iterator[Draft]:
        """A charge is final when its period is over, and every credit in it is final."""
        if not pooled:
            return
        book, hourly, starts = self.book, charge.period == "hour", pooled[0].starts
        ends = np.array(starts) + HOUR_S if hourly else np.array([book.end])
        held = book.provisional.copy() if hourly else np.array([book.provisional.any()])
        for each in pooled:
            held |= np.array([any(c.provisional for c in group) for group in each.credits])
        final_at = dict(zip(starts, np.where(held, inf, ends + self._wait_s).tolist(), strict=True))
        wanted = self._wanted[: len(starts)]
        pools = [pool for each in pooled if book.whole_market for pool in each.pools()]
        for pool in pools:
            if wanted[book.hour_of(pool.start)]:
                yield pool, pool.start + HOUR_S, final_at[pool.start]
        for line in charge_lines(charge, pooled, wanted):
            yield line, line.start + HOUR_S, final_at[line.start]

    def _paid(self, credits: Iterable[Credit]) -> Iterator[Line]:
        """The lines of the credits that the market stage itself pays."""
        groups = defaultdict[tuple[str, str, int], list[Credit]](list)
        for credit in credits:
            groups[credit.account, credit.item, credit.hour].append(credit)
        for (account, item, hour), group in groups.items():
            start, cents = self.book.starts[hour], [c.cents for c in group if c.cents is not None]
            amount = dollars(sum(cents)) if cents else None
            missing = ";".join(sorted({credit.missing for credit in group} - {""}))
            day = operating_day(start)
            yield Line(NO_UNIT, start, account, item, day, amount, group[0].section, missing)


def charge_lines(charge: Charge, pooled: Sequence[Pooled], wanted: Mask) -> Iterator[Line]:
    """One line for each account and period, which adds up its part in each of the pools."""
    book, starts = pooled[0].book, pooled[0].starts
    listed = reduce(np.logical_or, (each.listed for each in pooled)) & wanted
    priced = reduce(np.logical_or, (each.listed & ~each.unknown for each in pooled))
    cents = reduce(np.add, (each.cents for each in pooled))
    missing: dict[str, Mask] = {}
    for each in pooled:
        for name, mask in each.missing.items():
            missing[name] = missing.get(name, False) | (mask & each.listed)
    flagged = reduce(np.logical_or, missing.values(), np.zeros_like(listed))
    columns = (*np.nonzero(listed), cents[listed], priced[listed], flagged[listed])
    day, accounts = operating_day(book.start), book.accounts
    for row, period, owed, is_known, lacks in zip(*(c.tolist() for c in columns), strict=True):
        amount, lacking = dollars(-owed) if is_known else None, ""
        if lacks:
            lacking = _names(missing, (row, period))
        yield Line(
            NO_UNIT,
            starts[period],
            accounts[row],
            charge.item,
            day,
            amount,
            charge.section,
            lacking,
        )


def _names(missing: dict[str, Mask], place: int | tuple[int, int]) -> str:
    return ";".join(sorted(name for name, mask in missing.items() if mask[place]))
