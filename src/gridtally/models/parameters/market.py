"""The parameters of the market stage."""

from datetime import date
from typing import Annotated, ClassVar

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    Parameters,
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

    whole_market: Annotated[bool, per("ours; --whole-market sets it")] = False
    unallocated_to_day_ahead: Annotated[bool, per("3.2.3(c); Manual 28, 5.3 omits it")] = False
    bilaterals_deviate: Annotated[
        bool, per("3.2.3(h); reported to end on 2018-11-01: PJM's filing of 2018-10-09")
    ] = True
    up_to_congestion_pays: Annotated[
        bool, per("reported: FERC's order of 2020-07-16; the start, 2020-11-01, is assumed")
    ] = False
    least_regulation_mw: Annotated[float, ranged("1.10.1A(e)", 0, 1000)] = 0.1
    regulation_offer_limit: Annotated[float, ranged("1.10.1A(e)", 0, 1_000_000)] = 100
    regulation_adder_limit: Annotated[float, ranged("1.10.1A(e)", 0, 1000)] = 12
    eligible_supply_percent: Annotated[float, ranged("3.2.2A.1(b)(i)", 100, 10_000)] = 150
    pivotal_index: Annotated[float, ranged("3.2.2A.1(b)(iii)", 0, 100)] = 1
