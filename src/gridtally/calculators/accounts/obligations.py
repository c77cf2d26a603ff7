"""Each account's obligation for one service within one zone or sub-zone, hour by hour."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from gridtally.calculators.accounts.published import PublishedRates
from gridtally.calculators.accounts.quantities import Quantities
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.facts import Assignment
from gridtally.models.grouping import by
from gridtally.models.results.market import NO_UNIT, MarketTotal, Obligation
from gridtally.models.rounding import above
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.frames import QUANTITY_DECIMALS, MarketFrame
from gridtally.streams.rules.market.pools import Allocator, CostPool, Payment, share_of_total
from gridtally.streams.rules.market.series import SpanSeries, hourly_mwh
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.working import Missing, Working

ScopesOf: TypeAlias = Callable[[str], Mapping[str, Mask]]
"""For a transmission zone, the scopes that hold it and the hours in which each does."""


def shared_mw(supplied_mw: Floats, agreed_mw: Floats, shortfall_mw: Floats) -> Floats:
    """What load shares: the requirement, less what is laid on particular accounts. 3.2.3A(j)."""
    return np.maximum(supplied_mw - agreed_mw - shortfall_mw, 0)


def load_ratio_mw(load_mwh: Floats, total_load_mwh: Floats, shared_mw: Floats) -> Floats:
    return load_mwh / total_load_mwh * shared_mw


def obligation_mw(
    load_ratio_mw: Floats, agreed_mw: Floats, condenser_mw: Floats, shortfall_mw: Floats
) -> Floats:
    """Condensers that an account already pays for count toward its share. 3.2.3B(i); 3.2.3C(b)."""
    return np.maximum(load_ratio_mw + agreed_mw - condenser_mw, 0) + shortfall_mw


def adjusted_mw(obligation_mw: Floats, sold_mw: Floats, bought_mw: Floats) -> Floats:
    """A bilateral trade moves obligation from the buyer to the seller."""
    return obligation_mw + sold_mw - bought_mw


def purchased_mw(owed_mw: Floats, self_mw: Floats) -> Floats:
    """What an account buys from the market. Only this bears costs above the clearing price."""
    return np.maximum(owed_mw - self_mw, 0)


def totals_of(service: str) -> tuple[str, str]:
    """The names of the market's load and MW, which every service publishes."""
    return f"{service}_load", f"{service}_mw"


class ZonalMw(NamedTuple):
    """An account's hourly MW in a transmission zone."""

    account: str
    zone: str
    mw: Floats

    @classmethod
    def of(cls, series: SpanSeries, mw: Floats | None = None) -> "ZonalMw":
        hourly = hourly_mwh(series.mw()) if mw is None else mw
        return cls(series.names["account"], series.names["zone"], hourly)


class Buyers(NamedTuple):
    """What every service's obligations rest on."""

    frame: MarketFrame
    published: PublishedRates
    quantities: Quantities
    open_hours: Mask
    assignments: SeriesLookup
    buying: Mask | bool = True
    """The hours in which PJM buys the service."""


@rule("3.2.2(a); 3.2.3A(a)", "tariff", "hour")
def buyers(
    frame: MarketFrame,
    published: PublishedRates,
    quantities: Quantities,
    open_hours: Mask,
    assignments: Annotated[SeriesLookup, Shared(Assignment, where=("market", "rt"))],
) -> Buyers:
    return Buyers(frame, published, quantities, open_hours, assignments)


