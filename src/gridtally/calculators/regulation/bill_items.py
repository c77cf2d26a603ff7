"""Where regulation stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import (
    MARKET_CHARGES,
    REGULATION_REVENUE,
    Billed,
    BillLine,
    ReportColumn,
)

_NAME = "Regulation and Frequency Response Service"
_CREDIT = BillLine("2340", _NAME)
_MWH = "PJM-Assigned Reg MWh", "Self-Scheduled Reg MWh"


def _of_each_product(item: str) -> list[str]:
    return [f"{product}_{item}" for product in ("regulation", "regulation_up", "regulation_down")]


BILLED = (
    Billed(
        *_of_each_product("capability_credit"),
        service="regulation",
        account=REGULATION_REVENUE,
        on=(_CREDIT, ReportColumn("RMCCP Credit", "credit", _MWH, "RMCCP")),
    ),
    Billed(
        *_of_each_product("performance_credit"),
        service="regulation",
        account=REGULATION_REVENUE,
        on=(_CREDIT, ReportColumn("RMPCP Credit", "credit", _MWH, "RMPCP")),
    ),
    Billed(
        *_of_each_product("opportunity_credit"),
        service="regulation",
        account=REGULATION_REVENUE,
        on=(_CREDIT, ReportColumn("Regulation Lost Opportunity Cost Credit", "credit")),
    ),
    Billed(
        *_of_each_product("charge"),
        service="regulation",
        account=MARKET_CHARGES,
        on=BillLine("1340", _NAME),
    ),
)
