"""What time it is for a feed, which may be live or a replay of the past."""

from statistics import median_low

from gridtally.models.clock import HOUR_S

_RECENT_S = 15


class FeedClock:
    """A feed within an hour of the wall clock is live, and its data ages by that clock.

    Any other has the median time of the units that spoke last, so that no one unit decides. That
    time runs on when the feed stops, so that its data goes stale too.
    """

    def __init__(self) -> None:
        self._heard: dict[str, tuple[float, float]] = {}
        self._offset_s: float | None = None
        self._changed = False
        self.last_arrival = 0.0

    def note(self, unit: str, time: float, arrived: float) -> None:
        """`time` is the unit's newest sample, and `arrived` is on the wall clock."""
        self._heard[unit] = time, arrived
        self.last_arrival = max(self.last_arrival, arrived)
        self._changed = True

    @property
    def replaying(self) -> bool:
        return bool(self._offset_s)

    def read(self, wall: float) -> float:
        if self._changed:
            since = max(arrived for _, arrived in self._heard.values()) - _RECENT_S
            self._heard = {u: h for u, h in self._heard.items() if h[1] > since}
            reached = median_low(time for time, _ in self._heard.values())
            first = min(arrived for time, arrived in self._heard.values() if time >= reached)
            self._offset_s = reached - first if first - reached > HOUR_S else 0.0
            self._changed = False
        return wall + (self._offset_s or 0.0)