class ServiceMarket:
    """One service's buyers, with their trades and their reserve-sharing agreements."""

    def __init__(
        self,
        service: str,
        buyers: Buyers,
        scopes_of: ScopesOf,
        trades: Iterable[SpanSeries],
        agreements: Iterable[SpanSeries] = (),
    ) -> None:
        self.service, self.buyers, self.scopes_of = service, buyers, cache(scopes_of)
        self.trades, self.agreements = list(trades), list(agreements)

    def scopes(
        self, credits: Iterable[Payment], zones: Iterable[str] = ()
    ) -> Iterator["Obligations"]:
        """A zone with neither load nor trades counts only in the hours of its credits."""
        hours, traded = self.buyers.frame.hours, (*self.trades, *self.agreements)
        named: dict[str, Mask] = defaultdict(lambda: np.zeros(hours, bool))
        for credit in credits:
            named[credit.zone][credit.hour] = True
        for zone in (
            *zones,
            *self.buyers.quantities.load_zones,
            *(s.names["zone"] for s in traded),
        ):
            named[zone][:] = True
        in_use: dict[str, Mask] = defaultdict(lambda: np.zeros(hours, bool))
        for zone, counts in named.items():
            for scope, within in self.scopes_of(zone).items():
                in_use[scope] |= within & counts
        for scope in sorted(in_use):
            yield Obligations(
                self, scope, in_use[scope] & self.buyers.open_hours & self.buyers.buying
            )

    def settle(
        self,
        at_price: Sequence[Payment],
        section: str,
        above_price: Sequence[Payment] = (),
        above_price_section: str = "",
        *,
        mw_item: str,
    ) -> Iterator[CostPool | Obligation | MarketTotal]:
        """Obligations bear the clearing price, and purchases bear the rest.

        The credits of `mw_item` say how many MW were supplied.
        """
        for scope in self.scopes([*at_price, *above_price]):
            credits = scope.credits(at_price)
            supplied = [credit for credit in credits if credit.item == mw_item]
            owed_mw = scope.adjusted(scope.mw_of(supplied))
            pools = [(self.service, section, credits, scope.allocator(owed_mw))]
            bought_mw = scope.purchased(owed_mw, supplied)
            if above_price_section:
                rest, allocator = scope.credits(above_price), scope.allocator(bought_mw)
                pools.append((f"{self.service}_above_price", above_price_section, rest, allocator))
            yield from scope.pools(*pools)
            yield from scope.results(scope.frame.matrix(), bought_mw)


