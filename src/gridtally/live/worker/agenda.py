"""A partition's waiting work, by operating day, and the days that have been set aside."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple, TypeAlias

from msgspec import Struct, field, msgpack

from gridtally.live.worker.entries import Entries
from gridtally.models.clock import DAY_S, day_around
from gridtally.models.columns import SEPARATOR

DueTimes: TypeAlias = dict[int, float]
"""For each time that must be worked out again, the watermark at which that is due."""

_WAITING, _SET_ASIDE = "due", "set-aside"


class QueueDay(NamedTuple):
    """One day of a unit, or of a part of the market's work. It is settled or set aside whole."""

    day: int
    queue: str

    @property
    def unit(self) -> str:
        """A unit has a queue for its hours and one for its days."""
        return self.queue.partition(SEPARATOR)[0]


class SetAside(Struct):
    due_times: DueTimes = field(name="wakes")
    reason: str


class Agenda:
    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._days: dict[int, dict[str, DueTimes]] = defaultdict(dict)
        self._earliest: dict[int, float] = {}
        """By day, when its first work is due."""
        self._unsaved: set[QueueDay] = set()
        for name, data in entries.notes(_WAITING).items():
            day, queue = _queue_day(name)
            self._days[day][queue] = msgpack.decode(data, type=DueTimes)
        self._index(set(self._days))
        self.set_aside = {
            _queue_day(name): msgpack.decode(data, type=SetAside)
            for name, data in entries.notes(_SET_ASIDE).items()
        }

    def due_days(self, watermark: float) -> tuple[list[int], list[int]]:
        """The live days, which are today and yesterday; and the backlog. Each is oldest first."""
        days = sorted(day for day, due_at in self._earliest.items() if due_at <= watermark)
        since = day_around(watermark - DAY_S)[0] if days else 0
        return [day for day in days if day >= since], [day for day in days if day < since]

    def due(self, days: list[int], watermark: float) -> Iterator[tuple[QueueDay, DueTimes]]:
        for day in days:
            for queue, due_times in self._days[day].items():
                if min(due_times.values()) <= watermark:
                    own = {time: at for time, at in due_times.items() if at <= watermark}
                    yield QueueDay(day, queue), own

    def add(
        self, waiting: Mapping[str, DueTimes], instead_of: Mapping[QueueDay, DueTimes] | None = None
    ) -> None:
        """A day that was set aside is tried again whenever more work comes for it."""
        found: dict[QueueDay, DueTimes] = {}
        for name, done in (instead_of or {}).items():
            found[name] = {
                t: due_at for t, due_at in self._due_times(name).items() if t not in done
            }
        for queue, due_times in waiting.items():
            start = end = 0
            own: DueTimes = {}
            for time, due_at in due_times.items():
                if not start <= time < end:
                    start, end = day_around(time)
                    if (name := QueueDay(start, queue)) not in found:
                        aside = self.set_aside.get(name)
                        found[name] = (aside.due_times if aside else {}) | self._due_times(name)
                    own = found[name]
                own[time] = min(due_at, own.get(time, inf))
        for name, due_times in found.items():
            if due_times != self._due_times(name):
                self._unsaved.add(name)
                self._days[name.day][name.queue] = due_times
                if not due_times:
                    del self._days[name.day][name.queue]
        self._index({name.day for name in found})

    def is_due(self, name: QueueDay, watermark: float) -> bool:
        return min(self._due_times(name).values(), default=inf) <= watermark

    def put_aside(self, name: QueueDay, due_times: DueTimes, reason: str) -> None:
        self.add({}, {name: due_times})
        self.set_aside[name] = SetAside(due_times, reason)
        self._entries.put_note(_SET_ASIDE, _note_name(name), msgpack.encode(self.set_aside[name]))

    def restore(self, name: QueueDay) -> None:
        del self.set_aside[name]
        self._entries.put_note(_SET_ASIDE, _note_name(name), None)

    def save(self) -> None:
        for name in self._unsaved:
            data = msgpack.encode(due_times) if (due_times := self._due_times(name)) else None
            self._entries.put_note(_WAITING, _note_name(name), data)
        self._unsaved.clear()

    def _due_times(self, name: QueueDay) -> DueTimes:
        return self._days.get(name.day, {}).get(name.queue, {})

    def _index(self, days: set[int]) -> None:
        for day in days:
            if queues := self._days.get(day):
                self._earliest[day] = min(min(due_times.values()) for due_times in queues.values())
            else:
                self._days.pop(day, None)
                self._earliest.pop(day, None)


def _note_name(name: QueueDay) -> str:
    return f"{name.day}{SEPARATOR}{name.queue}"


def _queue_day(note_name: str) -> QueueDay:
    day, _, queue = note_name.partition(SEPARATOR)
    return QueueDay(int(day), queue)
