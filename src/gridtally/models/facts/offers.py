"""What a seller asks to be paid."""

from typing import Annotated, ClassVar, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.clock import HOUR_S
from gridtally.models.facts.base import (
    Dollars,
    Megawatts,
    Name,
    Price,
    Quantity,
    Span,
    Time,
)

Hours: TypeAlias = Annotated[float, Meta(ge=0, le=1000)]
OfferedService: TypeAlias = Literal[
    "regulation",
    "synchronized_reserve",
    "scheduling_reserve",
    "condensing",
    "non_synchronized_reserve",
    "secondary_reserve",
    "regulation_up",
    "regulation_down",
]
ClaimName: TypeAlias = Literal[
    "cancellation",
    "agreed_opportunity",
    "agreed_reactive",
    "synchronized_reserve_offset",
    "non_synchronized_reserve_offset",
    "secondary_reserve_offset",
]


class Offer(Span, frozen=True):
    """One step of an energy offer. The fields after `price` belong to the whole curve."""

    NAME = "offers"
    KEY = ("start", "basis", "market", "mw")
    MOST_STEPS: ClassVar[int] = 1000
    """In one curve. PJM takes ten or so."""

    unit: Name
    start: Time
    end: Time
    mw: Megawatts
    price: Price
    start_up_cost: Dollars | None = None
    no_load_cost: Dollars | None = None
    basis: Literal["market", "cost"] = "market"
    min_run_hours: Hours | None = None
    start_hours: Hours | None = None
    daily_starts: Quantity | None = None
    ramp_mw_per_min: Annotated[float, Meta(gt=0, le=1_000_000)] | None = None
    max_facility_mw: Quantity | None = None
    market: Literal["both", "da", "rt"] = "both"
    sloped: bool = False
    hot_start_cost: Dollars | None = None
    intermediate_start_cost: Dollars | None = None
    cold_start_cost: Dollars | None = None
    hours_to_intermediate: Hours | None = None
    hours_to_cold: Hours | None = None


class FuelCost(Span, frozen=True, kw_only=True):
    """What it costs to run a unit. It bears on no line, only on the margin in a report."""

    NAME = "fuel_costs"

    unit: Name
    start: Time
    end: Time
    heat_rate: Quantity = 0
    fuel_price: Price = 0
    variable_cost: Price = 0
    start_cost: Dollars = 0


class ServiceOffer(Span, frozen=True):
    NAME = "service_offers"
    KEY = ("start", "service")

    unit: Name
    start: Time
    end: Time
    service: OfferedService
    price: Quantity
    performance_price: Quantity = 0
    intertemporal_cost: Dollars = 0
    energy_use_mw: Quantity = 0
    fixed_cost: Dollars = 0


class Claim(Span, frozen=True):
    """Dollars that PJM has accepted for the hour in which the claim starts."""

    NAME = "claims"
    KEY = ("start", "claim")
    LONGEST_S = HOUR_S

    unit: Name
    start: Time
    end: Time
    claim: ClaimName
    amount: Dollars
