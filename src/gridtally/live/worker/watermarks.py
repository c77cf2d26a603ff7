"""Sending watermarks, when several workers each read a part of the input.

One of them, the timekeeper, sends them all. The others report the latest samples that they have
forwarded, and how far they have read. A watermark goes out only after all that was in the input
topics when it was read, whichever worker forwards it.
"""

import time
from math import inf
from typing import Any, Protocol

from msgspec import Struct, msgpack

from gridtally.live.cluster import Cluster, Message
from gridtally.live.wire import work
from gridtally.live.wire.facts import ClockMark
from gridtally.live.wire.frames import SampleFrame
from gridtally.live.worker.event_clock import ClockMemory, EventClock, latest_two
from gridtally.models.clock import INTERVAL_S

_REPEAT_WATERMARK_S = 1.0
_REPEAT_REPORT_S = 1.0


class InputReader(Protocol):
    """One worker's intake."""

    async def input_ends(self) -> dict[Any, int]: ...

    async def positions(self, ends: dict[Any, int]) -> dict[Any, int]: ...

    async def send(self, messages: list[Message]) -> None: ...


class IntakeReport(Struct):
    offsets: dict[str, int] = {}
    """The reporter has forwarded all before these."""
    has_new_facts: bool = False
    from_publisher: bool = False
    telemetry: bytes = b""
    """Each unit's last two samples, as a work message."""


class Timekeeper:
    def __init__(self, cluster: Cluster, memory: ClockMemory) -> None:
        self._work, self._count = cluster.topics.work, cluster.partitions
        self._clock = EventClock(cluster.settings.idle_seconds, time.time(), memory)
        self.memory, self.has_new_facts, self.was_reported_to = memory, True, False
        self._reported: dict[str, int] = {}
        self._watermark = self._sent_at = -inf
        self._promise: tuple[float, dict[Any, int]] | None = None
        """A watermark, and the input offsets that must be passed before it is true."""

    def note_telemetry(self, frame: SampleFrame, *, marked: bool) -> None:
        self._clock.note_telemetry(frame, time.time(), marked=marked)

    def note_publisher(self) -> None:
        self._clock.note_publisher(time.time())

    def note_mark(self, mark: ClockMark) -> None:
        self._clock.note_mark(mark, time.time())

    def note_reports(self, records: list[Any]) -> None:
        for record in records:
            report = msgpack.decode(work.body_of(record.value), type=IntakeReport)
            self._reported |= report.offsets
            self.has_new_facts |= report.has_new_facts
            if report.from_publisher:
                self.note_publisher()
            if report.telemetry and isinstance(frame := work.decode(report.telemetry), SampleFrame):
                self.note_telemetry(frame, marked=report.from_publisher)
                self.was_reported_to = True

    async def pass_on(self, intake: InputReader) -> None:
        await self._keep_promise(intake)
        now = time.time()
        if self._promise is None and (reading := self._clock.read(now)) > -inf:
            moved = reading // INTERVAL_S != self._watermark // INTERVAL_S
            if moved or (self.has_new_facts and now > self._sent_at + _REPEAT_WATERMARK_S):
                self._promise = reading, await intake.input_ends()
                await self._keep_promise(intake)

    async def _keep_promise(self, intake: InputReader) -> None:
        if self._promise is None:
            return
        promised, ends = self._promise
        own = await intake.positions(ends)
        if any(own.get(p, self._reported.get(name_of(p), 0)) < end for p, end in ends.items()):
            return
        self._promise, now = None, time.time()
        # A backlog may have shown time to be earlier than it seemed.
        if (reading := self._clock.read(now)) > -inf:
            self._watermark, self._sent_at, self.has_new_facts = min(promised, reading), now, False
            message = work.encode(work.Watermark(self._watermark, time.time_ns()))
            await intake.send([Message(self._work, message, None, n) for n in range(self._count)])


class Reporter:
    memory = None

    def __init__(self, cluster: Cluster) -> None:
        self._topic, self._sent_at = cluster.topics.intake, -inf
        self.has_new_facts = True  # its last owner may have died between facts and their report
        self._unsent: list[IntakeReport] = []

    def note_telemetry(self, frame: SampleFrame, *, marked: bool) -> None:
        for piece in work.encode_in_pieces(frame.take(latest_two(frame))):
            self._unsent.append(IntakeReport(from_publisher=marked, telemetry=piece))

    def note_publisher(self) -> None:
        self._unsent.append(IntakeReport(from_publisher=True))

    def note_mark(self, mark: ClockMark) -> None:
        raise NotImplementedError("the timekeeper reads the clock topic")

    async def pass_on(self, intake: InputReader) -> None:
        if self.has_new_facts or time.monotonic() > self._sent_at + _REPEAT_REPORT_S:
            offsets = {name_of(p): at for p, at in (await intake.positions({})).items()}
            reports, self._unsent = [*self._unsent, IntakeReport(offsets, self.has_new_facts)], []
            await intake.send([Message(self._topic, work.versioned(r), None, 0) for r in reports])
            self.has_new_facts, self._sent_at = False, time.monotonic()


def name_of(partition: Any) -> str:
    return f"{partition.topic}/{partition.partition}"
