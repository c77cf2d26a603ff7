"""Where operating reserve stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import MAKE_WHOLE, MARKET_CHARGES, Billed, BillLine, ReportColumn

BALANCING_CREDIT = BillLine("2375", "Balancing Operating Reserve")

BILLED = (
    Billed(
        "da_operating_reserve_credit",
        "other_da_operating_reserve_credit",
        service="make_whole",
        account=MAKE_WHOLE,
        on=(
            BillLine("2370", "Day-ahead Operating Reserve"),
            ReportColumn("DA Operating Reserve Credit", "credit"),
        ),
    ),
    Billed(
        "balancing_operating_reserve_credit",
        "cancellation_credit",
        "other_balancing_operating_reserve_credit",
        service="make_whole",
        account=MAKE_WHOLE,
        on=(BALANCING_CREDIT, ReportColumn("Bal Operating Reserve Credit", "credit")),
    ),
    Billed(
        "da_operating_reserve_charge",
        service="make_whole",
        account=MARKET_CHARGES,
        on=BillLine("1370", "Day-ahead Operating Reserve"),
    ),
    Billed(
        "balancing_operating_reserve_deviation_charge",
        "balancing_operating_reserve_reliability_charge",
        "local_constraint_charge",
        service="make_whole",
        account=MARKET_CHARGES,
        on=BillLine("1375", "Balancing Operating Reserve"),
    ),
    Billed(
        "condensing_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1377", "Synchronous Condensing"),
    ),
)
