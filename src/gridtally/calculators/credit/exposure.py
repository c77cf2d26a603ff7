"""Each account's position against its credit at the end of a day."""

from collections.abc import Iterator
from datetime import date, timedelta
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Annotated, NamedTuple

from gridtally.calculators.accounts.terms import Dated, in_force
from gridtally.calculators.credit import activity, allowance, capacity, virtual_bids
from gridtally.calculators.credit.account_history import AccountHistory
from gridtally.calculators.credit.ftr_portfolio import FtrPortfolio
from gridtally.calculators.credit.participants import ParticipantCredit, standings
from gridtally.calculators.credit.screening import BidScreen, VirtualBids
from gridtally.models.clock import DAY_S, day_around, operating_day
from gridtally.models.exact import ZERO, exact, money
from gridtally.models.facts.exposure import (
    Arr,
    CapacityOffer,
    CreditProfile,
    Ftr,
    FtrValue,
    Guaranty,
    Invoice,
    Prepayment,
    VirtualBid,
)
from gridtally.models.grouping import by
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.models.results.batches import Draft
from gridtally.models.results.exposure import DailyBalance, Exposure, VirtualScreening
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup
from gridtally.streams.rules.market.declarations import market_results
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.reads import Results, Shared
from gridtally.streams.rules.working import Working


class FtrHoldings(NamedTuple):
    ftrs: dict[str, list[Ftr]]
    arrs: dict[str, list[Arr]]
    values: dict[tuple[str, date], FtrValue]


@rule("Attachment Q V", "tariff", "day")
def ftr_holdings(
    ftrs: Annotated[list[Ftr], Shared(Ftr, back_s=inf, ahead_s=inf)],
    arrs: Annotated[list[Arr], Shared(Arr, back_s=inf, ahead_s=inf)],
    values: Annotated[list[FtrValue], Shared(FtrValue, back_s=inf, ahead_s=inf)],
) -> FtrHoldings:
    """These count long before their own spans, and after them until they are invoiced."""
    by_month = {(value.path, operating_day(value.start).replace(day=1)): value for value in values}
    return FtrHoldings(by(ftrs, lambda f: f.account), by(arrs, lambda a: a.account), by_month)


@rule("Attachment Q II.C, II.D, VIII", "tariff", "day")
def account_histories(
    profiles: Annotated[list[CreditProfile], Shared(CreditProfile)],
    balances: Annotated[ResultLookup[DailyBalance], Results(DailyBalance, back_s=inf)],
    invoices: Annotated[list[Invoice], Shared(Invoice, back_s=inf)],
    prepayments: Annotated[list[Prepayment], Shared(Prepayment, back_s=inf)],
) -> dict[str, AccountHistory]:
    days, bills = by(balances, lambda b: b.account), by(invoices, lambda fact: fact.account)
    prepaid = by(prepayments, lambda fact: fact.account)
    return {
        name: AccountHistory(days.get(name, ()), bills.get(name, ()), prepaid.get(name, ()))
        for name in {profile.account for profile in profiles}
    }


class CreditAccounts(NamedTuple):
    """Every account's credit facts and history, for any day of the frame."""

    profiles: list[CreditProfile]
    guaranties: list[Guaranty]
    offers: dict[str, list[CapacityOffer]]
    histories: dict[str, AccountHistory]
    holdings: FtrHoldings
    bids: VirtualBids
    moves: dict[str, set[date]]
    """The days on which an account's position or its credit changes."""
    rules: ExposureRules

    def on(self, time: float, only: str | None = None) -> Iterator["CreditAssessment"]:
        """The accounts for which something moves on the day; or `only` that one, regardless."""
        span, day = day_around(time), operating_day(time)
        profiles = in_force(self.profiles, span, lambda profile: profile.account)
        wanted = [
            name
            for name in sorted(profiles)
            if (name == only if only else day in self.moves[name] or self.bids.batches(name, day))
        ]
        if wanted:
            guaranties = in_force(self.guaranties, span, lambda g: (g.account, g.guarantor))
            found = standings(profiles, [g for _, g in sorted(guaranties.items())], self.rules)
            yield from (CreditAssessment(self, found[n], span) for n in wanted if n in found)


@rule("Attachment Q I, II, IV", "tariff", "day")
def credit_accounts(
    *,
    profiles: Annotated[list[CreditProfile], Shared(CreditProfile)],
    guaranties: Annotated[list[Guaranty], Shared(Guaranty, back_s=1)],
    offers: Annotated[list[CapacityOffer], Shared(CapacityOffer, back_s=1)],
    account_histories: dict[str, AccountHistory],
    ftr_holdings: FtrHoldings,
    submitted_bids: VirtualBids,
    rules: ExposureRules,
) -> CreditAccounts:
    """A guaranty or an offer that ends at midnight moves the day that then begins."""
    moves = {name: set(history.moves) for name, history in account_histories.items()}
    for profile in profiles:
        moves[profile.account].add(operating_day(profile.start))
    for guaranty in guaranties:
        moves.get(guaranty.account, set()).update(_edges(guaranty))
    offers_of = by(offers, lambda offer: offer.account)
    for name, days in moves.items():
        days.update(day for offer in offers_of.get(name, ()) for day in _edges(offer))
        days.update(
            operating_day(f.acquired) for f in ftr_holdings.ftrs.get(name, ()) if f.acquired
        )
    return CreditAccounts(
        profiles,
        guaranties,
        offers_of,
        account_histories,
        ftr_holdings,
        submitted_bids,
        moves,
        rules,
    )


@rule("Attachment Q II", "tariff", "day")
def credit_assessments(
    frame: MarketFrame, credit_accounts: CreditAccounts
) -> list["CreditAssessment"]:
    days = (start for start, _ in frame.periods("day") if frame.wanted[frame.hour_of(start)])
    return [assessment for start in days for assessment in credit_accounts.on(start)]


