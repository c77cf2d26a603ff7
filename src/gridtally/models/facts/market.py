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
    """Every zone by default."""
    service: Literal["synchronized_reserve", "non_synchronized_reserve"] = "synchronized_reserve"
    """A synchronized reserve event neither calls nor cuts non-synchronized reserve."""
    percent_deployed: Annotated[float, Meta(ge=0, le=100)] = 100
    """The share of each assignment that PJM called."""


class Signal(Sample, frozen=True):
    """PJM's regulation signals."""

    NAME = "signals"
    SLOT_S = HOUR_S

    signal: SignalName
    """The single signal of October 2025 on is `Reg`, which PJM's feeds still call `RegA`. A RegD
    unit's performance credit needs RegA too."""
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
    """The whole price, in $/MWh."""
    congestion: Price | None = None
    """Its congestion component."""
    loss: Price | None = None
    """Its loss component."""
    source_rank: SourceRank = "verified"
    """How far PJM has checked it. A higher rank wins, whatever the version."""


class ServicePrice(Span, frozen=True, kw_only=True):
    NAME = "service_prices"
    KEY = ("start", "end", "service", "market")

    zone: Annotated[str, Meta(max_length=200)] = ""
    """Every zone by default. A unit's own zone comes first."""
    service: PricedService
    """A `mileage_ratio` is PJM's published ratio. The `2011` edition takes the one price
    `regulation`, and `2013` also takes RegD's `marginal_benefits_factor`."""
    start: Time
    end: Time
    price: Price
    """In $/MW for an hour."""
    market: Market = "rt"
    source_rank: SourceRank = "verified"
    """As in `lmps`."""


class Mileage(Span, frozen=True):
    """PJM's published mileage, for an hour or a part of one."""

    NAME = "mileages"
    LONGEST_S = HOUR_S

    signal: SignalName
    start: Time
    end: Time
    mileage: Annotated[float, Meta(ge=0, le=10_000)] | None = None
    """Over that span, as PJM publishes it. It replaces the mileage measured from `signals`."""
    historic_mileage: Annotated[float, Meta(ge=0, le=10_000)] | None = None
    """PJM's historic mileage for a whole hour. A row needs this or `mileage`."""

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
    """Metered load. Only price responsive demand reads it, for a zone's actual load."""

    NAME = "area_loads"

    area: Name
    start: Time
    end: Time
    mw: Megawatts
    """Its metered load."""


class Emergency(Span, frozen=True, kw_only=True):
    NAME = "emergencies"
    KEY = ("start", "emergency")

    zone: Annotated[str, Meta(max_length=200)] = ""
    """Every zone by default."""
    emergency: EmergencyName
    """`max_gen` is a maximum generation emergency, an alert, or scheduling for one."""
    start: Time
    end: Time
    announced: Time | None = None
    """When PJM gave notice."""
