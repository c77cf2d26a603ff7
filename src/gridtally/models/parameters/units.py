"""The parameters of the unit stage."""

from typing import Annotated, ClassVar, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import Parameters, per, ranged

OfferBasis: TypeAlias = Literal["scheduled", "cost", "lesser", "greater", "committed"]
"""Which offer prices an opportunity: the one that the unit ran on, its cost-based one, or the
lesser or greater of those. `committed` is `scheduled` for a pool unit, else `greater`."""


_HOURLY = ("2011", "2012", "2013", "2015")
_BEFORE_2015 = {"whole_offer": False, "reduced_offer": "cost", "not_run_offer": "greater"}


class DataRules(Parameters, frozen=True):
    NAME = "data"

    sample_hold_s: Annotated[int, ranged("ours", 1, HOUR_S)] = 300
    dispatch_hold_s: Annotated[int, ranged("ours", 1, 7 * DAY_S)] = DAY_S
    longest_gap_s: Annotated[int, ranged("ours", HOUR_S, 400 * DAY_S)] = 31 * DAY_S
    lateness_s: Annotated[int, ranged("ours", 0, DAY_S)] = 300
    grace_s: Annotated[int, ranged("ours", 0, 7 * DAY_S)] = 900

    def wait_s(self, lacks_input: bool) -> int:
        """How long after its inputs are due a result becomes final."""
        return max(self.grace_s, self.lateness_s) if lacks_input else self.lateness_s


class OnlineRules(Parameters, frozen=True):
    NAME = "online"

    online_mw: Annotated[float, ranged("ours", 0, 1000)] = 1
    offline_mw: Annotated[float, ranged("ours", 0, 1000)] = 0.15
    hold_intervals: Annotated[int, ranged("ours", 0, 12)] = 3
    station_load_mw: Annotated[float, ranged("ours", 0, 1000)] = 5

    def __post_init__(self) -> None:
        if self.offline_mw > self.online_mw:
            raise ValueError("offline_mw must not be above online_mw")


class EnergyRules(Parameters, frozen=True):
    NAME = "energy"
    BY_EDITION: ClassVar = {name: {"hourly": True} for name in _HOURLY}

    hourly: Annotated[bool, per("3.2.1(e); five-minute prices are reported")] = False


class DispatchRules(Parameters, frozen=True):
    NAME = "dispatch"
    BY_EDITION: ClassVar = {
        name: {"hourly": True, "ignored_deviation_percent": 0, "hourly_allowance_mwh": 0}
        for name in _HOURLY
    }

    hourly: Annotated[bool, per("3.2.3(o); Manual 28, 5.3")] = False
    hourly_band_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 5
    hourly_band_mw: Annotated[float, ranged("3.2.3(o)", 0, 1000)] = 5
    following_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 10
    ramp_limited_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 20
    narrowed_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 5
    narrowed_mw: Annotated[float, ranged("3.2.3(o)", 0, 1000)] = 5
    self_scheduled_range_percent: Annotated[float, ranged("Manual 28, 5.3", 100, 1000)] = 110
    soak_band_percent: Annotated[float, ranged("Manual 28, 5.3", 0, 100)] = 10
    ignored_deviation_percent: Annotated[float, ranged("Manual 28, 5.3", 0, 100)] = 5
    hourly_allowance_mwh: Annotated[float, ranged("Manual 28, 5.3", 0, 1000)] = 5
    demand_band_percent: Annotated[float, ranged("3.2.3(o-1)", 0, 100)] = 20


class RegulationRules(Parameters, frozen=True):
    NAME = "regulation"
    BY_EDITION: ClassVar = {
        "2011": {
            "payment": "one_price",
            "capability_scored": False,
            "hydro_averages": False,
            "intertemporal": False,
        },
        "2012": {"capability_scored": False},
        "2013": {
            "payment": "benefits_factor",
            "lowered_offer": "cost",
            "raised_offer": "scheduled",
        },
        "2015": {"capability_scored": False},
    }

    step_s: Annotated[Literal[2, 5, 10, 20, 30], Meta(description="3.2.2(k)")] = 10
    window_s: Annotated[int, ranged("3.2.2(k)", 60, 900)] = 300
    longest_delay_s: Annotated[int, ranged("3.2.2(k)", 30, 900)] = 300
    forgiven_latency_s: Annotated[int, ranged("reported as 10; the text has none", 0, 30)] = 0
    flat_signal_deviation: Annotated[float, ranged("ours", 0.000001, 1)] = 0.01
    least_request_percent: Annotated[float, ranged("ours", 0.001, 100)] = 1
    correlation_weight: Annotated[float, ranged("reported", 0.001, 100)] = 1
    delay_weight: Annotated[float, ranged("reported", 0.001, 100)] = 1
    energy_weight: Annotated[float, ranged("reported", 0.001, 100)] = 1
    forfeit_score: Annotated[float, ranged("reported", 0, 1)] = 0.25
    historic_hours: Annotated[int, ranged("reported", 1, 10_000)] = 100
    disqualifying_score: Annotated[float, ranged("reported", 0, 1)] = 0.40
    qualifying_score: Annotated[float, ranged("reported", 0, 1)] = 0.75
    payment: Annotated[
        Literal["one_price", "mileage_ratio", "benefits_factor"], per("3.2.2(b), (g), (h)")
    ] = "mileage_ratio"
    capability_scored: Annotated[bool, per("3.2.2(h); reported for five-minute")] = True
    lowered_offer: Annotated[OfferBasis, per("3.2.2(e)")] = "lesser"
    raised_offer: Annotated[OfferBasis, per("3.2.2(e)")] = "lesser"
    hydro_averages: Annotated[bool, per("3.2.2(d)")] = True
    intertemporal: Annotated[bool, per("3.2.2(i)")] = True
    set_point_tolerance_percent: Annotated[float, ranged("ours", 0, 100)] = 10
    doubtful_mileage_ratio: Annotated[float, ranged("ours", 1, 1_000_000)] = 25
    least_movement_percent: Annotated[float, ranged("ours", 0, 100)] = 10
    shoulder_minutes: Annotated[float, ranged("ours", 0, 60)] = 10

    @property
    def scored(self) -> bool:
        return self.payment != "one_price"

    @property
    def look_ahead_s(self) -> int:
        """How far past a step its windows run."""
        return self.window_s + self.longest_delay_s