class Obligations:
    """Steps are taken in order. Each allocator carries the steps that came before it."""

    def __init__(self, market: ServiceMarket, scope: str, in_use: Mask) -> None:
        self.frame, self.service, self.scope = market.buyers.frame, market.service, scope
        self._market, self._in_use = market, in_use
        self._never = np.zeros(self.frame.hours, bool)
        self._working = Working()
        self._totals: list[MarketTotal] = []
        self._unpublished: Missing = {}

    def step(self, label: str, formula: Callable[..., Floats], /, **inputs: Floats) -> Floats:
        return share_of_total(self._working, label, formula, **inputs)

    def within(self, zone: str) -> Mask:
        return self._market.scopes_of(zone).get(self.scope, self._never)

    def credits(self, credits: Iterable[Payment]) -> list[Payment]:
        return [credit for credit in credits if self.within(credit.zone)[credit.hour]]

    def matrix(self, amounts: Iterable[ZonalMw]) -> Floats:
        return self.frame.matrix((a.account, a.mw * self.within(a.zone)) for a in amounts)

    def mw_of(self, credits: Iterable[Payment]) -> Floats:
        mw = self.frame.matrix()
        for credit in credits:
            mw[self.frame.row_of[credit.account], credit.hour] += credit.mw
        return mw

    def total(self, name: str, values: Floats) -> Floats:
        total, results = self._market.buyers.published.total(name, self.scope, values, self._in_use)
        self._totals += results
        self._unpublished[name] = ~known(total)
        return total

    @cached_property
    def load(self) -> Allocator:
        """An account under a reserve-sharing agreement has no load ratio share. 3.2.3A(a)."""
        quantities = self._market.buyers.quantities
        values, gaps = self.frame.matrix(), self.frame.nowhere()
        for zone in quantities.load_zones:
            if (within := self.within(zone) & self._market.buyers.buying).any():
                in_zone = quantities.zone_load(zone)
                values += in_zone.values * within
                gaps |= in_zone.lacking.get("load", False) & within
        sharing = self.matrix(ZonalMw.of(s, s.hours_held()) for s in self._market.agreements) == 0
        return Allocator("load_mwh", values * sharing, {"load": gaps & sharing})

    def adjusted(
        self,
        supplied_mw: Floats,
        condenser_mw: Floats | None = None,
        shortfall_mw: Floats | None = None,
    ) -> Floats:
        """From what was supplied to each account's obligation after its trades."""
        none, (total_load, total_mw) = self.frame.matrix(), totals_of(self.service)
        agreed_mw = self.matrix(map(ZonalMw.of, self._market.agreements))
        shortfall_mw = none if shortfall_mw is None else shortfall_mw
        left_mw = shared_mw(*(mw.sum(axis=0) for mw in (supplied_mw, agreed_mw, shortfall_mw)))
        self.obligation_mw = self.step(
            "load_ratio_mw",
            load_ratio_mw,
            load_mwh=self.load.values,
            total_load_mwh=self.total(total_load, self.load.values),
            shared_mw=self.total(total_mw, left_mw),
        )
        if agreed_mw.any() or shortfall_mw.any() or condenser_mw is not None:
            self.obligation_mw = self.step(
                "obligation_mw",
                obligation_mw,
                load_ratio_mw=self.obligation_mw,
                agreed_mw=agreed_mw,
                condenser_mw=none if condenser_mw is None else condenser_mw,
                shortfall_mw=shortfall_mw,
            )
        self.adjusted_mw = self.step(
            "adjusted_mw",
            adjusted_mw,
            obligation_mw=self.obligation_mw,
            sold_mw=self._traded["sale"],
            bought_mw=self._traded["purchase"],
        )
        return self.adjusted_mw

    def purchased(self, owed_mw: Floats, supplied: Sequence[Payment]) -> Floats:
        self_mw = self.mw_of(self._self_scheduled(supplied))
        return self.step("purchased_mw", purchased_mw, owed_mw=owed_mw, self_mw=self_mw)

    def allocator(self, values: Floats) -> Allocator:
        """The quantity that the last step gave. Without a market total, none of it is known."""
        has_share = (self.load.values > 0) | (self.adjusted_mw != 0)
        lacking = {name: has_share & hours for name, hours in self._unpublished.items()}
        steps = [*self._working.steps]
        return Allocator(
            steps[-1].label, values * self._totalled, self.load.lacking | lacking, steps
        )

    def pools(self, *pools: tuple[str, str, Sequence[Payment], Allocator]) -> Iterator[CostPool]:
        """Ours: credits of an hour in which nobody has a share fall on load."""
        sold, bought = (mw.sum(axis=0) for mw in self._traded.values())
        missing = {"counterparty": above(np.abs(sold - bought), 0)}
        # Rounding each account's MW may leave this much where nothing is owed.
        residue_mw = self.load.values.astype(bool).sum(axis=0) * 3 / 10**QUANTITY_DECIMALS
        stranded: list[Payment] = []
        for name, section, credits, allocator in pools:
            borne = above(allocator.values.sum(axis=0), residue_mw) | ~self.load.values.any(axis=0)
            stranded += [credit for credit in credits if not borne[credit.hour]]
            kept = [credit for credit in credits if borne[credit.hour]]
            yield CostPool(name, self.scope, section, kept, allocator, True, missing)
        yield CostPool(f"{self.service}_by_load", self.scope, "ours", stranded, self.load)

    def results(self, tier1_mw: Floats, bought_mw: Floats) -> Iterator[Obligation | MarketTotal]:
        columns = (self.load.values, self.obligation_mw, self.adjusted_mw, tier1_mw, bought_mw)
        owing = (self.obligation_mw != 0) | (self.adjusted_mw != 0)
        listed = owing & self._totalled & self.frame.wanted
        rows, hours = (places.tolist() for places in np.nonzero(listed))
        starts, accounts = self.frame.starts, self.frame.accounts
        for row, hour, *values in zip(
            rows, hours, *(c[listed].tolist() for c in columns), strict=True
        ):
            yield Obligation(
                NO_UNIT, starts[hour], accounts[row], self.service, self.scope, *values
            )
        yield from self._totals

    @property
    def _totalled(self) -> Mask:
        """The hours that have every market total asked for so far."""
        return np.asarray(~np.any([*self._unpublished.values()], axis=0))

    @cached_property
    def _traded(self) -> dict[str, Floats]:
        trades = [pair for series in self._market.trades for pair in series.each("kind")]
        return {
            side: self.matrix(ZonalMw.of(series) for kind, series in trades if kind == side)
            for side in ("sale", "purchase")
        }

    def _self_scheduled(self, supplied: Sequence[Payment]) -> Iterator[Payment]:
        units, own = list({credit.unit for credit in supplied}), dict[str, Floats]()
        for unit, series in zip(units, self._market.buyers.assignments.of_each(units), strict=True):
            facts = series.facts.where("service", self.service)
            if (mw := facts["mw"] * facts["self_scheduled"]).any():
                own[unit] = hourly_mwh(series._replace(facts=facts).pieces().spread(mw))
        for (unit, hour, *_), owners in by(
            supplied, lambda c: (c.unit, c.hour, c.item, c.category)
        ).items():
            if unit in own and own[unit][hour] and (total_mw := sum(c.mw for c in owners)):
                own_mw = min(total_mw, own[unit][hour])
                yield from (c._replace(mw=c.mw / total_mw * own_mw) for c in owners)
