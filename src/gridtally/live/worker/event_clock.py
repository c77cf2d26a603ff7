"""How far event time has got, judged from what the intake has heard."""

from array import array
from itertools import compress
from math import inf

import numpy as np
from msgspec import Struct

from gridtally.live.wire.facts import ClockMark
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.arrays import Indices
from gridtally.models.clock import DAY_S, HOUR_S

# A unit's clock moves further than this only when two samples in a row agree.
_JUMP_S = HOUR_S
_HISTORY_S = DAY_S
"""Telemetry that is further behind the wall clock than this is history, not a late feed."""
_MOST_UNITS = 200_000


class ClockMemory(Struct):
    """What outlasts the intake. A lag is how far event time trailed the wall clock."""

    feed_lag_s: float | None = None
    """When telemetry last moved forward."""
    marked_lag_s: float | None = None
    """At the last mark of a sender that has not said that it is done."""
    newest: float = 0.0
    """The time of the newest sample. After a restart, older ones are taken for corrections."""


def latest_two(frame: SampleFrame) -> Indices:
    """The positions of each unit's last two samples, in order."""
    order = np.lexsort((frame.starts, frame.codes))
    codes = frame.codes[order]
    return order.compress(codes != np.append(codes, [-1, -1])[2:])


class _UnitClocks:
    """The latest time of each unit that still speaks. Arrays, as every poll asks their median."""

    def __init__(self) -> None:
        self._rows: dict[str, int] = {}
        self._times, self._heard_at = array("d"), array("d")

    def of(self, unit: str) -> float:
        return -inf if (row := self._rows.get(unit)) is None else self._times[row]

    def set(self, unit: str, time: float, now: float) -> None:
        if (row := self._rows.setdefault(unit, len(self._rows))) == len(self._times):
            self._times.append(time)
            self._heard_at.append(now)
        self._times[row], self._heard_at[row] = time, now

    def forget_quiet(self, idle_s: float, now: float) -> None:
        times, heard_at = np.frombuffer(self._times), np.frombuffer(self._heard_at)
        speaks = heard_at + idle_s > now
        times[~speaks] = -inf
        if 2 * np.count_nonzero(speaks) < len(speaks):
            self._rows = {unit: row for row, unit in enumerate(compress(self._rows, speaks))}
            self._times, self._heard_at = array("d", times[speaks]), array("d", heard_at[speaks])

    def median(self) -> float | None:
        """The lower of the middle two, if their number is even."""
        times = np.frombuffer(self._times)
        middle = (len(times := times[times > -inf]) - 1) // 2
        return float(np.partition(times, middle)[middle]) if len(times) else None


class EventClock:
    """Times passed as `now` are the wall clock's. A source counts for `idle_s` after it speaks."""

    def __init__(self, idle_s: float, now: float, memory: ClockMemory | None = None) -> None:
        self.memory = memory or ClockMemory()
        self._idle_s = idle_s
        self._quiet_at = now + idle_s
        self._units = _UnitClocks()
        self._doubted: dict[str, float] = {}
        self._senders: dict[str, tuple[float, float]] = {}
        self._newest: dict[str, float] = {}
        self._newest_before = self.memory.newest
        self._moved: tuple[float, float] | None = None
        """A sample that was its unit's newest, and when it came, since the last reading."""

    def note_telemetry(self, frame: SampleFrame, now: float, *, marked: bool = False) -> None:
        """Telemetry that is `marked` comes from a sender that says how far it has got."""
        self._quiet_at = now + self._idle_s
        if len(self._newest) > _MOST_UNITS:
            self._newest, self._doubted, self._newest_before = {}, {}, self.memory.newest
        last_two = latest_two(frame)
        for code, time in zip(
            frame.codes[last_two].tolist(), frame.starts[last_two].tolist(), strict=True
        ):
            unit = frame.subjects[code]
            if time > self._newest.get(unit, self._newest_before):
                self._newest[unit] = min(time, now)
                self._moved = self._moved if marked else (time, now)
            if not marked:
                self._note_sample(unit, time, now)
        self.memory.newest = max(self.memory.newest, min(float(frame.starts.max()), now))

    def note_publisher(self, now: float) -> None:
        """A fact came from a sender that marks its own progress."""
        self._quiet_at = now + self._idle_s

    def note_mark(self, mark: ClockMark, now: float) -> None:
        self._note_feed()
        memory = self.memory
        if mark.done:
            self._senders[mark.sender], memory.marked_lag_s = (inf, now), None
        elif mark.time is None:
            self._senders[mark.sender] = -inf, now
            return
        else:
            self._senders[mark.sender], memory.marked_lag_s = (mark.time, now), now - mark.time
        if (memory.feed_lag_s or 0) > _HISTORY_S:
            memory.feed_lag_s = None

    def read(self, now: float) -> float:
        """The watermark, or -inf if nothing may close yet. It is never ahead of the wall clock.

        Units' own samples come first, by their median, so that neither a quiet unit nor one with
        a fast clock decides. Then the slowest publisher. In silence, event time runs on from where
        it was, as fast as the clock.
        """
        self._note_feed()
        self._units.forget_quiet(self._idle_s, now)
        self._senders = {u: s for u, s in self._senders.items() if s[1] + self._idle_s > now}
        if (median := self._units.median()) is not None:
            return min(median, now)
        by_feed = self._run_on(self.memory.feed_lag_s, now)
        if self._senders:
            return min(*(time for time, _ in self._senders.values()), by_feed)
        if now < self._quiet_at:
            return -inf
        return min(by_feed, self._run_on(self.memory.marked_lag_s, now))

    def _run_on(self, lag_s: float | None, now: float) -> float:
        return now if lag_s is None else now - max(lag_s, 0) - self._idle_s

    def _note_feed(self) -> None:
        """Corrections, which move no unit forward, say nothing of how late the feed is."""
        if self._moved is None:
            return
        (time, at), self._moved = self._moved, None
        if (median := self._units.median()) is not None:
            self.memory.feed_lag_s = at - median
            self.memory.marked_lag_s = None
        elif self.memory.feed_lag_s is None and at - time < _HISTORY_S:
            self.memory.feed_lag_s = at - time  # the feed's first sample

    def _note_sample(self, unit: str, time: float, now: float) -> None:
        clock = self._units.of(unit)
        if abs(time - clock) <= _JUMP_S:
            self._units.set(unit, max(clock, time), now)
        elif abs(time - self._doubted.get(unit, -inf)) <= _JUMP_S and time != self._doubted[unit]:
            self._units.set(unit, time, now)
        self._doubted[unit] = time