@market_results(
    "Attachment Q II",
    "tariff",
    "day",
    gives=(Exposure,),
    job="exposures",
    wherever=(CreditProfile,),
    lead_s=DAY_S,
)
def credit_exposures(
    credit_assessments: list["CreditAssessment"], day_final_wait_s: float
) -> Iterator[Draft]:
    for each in credit_assessments:
        yield each.exposure, each.span[0], each.span[1] + day_final_wait_s


@market_results(
    "Attachment Q III",
    "tariff",
    "day",
    gives=(VirtualScreening,),
    job="exposures",
    wherever=(VirtualBid,),
    lead_s=DAY_S,
)
def virtual_screenings(
    credit_assessments: list["CreditAssessment"], bid_screen: BidScreen, day_final_wait_s: float
) -> Iterator[Draft]:
    """Bids are screened the day before they would clear."""
    for each in credit_assessments:
        for result, _ in each.screenings(bid_screen):
            yield result, each.span[0] - DAY_S, each.span[1] + day_final_wait_s


class CreditAssessment:
    def __init__(
        self, accounts: CreditAccounts, standing: ParticipantCredit, span: tuple[int, int]
    ) -> None:
        rules = accounts.rules
        self._accounts, self._standing, self.span, self._rules = accounts, standing, span, rules
        self.account, self.working = standing.profile.account, standing.working
        self._day, self._history = operating_day(span[0]), accounts.histories[self.account]
        self._weeks = self._history.weeks(span[1])
        self._seller_credit = self.working.work_exactly(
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
        self._limit = self.working.work_exactly(
            "Working limit", allowance.working_limit, **self._credit, share=rules.working_share
        )

    @cached_property
    def exposure(self) -> Exposure:
        standing, working, limit = self._standing, self.working, self._limit
        owed = self._history.owed(self.span[1])
        working.note(*self._history.unpaid(self.span[1]))
        working.absent |= {"lines"} if owed.incomplete else set()
        parts = {"billed": owed.billed, "unbilled": owed.unbilled, "prepaid": owed.prepaid}
        obligation = working.work_exactly("Total net obligation", activity.net_obligation, **parts)
        pace, headroom = self._history.daily_pace(self.span[0]), limit - obligation
        days_left = round(float(max(headroom, ZERO) / pace), 1) if pace and pace > 0 else None
        peak, (ftrs, ftr_bids) = self._peak_activity(), self._ftr_requirement()
        required = working.work_exactly(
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
            start=float(self.span[0]),
            account=self.account,
            operating_day=self._day,
            standing=activity.standing(obligation, limit, days_left, self._rules),
            billed=money(owed.billed),
            unbilled=money(owed.unbilled),
            prepaid=money(owed.prepaid),
            obligation=money(obligation),
            working_limit=money(limit),
            headroom=money(limit) - money(obligation),
            used_percent=round(float(100 * max(obligation, ZERO) / limit), 2)
            if money(limit)
            else None,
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
            missing=working.lacking,
        )

    def screenings(self, screen: BidScreen) -> Iterator[tuple[VirtualScreening, Working]]:
        """Against what was owed as the day began."""
        if screen.bids.batches(self.account, self._day):
            obligation = activity.net_obligation(*self._history.owed(self.span[0])[:3])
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
        return self.working.work_exactly(
            "Peak market activity",
            activity.peak_activity,
            initial=initial or ZERO,
            half_year_peak=activity.rolling_peak(year, began),
            year_peak=activity.rolling_peak(year),
        )

    def _capacity_requirement(self) -> Fraction:
        """Less the credit that a net seller has for auctions alone, which PRD cannot use."""
        given = self._accounts.offers.get(self.account, ())
        offers = in_force(given, self.span, lambda offer: (offer.resource, offer.delivery_year))
        auctions = demand = ZERO
        for _, offer in sorted(offers.items()):
            self.working.note(offer)
            amount = capacity.requirement(offer, self._rules, self.working)
            auctions, demand = (
                (auctions, demand + amount) if offer.kind == "prd" else (auctions + amount, demand)
            )
        if auctions:
            sales = sum(activity.monthly_sales(self._weeks, self._day), ZERO)
            name = "Credit for auctions alone"
            auctions -= self.working.work_exactly(
                name, activity.auction_allowance, year_of_sales=sales
            )
        return max(auctions, ZERO) + demand

    def _ftr_requirement(self) -> tuple[Fraction, str]:
        """V.C. Bids that would take it past the FTR limit are rejected together."""
        accounts, (start, end) = self._accounts, self.span
        given = [f for f in accounts.holdings.ftrs.get(self.account, ()) if (f.acquired or 0) < end]
        ftrs = [ftr for ftr in given if ftr.cleared or ftr.start > start]
        billed = self._history.billed_until(end)
        arrs = accounts.holdings.arrs.get(self.account, ())
        portfolio = FtrPortfolio(arrs, accounts.holdings.values, self._rules, self._day, billed)
        held = [ftr for ftr in ftrs if ftr.cleared]
        if len(held) == len(ftrs):
            return portfolio.requirement(held, self.working), "none"
        with_bids = Working()
        total = portfolio.requirement(ftrs, with_bids)
        if total <= self._ftr_limit:
            self.working.take(with_bids)
            return total, "accepted"
        self.working.absent |= with_bids.absent
        self.working.note(f"With its FTR bids it would need {money(total)}, so they are rejected.")
        return portfolio.requirement(held, self.working), "rejected"


def _edges(fact: Dated) -> tuple[date, date]:
    return operating_day(fact.start), operating_day(fact.end)
