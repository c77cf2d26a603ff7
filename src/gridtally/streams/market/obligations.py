"""Each account's obligation for one service within one zone or sub-zone."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators.market import obligations as rules
from gridtally.calculators.market.allocation import QUANTITY_DECIMALS
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.facts import Assignment, Row
from gridtally.models.facts.accounts import AgreedObligation, ObligedService, ServiceTrade
from gridtally.models.results.market import NO_UNIT, Obligation
from gridtally.models.rounding import above
from gridtally.streams.market import quantities
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.service_areas import Areas
from gridtally.streams.market.shares import Basis, Share, Working
from gridtally.streams.market.spans import Series, hourly_mwh, series_of


class Amount(NamedTuple):
    """An account's hourly MW in a transmission zone."""

    account: str
    zone: str
    mw: Floats


class Obligations:
    """Steps are taken in order. Each basis carries the steps that came before it."""

    def __init__(self, book: Book, service: ObligedService, areas: Areas, scope: str) -> None:
        self.book = book
        self.service = service
        self.scope = scope
        self._areas = areas
        self._working = Working()
        self._unpublished: dict[str, Mask] = {}

    def step(self, name: str, formula: Callable[..., Floats], **inputs: Floats) -> Floats:
        return self._working.step(name, formula, **inputs)

    def within(self, zone: str) -> Mask:
        return self._areas.within(self.scope, zone)

    def credits(self, credits: Iterable[Credit]) -> list[Credit]:
        return [credit for credit in credits if self.within(credit.zone)[credit.hour]]

    def matrix(self, amounts: Iterable[Amount]) -> Floats:
        return self.book.matrix((a.account, a.mw * self.within(a.zone)) for a in amounts)

    def mw_of(self, credits: Iterable[Credit]) -> Floats:
        mw = self.book.matrix()
        for credit in credits:
            mw[self.book.row_of[credit.account], credit.hour] += credit.mw
        return mw

    def total(self, name: str, values: Floats) -> Floats:
        listed = self._areas.hours_of(self.scope) & self.book.open_hours
        total = self.book.total(name, self.scope, values, listed)
        self._unpublished[name] = ~known(total)
        return total

    @cached_property
    def load(self) -> Basis:
        """An account under a reserve-sharing agreement has no load ratio share. 3.2.3A(a)."""
        book, values, gaps = self.book, self.book.matrix(), self.book.matrix() > 0
        for zone in sorted({p.place.zone for p in book.positions if p.kind == "load"}):
            if (within := self.within(zone)).any():
                in_zone = quantities.zone_load(book, zone)
                values += in_zone.values * within
                gaps |= in_zone.lacking.get("load", False) & within
        agreements = self._of_service(AgreedObligation)
        sharing = self.matrix(amount(s, s.hours_held()) for s in agreements) == 0
        return Basis("load_mwh", values * sharing, {"load": gaps & sharing})

    def adjusted(
        self,
        supplied_mw: Floats,
        condenser_mw: Floats | None = None,
        shortfall_mw: Floats | None = None,
    ) -> Floats:
        """From what was supplied to each account's obligation after its trades."""
        service, none = self.service, self.book.matrix()
        agreed_mw = self.matrix(map(amount, self._of_service(AgreedObligation)))
        shortfall_mw = none if shortfall_mw is None else shortfall_mw
        shared_mw = rules.shared_mw(
            *(mw.sum(axis=0) for mw in (supplied_mw, agreed_mw, shortfall_mw))
        )
        self.obligation_mw = self.step(
            "load_ratio_mw",
            rules.load_ratio_mw,
            load_mwh=self.load.values,
            total_load_mwh=self.total(f"{service}_load", self.load.values),
            shared_mw=self.total(f"{service}_mw", shared_mw),
        )
        if agreed_mw.any() or shortfall_mw.any() or condenser_mw is not None:
            self.obligation_mw = self.step(
                "obligation_mw",
                rules.obligation_mw,
                load_ratio_mw=self.obligation_mw,
                agreed_mw=agreed_mw,
                condenser_mw=none if condenser_mw is None else condenser_mw,
                shortfall_mw=shortfall_mw,
            )
        self.adjusted_mw = self.step(
            "adjusted_mw",
            rules.adjusted_mw,
            obligation_mw=self.obligation_mw,
            sold_mw=self._traded["sale"],
            bought_mw=self._traded["purchase"],
        )
        return self.adjusted_mw

    def purchased(self, owed_mw: Floats, supplied: Sequence[Credit]) -> Floats:
        self_mw = self.mw_of(self._self_scheduled(supplied))
        return self.step("purchased_mw", rules.purchased_mw, owed_mw=owed_mw, self_mw=self_mw)

    def basis(self, values: Floats) -> Basis:
        """The quantity that the last step gave. Without a market total, none of it is known."""
        staked = (self.load.values > 0) | (self.adjusted_mw != 0)
        lacking = {name: staked & hours for name, hours in self._unpublished.items() if hours.any()}
        steps = [*self._working]
        return Basis(steps[-1].name, values * self._totalled, self.load.lacking | lacking, steps)

    def shares(self, *pools: tuple[str, str, Sequence[Credit], Basis]) -> Iterator[Share]:
        """Ours: credits of an hour in which nobody has a share fall on load."""
        sold, bought = (mw.sum(axis=0) for mw in self._traded.values())
        missing = {"counterparty": above(np.abs(sold - bought), 0)}
        # Rounding each account's MW may leave this much where nothing is owed.
        residue_mw = self.load.values.astype(bool).sum(axis=0) * 3 / 10**QUANTITY_DECIMALS
        stranded: list[Credit] = []
        for pool, section, credits, basis in pools:
            borne = above(basis.values.sum(axis=0), residue_mw) | ~self.load.values.any(axis=0)
            stranded += [credit for credit in credits if not borne[credit.hour]]
            kept = [credit for credit in credits if borne[credit.hour]]
            yield Share(pool, self.scope, section, kept, basis, expected=True, missing=missing)
        yield Share(f"{self.service}_by_load", self.scope, "ours", stranded, self.load)

    def results(self, tier1_mw: Floats, purchased_mw: Floats) -> Iterator[Obligation]:
        columns = (self.load.values, self.obligation_mw, self.adjusted_mw, tier1_mw, purchased_mw)
        listed = ((self.obligation_mw != 0) | (self.adjusted_mw != 0)) & self._totalled
        rows, hours = (places.tolist() for places in np.nonzero(listed))
        starts, accounts = self.book.starts, self.book.accounts
        for row, hour, *values in zip(
            rows, hours, *(c[listed].tolist() for c in columns), strict=True
        ):
            yield Obligation(
                NO_UNIT, starts[hour], accounts[row], self.service, self.scope, *values
            )

    @property
    def _totalled(self) -> Mask:
        """The hours that have every market total asked for so far."""
        return np.asarray(~np.any([*self._unpublished.values()], axis=0))

    @cached_property
    def _traded(self) -> dict[str, Floats]:
        trades = [pair for series in self._of_service(ServiceTrade) for pair in series.each("kind")]
        return {
            side: self.matrix(amount(series) for kind, series in trades if kind == side)
            for side in ("sale", "purchase")
        }

    def _of_service(self, kind: type[Row]) -> list[Series]:
        pairs = (pair for series in self.book.series(kind) for pair in series.each("service"))
        return [series for service, series in pairs if service == self.service]

    def _self_scheduled(self, supplied: Sequence[Credit]) -> Iterator[Credit]:
        own: dict[str, Floats] = {}
        for credit in supplied:
            if credit.unit not in own:
                series = series_of(self.book.store, Assignment, credit.unit, self.book.edges)
                facts = series.facts.where("service", self.service)
                mw = facts["mw"] * facts["self_scheduled"]
                own[credit.unit] = np.zeros(self.book.hours)
                if mw.any():
                    own[credit.unit] = hourly_mwh(series._replace(facts=facts).pieces().spread(mw))
            if own_mw := own[credit.unit][credit.hour]:
                yield credit._replace(mw=min(credit.mw, own_mw))


def amount(series: Series, mw: Floats | None = None) -> Amount:
    hourly = hourly_mwh(series.mw()) if mw is None else mw
    return Amount(series.names["account"], series.names["zone"], hourly)


def in_each_scope(
    book: Book, service: ObligedService, credits: Iterable[Credit], zones: Iterable[str] = ()
) -> Iterator[Obligations]:
    named = {*zones, *(credit.zone for credit in credits)}
    named.update(p.place.zone for p in book.positions if p.kind == "load")
    named.update(s.names["zone"] for k in (ServiceTrade, AgreedObligation) for s in book.series(k))
    areas = Areas(book, service)
    for scope in sorted({scope for zone in named for scope in areas.of(zone)}):
        yield Obligations(book, service, areas, scope)
