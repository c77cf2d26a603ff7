"""Who pays for Tier 1 and Tier 2 synchronized reserve. 3.2.3A(a), (g) to (j)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from gridtally.calculators.market import obligations as rules
from gridtally.calculators.market.allocation import exactly, nearest_cent
from gridtally.models.arrays import Floats
from gridtally.models.clock import DAY_S, operating_day
from gridtally.models.facts.accounts import Tier1Reduction
from gridtally.models.results import EventResponse, Result
from gridtally.streams.market import quantities
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.obligations import Amount, Obligations, amount, in_each_scope
from gridtally.streams.market.shares import Basis, Share, Working

_ITEMS = ["synchronized_reserve_credit"]
# The longest notice, and then the most off-peak days, that the parameters allow.
_OBLIGATION_REACH_S = 160 * DAY_S


def synchronized_reserve(book: Book) -> Iterator[Share | Result]:
    tier1 = book.credits("tier1", items=_ITEMS)
    tier2 = book.credits("clearing_price", "above_price", items=_ITEMS)
    condensers = book.credits("reactive_condensing", "post_contingency")
    shortfalls, relief = list(_shortfalls(book)), list(_condenser_relief(book, condensers))
    reductions = [amount(series) for series in book.series(Tier1Reduction)]
    zones = [each.zone for each in (*shortfalls, *reductions)]
    for scope in in_each_scope(book, "synchronized_reserve", [*tier1, *tier2], zones):
        own_tier1 = scope.credits(tier1)
        cleared, added = _split_off_added(scope, scope.credits(tier2))
        at_price = [credit for credit in cleared if credit.category == "clearing_price"]
        above_price = [credit for credit in cleared if credit.category == "above_price"]
        adjusted_mw = scope.adjusted(
            scope.mw_of([*own_tier1, *at_price, *scope.credits(condensers)]),
            scope.matrix(relief) if relief else None,
            scope.matrix(shortfalls),
        )
        tier1_mw = _applied_tier1(scope, adjusted_mw, scope.mw_of(own_tier1))
        pools = [("tier1", "3.2.3A(g)", own_tier1, scope.basis(tier1_mw))]
        owed_mw = scope.step(
            "owed_mw", rules.above_tier1_mw, adjusted_mw=adjusted_mw, tier1_mw=tier1_mw
        )
        pools.append(("tier2", "3.2.3A(a)", at_price, scope.basis(owed_mw)))
        purchased_mw = scope.purchased(owed_mw, at_price)
        pools.append(("tier2_above_price", "3.2.3A(h)", above_price, scope.basis(purchased_mw)))
        yield from scope.shares(*pools)
        lost = Basis("tier1_lost_mw", scope.matrix(reductions))
        yield Share("tier2_added", scope.scope, "3.2.3A(i)", added, lost)
        yield from scope.results(tier1_mw, purchased_mw)


def _applied_tier1(scope: Obligations, adjusted_mw: Floats, tier1_mw: Floats) -> Floats:
    own_mw = scope.step(
        "own_tier1_mw", rules.own_tier1_mw, adjusted_mw=adjusted_mw, tier1_held_mw=tier1_mw
    )
    unmet_mw = scope.step("unmet_mw", rules.unmet_mw, adjusted_mw=adjusted_mw, own_tier1_mw=own_mw)
    others_mw = scope.step(
        "others_tier1_mw",
        rules.others_tier1_mw,
        unmet_mw=unmet_mw,
        total_unmet_mw=scope.total("tier1_unmet_mw", unmet_mw),
        total_spare_mw=scope.total("tier1_spare_mw", tier1_mw - own_mw),
    )
    return scope.step(
        "tier1_mw", rules.applied_tier1_mw, own_tier1_mw=own_mw, others_tier1_mw=others_mw
    )


def _split_off_added(scope: Obligations, tier2: list[Credit]) -> tuple[list[Credit], list[Credit]]:
    """Tier 2 as it cleared, and the part of it that was added to replace Tier 1. 3.2.3A(i)."""
    replaced: dict[str, Floats] = defaultdict(lambda: np.zeros(scope.book.hours))
    for series in scope.book.series(Tier1Reduction):
        lost = amount(series)
        replaced[series.names["replacement"]] += lost.mw * scope.within(lost.zone)
    assigned = {(c.unit, c.hour): c.mw for c in tier2 if c.category == "clearing_price"}
    cleared, added = [], []
    for credit in tier2:
        mw = assigned.get((credit.unit, credit.hour), 0)
        if mw and credit.unit in replaced and replaced[credit.unit][credit.hour]:
            share = min(exactly(replaced[credit.unit][credit.hour]) / exactly(mw), exactly(1))
            cents = None if credit.cents is None else nearest_cent(credit.cents * share / 100)
            added.append(credit._replace(cents=cents))
            rest = None if credit.cents is None or cents is None else credit.cents - cents
            credit = credit._replace(cents=rest, mw=credit.mw * float(1 - share))
        cleared.append(credit)
    return cleared, added


def _shortfalls(book: Book) -> Iterator[Amount]:
    """An owner's added obligation, on the days that follow a failure to respond. 3.2.3A(j)."""
    today, since = operating_day(book.start).isoformat(), book.start - _OBLIGATION_REACH_S
    for name in sorted(book.store.units_with(EventResponse)):
        for revision in book.store.latest(EventResponse, name, since, book.start):
            event, unit = revision.counted, book.unit(name)
            if event and event.shortfall_mw and today in event.obligation_days.split(";"):
                mw = np.where(book.open_hours, event.shortfall_mw, 0.0)
                yield Amount(unit.billed_to, unit.zone or "", mw)


def _condenser_relief(book: Book, condensers: Sequence[Credit]) -> Iterator[Amount]:
    """A zone's condensers relieve its loads as they pay for them: by the day. 3.2.3B(i)."""
    zones = {credit.zone for credit in condensers if credit.mw and book.whole_market}
    for zone in sorted(zones | book.scopes_published("condenser_mw")):
        mw = np.zeros(book.hours)
        for credit in condensers:
            mw[credit.hour] += credit.mw * (credit.zone == zone)
        day_mwh = quantities.zone_load(book, zone).values.sum(axis=1, keepdims=True)
        each_hour = day_mwh.repeat(book.hours, axis=1)
        relief = Working().step(
            "condenser_mw",
            rules.load_ratio_mw,
            load_mwh=each_hour,
            total_load_mwh=book.total("condenser_zone_day_load", zone, each_hour, mw > 0),
            shared_mw=book.total("condenser_mw", zone, mw, mw > 0),
        )
        for row in np.flatnonzero(day_mwh).tolist():
            yield Amount(book.accounts[row], zone, relief[row])