class ReserveRules(Parameters, frozen=True):
    NAME = "reserve"
    BY_EDITION: ClassVar = {
        "2011": {
            "lowered_offer": "scheduled",
            "shortfall_cuts_credit": False,
            "non_synchronized": False,
        }
    }

    response_s: Annotated[int, ranged("3.2.3A(k)", 60, HOUR_S)] = 600
    margin_s: Annotated[int, ranged("3.2.3A(k)", 0, 600)] = 60
    sustain_s: Annotated[int, ranged("3.2.3A(k)", 60, 4 * HOUR_S)] = 1800
    batch_minutes: Annotated[int, ranged("3.2.3A(l)", 1, 60)] = 10
    batch_sustained_percent: Annotated[float, ranged("3.2.3A(l)", 0, 100)] = 50
    batch_off_cycle_s: Annotated[int, ranged("3.2.3A(l)", 0, HOUR_S)] = 600
    nearby_telemetry_s: Annotated[int, ranged("ours", HOUR_S, 400 * DAY_S)] = DAY_S
    premium_adder: Annotated[
        float, ranged("3.2.3A(c) allows 50 to 100; 50 is reported", 50, 100)
    ] = 50
    lowered_offer: Annotated[OfferBasis, per("3.2.3A(f)")] = "cost"
    shortfall_cuts_credit: Annotated[bool, per("3.2.3A(j)")] = True
    contiguous_hours: Annotated[int, ranged("ours", 0, 24)] = 24
    obligation_days: Annotated[int, ranged("3.2.3A(j)", 0, 30)] = 3
    obligation_notice_days: Annotated[int, ranged("3.2.3A(j)", 1, 30)] = 3
    non_synchronized: Annotated[bool, per("3.2.3A.001")] = True
    quick_start_s: Annotated[int, ranged("3.2.3A.01(c)", 0, HOUR_S)] = 1800
    penalty_factor_2012: Annotated[float, ranged("3.2.3A(d)", 0, 100_000)] = 250
    penalty_factor_2013: Annotated[float, ranged("3.2.3A(d)", 0, 100_000)] = 400
    penalty_factor_2014: Annotated[float, ranged("3.2.3A(d)", 0, 100_000)] = 550
    penalty_factor_2015: Annotated[float, ranged("3.2.3A(d)", 0, 100_000)] = 850


class MakeWholeRules(Parameters, frozen=True):
    NAME = "make_whole"
    BY_EDITION: ClassVar = {
        "2011": {"nets_lost_opportunity": True, "pays_reserve_commitments": False}
    }

    economic_intervals: Annotated[int, ranged("3.2.3(p)(ii)", 1, 12)] = 4
    regional_kv: Annotated[float, ranged("3.2.3(q)(i)", 0, 2000)] = 345
    nets_lost_opportunity: Annotated[bool, per("3.2.3(e)")] = False
    pays_reserve_commitments: Annotated[bool, per("3.2.3(e)")] = True
    own_ramp_s: Annotated[int, ranged("ours", 0, DAY_S)] = HOUR_S
    fresh_start_s: Annotated[int, ranged("ours", 0, DAY_S)] = HOUR_S
    max_gen_price: Annotated[float, ranged("3.2.3(m), (n)", 0, 1_000_000)] = 1000
    max_gen_notice_hour: Annotated[int, ranged("3.2.3(n)", 0, 23)] = 12
    steam_specified_hours: Annotated[int, ranged("3.2.3(n)", 1, 24)] = 6
    turbine_specified_hours: Annotated[int, ranged("3.2.3(n)", 1, 24)] = 2


class OpportunityRules(Parameters, frozen=True):
    NAME = "opportunity"
    BY_EDITION: ClassVar = {
        "2011": _BEFORE_2015
        | {"reduced_offer": "greater", "reactive_offer": "greater", "wind": False},
        "2012": _BEFORE_2015,
        "2013": _BEFORE_2015,
    }

    whole_offer: Annotated[bool, per("3.2.3(f), (f-1), 2015 text")] = True
    reduced_offer: Annotated[OfferBasis, per("3.2.3(f)")] = "committed"
    not_run_offer: Annotated[OfferBasis, per("3.2.3(f-1)")] = "scheduled"
    reactive_offer: Annotated[OfferBasis, per("3.2.3B(c), (d)")] = "cost"
    wind: Annotated[bool, per("3.2.3(f-4)")] = True
    flexible_hours: Annotated[float, ranged("3.2.3(f-1), 2015 text", 0, 1000)] = 2
    first_peak_hour: Annotated[int, ranged("reported", 0, 23)] = 7
    last_peak_hour: Annotated[int, ranged("reported", 0, 23)] = 22
