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
    """A unit that is not listed is settled with the defaults, and named in a warning."""

    NAME = "units"

    unit: Name
    """Its name in every other file."""
    account: Name | None = None
    """Who is paid, wherever `ownership` is silent; the unit by default."""
    pnode: Name | None = None
    """Its node in `lmps`. Without one it has no energy dollars."""
    zone: Name | None = None
    """Its transmission zone, under any of PJM's spellings. Events, emergencies and service prices
    reach it by this, by the market zones that `zones` gives it, and by `RTO`."""
    bus: Name | None = None
    """Deviations net at the bus. By default the unit is alone at its own."""
    kind: UnitKind = "generator"
    """A `price_responsive` load is metered, and never judged or paid."""
    technology: Name | None = None
    """Free text. Its words give the class of unit that some credits ask for."""
    min_mw: Megawatts | None = None
    """The least that it can physically read. A battery's is negative."""
    max_mw: Megawatts | None = None
    """The most that it can physically read. Both limits tighten the checks on telemetry."""

    @property
    def billed_to(self) -> str:
        return self.account or self.unit

    @property
    def consumes(self) -> bool:
        return self.kind != "generator"


class Telemetry(Sample, frozen=True):
    """A unit's samples. Without them it is settled on `meter_readings` and `determinants`."""

    NAME = "telemetry"
    SLOT_S = HOUR_S

    unit: Name
    time: Time
    mw: Megawatts
    """Output. For a demand resource, consumption."""
    regulation_mw: Megawatts | None = None
    """The regulation response, if it is metered apart; positive follows a positive signal."""
    breaker_closed: bool | None = None
    """The generator breaker's status. Where given, it decides whether the unit
    is online."""


class Dispatch(Sample, frozen=True):
    """PJM's real-time dispatch cases."""

    NAME = "dispatch"

    unit: Name
    time: Time
    """When the case takes effect."""
    basepoint_mw: Megawatts | None
    """For a demand resource, the consumption asked for. It may be empty if `lmp_desired_mw` is not.
    """
    output_mw: Megawatts | None = None
    """Output when the case was solved; telemetry at `time` by default."""
    look_ahead_min: Annotated[float, Meta(gt=0, le=1440)] = 10
    lmp_desired_mw: Megawatts | None = None
    """The output that the LMP calls for."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        neither = ~known(fields["basepoint_mw"]) & ~known(fields["lmp_desired_mw"])
        yield (
            "basepoint_mw",
            neither,
            lambda _: "is empty; expected a number here or in lmp_desired_mw",
        )


class Schedule(Span, frozen=True):
    """Day-ahead awards and economic limits.

    A unit with no schedule is pool-scheduled and dispatchable, with no day-ahead award.
    """

    NAME = "schedules"

    unit: Name
    start: Time
    end: Time
    da_mw: Megawatts
    """The day-ahead award. For a demand resource, its scheduled consumption."""
    commitment: Literal["pool", "self"] = "pool"
    da_eco_min: Megawatts | None = None
    """The four economic limits. A test that needs a missing limit is not met."""
    da_eco_max: Megawatts | None = None
    rt_eco_min: Megawatts | None = None
    rt_eco_max: Megawatts | None = None
    da_dispatchable: bool = True
    rt_dispatchable: bool = True
    baseline_mw: Megawatts | None = None
    """What a demand resource would consume with no reduction."""
    synchronized_max_mw: Megawatts | None = None
    """The output up to which it can hold synchronized reserve."""
    secondary_max_mw: Megawatts | None = None
    """The output up to which it can hold secondary reserve."""


class Condition(Span, frozen=True):
    """What telemetry cannot show about a unit."""

    NAME = "conditions"
    KEY = ("start", "condition")

    unit: Name
    start: Time
    end: Time
    condition: ConditionName
    """What holds for the unit.

    - `tripped`: it has tripped.
    - `unavailable`: it was not available as offered.
    - `min_gen_reduction`: it was reduced in a minimum generation event.
    - `soak_cost`, `soak_price`: it is on a cost-based or a price-based soak profile.
    - `off_cycle`: it is a batch load in a scheduled pause.
    - `reduced`: PJM reduced or suspended it for a constraint or for reliability, or moved a hydro
      unit either way. Without this, a reduction earns no lost opportunity credit.
    - `held_off`: it was scheduled day-ahead, and PJM did not let it run.
    - `on_cost_offer`: it was scheduled on its cost-based offer. `on_cost_offer_da` and
      `on_cost_offer_rt` say so of one market.
    - `no_wind_control`: it is a wind unit that cannot receive or follow basepoints.
    - `spill`, `all_units_running`: it is a hydro unit that is spilling, or whose plant has every
      available unit running.
    - `reserve_call`: it was told to start, or to reduce load, under its scheduling reserve.
    - `reactive_reduced`, `reactive_raised`: PJM moved it for reactive reliability.
    - `reactive_withheld`: it failed PJM's audit of its reactive support.
    - `condensing_reactive`, `condensing_contingency`, `condensing`: it is condensing at PJM's
      request, for reactive services, after a contingency, or for another purpose.
    """
    profile_mw: Megawatts | None = None
    """For `soak_price`: the price-based profile. Give a row for each step."""
    cost_profile_mw: Megawatts | None = None
    """For `soak_price`: the cost-based profile."""
    requested_mw: Megawatts | None = None
    """For `reduced`, `reactive_reduced` and `reactive_raised`: the dispatcher's manual override.
    The basepoint by default."""


class Assignment(Span, frozen=True):
    """The regulation and reserve that a unit is to provide."""

    NAME = "assignments"
    KEY = ("start", "service", "market")

    unit: Name
    start: Time
    end: Time
    service: Service
    """Without a `tier1` assignment, a unit earns no premium for answering an event."""
    mw: Quantity
    """0 is no assignment."""
    signal: SignalName = "RegA"
    """For regulation. `Reg` is read as `RegA`, here and in every other input."""
    self_scheduled: bool = False
    """A self-scheduled service earns the clearing price and no more."""
    market: Market = "rt"


class MeterReading(Span, frozen=True):
    """The revenue meter's energy, over whole intervals of one clock hour. It replaces telemetry."""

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
    """Why PJM ran or moved a unit, which decides who pays.

    Without one, the four-interval test decides, and the region is `RTO`.
    """

    NAME = "commitments"

    unit: Name
    start: Time
    end: Time
    reason: Reason = "real_time"
    """`deviation` and `reliability` come from the reliability analysis."""
    constraint_kv: Quantity | None = None
    """The voltage of the transmission constraint, if it ran for one."""


class Forecast(Span, frozen=True):
    """PJM's forecast of a wind or solar unit's output. Send an agreed value as a higher version."""

    NAME = "forecasts"

    unit: Name
    start: Time
    end: Time
    mw: Quantity
