"""Facts: statements from outside. File reading, storage and the docs follow from these structs.

A fact's first field is its subject. Its identity is its kind, its subject and its `KEY` fields.
A higher `version` replaces a lower one of the same identity.

Stored facts hold a choice as its position in the `Literal`, so add new choices at the end.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, ClassVar, Literal, TypeAlias

from msgspec import Meta, Struct

from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import DAY_S, EARLIEST_S, HOUR_S, INTERVAL_S, LATEST_S, format_utc

Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=200)]
Time: TypeAlias = Annotated[float, Meta(ge=EARLIEST_S, lt=LATEST_S, title="time")]
Megawatts: TypeAlias = Annotated[float, Meta(ge=-1_000_000, le=1_000_000)]
Price: TypeAlias = Annotated[float, Meta(ge=-1_000_000, le=1_000_000)]

UnitKind: TypeAlias = Literal["generator", "demand", "batch_load"]
SignalName: TypeAlias = Literal["RegA", "RegD"]
Market: TypeAlias = Literal["da", "rt"]
Service: TypeAlias = Literal[
    "regulation", "synchronized_reserve", "tier1", "non_synchronized_reserve", "scheduling_reserve"
]
PricedService: TypeAlias = Literal[
    "regulation_capability",
    "regulation_performance",
    "synchronized_reserve",
    "non_synchronized_reserve",
    "scheduling_reserve",
]
ConditionName: TypeAlias = Literal[
    "tripped", "min_gen_reduction", "soak_cost", "soak_price", "off_cycle"
]


Fault: TypeAlias = tuple[str, Mask, Callable[[int], str]]
"""A field, the facts in which it is wrong, and the cause for any one of them."""


class Fact(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    NAME: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]] = ()
    LONGEST_S: ClassVar[int] = 400 * DAY_S
    """The limit on `end` − `start`, for a kind that has them."""

    version: Annotated[int, Meta(ge=0, le=10**15)] = 1

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        """The checks that involve more than one field, on many facts at once."""
        if "end" in fields:
            start, end = fields["start"], fields["end"]
            yield (
                "end",
                end <= start,
                lambda row: (
                    f"is {format_utc(end[row])}; expected a time after the start, "
                    f"{format_utc(start[row])}"
                ),
            )
            hours = cls.LONGEST_S // HOUR_S
            limit = f"{hours // 24} days" if hours > 24 else f"{hours} hour{'s' * (hours > 1)}"
            too_long = f"is more than {limit} after the start, which is the limit"
            yield "end", end - start > cls.LONGEST_S, lambda _: too_long


class Record(Fact, frozen=True):
    """A fact that holds text. There is one for each subject."""


class Row(Fact, frozen=True):
    """A fact made of numbers and choices, kept in tables: one for each subject and slot."""

    SLOT_S: ClassVar[int] = DAY_S


class Sample(Row, frozen=True):
    """A row about an instant, `time`. Its values hold until the next sample."""

    KEY = ("time",)


class Span(Row, frozen=True):
    """A row that holds from `start` up to, but not including, `end`."""

    KEY: ClassVar[tuple[str, ...]] = ("start",)


class Unit(Record, frozen=True):
    NAME = "units"

    unit: Name
    account: Name | None = None
    pnode: Name | None = None
    zone: Name | None = None
    bus: Name | None = None
    kind: UnitKind = "generator"
    technology: Name | None = None

    @property
    def billed_to(self) -> str:
        return self.account or self.unit

    @property
    def consumes(self) -> bool:
        return self.kind != "generator"


class ReserveEvent(Record, frozen=True):
    NAME = "reserve_events"
    LONGEST_S = DAY_S

    event: Name
    start: Time
    end: Time
    zone: Name | None = None


class Telemetry(Sample, frozen=True):
    NAME = "telemetry"
    SLOT_S = HOUR_S

    unit: Name
    time: Time
    mw: Megawatts
    regulation_mw: Megawatts | None = None


class Dispatch(Sample, frozen=True):
    NAME = "dispatch"

    unit: Name
    time: Time
    basepoint_mw: Megawatts | None
    output_mw: Megawatts | None = None
    look_ahead_min: Annotated[float, Meta(gt=0, le=1440)] = 10
    lmp_desired_mw: Megawatts | None = None

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        neither = ~known(fields["basepoint_mw"]) & ~known(fields["lmp_desired_mw"])
        yield (
            "basepoint_mw",
            neither,
            lambda _: "is empty; expected a number here or in lmp_desired_mw",
        )


class Signal(Sample, frozen=True):
    NAME = "signals"
    SLOT_S = HOUR_S

    signal: SignalName
    time: Time
    value: Annotated[float, Meta(ge=-1, le=1)]


class Schedule(Span, frozen=True):
    NAME = "schedules"

    unit: Name
    start: Time
    end: Time
    da_mw: Megawatts
    commitment: Literal["pool", "self"] = "pool"
    da_eco_min: Megawatts | None = None
    da_eco_max: Megawatts | None = None
    rt_eco_min: Megawatts | None = None
    rt_eco_max: Megawatts | None = None
    da_dispatchable: bool = True
    rt_dispatchable: bool = True
    baseline_mw: Megawatts | None = None


class Condition(Span, frozen=True):
    NAME = "conditions"
    KEY = ("start", "condition")

    unit: Name
    start: Time
    end: Time
    condition: ConditionName
    profile_mw: Megawatts | None = None
    cost_profile_mw: Megawatts | None = None


class Assignment(Span, frozen=True):
    NAME = "assignments"
    KEY = ("start", "service")

    unit: Name
    start: Time
    end: Time
    service: Service
    mw: Annotated[float, Meta(ge=0, le=1_000_000)]
    signal: SignalName = "RegA"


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


class ServicePrice(Span, frozen=True, kw_only=True):
    NAME = "service_prices"
    KEY = ("start", "end", "service")

    zone: Annotated[str, Meta(max_length=200)] = ""
    service: PricedService
    start: Time
    end: Time
    price: Price


class MeterReading(Span, frozen=True):
    """Revenue-quality energy, for whole intervals of one clock hour."""

    NAME = "meter_readings"
    LONGEST_S = HOUR_S

    unit: Name
    start: Time
    end: Time
    mwh: Megawatts

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        start, end = fields["start"], fields["end"]
        yield "start", start % INTERVAL_S > 0, lambda _: "is not on a five-minute mark"
        yield "end", end % INTERVAL_S > 0, lambda _: "is not on a five-minute mark"
        yield "end", end > start - start % HOUR_S + HOUR_S, lambda _: "is past the end of the hour"


class Mileage(Span, frozen=True):
    """A signal's mileage for an hour, as PJM publishes it."""

    NAME = "mileages"
    LONGEST_S = HOUR_S

    signal: SignalName
    start: Time
    end: Time
    mileage: Annotated[float, Meta(ge=0, le=10_000)]


class AreaLoad(Span, frozen=True):
    """The metered load of one of PJM's load areas."""

    NAME = "area_loads"

    area: Name
    start: Time
    end: Time
    mw: Megawatts


KINDS: dict[str, type[Fact]] = {
    kind.NAME: kind
    for kind in (
        Unit,
        Telemetry,
        Dispatch,
        Schedule,
        Condition,
        Assignment,
        Signal,
        ReserveEvent,
        Lmp,
        ServicePrice,
        MeterReading,
        Mileage,
        AreaLoad,
    )
}
