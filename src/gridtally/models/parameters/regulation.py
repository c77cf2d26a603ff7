"""The parameters of regulation."""

from datetime import date
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    REGULATION_REDESIGN,
    SHORTAGE_PRICING,
    OfferBasis,
    Parameters,
    per,
    ranged,
)

_SINCE_2018 = {"forgiven_latency_s": 10, "storage_shoulders": False}


class RegulationRules(Parameters, frozen=True):
    NAME = "regulation"
    DATED: ClassVar = {
        OPENING: {
            "payment": "one_price",
            "capability_scored": False,
            "hydro_averages": False,
            "intertemporal": False,
        },
        SHORTAGE_PRICING: {"capability_scored": False},
        FIVE_MINUTE_SETTLEMENT: {"payment": "by_interval", **_SINCE_2018},
        REGULATION_REDESIGN: {"payment": "single_signal", **_SINCE_2018},
    }
    BY_NAME: ClassVar = {
        "five-minute": {},
        "2013": {
            "payment": "benefits_factor",
            "lowered_offer": "cost",
            "raised_offer": "scheduled",
        },
    }

    step_s: Annotated[Literal[2, 5, 10, 20, 30], Meta(description="3.2.2(k)")] = 10
    window_s: Annotated[int, ranged("3.2.2(k)", 60, 900)] = 300
    longest_delay_s: Annotated[int, ranged("3.2.2(k)", 30, 900)] = 300
    forgiven_latency_s: Annotated[int, ranged("reported: Manual 12; 3.2.2(k) has none", 0, 30)] = 0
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
        Literal["one_price", "mileage_ratio", "benefits_factor", "by_interval", "single_signal"],
        per("3.2.2(b), (g), (h)"),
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
    storage_shoulders: Annotated[bool, per("3.2.2(e); reported since 2018")] = True
    least_rega_mileage: Annotated[float, ranged("reported: Manual 28, 4.2.1", 0.000001, 100)] = 0.1
    least_rega_mileage_from: Annotated[date, per("assumed")] = date(2022, 1, 1)
    request_weight: Annotated[float, ranged("reported: Manual 12, 4.4.5", 0, 0.999)] = 0.5
    historic_half_hours: Annotated[int, ranged("reported: Manual 12, 4.4.5", 1, 10_000)] = 200
    historic_mileage_days: Annotated[int, ranged("reported: Manual 28, 4.2.1", 1, 366)] = 30
    up_and_down_from: Annotated[date, per("reported as planned")] = date(2026, 10, 1)

    @property
    def has_two_signals(self) -> bool:
        return self.payment not in ("one_price", "single_signal")

    @property
    def by_interval(self) -> bool:
        return self.payment in ("by_interval", "single_signal")

    @property
    def scored(self) -> bool:
        return self.payment != "one_price"

    @property
    def look_ahead_s(self) -> int:
        """How far past a step its windows run."""
        if self.payment == "single_signal":
            return self.forgiven_latency_s
        return self.window_s + self.longest_delay_s
