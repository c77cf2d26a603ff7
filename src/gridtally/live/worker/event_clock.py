"""How far event time has got, judged from what the intake has heard lately."""

from math import inf
from statistics import median_low

import numpy as np

from gridtally.live.wire.facts import ClockMark
from gridtally.live.wire.frames import Frame
from gridtally.models.clock import HOUR_S

# A unit's clock moves further than this only when two samples in a row agree.
_JUMP_S = HOUR_S


class EventClock:
    """Times passed as `now` are the wall clock's. A source counts for `idle_s` after it speaks."""

    def __init__(self, idle_s: float, now: float) -> None:
        self._idle_s = idle_s
        self._quiet_at = now + idle_s
        self._units: dict[str, tuple[float, float]] = {}
        self._doubted: dict[str, float] = {}
        self._senders: dict[str, tuple[float, float]] = {}

    def hear_telemetry(self, frame: Frame, now: float) -> None:
        self._quiet_at = now + self._idle_s
        order = np.lexsort((frame.starts, frame.codes))
        codes = frame.codes[order]
        last_two = order[codes != np.append(codes, [-1, -1])[2:]]
        for code, time in zip(
            frame.codes[last_two].tolist(), frame.starts[last_two].tolist(), strict=True
        ):
            self._hear(frame.subjects[code], time, now)

    def hear_publisher(self, now: float) -> None:
        """A fact came from a sender that marks its own progress."""
        self._quiet_at = now + self._idle_s

    def hear_mark(self, mark: ClockMark, now: float) -> None:
        if mark.done:
            self._senders[mark.sender] = inf, now
        else:
            self._senders[mark.sender] = -inf if mark.time is None else mark.time, now

    def read(self, now: float) -> float:
        """The watermark, or -inf if nothing may close yet. It is never ahead of the wall clock.

        Units' own samples come first, by their median, so that neither a quiet unit nor one with
        a fast clock decides. Then the slowest publisher. When all is quiet, the wall clock.
        """
        self._units = {u: s for u, s in self._units.items() if s[1] + self._idle_s > now}
        self._senders = {u: s for u, s in self._senders.items() if s[1] + self._idle_s > now}
        if self._units:
            return min(median_low(time for time, _ in self._units.values()), now)
        if self._senders:
            return min(*(time for time, _ in self._senders.values()), now)
        return now if now >= self._quiet_at else -inf

    def _hear(self, unit: str, time: float, now: float) -> None:
        clock = self._units.get(unit, (-inf, now))[0]
        if abs(time - clock) <= _JUMP_S:
            self._units[unit] = max(clock, time), now
        elif abs(time - self._doubted.get(unit, -inf)) <= _JUMP_S and time != self._doubted[unit]:
            self._units[unit] = time, now
        self._doubted[unit] = time
