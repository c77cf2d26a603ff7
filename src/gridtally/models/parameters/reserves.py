"""The parameters of reserves."""

from datetime import date, timedelta
from typing import Annotated, ClassVar, Literal

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import (
    OPENING,
    RESERVE_REDESIGN,
    SHORTAGE_PRICING,
    OfferBasis,
    Parameters,
    per,
    ranged,
)


class ReserveRules(Parameters, frozen=True):
    NAME = "reserve"
    DATED: ClassVar = {
        OPENING: {
            "lowered_offer": "scheduled",
            "shortfall_cuts_credit": False,
            "non_synchronized": False,
        },
        SHORTAGE_PRICING: {},
        # The next day's shortfalls give this day's revenue back through the penalty.
        RESERVE_REDESIGN - timedelta(1): {"later_events_cut_credit": False},
        RESERVE_REDESIGN: {"market": "consolidated", "obligation_days": 0},
    }
    SCHEDULED: ClassVar = {
        OPENING: {"penalty_factor": 250},
        date(2013, 6, 1): {"penalty_factor": 400},
        date(2014, 6, 1): {"penalty_factor": 550},
        date(2015, 6, 1): {"penalty_factor": 850},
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
    later_events_cut_credit: Annotated[bool, per("3.2.3A(j); ours on 2022-09-30")] = True
    contiguous_hours: Annotated[int, ranged("ours", 0, 24)] = 24
    obligation_days: Annotated[int, ranged("3.2.3A(j)", 0, 30)] = 3
    obligation_notice_days: Annotated[int, ranged("3.2.3A(j)", 1, 30)] = 3
    non_synchronized: Annotated[bool, per("3.2.3A.001")] = True
    quick_start_s: Annotated[int, ranged("3.2.3A.01(c)", 0, HOUR_S)] = 1800
    penalty_factor: Annotated[
        float, ranged("3.2.3A(d): 250, 400 and 550 in the delivery years before 2015", 0, 100_000)
    ] = 850
    market: Annotated[
        Literal["tiered", "consolidated"], per("3.2.3A; the consolidated market is reported")
    ] = "tiered"
    capped_by_room: Annotated[bool, per("assumed: Manual 28, 6")] = True
    offline_secondary_opportunity: Annotated[
        bool, per("reported: PJM's stakeholder issue of January 2026")
    ] = False
    shortfall_for_whole_day: Annotated[bool, per("reported: PJM's Guide to Billing")] = True
    penalty_days: Annotated[int, ranged("assumed; PJM sets 18 to 30: Manual 11, 4", 0, 60)] = 21
    over_response_offsets: Annotated[bool, per("reported: Manual 28, 6")] = True
