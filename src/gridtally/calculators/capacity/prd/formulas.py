"""Price responsive demand. Letters are sections of Schedule 6.1."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from gridtally.models.exact import ZERO, greater
from gridtally.models.parameters.prd import CAPS_MW


def nominal_value_mw(expected_peak_mw: Fraction, service_level_mw: Fraction) -> Fraction:
    """C."""
    return expected_peak_mw - service_level_mw


def cap_mw(delivery_year: int) -> int | None:
    """A, N. For the whole region; None if there is no limit."""
    return 0 if delivery_year < min(CAPS_MW) else CAPS_MW.get(delivery_year)


class CommitmentRequest(NamedTuple):
    mw: Fraction
    reservation_price: float
    load_share: Fraction


def permitted_mw(limit_mw: Fraction, requests: Sequence[CommitmentRequest]) -> list[Fraction]:
    """N. Lowest reservation price first; at one price by load share, up to each request."""
    permitted = [ZERO] * len(requests)
    for price in sorted({request.reservation_price for request in requests}):
        tied = [(n, r) for n, r in enumerate(requests) if r.reservation_price == price]
        tied = [(n, r) for n, r in tied if r.load_share]
        weight = sum(r.load_share for _, r in tied)
        for place, request in sorted(tied, key=lambda pair: pair[1].mw / pair[1].load_share):
            permitted[place] = min(request.mw, limit_mw * request.load_share / weight)
            limit_mw -= permitted[place]
            weight -= request.load_share
    return permitted


def committed_share_mw(
    nominal_mw: Fraction, registered_mw: Fraction, committed_mw: Fraction
) -> Fraction:
    """G. A registration's share of what its provider committed in one auction."""
    return nominal_mw / registered_mw * committed_mw


def lse_credit(
    *,
    base_mw: Fraction,
    third_mw: Fraction,
    third_auction_share: Fraction,
    summer_peak_mw: Fraction,
    peak_forecast_mw: Fraction,
    scaling_factor: Fraction,
    pool_requirement: Fraction,
    price: Fraction,
) -> Fraction:
    """G. For one registration and day."""
    mw = base_mw + third_mw * third_auction_share
    return mw * summer_peak_mw / peak_forecast_mw * scaling_factor * pool_requirement * price


def weighted_price(
    base_mw: Fraction, third_mw: Fraction, price: Fraction, third_auction_share: Fraction
) -> Fraction:
    """I. The weighted final zonal capacity price."""
    return (base_mw * price + third_mw * price * third_auction_share) / (base_mw + third_mw)


def penalty_rate(
    weighted_price: Fraction, price: Fraction, share: Fraction, floor: Fraction
) -> Fraction:
    """I, K, L(iv), in $/MW-day. `price` is the final zonal price in K, else the weighted one."""
    return weighted_price + greater(share * price, floor)


def frr_rate(multiple: Fraction, frr_price: Fraction) -> Fraction:
    """Schedule 8.1 D.2. The penalty rate of a fixed resource requirement entity."""
    return multiple * frr_price


def penalty(mw: Fraction, pool_requirement: Fraction, rate: Fraction, days: Fraction) -> Fraction:
    """I, K, L(iii)."""
    return mw * pool_requirement * rate * days


def registration_shortfall_mw(committed_mw: Fraction, registered_mw: Fraction) -> Fraction:
    """I."""
    return greater(committed_mw - registered_mw, ZERO)


def trigger_price(curve: Iterable[tuple[float, float]], service_level_mw: float) -> float | None:
    """K. The lowest price at which a curve of (price, MW) is down to the service level."""
    return min((price for price, mw in curve if mw <= service_level_mw), default=None)


def adjusted_level_mw(
    service_level_mw: Fraction,
    zone_load_mw: Fraction,
    prd_load_mw: Fraction,
    peak_forecast_mw: Fraction,
    expected_prd_mw: Fraction,
) -> Fraction:
    """K, L(iii). The service level rises as far as the zone's other load passes its forecast."""
    ratio = (zone_load_mw - prd_load_mw) / (peak_forecast_mw - expected_prd_mw)
    return service_level_mw * greater(Fraction(1), ratio)


def shortfall_mw(load_mw: Fraction, level_mw: Fraction) -> Fraction:
    """K, L(iii)."""
    return greater(load_mw - level_mw, ZERO)


def emergency_increment_mw(
    shortfall_mw: Fraction, unregistered_mw: Fraction, charged_before_mw: Fraction
) -> Fraction:
    """K. No MW is charged twice in a delivery year."""
    return greater(shortfall_mw - unregistered_mw - charged_before_mw, ZERO)


def net_test_shortfall_mw(shortfall_mw: Fraction, summer_unregistered_mw: Fraction) -> Fraction:
    """L(iii)."""
    return greater(shortfall_mw - summer_unregistered_mw, ZERO)


def may_retest(failed_mw: Fraction, registered_mw: Fraction, percent: Fraction) -> bool:
    """L(ii)."""
    return failed_mw * 100 < registered_mw * percent
