"""Sharing out, among a bill's accounts, the rows that we do not calculate."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise

from gridtally.billing.bills.stored_bills import PassedThrough
from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.item_map import LineItem
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.inputs.problems import some
from gridtally.ledger.store import LedgerStore
from gridtally.models.errors import UserError
from gridtally.models.money import to_cents
from gridtally.streams.ranges import Range
from gridtally.streams.register import registers

_ENERGY = ("da_energy", "balancing_energy")


def pass_through(
    entries: Iterable[BilledEntry], books: Books, customers: Mapping[str, str]
) -> Iterator[PassedThrough]:
    """A row's parts add up to it, to the cent."""
    sums = defaultdict[tuple[str, str, LineItem, Range, bool], Decimal](Decimal)
    for e in entries:
        if e.amount and not e.item.items:
            sums[e.account, e.unit, e.item, (e.start, e.end), e.is_adjustment] += e.amount
    sharing = _Sharing(books)
    for (customer, unit, item, span, is_adjustment), amount in sums.items():
        accounts = tuple(sorted(a for a, name in customers.items() if name == customer))
        weights, basis = sharing.weights(item, accounts, unit, span)
        weights = {account: weight for account, weight in weights.items() if weight > 0}
        shared_by = basis if len(weights) > 1 else ""
        for account, cents in _split(to_cents(amount), weights).items():
            about = item.id, item.name, int(span[0]), is_adjustment
            yield PassedThrough(account, unit, *about, cents, shared_by)


class _Sharing:
    def __init__(self, books: Books) -> None:
        self._books, self._store = books, LedgerStore(books.db)
        self._energy = cache(self._energy_mwh)

    def weights(
        self, item: LineItem, accounts: tuple[str, ...], unit: str, span: Range
    ) -> tuple[Mapping[str, float], str]:
        if len(accounts) < 2:
            return dict.fromkeys(accounts, 1), ""
        if unit and (owners := self._owners(unit, span, accounts)):
            return owners, "ownership"
        if strangers := {name for name, _ in item.owners} - set(accounts):
            raise UserError(
                f"The line item map gives {item.label} to {some(strangers)}, but the statement is "
                f"for {some(accounts)}."
            )
        if item.owners:
            return dict(item.owners), "the line item map"
        if any((mwh := self._energy(accounts, span)).values()):
            return mwh, "MWh"
        return dict.fromkeys(accounts, 1), "equal parts, for want of any MWh"

    def _owners(self, unit: str, span: Range, accounts: tuple[str, ...]) -> dict[str, float]:
        """By share and by time."""
        register, held = registers(self._store, [unit])[unit], defaultdict[str, float](float)
        edges = sorted({*span, *(t for t in register.changes() if span[0] < t < span[1])})
        for start, end in pairwise(edges):
            for name, share in register.owners(start).shares.items():
                held[name] += share * (end - start)
        return {name: weight for name, weight in held.items() if name in accounts}

    def _energy_mwh(self, accounts: tuple[str, ...], span: Range) -> dict[str, float]:
        """Bought or sold: each hour counts whichever way its energy went."""
        hours = defaultdict[tuple[str, str, float], float](float)
        for line in self._books.lines(accounts, span):
            if line.item in _ENERGY:
                hours[line.account, line.unit, line.start] += line.quantity or 0
        totals = defaultdict[str, float](float)
        for (account, _, _), mwh in hours.items():
            totals[account] += abs(mwh)
        return totals


def _split(cents: int, weights: Mapping[str, float]) -> Counter[str]:
    """The cents that rounding down leaves go to the largest remainders."""
    whole = sum(map(Fraction, weights.values()))
    exact = {name: cents * Fraction(weight) / whole for name, weight in sorted(weights.items())}
    parts = Counter({name: int(share // 1) for name, share in exact.items()})
    parts.update(sorted(exact, key=lambda name: -(exact[name] % 1))[: cents - parts.total()])
    return parts
