"""Each account's position against its credit at the end of a day."""

from collections.abc import Iterator
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property
from math import inf

from gridtally.calculators.exact import ZERO, Trail, exact, money
from gridtally.calculators.exposure import activity, allowance, capacity, virtual_bids
from gridtally.models.clock import day_around, operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.facts.exposure import (
    Arr,
    CapacityOffer,
    CreditProfile,
    Ftr,
    FtrValue,
    Guaranty,
    Invoice,
    Prepayment,
)
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.models.results.exposure import DailyBalance, Exposure, VirtualScreening
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.market.exposure.allowances import Standing, standings
from gridtally.streams.market.exposure.books import Books
from gridtally.streams.market.exposure.ftrs import Portfolio
from gridtally.streams.market.exposure.screening import Screen
from gridtally.streams.market.terms import Dated, by, in_force, terms
from gridtally.streams.store import Store


class Accounts:
    """Every account's credit facts and daily balances, read once for any number of days."""

    def __init__(self, store: Store, rulebook: Rulebook) -> None:
        self.rulebook, self.screen = rulebook, Screen(store)
        self._profiles, self._guaranties = terms(store, CreditProfile), terms(store, Guaranty)
        self.offers = by(terms(store, CapacityOffer), lambda fact: fact.account)
        self.ftrs = by(terms(store, Ftr), lambda fact: fact.account)
        self.arrs = by(terms(store, Arr), lambda fact: fact.account)
        values = terms(store, FtrValue)
        self.ftr_values = {(v.path, operating_day(v.start).replace(day=1)): v for v in values}
        stored = store.latest(DailyBalance, NO_UNIT, -inf, inf)
        balances = by((r.result for r in stored if r.counted), lambda balance: balance.account)
        invoices = by(terms(store, Invoice), lambda fact: fact.account)
        prepayments = by(terms(store, Prepayment), lambda fact: fact.account)
        self.books = {
            name: Books(balances.get(name, ()), invoices.get(name, ()), prepayments.get(name, ()))
            for name in {profile.account for profile in self._profiles}
        }
        self._moves = {name: set(books.moves) for name, books in self.books.items()}
        for profile in self._profiles:
            self._moves[profile.account].add(operating_day(profile.start))
        for guaranty in self._guaranties:
            self._moves.get(guaranty.account, set()).update(_edges(guaranty))
        for name, moves in self._moves.items():
            moves.update(day for offer in self.offers.get(name, ()) for day in _edges(offer))
            moves.update(operating_day(f.acquired) for f in self.ftrs.get(name, ()) if f.acquired)

    def on(self, time: float, only: str | None = None) -> Iterator["Assessment"]:
        """The accounts for which something moves on the day; or `only` that one, regardless."""
        span, day = day_around(time), operating_day(time)
        profiles = in_force(self._profiles, span, lambda profile: profile.account)
        wanted = [
            name
            for name in sorted(profiles)
            if (
                name == only if only else day in self._moves[name] or self.screen.batches(name, day)
            )
        ]
        if wanted:
            rules = self.rulebook.at(span[0]).group(ExposureRules)
            guaranties = in_force(self._guaranties, span, lambda g: (g.account, g.guarantor))
            found = standings(profiles, [g for _, g in sorted(guaranties.items())], rules)
            yield from (Assessment(self, found[n], span, rules) for n in wanted if n in found)


