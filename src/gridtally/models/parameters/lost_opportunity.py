"""The parameters of lost opportunity cost."""

from typing import Annotated, ClassVar

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    SHORTAGE_PRICING,
    OfferBasis,
    Parameters,
    Readings,
    per,
    ranged,
)


class OpportunityRules(Parameters, frozen=True):
    NAME = "opportunity"
    DATED: ClassVar = {
        OPENING: {
            "whole_offer": False,
            "reduced_offer": "greater",
            "not_run_offer": "greater",
            "reactive_offer": "greater",
            "wind": False,
        },
        SHORTAGE_PRICING: {
            "whole_offer": False,
            "reduced_offer": "cost",
            "not_run_offer": "greater",
        },
        FIVE_MINUTE_SETTLEMENT: {"solar": True, "by_interval": True},
    }
    BY_NAME: ClassVar = {"2015": {}, "five-minute": {}}
    READINGS: ClassVar = {
        "solar": Readings(
            ("held_back",),
            {True: "solar paid lost opportunity as wind is", False: "solar not treated as wind"},
        ),
        "by_interval": Readings(
            ("held_back", "lost_opportunity_credit", "reactive_opportunity_credit"),
            {True: "lost opportunity by the interval", False: "lost opportunity by the hour"},
        ),
    }

    whole_offer: Annotated[bool, per("3.2.3(f), (f-1), 2015 text")] = True
    """If false, a reduction is paid MW x (LMP - the mean offer for those MW), with no limit at the
    unit's maximum, and wind need not be able to follow basepoints. Only a turbine is then paid for
    not running: day-ahead MW x (LMP - the lesser of day-ahead LMP and its offer)."""
    reduced_offer: Annotated[OfferBasis, per("3.2.3(f)")] = "committed"
    """Which offer prices a reduction: the `scheduled` or `cost` offer, or the `lesser` or `greater`
    of the two. `committed` is `scheduled` for a pool unit, and otherwise `greater`."""
    not_run_offer: Annotated[OfferBasis, per("3.2.3(f-1)")] = "scheduled"
    reactive_offer: Annotated[OfferBasis, per("3.2.3B(c), (d)")] = "cost"
    wind: Annotated[bool, per("3.2.3(f-4)")] = True
    solar: Annotated[bool, per("assumed: Manual 28, 5.2.6")] = False
    by_interval: Annotated[bool, per("assumed: Manual 28, 5.2.6")] = False
    flexible_hours: Annotated[float, ranged("3.2.3(f-1), 2015 text", 0, 1000)] = 2
    """A unit is flexible if its start and minimum run times are each at most this. By our choice, a
    time that is not given passes for a turbine and fails for steam."""
    first_peak_hour: Annotated[int, ranged("reported", 0, 23)] = 7
    """On-peak hours begin with this hour of a business day, counted from 0."""
    last_peak_hour: Annotated[int, ranged("reported", 0, 23)] = 22
