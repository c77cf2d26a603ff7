"""How a black start credit came about."""

from decimal import Decimal

from gridtally.models.results.base import Result, Word


class BlackStartCredit(Result, frozen=True):
    """One owner's part in a unit's month. The annual figures are the whole unit's."""

    NAME = "black_start_credits"
    KEY = ("unit", "start", "account", "resource")
    LEADING = ("account", "start", "resource")
    TOTALS = ("amount", "forfeited")

    account: str
    resource: str
    zone: str
    recovery: Word
    fixed_cost: Decimal | None
    variable_cost: Decimal | None
    training_cost: Decimal | None
    fuel_storage_cost: Decimal | None
    annual_requirement: Decimal | None
    share: float
    days_paid: int
    amount: Decimal | None
    forfeited: Decimal | None
    reason: Word
    missing: Word
