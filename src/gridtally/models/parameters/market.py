"""The parameters of the market stage."""

from datetime import date
from typing import Annotated, ClassVar

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    Parameters,
    Readings,
    per,
    ranged,
)


class MarketRules(Parameters, frozen=True):
    NAME = "market"
    DATED: ClassVar = {
        OPENING: {"unallocated_to_day_ahead": True},
        FIVE_MINUTE_SETTLEMENT: {},
        date(2018, 11, 1): {"bilaterals_deviate": False},
        date(2020, 11, 1): {"bilaterals_deviate": False, "up_to_congestion_pays": True},
    }
    READINGS: ClassVar = {
        "bilaterals_deviate": Readings(
            ("position_deviations",),
            {False: "bilateral trades in no deviation", True: "bilateral trades in deviations"},
        ),
        "up_to_congestion_pays": Readings(
            ("position_deviations", "da_operating_reserve_charge"),
            {
                True: "uplift charged to up-to-congestion bids",
                False: "no uplift charged to up-to-congestion bids",
            },
        ),
    }

    whole_market: Annotated[bool, per("ours; --whole-market sets it")] = False
    """`--whole-market` sets it. Turning it off withdraws the pools."""
    unallocated_to_day_ahead: Annotated[bool, per("3.2.3(c); Manual 28, 5.3 omits it")] = False
    """If nobody deviated, whether the cost joins the day-ahead pool. Manual 28 omits that step, and
    the cost is then left unallocated."""
    bilaterals_deviate: Annotated[
        bool, per("3.2.3(h); reported to end on 2018-11-01: PJM's filing of 2018-10-09")
    ] = True
    """Whether internal bilateral trades count in deviations. They stop on 2018-11-01, by PJM's
    filing of 2018-10-09."""
    up_to_congestion_pays: Annotated[
        bool, per("reported: FERC's order of 2020-07-16; the start, 2020-11-01, is assumed")
    ] = False
    """Whether such a bid counts at its sink as a decrement does, in deviations and in day-ahead
    operating reserve. It follows FERC's order of 2020-07-16, from the assumed date of 2020-11-01.
    """
    least_regulation_mw: Annotated[float, ranged("1.10.1A(e)", 0, 1000)] = 0.1
    """A smaller regulation offer is refused."""
    regulation_offer_limit: Annotated[float, ranged("1.10.1A(e)", 0, 1_000_000)] = 100
    """An offer whose cost-based total is over this is refused. If only the market-based total is
    over it, we apply the cost-based offer."""
    regulation_adder_limit: Annotated[float, ranged("1.10.1A(e)", 0, 1000)] = 12
    eligible_supply_percent: Annotated[float, ranged("3.2.2A.1(b)(i)", 100, 10_000)] = 150
    """Supply within this share of the cost-based price enters the three pivotal supplier test, in
    effective MW. 3.2.2A.1(b)(i) divides by the score, but (b)(iii) and the requirement count a poor
    performer for less, so we multiply."""
    pivotal_index: Annotated[float, ranged("3.2.2A.1(b)(iii)", 0, 100)] = 1
