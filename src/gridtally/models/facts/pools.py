"""How the market is divided up, and what PJM publishes about the whole of it."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.facts.accounts import Label, Money
from gridtally.models.facts.base import Fault, Name, Quantity, Record, SignalName, Span, Time

Mileage: TypeAlias = Annotated[float, Meta(ge=0, le=10_000)]


class Zone(Record, frozen=True):
    """A transmission zone, where it differs from the tariff's list or from one RTO-wide market."""

    NAME = "zones"

    zone: Name
    region: Literal["tariff", "East", "West"] = "tariff"
    regulation_zone: Name | None = None
    reserve_zone: Name | None = None
    reserve_subzone: Name | None = None


class Location(Record, frozen=True):
    """A hub, aggregate or interface: the zone that wholly contains it, or else its region."""

    NAME = "locations"

    pnode: Name
    zone: Name | None = None
    region: Literal["RTO", "East", "West"] = "RTO"


class ReserveShortage(Span, frozen=True, kw_only=True):
    """A real-time reserve shortage, or a call for load reductions to avoid one."""

    NAME = "reserve_shortages"

    zone: Label = ""
    start: Time
    end: Time


class MarketRate(Span, frozen=True, kw_only=True):
    """A pool's rate, or its cost and quantity; or the quantity of a market total."""

    NAME = "market_rates"

    name: Name
    scope: Name = "RTO"
    start: Time
    end: Time
    rate: Money | None = None
    cost: Money | None = None
    quantity: Money | None = None

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        neither = ~known(fields["rate"]) & ~known(fields["quantity"])
        yield "rate", neither, lambda _: "is empty; expected a number here or in quantity"


class RegulationOffer(Span, frozen=True, kw_only=True):
    """An offer into the regulation market. Performance is priced for each MW of movement."""

    NAME = "regulation_offers"

    supplier: Name
    unit: Name
    zone: Name = "RTO"
    start: Time
    end: Time
    mw: Quantity
    historic_score: Annotated[float, Meta(gt=0, le=1)]
    signal: SignalName = "RegA"
    capability_cost: Quantity
    performance_cost: Quantity = 0
    adder: Quantity = 0
    capability_price: Quantity | None = None
    performance_price: Quantity = 0
    opportunity_cost: Quantity = 0
    self_scheduled: bool = False


class RegulationRequirement(Span, frozen=True, kw_only=True):
    """The effective MW to clear, and the historical mileage of each signal."""

    NAME = "regulation_requirements"

    zone: Name = "RTO"
    start: Time
    end: Time
    mw: Annotated[float, Meta(gt=0, le=1_000_000)]
    rega_mileage: Mileage
    regd_mileage: Mileage


class BenefitsFactor(Span, frozen=True, kw_only=True):
    """One point of the benefits factor curve. The curve is straight between its points."""

    NAME = "benefits_factors"
    KEY = ("start", "mw")

    zone: Name = "RTO"
    start: Time
    end: Time
    mw: Quantity
    factor: Annotated[float, Meta(ge=0, le=100)]
