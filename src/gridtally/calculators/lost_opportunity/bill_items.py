"""Where lost opportunity stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import MAKE_WHOLE, Billed, ReportColumn
from gridtally.calculators.make_whole.bill_items import BALANCING_CREDIT

BILLED = (
    Billed(
        "lost_opportunity_credit",
        service="make_whole",
        account=MAKE_WHOLE,
        on=(
            BALANCING_CREDIT,
            ReportColumn("Operating Reserve Lost Opportunity Cost Credit", "credit"),
        ),
    ),
)
