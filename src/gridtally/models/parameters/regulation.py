"""The parameters of regulation."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    SHORTAGE_PRICING,
    OfferBasis,
    Parameters,
    per,
    ranged,
)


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
        FIVE_MINUTE_SETTLEMENT: {},
    }
    BY_NAME: ClassVar = {
        "2013": {"payment": "benefits_factor", "lowered_offer": "cost", "raised_offer": "scheduled"}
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
