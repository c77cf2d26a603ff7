"""Where reserves stand in reports, in the books and on PJM's bill."""

from datetime import timedelta

from gridtally.calculators.billed import (
    MARKET_CHARGES,
    RESERVE_REVENUE,
    Billed,
    BillLine,
)
from gridtally.models.parameters.base import RESERVE_REDESIGN


def _before(number: str, name: str) -> BillLine:
    return BillLine(number, name, last_day=RESERVE_REDESIGN - timedelta(1))


def _since(number: str, name: str) -> BillLine:
    return BillLine(number, name, first_day=RESERVE_REDESIGN)


_SYNCHRONIZED = _since("2360", "Balancing Synchronized Reserve")
_NON_SYNCHRONIZED = _since("2362", "Balancing Non-Synchronized Reserve")

BILLED = (
    Billed(
        "synchronized_reserve_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=(_before("2360", "Synchronized Reserve"), _SYNCHRONIZED),
    ),
    Billed(
        "synchronized_reserve_opportunity_credit",
        "synchronized_reserve_penalty_offset",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_SYNCHRONIZED,
    ),
    Billed(
        "synchronized_reserve_shortfall_charge",
        "synchronized_reserve_penalty",
        service="reserves",
        account=MARKET_CHARGES,
        on=_SYNCHRONIZED,
        lost_to="reserve_shortfalls",
    ),
    Billed(
        "secondary_reserve_credit",
        "secondary_reserve_opportunity_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_since("2361", "Balancing Secondary Reserve"),
    ),
    Billed(
        "non_synchronized_reserve_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=(_before("2362", "Non-Synchronized Reserve"), _NON_SYNCHRONIZED),
    ),
    Billed(
        "non_synchronized_reserve_opportunity_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_NON_SYNCHRONIZED,
    ),
    Billed(
        "scheduling_reserve_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_before("2365", "Day-ahead Scheduling Reserve"),
    ),
    Billed(
        "da_synchronized_reserve_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_since("2366", "Day-ahead Synchronized Reserve"),
    ),
    Billed(
        "da_secondary_reserve_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_since("2367", "Day-ahead Secondary Reserve"),
    ),
    Billed(
        "da_non_synchronized_reserve_credit",
        service="reserves",
        account=RESERVE_REVENUE,
        on=_since("2368", "Day-ahead Non-Synchronized Reserve"),
    ),
    Billed(
        "synchronized_reserve_charge",
        service="reserves",
        account=MARKET_CHARGES,
        on=BillLine("1360", "Synchronized Reserve"),
    ),
    Billed(
        "secondary_reserve_charge",
        service="reserves",
        account=MARKET_CHARGES,
        on=_since("1361", "Secondary Reserve"),
    ),
    Billed(
        "non_synchronized_reserve_charge",
        service="reserves",
        account=MARKET_CHARGES,
        on=BillLine("1362", "Non-Synchronized Reserve"),
    ),
    Billed(
        "scheduling_reserve_charge",
        service="reserves",
        account=MARKET_CHARGES,
        on=_before("1365", "Day-ahead Scheduling Reserve"),
    ),
)
