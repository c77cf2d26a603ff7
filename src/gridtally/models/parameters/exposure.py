"""The parameters of Attachment Q."""

from typing import Annotated

from gridtally.models.parameters.base import Parameters, ranged

SCORES = {
    "AAA": (100, -1, 0),
    "AA+": (99, -1, 0),
    "AA": (99, -1, 0),
    "AA-": (98, -1, 0),
    "A+": (97, -1, 0),
    "A": (96, -2, 0),
    "A-": (93, -3, 1),
    "BBB+": (88, -4, 2),
    "BBB": (78, -4, 2),
    "BBB-": (65, -4, 2),
    "lower": (0, 0, 0),
}
"""II.A. Each rating's score, and what a negative and a positive watch add to it."""
ALLOWANCE_CAPS = ((91, 50_000_000), (81, 42_000_000), (71, 33_000_000), (61, 7_000_000))
"""II.B. The lowest score of each band, and its cap."""
LOWEST_BAND = (51, 60, 2_000_000)
"""II.B. Across these scores the cap rises from nothing to this."""
FOREIGN_CAPS = (
    ("A-", {"AAA": 50_000_000, "AA+": 30_000_000}),
    ("BBB+", {"AAA": 30_000_000, "AA+": 20_000_000}),
    ("BBB", {"AAA": 10_000_000, "AA+": 10_000_000}),
)
"""I.C.1. The guarantor's lowest rating in each band, and the cap by its country's rating."""
CAPITAL = {
    "ftr": (1_000_000, 10_000_000, 500_000),
    "virtual": (500_000, 5_000_000, 200_000),
    "other": (500_000, 5_000_000, 0),
}
"""Ia.B. The net worth or the assets to exceed, or else what is held back from collateral."""
FTR_WEIGHTS = (0.5, 0.3, 0.2)


class ExposureRules(Parameters, frozen=True):
    NAME = "exposure"

    working_share: Annotated[float, ranged("Attachment Q II.E", 0, 1)] = 0.75
    warning_percent: Annotated[float, ranged("ours; Attachment Q II.G.1", 0, 100)] = 80
    """An account is `near` once it has used this share of its limit. The policy says only
    "approaches", so this test and the next are ours."""
    warning_days: Annotated[float, ranged("ours; Attachment Q II.G.1", 0, 365)] = 3
    """It is also `near` if last week's pace reaches the limit within this many days."""
    family_cap: Annotated[float, ranged("Attachment Q II.F", 0, 1e12)] = 50_000_000
    """Affiliates that pass this are cut in proportion."""
    haircut: Annotated[float, ranged("Attachment Q Ia.B", 0, 1)] = 0.1
    least_guaranty: Annotated[float, ranged("Attachment Q Ia.B.1", 0, 1e12)] = 500_000
    seller_share: Annotated[float, ranged("Attachment Q II.C", 0, 1)] = 0.6
    seller_rank: Annotated[int, ranged("Attachment Q II.C", 1, 52)] = 13
    """Seller credit follows the week of this rank among net sales. A week belongs to the month in
    which it ends, and one with no bill, or as a buyer, is a sale of 0."""
    reference_percentile: Annotated[float, ranged("Attachment Q III.B", 1, 100)] = 97
    """It is taken by rank, of the absolute differences between the two markets."""
    auction_floor: Annotated[float, ranged("Attachment Q IV.D", 0, 10_000)] = 20
    cone_share: Annotated[float, ranged("Attachment Q IV.D", 0, 1)] = 0.3
    cleared_share: Annotated[float, ranged("Attachment Q IV.D", 0, 1)] = 0.2
    base_price_share: Annotated[float, ranged("Attachment Q IV.D", 0, 1)] = 0.24
    price_uncertainty: Annotated[float, ranged("Attachment Q IV.E", 1, 10)] = 1.05
    ftr_discount: Annotated[float, ranged("Attachment Q VIII", 0, 1)] = 0.1
    """We apply it so that it always raises a cleared FTR's contribution."""
    flow_multiple: Annotated[float, ranged("Attachment Q V.G", 0, 100)] = 2
    concentrated_multiple: Annotated[float, ranged("Attachment Q V.G", 0, 100)] = 3
    arr_offset: Annotated[float, ranged("Attachment Q V.G", 0, 1)] = 0.25
