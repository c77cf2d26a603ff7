"""Where reactive services stand in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import MARKET_CHARGES, OTHER_REVENUE, Billed, BillLine

BILLED = (
    Billed(
        "condensing_credit",
        "post_contingency_condensing_credit",
        service="other",
        account=OTHER_REVENUE,
        on=BillLine("2377", "Synchronous Condensing"),
    ),
    Billed(
        "reactive_services_credit",
        service="other",
        account=OTHER_REVENUE,
        on=BillLine("2378", "Reactive Services"),
    ),
    Billed(
        "post_contingency_condensing_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1377", "Synchronous Condensing"),
    ),
    Billed(
        "reactive_services_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1378", "Reactive Services"),
    ),
)
