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
    Readings,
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
    READINGS: ClassVar = {
        "premium_adder": Readings(
            ("tier1_credit",), {n: f"Tier 1 paid ${n} above the LMP" for n in (50, 100)}
        ),
        "capped_by_room": Readings(
            ("capped_reserves", "reserve_delivered"),
            {True: "reserve capped by the unit's room", False: "no cap on reserve"},
        ),
        "capped_in_events": Readings(
            ("capped_reserves",),
            {False: "the cap on reserve lifted in an event", True: "reserve capped in events too"},
        ),
        "offline_secondary_opportunity": Readings(
            ("real_time_forgone",),
            {
                False: "no opportunity cost for offline secondary reserve",
                True: "an opportunity cost for offline secondary reserve",
            },
        ),
        "shortfall_for_whole_day": Readings(
            ("shortfall_charge",),
            {
                True: "a shortfall charged for the whole day",
                False: "a shortfall charged only during the event",
            },
        ),
        "penalty_days": Readings(
            ("penalty_days",),
            {n: f"a penalty over {n} days" for n in (21, *range(30, 21, -1), 20, 19, 18)},
        ),
        "over_response_offsets": Readings(
            ("penalty_offsets",),
            {
                True: "penalties reduced by the account's over-response",
                False: "no offset for over-response",
            },
        ),
    }

    response_s: Annotated[int, ranged("3.2.3A(k)", 60, HOUR_S)] = 600
    """A shorter event takes its level within `margin_s` of its end, and has no sag or shortfall."""
    margin_s: Annotated[int, ranged("3.2.3A(k)", 0, 600)] = 60
    sustain_s: Annotated[int, ranged("3.2.3A(k)", 60, 4 * HOUR_S)] = 1800
    batch_minutes: Annotated[int, ranged("3.2.3A(l)", 1, 60)] = 10
    """A batch load's resumed consumption is the highest of this many minutes after the event, each
    taken at its mean, that every later one keeps `batch_sustained_percent` of."""
    batch_sustained_percent: Annotated[float, ranged("3.2.3A(l)", 0, 100)] = 50
    batch_off_cycle_s: Annotated[int, ranged("3.2.3A(l)", 0, HOUR_S)] = 600
    """Its response is 0 if more than this remained of a scheduled `off_cycle` at the start."""
    nearby_telemetry_s: Annotated[int, ranged("ours", HOUR_S, 400 * DAY_S)] = DAY_S
    premium_adder: Annotated[
        float, ranged("3.2.3A(c) allows 50 to 100; 50 is reported", 50, 100)
    ] = 50
    """What Tier 1 is paid above the LMP, in $/MWh."""
    lowered_offer: Annotated[OfferBasis, per("3.2.3A(f)")] = "cost"
    """The energy offer that prices the MW which reserve holds back."""
    shortfall_cuts_credit: Annotated[bool, per("3.2.3A(j)")] = True
    later_events_cut_credit: Annotated[bool, per("3.2.3A(j); ours on 2022-09-30")] = True
    contiguous_hours: Annotated[int, ranged("ours", 0, 24)] = 24
    """Before October 2022, a shortfall cuts up to this many assigned hours on either side."""
    obligation_days: Annotated[int, ranged("3.2.3A(j)", 0, 30)] = 3
    """A Tier 2 shortfall adds to its owner's obligation on this many days of the event's peak
    class. We take the earliest that the text allows."""
    obligation_notice_days: Annotated[int, ranged("3.2.3A(j)", 1, 30)] = 3
    """The first of them is at least this many business days later. Those are weekdays other than
    NERC's six holidays, and are reported to be the on-peak days."""
    non_synchronized: Annotated[bool, per("3.2.3A.001")] = True
    quick_start_s: Annotated[int, ranged("3.2.3A.01(c)", 0, HOUR_S)] = 1800
    """Scheduling reserve that starts within this time is quick. With no `start_hours`, we count
    turbines and hydro as quick, and steam and wind as slow. For any other unit, an hour that fails
    the test for a slow one is left blank."""
    penalty_factor: Annotated[
        float, ranged("3.2.3A(d): 250, 400 and 550 in the delivery years before 2015", 0, 100_000)
    ] = 850
    """$250, $400, $550 and then $850, for the delivery years from 2012/13. In a `voltage_reduction`
    or `load_dump` it stands in for a price that is not given: twice for synchronized reserve, and
    once for non-synchronized."""
    market: Annotated[
        Literal["tiered", "consolidated"], per("3.2.3A; the consolidated market is reported")
    ] = "tiered"
    capped_by_room: Annotated[bool, per("assumed: Manual 28, 6")] = True
    capped_in_events: Annotated[bool, per("assumed: Manual 28, 6")] = False
    offline_secondary_opportunity: Annotated[
        bool, per("reported: PJM's stakeholder issue of January 2026")
    ] = False
    shortfall_for_whole_day: Annotated[bool, per("reported: PJM's Guide to Billing")] = True
    penalty_days: Annotated[int, ranged("assumed; PJM sets 18 to 30: Manual 11, 4", 0, 60)] = 21
    """The operating days before an event that its penalty covers. They may reach back before
    October 2022. An event on 2022-10-01 takes back the evening before by its penalty alone, and not
    also as Tier 2."""
    over_response_offsets: Annotated[bool, per("reported: Manual 28, 6")] = True
