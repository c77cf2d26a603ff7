"""What a report holds."""

from datetime import date
from decimal import Decimal

from msgspec import Struct


class UnitTotal(Struct, kw_only=True):
    """Dollars. `revenue` is the sum of the unit's lines, and of the six services."""

    unit: str
    account: str
    mwh: float
    revenue: Decimal
    energy: Decimal
    regulation: Decimal
    reserves: Decimal
    make_whole: Decimal
    capacity: Decimal
    other: Decimal
    cost: Decimal | None
    margin: Decimal | None
    """Revenue less cost and deviation charges. Not known if any hour's cost is not."""
    left_on_table: Decimal
    """What it would have gained had it been available and done as asked: the sum of the causes."""
    deviations: Decimal | None
    """Its part of its account's deviation charge, which the first four causes include."""
    outage: Decimal | None
    derate: Decimal | None
    failed_start: Decimal | None
    off_dispatch: Decimal | None
    regulation_score: Decimal | None
    reserve_shortfalls: Decimal | None
    capacity_charges: Decimal | None
    deviation_mwh: float
    incomplete: int
    """How many of its lines lack an input."""
    basis: str
    caution: str
    summary: str
    estimated: Decimal
    """The revenue of each service in each hour in which it lacks an input or is in doubt."""
    assumed: Decimal
    """The revenue that rests on assumed rules. Like `estimated`, it counts a charge as positive."""
    left_estimated: Decimal
    left_assumed: Decimal
    """The same two parts of `left_on_table`."""
    fuel_saved: Decimal
    """By its lapses. `left_on_table` is net of it."""
    before_fuel: bool
    """Some of `left_on_table` is not net of fuel, as the unit's cost is not known."""


class CauseTotal(Struct):
    cause: str
    name: str
    left_on_table: Decimal
    worst_unit: str
    worst_amount: Decimal


class WorstHour(Struct):
    unit: str
    start: str
    period: str
    left_on_table: Decimal
    revenue: Decimal
    why: str


class Bar(Struct):
    """An hour of a day's report, or a day of a longer one."""

    start: str
    period: str
    revenue: dict[str, Decimal]
    left_on_table: Decimal


class UnitReport(Struct):
    first_day: date
    last_day: date
    units: list[UnitTotal]
    """The most left on the table first."""
    worst_hours: list[WorstHour]
    bars: list[Bar]
    causes: list[CauseTotal]
    """The largest first. They add up to what the units left on the table."""
    notes: list[str]
    """How far the totals can be relied on."""
