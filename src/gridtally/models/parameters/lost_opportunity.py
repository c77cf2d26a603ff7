"""The parameters of lost opportunity cost."""

from typing import Annotated, ClassVar

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    SHORTAGE_PRICING,
    OfferBasis,
    Parameters,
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

    whole_offer: Annotated[bool, per("3.2.3(f), (f-1), 2015 text")] = True
    reduced_offer: Annotated[OfferBasis, per("3.2.3(f)")] = "committed"
    not_run_offer: Annotated[OfferBasis, per("3.2.3(f-1)")] = "scheduled"
    reactive_offer: Annotated[OfferBasis, per("3.2.3B(c), (d)")] = "cost"
    wind: Annotated[bool, per("3.2.3(f-4)")] = True
    solar: Annotated[bool, per("assumed: Manual 28, 5.2.6")] = False
    by_interval: Annotated[bool, per("assumed: Manual 28, 5.2.6")] = False
    flexible_hours: Annotated[float, ranged("3.2.3(f-1), 2015 text", 0, 1000)] = 2
    first_peak_hour: Annotated[int, ranged("reported", 0, 23)] = 7
    last_peak_hour: Annotated[int, ranged("reported", 0, 23)] = 22
