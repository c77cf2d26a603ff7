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
    Readings,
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
    READINGS: ClassVar = {
        "forgiven_latency_s": Readings(
            ("step_times", "scoring"), {10: "10 s of latency forgiven", 0: "no latency forgiven"}
        ),
        "forfeit_score": Readings(
            ("scored_intervals", "scored_hours"),
            {
                0.25: "no credit under a score of 0.25",
                0: "no minimum score",
                0.4: "no credit under a score of 0.40",
            },
        ),
        "forfeits_by_hour": Readings(
            ("scored_intervals",),
            {False: "the minimum score by the interval", True: "the minimum score by the hour"},
        ),
        "score_means_s": Readings(
            ("scoring",),
            {
                300: "the score's means over the interval",
                1800: "the score's means over the half hour",
            },
        ),
        "score_floor": Readings(
            ("scoring",), {True: "no score under 0", False: "no floor on the score"}
        ),
        "scored_obligations": Readings(
            ("cleared_regulation",),
            {False: "obligations in assigned MW", True: "obligations in score-weighted MW"},
        ),
        "capability_scored": Readings(
            ("capability_payment",),
            {True: "capability scaled by the score", False: "capability paid whatever the score"},
        ),
        "storage_shoulders": Readings(
            ("regulation_costs", "interval_shoulders"),
            {False: "no shoulders for storage", True: "shoulders paid to storage"},
        ),
        "least_rega_mileage": Readings(
            ("mileage_ratios",),
            {0.1: "RegA's mileage at least 0.1", 0.000001: "no floor on RegA's mileage"},
        ),
    }

    step_s: Annotated[Literal[2, 5, 10, 20, 30], Meta(description="3.2.2(k)")] = 10
    """A step is scored if it has an assignment, a signal and a response. Steps fall on the clock.
    """
    window_s: Annotated[int, ranged("3.2.2(k)", 60, 900)] = 300
    """The length of signal and response that are correlated. Both windows must be wholly scored.
    With no such window, the energy score stands alone, which is our choice."""
    longest_delay_s: Annotated[int, ranged("3.2.2(k)", 30, 900)] = 300
    forgiven_latency_s: Annotated[int, ranged("reported: Manual 12; 3.2.2(k) has none", 0, 30)] = 0
    """This is taken off the delay, and by our choice each step's error is the least within it."""
    flat_signal_deviation: Annotated[float, ranged("ours", 0.000001, 1)] = 0.01
    """If the signal's standard deviation is under this, the correlation score is 1 less the gap
    between the least-squares slopes of signal and response, as reported. We take each slope per
    five minutes."""
    least_request_percent: Annotated[float, ranged("ours", 0.001, 100)] = 1
    """The energy score's divisor is at least this share of the assignment."""
    correlation_weight: Annotated[float, ranged("reported", 0.001, 100)] = 1
    delay_weight: Annotated[float, ranged("reported", 0.001, 100)] = 1
    energy_weight: Annotated[float, ranged("reported", 0.001, 100)] = 1
    forfeit_score: Annotated[float, ranged("reported", 0, 1)] = 0.25
    """A period that scores under this earns no regulation credit."""
    forfeits_by_hour: Annotated[bool, per("assumed: Manual 28, 4.2.1")] = False
    """Whether that period is the hour, where credits are by the interval."""
    historic_hours: Annotated[int, ranged("reported", 1, 10_000)] = 100
    disqualifying_score: Annotated[float, ranged("reported", 0, 1)] = 0.40
    qualifying_score: Annotated[float, ranged("reported", 0, 1)] = 0.75
    """A unit qualifies at this historic score, and is disqualified under `disqualifying_score`. In
    between it keeps its status, which starts as `unproven`. The status changes no credit."""
    payment: Annotated[
        Literal["one_price", "mileage_ratio", "benefits_factor", "by_interval", "single_signal"],
        per("3.2.2(b), (g), (h)"),
    ] = "mileage_ratio"
    capability_scored: Annotated[bool, per("3.2.2(h); reported for five-minute")] = True
    """Whether the capability credit is scaled by the score. The 2012 text does not scale it, and
    `five-minute` does so by PJM's reported practice. So `compare` shows a change from `2015` that
    Manual 28 does not cause, unless you set this on both sides."""
    lowered_offer: Annotated[OfferBasis, per("3.2.2(e)")] = "lesser"
    """The offer that prices the opportunity of a unit that regulation lowers."""
    raised_offer: Annotated[OfferBasis, per("3.2.2(e)")] = "lesser"
    """Likewise for one that it raises."""
    hydro_averages: Annotated[bool, per("3.2.2(d)")] = True
    """Whether hydro's opportunity is measured against its water. The 2012 text has no such rule,
    but the 2013 redline shows one as already in force."""
    intertemporal: Annotated[bool, per("3.2.2(i)")] = True
    set_point_tolerance_percent: Annotated[float, ranged("ours", 0, 100)] = 10
    """The energy offer is read at actual output if that is within this of the set point, and
    otherwise at the set point."""
    doubtful_mileage_ratio: Annotated[float, ranged("ours", 1, 1_000_000)] = 25
    """A higher ratio is paid as the text says, and marked doubtful."""
    least_movement_percent: Annotated[float, ranged("ours", 0, 100)] = 10
    """A unit that at no delay moved this share of what was asked is paid on its score, and marked
    doubtful."""
    shoulder_minutes: Annotated[float, ranged("ours", 0, 60)] = 10
    """A shoulder's cost lasts as long as the ramp, or this long with no ramp rate."""
    storage_shoulders: Annotated[bool, per("3.2.2(e); reported since 2018")] = True
    least_rega_mileage: Annotated[float, ranged("reported: Manual 28, 4.2.1", 0.000001, 100)] = 0.1
    """RegA's mileage counts as at least this in the ratio, from `least_rega_mileage_from`."""
    least_rega_mileage_from: Annotated[date, per("assumed")] = date(2022, 1, 1)
    request_weight: Annotated[float, ranged("reported: Manual 12, 4.4.5", 0, 0.999)] = 0.5
    score_means_s: Annotated[Literal[300, 1800], per("reported: Manual 12, 4.4.5")] = 300
    """The single signal's score takes its means over this long."""
    score_floor: Annotated[bool, per("ours")] = True
    """Whether that score is at least 0."""
    scored_obligations: Annotated[bool, per("3.2.2(a); the other is reported")] = False
    """Whether the MW that buyers owe, and supply themselves, are weighted by the score."""
    historic_half_hours: Annotated[int, ranged("reported: Manual 12, 4.4.5", 1, 10_000)] = 200
    """The length of the historic score on the single signal. An earlier hour counts as two."""
    historic_mileage_days: Annotated[int, ranged("reported: Manual 28, 4.2.1", 1, 366)] = 30
    """The days over which mileage is averaged, where PJM's historic mileage is not given."""
    up_and_down_from: Annotated[date, per("reported as planned")] = date(2026, 10, 1)
    """From this day the single product's lines carry the caution `may_be_replaced`. One report
    gives 2026-12-01."""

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
