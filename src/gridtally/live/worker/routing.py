"""From input messages to messages on the work topic.

Routing here is what lets a client send a unit's facts to any partition of any input topic. A
fact about a unit goes to that unit's partition, and any other goes to all. The market's partition
gets the kinds of fact that its processor asks for. Every partition is told for which days
awards came, since it holds only some of the units.
"""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec import json

from gridtally.live.admission import Admission
from gridtally.live.cluster import Message
from gridtally.live.wire import facts, work
from gridtally.live.wire.dead_letters import DeadLetter
from gridtally.live.wire.frames import SampleFrame, partition_of
from gridtally.live.worker.shared import WorkerContext
from gridtally.live.worker.watermarks import Reporter, Timekeeper
from gridtally.models.columns import SEPARATOR, is_about_a_unit, subject_of
from gridtally.models.facts import Fact, Record, Schedule, Telemetry
from gridtally.models.table import positions
from gridtally.streams import absences

log = logging.getLogger(__name__)

_ROWS_PER_MESSAGE = 20_000
_RECORDS_PER_MESSAGE = 1000


class Router:
    def __init__(
        self, shared: WorkerContext, clock: Timekeeper | Reporter, largest_letter: int
    ) -> None:
        self._shared, self._clock, self._largest_letter = shared, clock, largest_letter
        self._market_facts = shared.processors.market_facts
        self._metrics, self._listed = shared.metrics, shared.listed
        self._topics, self._count = shared.cluster.topics, shared.cluster.partitions
        for topic in shared.cluster.partition_counts.keys() & self._topics.inputs.keys():
            # Prometheus then sees the first as an increase.
            self._metrics.dead_letters.labels(topic)

    def route(self, topic: str, records: list[Any]) -> list[Message]:
        """Whatever a message raises, it alone becomes a dead letter."""
        try:
            if topic == self._topics.clock:
                return list(self._note_marks(records))
            return list(self._facts(self._topics.inputs[topic], records))
        except Exception as error:
            if len(records) == 1:
                log.exception("%s offset %d could not be read", topic, records[0].offset)
                return [self._dead_letter(records[0], f"could not be read: {error!r}"[:500])]
        half = len(records) // 2
        return self.route(topic, records[:half]) + self.route(topic, records[half:])

    def _to_all(self, said: work.Work, *, market_too: bool) -> Iterator[Message]:
        for message in work.encode_in_pieces(said):
            for home in range(self._count + market_too):
                yield Message(self._topics.work, message, partition=home)

    def _facts(self, kind: type[Fact], records: list[Any]) -> Iterator[Message]:
        admission = Admission(self._shared.aliases, self._listed.names if self._listed else None)
        marked = [r for r in records if r.headers and facts.PUBLISHER in dict(r.headers)]
        plain = (
            [r for r in records if facts.PUBLISHER not in dict(r.headers)] if marked else records
        )
        for group in filter(None, (marked, plain)):
            found, rejected = admission.admit(kind, group)
            yield from (self._dead_letter(group[place], why) for place, why in rejected)
            if group is marked:
                self._clock.note_publisher()
            if frames := [frame for frame in found if isinstance(frame, SampleFrame)]:
                frame = SampleFrame.joined(frames)
                yield from self._rows(frame)
                if kind is Telemetry:
                    self._clock.note_telemetry(frame, marked=group is marked)
            elif found:
                yield from self._records(kind, [r for r in found if isinstance(r, Record)])

    def _note_marks(self, records: list[Any]) -> Iterator[Message]:
        for record in records:
            try:
                mark = json.decode(facts.within_limit(record.value), type=facts.ClockMark)
            except facts.UNREADABLE as error:
                yield self._dead_letter(record, facts.reason(error))
            else:
                self._clock.note_mark(mark)

    def _rows(self, frame: SampleFrame) -> Iterator[Message]:
        self._metrics.facts.labels(frame.kind.NAME).inc(frame.size)
        for_market = frame.kind in self._market_facts
        if not is_about_a_unit(frame.kind):
            for piece in frame.pieces(_ROWS_PER_MESSAGE):
                yield from self._to_all(piece, market_too=for_market)
            return
        if frame.kind is Schedule:
            spans = zip(frame.starts, frame.data[positions(Schedule)["end"]], strict=True)
            yield from self._to_all(SampleFrame.of(absences.notice(spans)), market_too=False)
        units = (subject.partition(SEPARATOR)[0] for subject in frame.subjects)
        homes = np.array([partition_of(unit, self._count) for unit in units])
        shares = {home: frame.take(homes[frame.codes] == home) for home in set(homes.tolist())}
        for home, share in (shares | ({self._count: frame} if for_market else {})).items():
            for piece in share.pieces(_ROWS_PER_MESSAGE):
                yield from self._to(home, piece)

    def _records(self, kind: type[Fact], records: list[Record]) -> Iterator[Message]:
        self._metrics.facts.labels(kind.NAME).inc(len(records))
        count, shared = self._count, not is_about_a_unit(kind)
        for home in range(count + (kind in self._market_facts)):
            to_all = shared or home == count
            own = [r for r in records if to_all or partition_of(subject_of(r), count) == home]
            for first in range(0, len(own), _RECORDS_PER_MESSAGE):
                yield from self._to(home, own[first : first + _RECORDS_PER_MESSAGE])

    def _to(self, home: int, said: work.Work) -> Iterator[Message]:
        for message in work.encode_in_pieces(said):
            yield Message(self._topics.work, message, partition=home)

    def _dead_letter(self, record: Any, reason: str) -> Message:
        self._metrics.dead_letters.labels(record.topic).inc()
        origin = f"{record.topic}/{record.partition}/{record.offset}".encode()
        letter = DeadLetter.encoded(record, reason, self._largest_letter)
        return Message(self._topics.dead_letters, letter, origin)
