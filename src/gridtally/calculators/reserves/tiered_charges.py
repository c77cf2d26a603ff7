"""Who pays for Tier 1 and Tier 2 synchronized reserve. 3.2.3A(a), (g) to (j)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.obligations import (
    Buyers,
    Obligations,
    ServiceMarket,
    ZonalMw,
    load_ratio_mw,
    totals_of,
)
from gridtally.calculators.accounts.service_areas import ReserveAreas
from gridtally.calculators.accounts.units import UnitNamed
from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import DAY_S, day_around, midnight
from gridtally.models.exact import exact, largest_remainder, nearest_cent
from gridtally.models.facts.accounts import AgreedObligation, ServiceTrade, Tier1Reduction
from gridtally.models.grouping import by
from gridtally.models.results import EventResponse, Result
from gridtally.models.results.market import MarketTotal, Obligation
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup, SeriesLookup
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.pools import Allocator, CostPool, Payment, share_of_total
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Credits, Results, Shared, Where
from gridtally.streams.rules.working import Working

_SERVICE, _ITEMS = "synchronized_reserve", ("synchronized_reserve_credit",)
_CONDENSERS = Credits("reactive_condensing", "post_contingency")


def own_tier1_mw(adjusted_mw: Floats, tier1_held_mw: Floats) -> Floats:
    """An account's Tier 1 goes first to its own obligation. 3.2.3A(g)."""
    return np.minimum(np.maximum(adjusted_mw, 0), tier1_held_mw)


def unmet_mw(adjusted_mw: Floats, own_tier1_mw: Floats) -> Floats:
    return np.maximum(adjusted_mw - own_tier1_mw, 0)


def others_tier1_mw(unmet_mw: Floats, total_unmet_mw: Floats, total_spare_mw: Floats) -> Floats:
    """Spare Tier 1 is shared among the obligations that remain. 3.2.3A(g)."""
    return unmet_mw / total_unmet_mw * np.minimum(total_spare_mw, total_unmet_mw)


def applied_tier1_mw(own_tier1_mw: Floats, others_tier1_mw: Floats) -> Floats:
    return own_tier1_mw + others_tier1_mw


def above_tier1_mw(adjusted_mw: Floats, tier1_mw: Floats) -> Floats:
    return adjusted_mw - tier1_mw


def _obligation_days(event: EventResponse) -> list[tuple[int, int]]:
    days = filter(None, event.obligation_days.split(";"))
    return [day_around(midnight(date.fromisoformat(day))) for day in days]


_FAILURES = Results(
    EventResponse,
    Where("obligation_days"),
    bears_on=_obligation_days,
    back_s=160 * DAY_S,  # the longest notice, then the most off-peak days, that parameters allow
)


@rule("3.2.3A(j)", "tariff", "hour")
def added_obligations(
    failures: Annotated[ResultLookup[EventResponse], _FAILURES],
    unit_named: UnitNamed,
    open_hours: Mask,
) -> list[ZonalMw]:
    """An owner's added obligation, on the days that follow a failure to respond."""
    return [
        ZonalMw(account, unit_named(event.unit).zone or "", share * open_hours * event.shortfall_mw)
        for event in failures
        if event.shortfall_mw
        for account, share in unit_named.shares(event.unit).items()
    ]


class CondenserRelief(NamedTuple):
    by_account: list[ZonalMw]
    totals: list[MarketTotal]


@rule("3.2.3B(i); 3.2.3C(b)", "tariff", "hour")
def condenser_relief(
    buyers: Buyers, condensers: Annotated[list[Payment], _CONDENSERS]
) -> CondenserRelief:
    """A zone's condensers relieve its loads as they pay for them: by the day."""
    frame, published, relief = buyers.frame, buyers.published, CondenserRelief([], [])
    zones = {credit.zone for credit in condensers if credit.mw and published.whole_market}
    for zone in sorted(zones | published.scopes("condenser_mw")):
        mw = np.zeros(frame.hours)
        for credit in condensers:
            mw[credit.hour] += credit.mw * (credit.zone == zone)
        day_mwh = buyers.quantities.zone_load(zone).values.sum(axis=1, keepdims=True)
        each_hour = day_mwh.repeat(frame.hours, axis=1)
        total_mwh, loads = published.total("condenser_zone_day_load", zone, each_hour, mw > 0)
        total_mw, supplies = published.total("condenser_mw", zone, mw, mw > 0)
        inputs = {"load_mwh": each_hour, "total_load_mwh": total_mwh, "shared_mw": total_mw}
        shares = share_of_total(Working(), "condenser_mw", load_ratio_mw, **inputs)
        rows = np.flatnonzero(day_mwh).tolist()
        relief.by_account.extend(ZonalMw(frame.accounts[row], zone, shares[row]) for row in rows)
        relief.totals.extend([*loads, *supplies])
    return relief


