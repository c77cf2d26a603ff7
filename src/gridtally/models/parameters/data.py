"""How samples become intervals, and when a unit is online."""

from typing import Annotated

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import Parameters, ranged


class DataRules(Parameters, frozen=True):
    NAME = "data"

    sample_hold_s: Annotated[int, ranged("ours", 1, HOUR_S)] = 300
    """The longest that a telemetry or signal sample holds, if no other follows."""
    dispatch_hold_s: Annotated[int, ranged("ours", 1, 7 * DAY_S)] = DAY_S
    """The longest that a dispatch case holds. A repeat does not extend it."""
    dispatch_repeat_s: Annotated[int, ranged("ours", 60, HOUR_S)] = 300
    """A case with no successor is taken as issued again this often. A repeat is left out if a real
    case follows within half of this time."""
    longest_gap_s: Annotated[int, ranged("ours", HOUR_S, 400 * DAY_S)] = 31 * DAY_S
    """A longer silence gets no intervals, so that a mistyped year gives no year of empty rows."""
    lateness_s: Annotated[int, ranged("ours", 0, DAY_S)] = 300
    """How long after its inputs are due a live result becomes final."""
    grace_s: Annotated[int, ranged("ours", 0, 7 * DAY_S)] = 900
    """The same, for a result that lacks an input."""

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
    """With no breaker status, a unit is online from this output: the interval's mean, or the
    revenue meter's. A small unit is online from half of its basepoint or day-ahead MW, if that is
    less and it reads above `offline_mw`."""
    offline_mw: Annotated[float, ranged("ours", 0, 1000)] = 0.15
    """Once online, it stays so for up to `hold_intervals` while it reads above this."""
    hold_intervals: Annotated[int, ranged("ours", 0, 12)] = 3
    station_load_mw: Annotated[float, ranged("ours", 0, 1000)] = 5
    """A unit that may pump or charge, which is any but steam, a turbine or wind, is judged at its
    reading once it draws more than this. A smaller draw is judged as 0 MW."""

    def __post_init__(self) -> None:
        if self.offline_mw > self.online_mw:
            raise ValueError("offline_mw must not be above online_mw")