class Assessment:
    def __init__(
        self, accounts: Accounts, standing: Standing, span: tuple[int, int], rules: ExposureRules
    ) -> None:
        self._accounts, self._standing, self._span, self._rules = accounts, standing, span, rules
        self.account, self.trail = standing.profile.account, standing.trail
        self._day, self._books = operating_day(span[0]), accounts.books[self.account]
        self._weeks = self._books.weeks(span[1])
        self._seller_credit = self.trail.work(
            "Seller credit",
            activity.seller_credit,
            share=rules.seller_share,
            ranked_sale=activity.ranked_sale(self._weeks, self._day, rules.seller_rank),
        )
        self._capacity = self._capacity_requirement()
        backing = standing.security + self._seller_credit  # V.A
        self._ftr_limit = min(exact(standing.profile.ftr_limit), backing)
        self._credit = {
            "allowance": standing.allowance,
            "seller_credit": self._seller_credit,
            "security": standing.security,
            "set_aside": self._ftr_limit + self._capacity,
        }
        self._limit = self.trail.work(
            "Working limit", allowance.working_limit, **self._credit, share=rules.working_share
        )

    @cached_property
    def exposure(self) -> Exposure:
        standing, trail, limit = self._standing, self.trail, self._limit
        owed = self._books.owed(self._span[1])
        trail.note(*self._books.unpaid(self._span[1]))
        trail.missing |= {"lines"} if owed.incomplete else set()
        parts = {"billed": owed.billed, "unbilled": owed.unbilled, "prepaid": owed.prepaid}
        obligation = trail.work("Total net obligation", activity.net_obligation, **parts)
        pace, headroom = self._books.daily_pace(self._span[0]), limit - obligation
        days_left = round(float(max(headroom, ZERO) / pace), 1) if pace and pace > 0 else None
        peak, (ftrs, ftr_bids) = self._peak_activity(), self._ftr_requirement()
        required = trail.work(
            "Security required",
            activity.security_required,
            peak_activity=peak,
            capacity=self._capacity,
            ftrs=ftrs,
            allowance=standing.allowance,
            seller_cover=min(self._seller_credit, max(-obligation, ZERO)),
        )
        return Exposure(
            unit=NO_UNIT,
            start=float(self._span[0]),
            account=self.account,
            operating_day=self._day,
            standing=activity.standing(obligation, limit, days_left, self._rules),
            billed=money(owed.billed),
            unbilled=money(owed.unbilled),
            prepaid=money(owed.prepaid),
            obligation=money(obligation),
            working_limit=money(limit),
            headroom=money(limit) - money(obligation),
            used_percent=round(float(100 * max(obligation, ZERO) / limit), 2) if limit else None,
            days_left=days_left,
            credit_score=None if standing.score is None else float(standing.score),
            allowance=money(standing.allowance),
            seller_credit=money(self._seller_credit),
            security=money(standing.security),
            peak_activity=money(peak),
            capacity_requirement=money(self._capacity),
            ftr_limit=money(self._ftr_limit),
            ftr_requirement=money(ftrs),
            ftr_bids=ftr_bids,
            security_required=money(required),
            collateral_call=money(max(required - standing.security, ZERO)),
            missing=trail.lacking,
        )

    def screenings(self) -> Iterator[tuple[VirtualScreening, Trail]]:
        """Against what was owed as the day began."""
        screen = self._accounts.screen
        if screen.batches(self.account, self._day):
            obligation = activity.net_obligation(*self._books.owed(self._span[0])[:3])
            available = virtual_bids.credit_available(self._limit, obligation)
            credit = allowance.working_limit(**self._credit, share=Fraction(1))
            yield from screen.screen(self.account, self._day, credit, available, self._rules)

    def _peak_activity(self) -> Fraction:
        weeks, applicant = self._weeks, exact(self._standing.profile.initial_peak)
        year = activity.last_52(weeks, self._day)
        if not year:
            return applicant
        began = activity.half_year_start(year, self._day)
        first = next(week for week in year if week.first >= began)
        initial = activity.initial_peak(activity.last_52(weeks, first.last + timedelta(1)))
        if applicant and weeks[0].first >= began:  # its estimate stands until the next reset
            return max(applicant, activity.rolling_peak(year))
        return self.trail.work(
            "Peak market activity",
            activity.peak_activity,
            initial=initial or ZERO,
            half_year_peak=activity.rolling_peak(year, began),
            year_peak=activity.rolling_peak(year),
        )

    def _capacity_requirement(self) -> Fraction:
        """Less the credit that a net seller has for auctions alone, which PRD cannot use."""
        given = self._accounts.offers.get(self.account, ())
        offers = in_force(given, self._span, lambda offer: (offer.resource, offer.delivery_year))
        auctions = demand = ZERO
        for _, offer in sorted(offers.items()):
            self.trail.note(offer)
            amount = capacity.requirement(offer, self._rules, self.trail)
            auctions, demand = (
                (auctions, demand + amount) if offer.kind == "prd" else (auctions + amount, demand)
            )
        if auctions:
            sales = sum(activity.monthly_sales(self._weeks, self._day), ZERO)
            name = "Credit for auctions alone"
            auctions -= self.trail.work(name, activity.auction_allowance, year_of_sales=sales)
        return max(auctions, ZERO) + demand

    def _ftr_requirement(self) -> tuple[Fraction, str]:
        """V.C. Bids that would take it past the FTR limit are rejected together."""
        accounts, (start, end) = self._accounts, self._span
        given = [f for f in accounts.ftrs.get(self.account, ()) if (f.acquired or 0) < end]
        ftrs = [ftr for ftr in given if ftr.cleared or ftr.start > start]
        billed = self._books.billed_until(end)
        arrs = accounts.arrs.get(self.account, ())
        portfolio = Portfolio(arrs, accounts.ftr_values, self._rules, self._day, billed)
        held = [ftr for ftr in ftrs if ftr.cleared]
        if len(held) == len(ftrs):
            return portfolio.requirement(held, self.trail), "none"
        with_bids = Trail()
        total = portfolio.requirement(ftrs, with_bids)
        if total <= self._ftr_limit:
            self.trail.take(with_bids)
            return total, "accepted"
        self.trail.missing |= with_bids.missing
        self.trail.note(f"With its FTR bids it would need {money(total)}, so they are rejected.")
        return portfolio.requirement(held, self.trail), "rejected"


def _edges(fact: Dated) -> tuple[date, date]:
    return operating_day(fact.start), operating_day(fact.end)
