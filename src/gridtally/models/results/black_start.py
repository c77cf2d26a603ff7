"""How a black start credit came about."""

from decimal import Decimal

from gridtally.models.results.base import Result, Word


class BlackStartCredit(Result, frozen=True):
    """One row for each unit, owner and month.

    If the terms change within the month, the annual figures are the last set's.
    """

    NAME = "black_start_credits"
    KEY = ("unit", "start", "account", "resource")
    LEADING = ("account", "start", "resource")
    TOTALS = ("amount", "forfeited")

    account: str
    resource: str
    """The unit."""
    zone: str
    recovery: Word
    """As given, or `base` once the capital's term is over."""
    fixed_cost: Decimal | None
    variable_cost: Decimal | None
    training_cost: Decimal | None
    fuel_storage_cost: Decimal | None
    annual_requirement: Decimal | None
    """This and the four costs are for the whole unit's year."""
    share: float
    days_paid: int
    amount: Decimal | None
    """This, `share`, `days_paid` and `forfeited` are for the owner's month."""
    forfeited: Decimal | None
    reason: Word
    """Why days were not paid: `untested`, `failed_test`, `lapse` or `plant_limit`."""
    missing: Word
    """The column or file that you still need to give. If a unit has no test at all, its amount is
    left blank."""
