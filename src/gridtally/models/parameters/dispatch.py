"""The parameters of following dispatch."""

from typing import Annotated, ClassVar

from gridtally.models.parameters.base import (
    FIVE_MINUTE_SETTLEMENT,
    OPENING,
    Parameters,
    per,
    ranged,
)


class DispatchRules(Parameters, frozen=True):
    NAME = "dispatch"
    DATED: ClassVar = {
        OPENING: {"hourly": True, "ignored_deviation_percent": 0, "hourly_allowance_mwh": 0},
        FIVE_MINUTE_SETTLEMENT: {},
    }

    hourly: Annotated[bool, per("3.2.3(o); Manual 28, 5.3")] = False
    """The rule table is applied to the hour's means, and every interval carries that verdict.
    Percent off is the mean of the intervals'. A flag holds for the hour if it does in any interval,
    but a unit must be dispatchable in all of them, which is our choice."""
    hourly_band_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 5
    """By the hour, a unit is also following within this of RLD, or within `hourly_band_mw`."""
    hourly_band_mw: Annotated[float, ranged("3.2.3(o)", 0, 1000)] = 5
    following_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 10
    ramp_limited_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 20
    narrowed_percent: Annotated[float, ranged("3.2.3(o)", 0, 100)] = 5
    """Limits are narrowed if a real-time limit lies inside the day-ahead one by more than both this
    and `narrowed_mw`. We use this one test of 3.2.3(o)(i) and (ii) in every edition. The older
    clause on deviations says "by 5% or 5 MW, whichever is lower" of the maximum, which would be
    stricter."""
    narrowed_mw: Annotated[float, ranged("3.2.3(o)", 0, 1000)] = 5
    self_scheduled_range_percent: Annotated[float, ranged("Manual 28, 5.3", 100, 1000)] = 110
    """A self-scheduled unit deviates from day-ahead if its real-time maximum is at most this share
    of its minimum."""
    soak_band_percent: Annotated[float, ranged("Manual 28, 5.3", 0, 100)] = 10
    """A price-based soak fails if its profile differs from the cost-based one, and its total MWh is
    off the profile's by more than this. By our choice, spans that touch are one soak, both totals
    leave out time with no telemetry, and an absent cost-based profile is taken to differ. With no
    price-based profile the soak does not fail, but is flagged."""
    ignored_deviation_percent: Annotated[float, ranged("Manual 28, 5.3", 0, 100)] = 5
    hourly_allowance_mwh: Annotated[float, ranged("Manual 28, 5.3", 0, 1000)] = 5
    demand_band_percent: Annotated[float, ranged("3.2.3(o-1)", 0, 100)] = 20
