"""Where PRD stands in reports, in the books and on PJM's bill."""

from gridtally.calculators.billed import MARKET_CHARGES, OTHER_REVENUE, Billed

# We have no bill of PJM's that gives their numbers.
BILLED = (
    Billed("prd_credit", "prd_penalty_credit", service="other", account=OTHER_REVENUE, on=()),
    Billed(
        "prd_registration_penalty",
        "prd_emergency_penalty",
        "prd_test_penalty",
        service="other",
        account=MARKET_CHARGES,
        on=(),
    ),
)