@charge_of_pools(
    "synchronized_reserve_charge",
    "3.2.3A(a)",
    "tariff",
    "hour",
    pools=("tier1", "tier2", "tier2_above_price", "tier2_added", f"{_SERVICE}_by_load"),
    totals=(
        *totals_of(_SERVICE),
        *("tier1_spare_mw", "tier1_unmet_mw", "condenser_mw", "condenser_zone_day_load"),
    ),
    gives=(Obligation, MarketTotal),
)
def synchronized_reserve_charge(
    *,
    buyers: Buyers,
    reserve_areas: ReserveAreas,
    added_obligations: list[ZonalMw],
    condenser_relief: CondenserRelief,
    tier1: Annotated[list[Payment], Credits("tier1", items=_ITEMS)],
    tier2: Annotated[list[Payment], Credits("clearing_price", "above_price", items=_ITEMS)],
    condensers: Annotated[list[Payment], _CONDENSERS],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade, where=("service", _SERVICE))],
    agreements: Annotated[SeriesLookup, Shared(AgreedObligation, where=("service", _SERVICE))],
    reductions: Annotated[SeriesLookup, Shared(Tier1Reduction)],
) -> Iterator[CostPool | Result]:
    scopes_of = partial(reserve_areas.of, _SERVICE)
    market = ServiceMarket(_SERVICE, buyers, scopes_of, trades, agreements)
    lost, relief = list(map(ZonalMw.of, reductions)), condenser_relief.by_account
    for scope in market.scopes([*tier1, *tier2], [m.zone for m in (*added_obligations, *lost)]):
        own_tier1 = scope.credits(tier1)
        cleared, added = _split_off_added(scope, scope.credits(tier2), reductions)
        at_price = [credit for credit in cleared if credit.category == "clearing_price"]
        above_price = [credit for credit in cleared if credit.category == "above_price"]
        adjusted_mw = scope.adjusted(
            scope.mw_of([*own_tier1, *at_price, *scope.credits(condensers)]),
            scope.matrix(relief) if relief else None,
            scope.matrix(added_obligations),
        )
        tier1_mw = _applied_tier1(scope, adjusted_mw, scope.mw_of(own_tier1))
        pools = [("tier1", "3.2.3A(g)", own_tier1, scope.allocator(tier1_mw))]
        owed_mw = scope.step("owed_mw", above_tier1_mw, adjusted_mw=adjusted_mw, tier1_mw=tier1_mw)
        pools.append(("tier2", "3.2.3A(a)", at_price, scope.allocator(owed_mw)))
        purchased_mw = scope.purchased(owed_mw, at_price)
        pools.append(("tier2_above_price", "3.2.3A(h)", above_price, scope.allocator(purchased_mw)))
        yield from scope.pools(*pools)
        by_loss = Allocator("tier1_lost_mw", scope.matrix(lost))
        yield CostPool("tier2_added", scope.scope, "3.2.3A(i)", added, by_loss)
        yield from scope.results(tier1_mw, purchased_mw)
    yield from condenser_relief.totals


def _applied_tier1(scope: Obligations, adjusted_mw: Floats, held_mw: Floats) -> Floats:
    own_mw = scope.step(
        "own_tier1_mw", own_tier1_mw, adjusted_mw=adjusted_mw, tier1_held_mw=held_mw
    )
    left_mw = scope.step("unmet_mw", unmet_mw, adjusted_mw=adjusted_mw, own_tier1_mw=own_mw)
    others_mw = scope.step(
        "others_tier1_mw",
        others_tier1_mw,
        unmet_mw=left_mw,
        total_unmet_mw=scope.total("tier1_unmet_mw", left_mw),
        total_spare_mw=scope.total("tier1_spare_mw", held_mw - own_mw),
    )
    return scope.step("tier1_mw", applied_tier1_mw, own_tier1_mw=own_mw, others_tier1_mw=others_mw)


def _split_off_added(
    scope: Obligations, tier2: list[Payment], reductions: Iterable[SpanSeries]
) -> tuple[list[Payment], list[Payment]]:
    """Tier 2 as it cleared, and the part of it that was added to replace Tier 1. 3.2.3A(i)."""
    replaced: dict[str, Floats] = defaultdict(lambda: np.zeros(scope.frame.hours))
    for series in reductions:
        lost = ZonalMw.of(series)
        replaced[series.names["replacement"]] += lost.mw * scope.within(lost.zone)
    at_price = by((c for c in tier2 if c.category == "clearing_price"), lambda c: (c.unit, c.hour))
    assigned = {key: round(sum(c.mw for c in owners), 6) for key, owners in at_price.items()}
    cleared, added = [], []
    for (unit, hour, _), owners in by(tier2, lambda c: (c.unit, c.hour, c.category)).items():
        mw = assigned.get((unit, hour), 0)
        if not (mw and unit in replaced and replaced[unit][hour]):
            cleared += owners
            continue
        share = min(exact(replaced[unit][hour]) / exact(mw), exact(1))
        paid = [credit.cents or 0 for credit in owners]  # rounded for the unit, and then divided
        moved = nearest_cent(sum(paid) * share / 100)
        parts = largest_remainder(moved, [*map(abs, paid)]) if moved else [0] * len(paid)
        for credit, cents in zip(owners, parts, strict=True):
            rest = None if credit.cents is None else credit.cents - cents
            added.append(credit._replace(cents=None if rest is None else cents))
            cleared.append(credit._replace(cents=rest, mw=credit.mw * float(1 - share)))
    return cleared, added
