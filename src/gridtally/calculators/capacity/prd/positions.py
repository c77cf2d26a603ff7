"""What each provider has committed and registered in a zone on a day. C, E, G, H, I and N."""

from fractions import Fraction
from functools import cached_property

from gridtally.calculators.capacity.prd import formulas
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts.prd import CapacityZone, PrdCommitment, PrdRegistration
from gridtally.models.parameters.prd import PrdRules
from gridtally.streams.rules.working import Working


def nominal_mw(registration: PrdRegistration) -> Fraction:
    peak, level = exact(registration.expected_peak_mw), exact(registration.service_level_mw)
    return formulas.nominal_value_mw(peak, level)


class ProviderPosition:
    def __init__(self, account: str, zone: str, prices: CapacityZone | None) -> None:
        self.account, self.zone, self.prices = account, zone, prices
        self.offers: list[PrdCommitment] = []
        self.registrations: list[PrdRegistration] = []
        self.base_mw = self.third_mw = ZERO
        """What is committed, once reservation prices and the cap have had their say."""
        self.missing: set[str] = set()

    @property
    def committed_mw(self) -> Fraction:
        return self.base_mw + self.third_mw

    @property
    def offered_mw(self) -> Fraction:
        return sum((exact(offer.base_mw) + exact(offer.third_mw) for offer in self.offers), ZERO)

    @cached_property
    def registered_mw(self) -> Fraction:
        return sum(map(nominal_mw, self.registrations), ZERO)

    @property
    def shortfall_mw(self) -> Fraction:
        return formulas.registration_shortfall_mw(self.committed_mw, self.registered_mw)

    @property
    def frr(self) -> bool:
        return any(offer.frr for offer in self.offers)

    def working(self, *entries: str) -> Working:
        working = Working()
        working.note(f"In {self.zone}:", *filter(None, [self.prices]), *entries)
        working.absent |= self.missing
        return working

    def credit(self, registration: PrdRegistration, working: Working) -> Fraction | None:
        """G."""
        if (prices := self.prices) is None:
            return None
        working.note(registration)
        own = {"nominal_mw": nominal_mw(registration), "registered_mw": self.registered_mw}
        base_mw, third_mw = (
            working.work_exactly(
                f"{auction} MW", formulas.committed_share_mw, **own, committed_mw=mw
            )
            for auction, mw in (("Base", self.base_mw), ("Third", self.third_mw))
        )
        return working.work_exactly(
            "Credit",
            formulas.lse_credit,
            base_mw=base_mw,
            third_mw=third_mw,
            third_auction_share=prices.third_auction_share,
            summer_peak_mw=prices.summer_peak_mw,
            peak_forecast_mw=prices.peak_forecast_mw,
            scaling_factor=prices.scaling_factor,
            pool_requirement=prices.pool_requirement,
            price=prices.price,
        )

    def penalty(
        self, mw: Fraction, rules: PrdRules, working: Working, *, emergency: bool = False
    ) -> Fraction | None:
        """I, K and L differ in their MW, and K in its days and the price behind its adder."""
        if (prices := self.prices) is None:
            return None
        if self.frr and prices.frr_price is None:
            working.absent.add("frr_price")
            return None
        if self.frr and prices.frr_price is not None:
            multiple = rules.frr_multiple
            rate = working.work_exactly(
                "Rate", formulas.frr_rate, multiple=multiple, frr_price=prices.frr_price
            )
        else:
            weighted = working.work_exactly(
                "Weighted price",
                formulas.weighted_price,
                base_mw=self.base_mw,
                third_mw=self.third_mw,
                price=prices.price,
                third_auction_share=prices.third_auction_share,
            )
            rate = working.work_exactly(
                "Rate",
                formulas.penalty_rate,
                weighted_price=weighted,
                price=prices.price if emergency else weighted,
                share=rules.penalty_share,
                floor=rules.penalty_floor,
            )
        inputs = {"pool_requirement": exact(prices.pool_requirement), "rate": rate}
        days = rules.emergency_days if emergency else 1
        return working.work_exactly("Penalty", formulas.penalty, mw=mw, **inputs, days=days)


def commit(positions: list[ProviderPosition], delivery_year: int) -> None:
    """Settle what each of a zone's providers has committed."""
    cleared = [(p, offer, *_cleared(p, offer)) for p in positions for offer in p.offers]
    asked = [base + third for _, _, base, third in cleared]
    permitted, cap_mw, prices = asked, formulas.cap_mw(delivery_year), positions[0].prices
    share = 0 if cap_mw == 0 else prices and prices.forecast_share
    if cap_mw is not None and share is None:
        for position in positions:
            position.missing.add("forecast_share")
    elif cap_mw is not None and isinstance(share, float | int):
        # Where a provider's share of the zone's load is not given, what each asks stands in.
        by_load = all(offer.load_share for _, offer, _, _ in cleared)
        requests = [
            formulas.CommitmentRequest(
                mw, offer.reservation_price, exact(offer.load_share or 0) if by_load else mw
            )
            for (_, offer, _, _), mw in zip(cleared, asked, strict=True)
        ]
        permitted = formulas.permitted_mw(cap_mw * exact(share), requests)
    for (position, _, base, third), mw in zip(cleared, permitted, strict=True):
        position.base_mw += min(base, mw)
        position.third_mw += min(third, max(mw - base, ZERO))


def _cleared(position: ProviderPosition, offer: PrdCommitment) -> tuple[Fraction, Fraction]:
    """1.71D. Nothing is committed in an auction that clears under the reservation price."""
    cleared = []
    for name, mw in (("base_price", offer.base_mw), ("third_price", offer.third_mw)):
        price = getattr(position.prices, name, None)
        if price is None and mw and offer.reservation_price:
            position.missing.add(name)
        cleared.append(ZERO if price is not None and price < offer.reservation_price else exact(mw))
    return cleared[0], cleared[1]
