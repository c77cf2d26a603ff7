"""How far event time has got at a site with no broker. It is judged as a worker judges it."""

import time
from math import inf

from gridtally.live.wire.facts import ClockMark
from gridtally.live.wire.frames import SampleFrame
from gridtally.live.worker.event_clock import EventClock
from gridtally.models.clock import INTERVAL_S, floor_to
from gridtally.models.facts import Telemetry
from gridtally.site.spool import Spooled

NOTHING_PENDING = ClockMark("site", done=True)
"""When points stop, it lets time catch up with the clock, if they were of days long past."""


class SiteClock:
    def __init__(self, idle_s: float, last_point_at: float) -> None:
        """After a restart, a historian has `idle_s` to send what it has kept meanwhile."""
        self._clock, self._idle_s = EventClock(idle_s, time.time()), idle_s
        self._quiet_at = time.time() + idle_s if last_point_at else 0.0
        self._heard = 0

    def note(self, spooled: list[Spooled]) -> None:
        for each in spooled:
            frame, is_new = each.facts[0], each.number > self._heard
            if is_new and isinstance(frame, SampleFrame) and frame.kind is Telemetry:
                self._clock.note_telemetry(frame, time.time())
                self._quiet_at, self._heard = time.time() + self._idle_s, each.number

    def watermark(self, before: float) -> float:
        """The start of the open interval, or `before` while there is no telling."""
        if (now := time.time()) > self._quiet_at:
            self._clock.note_mark(NOTHING_PENDING, now)
        reading = self._clock.read(now)
        reached = reading if reading > -inf else min(before, now)
        return floor_to(reached, INTERVAL_S) if reached > -inf else reached
