"""The offers that hold in each hour of a period."""

from functools import cached_property

import numpy as np

from gridtally.calculators.offer_curve import OfferCurve
from gridtally.calculators.steps import pick, spanned
from gridtally.models.arrays import Floats, Mask, otherwise
from gridtally.models.facts import Offer, OfferedService, ServiceOffer
from gridtally.models.parameters.units import OfferBasis
from gridtally.streams.sheets.period import Period


class EnergyOffers:
    """A mask here is `[hour, row]`: the steps that make up each hour's curve."""

    def __init__(self, period: Period, on_cost_offer: Mask, self_scheduled: Mask) -> None:
        self.facts = period.rows(Offer)
        self._self_scheduled = self_scheduled
        self._curves: dict[OfferBasis, OfferCurve] = {}
        market, cost = (self._in_force(basis, period.hour_edges) for basis in ("market", "cost"))
        has_market, has_cost = (np.asarray(rows.any(axis=1)) for rows in (market, cost))
        self.given: Mask = has_market | has_cost
        self.market_based: Mask = has_market & ~on_cost_offer
        self._either = market | cost
        self._cost = np.where(has_cost[:, None], cost, market)
        self._scheduled = np.where(self.market_based[:, None], market, self._cost)

    def curve(self, basis: OfferBasis = "scheduled") -> OfferCurve:
        if basis not in self._curves:
            self._curves[basis] = self._curve(basis)
        return self._curves[basis]

    def field(self, name: str) -> Floats:
        """From any step of the scheduled curve, else of the other."""
        scheduled, either = (
            np.fmax.reduce(np.where(rows, self.facts[name], np.nan), axis=1, initial=np.nan)
            for rows in (self._scheduled, self._either)
        )
        return otherwise(scheduled, either)

    @cached_property
    def start_up(self) -> Floats:
        return otherwise(self.field("start_up_cost"), np.where(self.given, 0.0, np.nan))

    @cached_property
    def no_load(self) -> Floats:
        return otherwise(self.field("no_load_cost"), np.where(self.given, 0.0, np.nan))

    def _in_force(self, basis: str, edges: Floats) -> Mask:
        """Of the curves that reach into an hour, the highest version, and then the latest."""
        facts = self.facts
        starts, alike = facts["start"], facts["basis"] == facts.code("basis", basis)
        rows: Mask = alike & (starts < edges[1:, None]) & (facts["end"] > edges[:-1, None])
        if rows.any():
            versions = np.where(rows, facts["version"], -1)
            newest = rows & (versions == versions.max(axis=1, keepdims=True))
            rows &= starts == np.where(newest, starts, -1).max(axis=1, keepdims=True)
        return rows

    def _curve(self, basis: OfferBasis) -> OfferCurve:
        if basis in ("scheduled", "cost"):
            steps_mw = np.unique(self.facts["mw"]) if len(self.facts) else np.zeros(1)
            hours, rows = np.nonzero(self._cost if basis == "cost" else self._scheduled)
            prices = np.full((len(self.given), len(steps_mw)), np.nan)
            prices[hours, steps_mw.searchsorted(self.facts["mw"][rows])] = self.facts["price"][rows]
            return OfferCurve.of(steps_mw, prices)
        scheduled = self.curve()
        prices = (np.minimum if basis == "lesser" else np.maximum)(
            scheduled.prices, self.curve("cost").prices
        )
        if basis == "committed":
            prices = np.where(self._self_scheduled[:, None], prices, scheduled.prices)
        return scheduled._replace(prices=prices)


class ServiceOffers:
    """The first offer of one service within each hour."""

    def __init__(self, period: Period, service: OfferedService) -> None:
        self._facts = period.rows(ServiceOffer).where("service", service)
        self._rows = spanned(self._facts).first_row_in(period.hour_edges)
        self.given: Mask = self._rows >= 0

    def field(self, name: str, absent: float = 0) -> Floats:
        """Ours: a unit that makes no offer takes the clearing price, as if it had offered $0."""
        return pick(self._facts[name], self._rows, absent)
