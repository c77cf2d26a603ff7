"""What a unit is, what it was told, and what it did."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts.base import (
    Fault,
    Megawatts,
    Name,
    Quantity,
    Record,
    Sample,
    SignalName,
    Span,
    Time,
)
from gridtally.models.facts.market import Market

UnitKind: TypeAlias = Literal["generator", "demand", "batch_load", "price_responsive"]
Service: TypeAlias = Literal[
    "regulation",
    "synchronized_reserve",
    "tier1",
    "non_synchronized_reserve",
    "scheduling_reserve",
    "secondary_reserve",
    "regulation_up",
    "regulation_down",
]
ConditionName: TypeAlias = Literal[
    "tripped",
    "min_gen_reduction",
    "soak_cost",
    "soak_price",
    "off_cycle",
    "reduced",
    "held_off",
    "unavailable",
    "on_cost_offer",
    "no_wind_control",
    "spill",
    "all_units_running",
    "reserve_call",
    "reactive_reduced",
    "reactive_raised",
    "reactive_withheld",
    "condensing",
    "condensing_reactive",
    "condensing_contingency",
    "on_cost_offer_da",
    "on_cost_offer_rt",
]
Reason: TypeAlias = Literal[
    "real_time",
    "deviation",
    "reliability",
    "reactive",
    "black_start",
    "interface",
    "local",
    "reserve",
    "condensing",
]


class Unit(Record, frozen=True):
    NAME = "units"

    unit: Name
    account: Name | None = None
    pnode: Name | None = None
    zone: Name | None = None
    bus: Name | None = None
    kind: UnitKind = "generator"
    technology: Name | None = None
    min_mw: Megawatts | None = None
    max_mw: Megawatts | None = None

    @property
    def billed_to(self) -> str:
        return self.account or self.unit

    @property
    def consumes(self) -> bool:
        return self.kind != "generator"


class Telemetry(Sample, frozen=True):
    NAME = "telemetry"
    SLOT_S = HOUR_S

    unit: Name
    time: Time
    mw: Megawatts
    regulation_mw: Megawatts | None = None
    breaker_closed: bool | None = None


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
    synchronized_max_mw: Megawatts | None = None
    secondary_max_mw: Megawatts | None = None


class Condition(Span, frozen=True):
    NAME = "conditions"
    KEY = ("start", "condition")

    unit: Name
    start: Time
    end: Time
    condition: ConditionName
    profile_mw: Megawatts | None = None
    cost_profile_mw: Megawatts | None = None
    requested_mw: Megawatts | None = None


class Assignment(Span, frozen=True):
    NAME = "assignments"
    KEY = ("start", "service", "market")

    unit: Name
    start: Time
    end: Time
    service: Service
    mw: Quantity
    signal: SignalName = "RegA"
    self_scheduled: bool = False
    market: Market = "rt"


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


class Commitment(Span, frozen=True):
    """Why PJM had a unit run, which decides who pays for making it whole."""

    NAME = "commitments"

    unit: Name
    start: Time
    end: Time
    reason: Reason = "real_time"
    constraint_kv: Quantity | None = None


class Forecast(Span, frozen=True):
    """What PJM expected a wind or solar unit to be able to produce."""

    NAME = "forecasts"

    unit: Name
    start: Time
    end: Time
    mw: Quantity
