"""When balances and exposures are worked out. A day's lines are added up once, into a balance."""

from collections.abc import Callable
from math import inf

from gridtally.models.clock import DAY_S, HOUR_S, day_around, operating_day
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.facts import Lmp, Unit
from gridtally.models.facts import exposure as facts
from gridtally.models.facts.accounts import Virtual
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.models.results.exposure import DailyBalance, Exposure, VirtualScreening
from gridtally.models.results.market import NO_UNIT
from gridtally.streams import lookup
from gridtally.streams.changes import Range
from gridtally.streams.market.book import MarketStore
from gridtally.streams.market.exposure.assessment import Accounts
from gridtally.streams.market.jobs import Job, Touched, ranges_of
from gridtally.streams.market.terms import by, extents, overlap, terms
from gridtally.streams.sheets.lines import Draft

_AT_ANY_TIME = (facts.Ftr, facts.FtrValue, facts.Arr)
"""These count long before their own spans."""
_FROM_THEN_ON = (
    facts.CreditProfile,
    facts.Guaranty,
    facts.Invoice,
    facts.Prepayment,
    facts.VirtualBid,
    facts.ReferencePrice,
    facts.CapacityOffer,
    Virtual,
)


def _final_at(end: float, edition: Edition) -> float:
    """When the last of a day's lines is: its credits wait an hour for the next day's prices."""
    return end + HOUR_S + edition.regulation.look_ahead_s + edition.data.wait_s(lacks_input=True)


def _balances_reach(store: MarketStore, touched: Touched) -> list[Range]:
    changed = ranges_of(touched, facts.CreditProfile)
    if ranges_of(touched, Unit) or (-inf, inf) in changed:
        changed += extents(store, [facts.CreditProfile])
    return [*ranges_of(touched, Line), *(span for span in changed if span[0] > -inf)]


def _balances(store: MarketStore, rulebook: Rulebook) -> Callable[[int], list[Draft]]:
    profiles = terms(store, facts.CreditProfile)
    units = [unit for unit in store.units_with(Line) if unit != NO_UNIT]
    units_of = by(units, lambda unit: lookup.unit_named(store, unit).billed_to)

    def drafts(start: int) -> list[Draft]:
        end, day = day_around(start)[1], operating_day(start)
        watched = {p.account for p in profiles if p.start < end and p.end > start}
        if not watched:
            return []
        sources = [NO_UNIT, *(unit for name in watched for unit in units_of.get(name, ()))]
        lines = (line for unit in sources for line in store.lines_of(watched, unit, start, end))
        found: list[Draft] = []
        for account, own in sorted(by(lines, lambda line: line.account).items()):
            owed = dollars(-sum(int(line.amount * 100) for line in own if line.amount))
            incomplete = sum(bool(line.missing) for line in own)
            balance = DailyBalance(NO_UNIT, float(start), account, day, owed, len(own), incomplete)
            found.append((balance, start, _final_at(end, rulebook.at(start))))
        return found

    return drafts


def _exposures_reach(store: MarketStore, touched: Touched) -> list[Range]:
    changed = [start for start, _ in ranges_of(touched, *_FROM_THEN_ON, DailyBalance)]
    changed += [-inf for _ in ranges_of(touched, *_AT_ANY_TIME)]
    reached = [(min(changed), inf)] if changed else []
    if priced := ranges_of(touched, Lmp):  # a price is in next year's reference period
        next_year = [(start + 300 * DAY_S, end + 432 * DAY_S) for start, end in priced]
        reached += overlap(next_year, extents(store, [facts.VirtualBid]))
    gone = [span for span in ranges_of(touched, facts.CreditProfile) if span[0] > -inf]
    return [*overlap(reached, extents(store, [facts.CreditProfile])), *gone] if reached else []


def _exposures(store: MarketStore, rulebook: Rulebook) -> Callable[[int], list[Draft]]:
    accounts = Accounts(store, rulebook)

    def drafts(start: int) -> list[Draft]:
        found: list[Draft] = []
        final_at = _final_at(day_around(start)[1], rulebook.at(start))
        for each in accounts.on(start):
            found.append((each.exposure, start, final_at))
            found += [(result, start - DAY_S, final_at) for result, _ in each.screenings()]
        return found

    return drafts


_NEEDS = (facts.CreditProfile,)
BALANCES = Job(
    "balances", _NEEDS, (*_NEEDS, Unit), (DailyBalance,), frozenset(), _balances_reach, _balances
)
EXPOSURES = Job(
    "exposures",
    _NEEDS,
    (*_AT_ANY_TIME, *_FROM_THEN_ON, Lmp),
    (Exposure, VirtualScreening),
    frozenset(),
    _exposures_reach,
    _exposures,
    lead_s=DAY_S,
)
