"""How much credit a participant has. I.C, Ia.B, II.A, II.B, II.E and II.F."""

from fractions import Fraction

from gridtally.models.exact import ZERO, greater, lesser
from gridtally.models.facts.exposure import CountryRating, CreditProfile, Rating, Role
from gridtally.models.parameters.exposure import (
    ALLOWANCE_CAPS,
    CAPITAL,
    FOREIGN_CAPS,
    LOWEST_BAND,
    SCORES,
)


def credit_score(profile: CreditProfile) -> float | None:
    """II.A. PJM scores an unrated entity by a method that the policy does not give."""
    if profile.rating == "unrated":
        return profile.score
    score, negative, positive = SCORES[profile.rating]
    return score + {"none": 0, "negative": negative, "positive": positive}[profile.watch]


def net_worth_factor(score: Fraction) -> Fraction:
    """II.B. Both ends of every band in the table lie on this line."""
    return (score - 40) / 2400 if score >= LOWEST_BAND[0] else ZERO


def allowance_cap(score: Fraction) -> Fraction:
    """II.B."""
    lowest, highest, most = LOWEST_BAND
    rising = most * min(max(score - lowest, ZERO) / (highest - lowest), Fraction(1))
    return next((Fraction(cap) for least, cap in ALLOWANCE_CAPS if score >= least), rising)


def unsecured_allowance(net_worth: Fraction, factor: Fraction, cap: Fraction) -> Fraction:
    """II.B."""
    return lesser(greater(net_worth, ZERO) * factor, cap)


def rated_at_least(rating: Rating, least: str) -> bool:
    return rating != "unrated" and list(SCORES).index(rating) <= list(SCORES).index(least)


def foreign_cap(rating: Rating, country: CountryRating) -> int:
    """I.C.1.a.iv."""
    bands = (caps for least, caps in FOREIGN_CAPS if rated_at_least(rating, least))
    return next(bands, {}).get(country, 0)


def weak_foreign_guaranty(guaranty: Fraction, other_credit: Fraction) -> Fraction:
    """I.C.1.a.v. From a guarantor under BBB+, it is at most half of the total credit."""
    return lesser(guaranty, other_credit)


def is_capitalized(profile: CreditProfile, role: Role) -> bool:
    """Ia.B.1."""
    net_worth, assets, _ = CAPITAL[role]
    return (profile.net_worth or 0) > net_worth or (profile.assets or 0) > assets


def restricted(amount: Fraction, held_back: Fraction, haircut: Fraction) -> Fraction:
    """Ia.B. What collateral or a limited guaranty is worth where capital is short."""
    return greater(amount - held_back, ZERO) * (1 - haircut)


def shared(amount: Fraction, total: Fraction, limit: Fraction) -> Fraction:
    """II.B, II.F. Affiliates that together pass a limit are cut back in proportion."""
    return amount * lesser(total, limit) / total


def working_limit(
    allowance: Fraction,
    seller_credit: Fraction,
    security: Fraction,
    set_aside: Fraction,
    share: Fraction,
) -> Fraction:
    """II.E. Credit that is set aside for FTRs or capacity serves nothing else."""
    return greater(allowance + seller_credit + security - set_aside, ZERO) * share
