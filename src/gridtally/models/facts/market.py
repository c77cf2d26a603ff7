"""Prices, signals and events, which many units share."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts.base import (
    Fault,
    Megawatts,
    Name,
    Price,
    Record,
    Sample,
    SignalName,
    SourceRank,
    Span,
    Time,
)

Market: TypeAlias = Literal["da", "rt"]
PricedService: TypeAlias = Literal[
    "regulation_capability",
    "regulation_performance",
    "synchronized_reserve",
    "non_synchronized_reserve",
    "scheduling_reserve",
    "regulation",
    "marginal_benefits_factor",
    "secondary_reserve",
    "regulation_mileage_ratio",
    "regulation_up_capability",
    "regulation_up_performance",
    "regulation_up_mileage_ratio",
    "regulation_down_capability",
    "regulation_down_performance",
    "regulation_down_mileage_ratio",
]
EmergencyName: TypeAlias = Literal["max_gen", "voltage_reduction", "load_dump"]


class ReserveEvent(Record, frozen=True):
    NAME = "reserve_events"
    LONGEST_S = DAY_S

    event: Name
    start: Time
    end: Time
    zone: Name | None = None
    service: Literal["synchronized_reserve", "non_synchronized_reserve"] = "synchronized_reserve"
    percent_deployed: Annotated[float, Meta(ge=0, le=100)] = 100


class Signal(Sample, frozen=True):
    NAME = "signals"
    SLOT_S = HOUR_S

    signal: SignalName
    time: Time
    value: Annotated[float, Meta(ge=-1, le=1)]


class Lmp(Span, frozen=True):
    """`end` is in a price's key because a five-minute price may lie inside an hourly one."""

    NAME = "lmps"
    KEY = ("start", "end", "market")

    pnode: Name
    market: Market
    start: Time
    end: Time
    lmp: Price
    congestion: Price | None = None
    loss: Price | None = None
    source_rank: SourceRank = "verified"


class ServicePrice(Span, frozen=True, kw_only=True):
    NAME = "service_prices"
    KEY = ("start", "end", "service", "market")

    zone: Annotated[str, Meta(max_length=200)] = ""
    service: PricedService
    start: Time
    end: Time
    price: Price
    market: Market = "rt"
    source_rank: SourceRank = "verified"


class Mileage(Span, frozen=True):
    """A signal's mileage over the span, and its historic mileage for a whole hour."""

    NAME = "mileages"
    LONGEST_S = HOUR_S

    signal: SignalName
    start: Time
    end: Time
    mileage: Annotated[float, Meta(ge=0, le=10_000)] | None = None
    historic_mileage: Annotated[float, Meta(ge=0, le=10_000)] | None = None

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        neither = ~known(fields["mileage"]) & ~known(fields["historic_mileage"])
        yield (
            "mileage",
            neither,
            lambda _: "is empty; expected it or historic_mileage",
        )


class AreaLoad(Span, frozen=True):
    """The metered load of one of PJM's load areas."""

    NAME = "area_loads"

    area: Name
    start: Time
    end: Time
    mw: Megawatts


class Emergency(Span, frozen=True, kw_only=True):
    NAME = "emergencies"
    KEY = ("start", "emergency")

    zone: Annotated[str, Meta(max_length=200)] = ""
    emergency: EmergencyName
    start: Time
    end: Time
    announced: Time | None = None
