"""Where Capacity Performance stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import CAPACITY_REVENUE, MARKET_CHARGES, Billed, BillLine

BILLED = (
    Billed(
        "non_performance_charge",
        service="capacity",
        account=MARKET_CHARGES,
        on=BillLine("1667", "Non-Performance"),
        lost_to="capacity_charges",
    ),
    Billed(
        "bonus_performance_credit",
        service="capacity",
        account=CAPACITY_REVENUE,
        on=BillLine("2667", "Bonus Performance"),
    ),
)
