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
