"""How samples become intervals, and when a unit is online."""

from typing import Annotated

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import Parameters, ranged


class DataRules(Parameters, frozen=True):
    NAME = "data"

    sample_hold_s: Annotated[int, ranged("ours", 1, HOUR_S)] = 300
    dispatch_hold_s: Annotated[int, ranged("ours", 1, 7 * DAY_S)] = DAY_S
    dispatch_repeat_s: Annotated[int, ranged("ours", 60, HOUR_S)] = 300
    longest_gap_s: Annotated[int, ranged("ours", HOUR_S, 400 * DAY_S)] = 31 * DAY_S
    lateness_s: Annotated[int, ranged("ours", 0, DAY_S)] = 300
    grace_s: Annotated[int, ranged("ours", 0, 7 * DAY_S)] = 900

    @property
    def ramp_back_s(self) -> int:
        """How old the case can be that an RLD follows from. Each of the two holds for at most
        one and a half repeats.
        """
        return 3 * self.dispatch_repeat_s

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
