"""Credit for capacity auctions and price responsive demand. IV."""

from fractions import Fraction

from gridtally.calculators.months import days_in_delivery_year
from gridtally.models.exact import ZERO, exact, greater
from gridtally.models.facts.exposure import AuctionStage, CapacityOffer
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.streams.rules.working import Working

_FIRST_YEAR_OF_STAGES = 2012
_LEFT_AT = {"none": Fraction(1), "agreement": Fraction(1, 2), "in_service": ZERO}


def floored_rate(share: Fraction, price: Fraction, floor: Fraction) -> Fraction:
    """IV.D, IV.E, in $/MW-day."""
    return greater(share * price, floor)


def daily_rate(
    offer: CapacityOffer, stage: AuctionStage, rules: ExposureRules, working: Working
) -> Fraction:
    """IV.D; IV.E for price responsive demand."""

    def part(share: float, name: str) -> Fraction:
        price = working.need(name, getattr(offer, name))
        inputs = {"share": share, "floor": rules.auction_floor}
        return working.work_exactly(f"Rate from {name}", floored_rate, price=price, **inputs)

    if offer.delivery_year < _FIRST_YEAR_OF_STAGES:
        return part(rules.base_price_share, "base_price")
    if stage == "before_base":
        return part(rules.cone_share, "net_cone")
    if stage == "after_incremental":
        before = daily_rate(offer, "before_incremental", rules, working)
        return min(part(rules.cleared_share, "incremental_price"), before)
    if offer.kind == "prd":
        return part(rules.cleared_share, "base_price") * exact(rules.price_uncertainty)
    if stage == "after_base":
        return part(rules.cleared_share, "base_price")
    return max(part(rules.cone_share, "net_cone"), part(rules.base_price_share, "base_price"))


def share_at_risk(offer: CapacityOffer, mw: Fraction) -> Fraction:
    """IV.C."""
    qualified = min(exact(offer.qualified_mw) / mw, Fraction(1)) if mw else ZERO
    if offer.kind in ("planned_demand", "existing_external", "prd"):
        return 1 - qualified
    left = _LEFT_AT[offer.milestone]
    if offer.kind == "planned_external":
        return max(left, 1 - Fraction(int(qualified * 2), 2))
    return left


def credit_limited_mw(mw: Fraction, credit_limit: Fraction, annual_rate: Fraction) -> Fraction:
    """IV.B. The most that a credit-limited offer can clear."""
    return min(mw, credit_limit / annual_rate) if annual_rate else mw


def auction_requirement(
    rate: Fraction, days: Fraction, unforced_mw: Fraction, at_risk: Fraction, posted: Fraction
) -> Fraction:
    """IV.B, IV.C."""
    return greater(rate * days * unforced_mw * at_risk - posted, ZERO)


def requirement(offer: CapacityOffer, rules: ExposureRules, working: Working) -> Fraction:
    """IV.B. Offered MW count until the auction's results are posted, and cleared MW after."""
    posted, days = offer.stage.startswith("after"), days_in_delivery_year(offer.delivery_year)
    if offer.credit_limit is not None and not posted:
        return exact(offer.credit_limit)
    rate = daily_rate(offer, offer.stage, rules, working)
    mw = exact(offer.mw)
    if posted and offer.cleared_mw is None:
        working.absent.add("cleared_mw")
    elif posted and offer.cleared_mw is not None:
        mw = exact(offer.cleared_mw)
    if offer.credit_limit is not None:
        mw = credit_limited_mw(mw, exact(offer.credit_limit), rate * days)
    unforced = (
        working.need("pool_requirement", offer.pool_requirement) if offer.kind == "prd" else 1
    )
    return working.work_exactly(
        "Requirement",
        auction_requirement,
        rate=rate,
        days=days,
        unforced_mw=mw * unforced,
        at_risk=share_at_risk(offer, mw),
        posted=offer.posted if offer.kind == "upgrade" else 0,
    )
