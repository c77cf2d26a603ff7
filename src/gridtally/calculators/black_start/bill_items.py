"""Where black start stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import MARKET_CHARGES, OTHER_REVENUE, Billed, BillLine

BILLED = (
    Billed(
        "black_start_credit",
        "black_start_refund",
        "black_start_test_credit",
        service="other",
        account=OTHER_REVENUE,
        on=BillLine("2380", "Black Start Service"),
    ),
    Billed(
        "black_start_charge",
        "black_start_operating_reserve_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1380", "Black Start Service"),
    ),
)
