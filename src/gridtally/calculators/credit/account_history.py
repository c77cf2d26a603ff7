"""An account's money with PJM: its days in the ledger, its invoices and its prepayments."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from math import inf
from typing import NamedTuple

from gridtally.calculators.accounts.terms import last_day
from gridtally.calculators.credit.activity import Week, ftr_net_activity
from gridtally.models.clock import DAY_S, operating_day
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts.exposure import Invoice, Prepayment
from gridtally.models.results.exposure import DailyBalance

_PACE_DAYS = 7


class Owed(NamedTuple):
    billed: Fraction
    unbilled: Fraction
    prepaid: Fraction
    incomplete: bool
    """Some line that counts in it lacks an input."""


class AccountHistory:
    def __init__(
        self,
        balances: Sequence[DailyBalance],
        invoices: Sequence[Invoice],
        prepayments: Sequence[Prepayment],
    ) -> None:
        self._balances = sorted(balances, key=lambda balance: balance.start)
        self._starts = [balance.start for balance in self._balances]
        self._cents = [0, *accumulate(int(balance.owed * 100) for balance in self._balances)]
        self._gaps = [0, *accumulate(balance.incomplete for balance in self._balances)]
        self._prepayments = prepayments
        self._invoices = [(invoice, self._week(invoice)) for invoice in invoices]
        self.moves = {operating_day(time) for time in self._times()}
        """The days on which anything changes."""

    def weeks(self, before: float) -> list[Week]:
        return [week for invoice, week in self._invoices if _issued(invoice) < before]

    def unpaid(self, before: float) -> list[Invoice]:
        issued = (invoice for invoice, _ in self._invoices if _issued(invoice) < before)
        return [invoice for invoice in issued if (invoice.paid or inf) >= before]

    def billed_until(self, before: float) -> float:
        """The ledger's days from here on are unbilled."""
        return max((i.end for i, _ in self._invoices if _issued(i) < before), default=-inf)

    def owed(self, before: float) -> Owed:
        since, unpaid = self.billed_until(before), self.unpaid(before)
        billed = (week.owed for invoice, week in self._invoices if invoice in unpaid)
        held = (exact(p.amount) for p in self._prepayments if p.start < before <= p.end)
        spans = [(since, before), *((i.start, i.end) for i in unpaid if i.amount is None)]
        gaps = any(self._between(self._gaps, *span) for span in spans)
        return Owed(sum(billed, ZERO), self._ledger(since, before), sum(held, ZERO), gaps)

    def daily_pace(self, day_start: float) -> Fraction | None:
        """The mean of the last week's whole days that have lines."""
        span = day_start - (_PACE_DAYS + 0.5) * DAY_S, day_start
        days = self._between(range(len(self._cents)), *span)
        return self._ledger(*span) / days if days else None

    def _ledger(self, start: float, end: float) -> Fraction:
        return Fraction(self._between(self._cents, start, end), 100)

    def _between(self, sums: Sequence[int], start: float, end: float) -> int:
        first, stop = (bisect_left(self._starts, time) for time in (start, end))
        return sums[max(stop, first)] - sums[first]

    def _week(self, invoice: Invoice) -> Week:
        given = invoice.amount
        owed = self._ledger(invoice.start, invoice.end) if given is None else exact(given)
        ftrs = ftr_net_activity(exact(invoice.ftr_amount), exact(invoice.congestion))
        early = exact(invoice.early_payment)
        first, last = operating_day(invoice.start), last_day(invoice)
        return Week(first, last, owed - early, owed - ftrs - early, bool(early))

    def _times(self) -> list[float]:
        times = [*self._starts, *(time for p in self._prepayments for time in (p.start, p.end))]
        for invoice, _ in self._invoices:
            times += filter(None, (_issued(invoice), invoice.paid))
        return times


def _issued(invoice: Invoice) -> float:
    return invoice.issued or invoice.end
