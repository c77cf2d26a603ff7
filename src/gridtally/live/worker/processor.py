"""The steps by which one partition's state moves on. It knows neither Kafka nor the tariff.

The Kafka runtime drives a `Processor`, and a subclass supplies the stage that holds the rules.
Every step is bounded, and work that raises is rolled back and set aside, so no fact can stop it.
"""

import logging
import sqlite3
import time
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from math import inf
from typing import NamedTuple, Protocol, TypeAlias

from msgspec.structs import replace

from gridtally.live.aliases import has_facts_to_rename, take_out_some
from gridtally.live.wire import work
from gridtally.live.wire.frames import SampleFrame
from gridtally.live.wire.notices import Notice
from gridtally.live.wire.results import Emitted
from gridtally.live.worker.agenda import Agenda, DueTimes, QueueDay
from gridtally.live.worker.checkpoint import CHECKPOINT_KEY, Checkpoint, migrate
from gridtally.live.worker.entries import Entries
from gridtally.live.worker.held import Arrival, HeldFacts, overlaps_with
from gridtally.live.worker.outbox import Outbox, SentFields
from gridtally.live.worker.store import PartitionStore
from gridtally.models.aliases import Aliases
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.columns import SEPARATOR, subject_of
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Alias, Record
from gridtally.models.results import RESULTS, Result, Revision
from gridtally.models.results.base import SET_ASIDE
from gridtally.models.table import Table
from gridtally.models.versions import Conflict
from gridtally.streams.changes import Changes
from gridtally.streams.ranges import ALWAYS, Range

log = logging.getLogger(__name__)

_NOT_THE_FACTS = OSError, sqlite3.OperationalError, work.PipelineError
_BACKLOG_STEP_S = 0.3
_FEW_HOURS = 3
_MOST_QUEUES = 2500
"""A step has time for about as many. Any more would only be handed over and taken back."""

Waiting: TypeAlias = dict[QueueDay, DueTimes]


class Stage(Protocol):
    changes: Changes
    waiting: dict[str, DueTimes]
    """By unit or queue. It holds only what the processor has handed over for one step."""

    def rework(self, ranges: Sequence[Range]) -> None: ...

    def mark(self) -> None:
        """Turn the changes into waiting work, which is part of the saved state."""

    def settle(self, watermark: float) -> Iterator[object]: ...


class Step(NamedTuple):
    changes: list[tuple[bytes, bytes | None]]
    """Changelog records, with the checkpoint last."""
    outputs: list[Emitted[Result]]
    conflicts: list[Conflict]
    notices: list[Notice]
    resent: list[Emitted[Result]]
    """Old results, for the market's partition alone."""
    renamed: list[SampleFrame | Record]
    """Facts that were stored under an alias. They must reach the inputs before the commit."""


class Processor(ABC):
    STAGE: Callable[[PartitionStore, Rulebook], Stage]
    _stage: Stage

    def __init__(
        self, entries: Entries, checkpoint: Checkpoint, rulebook: Rulebook, *, market: bool = False
    ) -> None:
        self.entries, self.checkpoint, self._is_market = entries, checkpoint, market
        is_new = not checkpoint.release
        upgraded = migrate(entries, checkpoint)
        self.store, self.agenda = PartitionStore(entries), Agenda(entries)
        self._stage = type(self).STAGE(self.store, rulebook)
        self._held = HeldFacts()
        self._next_offset = checkpoint.resume_at
        self._conflicts: list[Conflict] = []
        self._notices: list[Notice] = []
        self._unsaved = False
        self._due: list[str] = []
        """The queues in the stage's `waiting` that this step has yet to settle."""
        self._to_resend: list[str] | None = None
        self._resent_to = checkpoint.resend_after
        self.aliases = Aliases(self.store.records(Alias))
        self._renaming = has_facts_to_rename(self.store, self.aliases)
        self.catching_up = True
        """Facts may have been applied that no watermark has settled yet."""
        for name, aside in self.agenda.set_aside.items():
            self.agenda.add({name.queue: aside.due_times})
        if upgraded or checkpoint.rulebook != rulebook:
            self._stage.rework([ALWAYS] if upgraded else rulebook.changed_days(checkpoint.rulebook))
            checkpoint.rulebook, self._unsaved = rulebook, True
            self._take_back({})
            if not (is_new or market):  # other rules may have the market read other results
                self._resend_all()

    @abstractmethod
    def forwarded(self, outputs: list[Emitted[Result]]) -> list[bytes]:
        """What the next stage must hear of these outputs."""

    @abstractmethod
    def _reached(self, watermark: work.Watermark) -> work.Watermark | None:
        """The watermark to advance to, if there is a new one."""

    @abstractmethod
    def _settle_some(self) -> None:
        """Do a step's worth of what is due, and take what is finished off `_due`."""

    def _take_revisions(self, revised: list[work.Revised]) -> None:
        raise NotImplementedError

    @property
    def resume_at(self) -> int:
        return self._held[0].offset if self._held else self._next_offset

    @property
    def has_live_step(self) -> bool:
        return self._unsaved or self._renaming or bool(self._due_days()[0])

    @property
    def has_step(self) -> bool:
        return self.has_live_step or (self.has_backlog and not self._awaits_units)

    @property
    def has_backlog(self) -> bool:
        resending = self.checkpoint.resend_after is not None and not self.catching_up
        return resending or self._awaits_units or bool(self._due_days()[1])

    @property
    def holds_too_much(self) -> bool:
        return self._held.is_too_much

    @property
    def _awaits_units(self) -> bool:
        """The market leaves old days until the units have settled them, so as to bill them once."""
        return any(watermark.backlog for watermark in self.checkpoint.unit_watermarks.values())

    def outbox(self) -> tuple[list[Emitted[Result]], SentFields]:
        """What the last transaction emitted, which a crash may have kept from going out."""
        return Outbox.load(self.entries).outputs()

    def receive(self, offset: int, message: bytes) -> work.Watermark | None:
        """Hold a message's facts; or return the watermark that it lets the partition reach."""
        self._next_offset = offset + 1
        try:
            said = work.decode(message)
        except work.PipelineError:
            raise
        except Exception as error:
            self._refuse(f"work message {offset}", error)
            return None
        if isinstance(said, work.Watermark):
            awaited, reached = self._awaits_units, self._reached(said)
            released = awaited and not self._awaits_units
            return reached or (self.checkpoint.reached if released else None)
        if isinstance(said, work.Resend):
            self._resend_all()
        else:
            self._held.hold(offset, said)
        return None

    def skip_to(self, offset: int) -> None:
        """For when the messages before `offset` are gone."""
        self.flush()
        self._next_offset, self._unsaved = offset, True

    def advance(self, watermark: work.Watermark) -> None:
        """Apply the facts before the open interval."""
        if watermark.time // HOUR_S != self.checkpoint.watermark // HOUR_S:
            self.store.start_hour()
        self.checkpoint.reached = watermark
        self._apply(self.checkpoint.watermark)
        self.catching_up = False

    def flush(self) -> None:
        """Apply every held fact. If any is late, settle nothing until the watermark behind it."""
        self.catching_up |= any(held.earliest < self.checkpoint.watermark for held in self._held)
        self._apply(inf)

    def step(self) -> Step:
        """Settle some of the live days, or else of the backlog; and gather what to commit."""
        live, backlog = self._due_days()
        resent: list[Emitted[Result]] = []
        renamed: list[SampleFrame | Record] = []
        if self._renaming:
            renamed = self._rename_some()
        elif live:
            self._settle(live)
        elif backlog and not self._awaits_units:
            until = time.monotonic() + _BACKLOG_STEP_S
            while backlog and time.monotonic() < until:
                # The market's queues read one another, and it takes a day at a time by itself.
                self._settle(backlog if self._is_market else backlog[:1])
                backlog = self._due_days()[1]
        elif self.checkpoint.resend_after is not None and not self.catching_up:
            resent = self._resend_some()
        self.agenda.save()
        outputs, self.store.unsent = self.store.unsent, []
        conflicts, self._conflicts = self._conflicts, []
        notices, self._notices = self._notices, []
        Outbox.of(outputs).save(self.entries)
        self.checkpoint.settling = not self.catching_up
        self.checkpoint.resume_at, self._unsaved = self.resume_at, False
        checkpoint = CHECKPOINT_KEY, work.versioned(self.checkpoint)
        changes = [*self.entries.changes(), checkpoint]
        return Step(changes, outputs, conflicts, notices, resent, renamed)

    def attempt(self, action: Callable[[], object]) -> Exception | None:
        """Do all of `action`, or none of it. Returns what it raised, if facts may be the cause."""
        sent, conflicts = len(self.store.unsent), len(self._conflicts)
        try:
            with self.entries.all_or_nothing():
                action()
        except _NOT_THE_FACTS:
            raise
        except Exception as error:
            if type(error) is sqlite3.DatabaseError:  # the file is damaged
                raise
            del self.store.unsent[sent:], self._conflicts[conflicts:]
            self.store.forget()
            self._stage = type(self).STAGE(self.store, self.checkpoint.rulebook)
            return error
        return None

    def _due_days(self) -> tuple[list[int], list[int]]:
        return self.agenda.due_days(-inf if self.catching_up else self.checkpoint.watermark)

    def _find_due(self) -> None:
        closed = self.checkpoint.watermark
        self._due = sorted(
            u for u, hours in self._stage.waiting.items() if hours and min(hours.values()) <= closed
        )

    def _settle(self, days: list[int]) -> None:
        """After a failure, halve the work until one queue's day is found to blame."""
        due = self._next_due(days)
        error = self._try_to_settle(dict(due))
        while error and len(due) > 1:
            first, second = due[: len(due) // 2], due[len(due) // 2 :]
            error = self._try_to_settle(dict(due := first)) or self._try_to_settle(
                dict(due := second)
            )
        if error:
            self._set_aside(*due[0], error)

    def _next_due(self, days: list[int]) -> list[tuple[QueueDay, DueTimes]]:
        """The intervals that have just closed do not wait for whole days."""
        every = partial(self.agenda.due, days, self.checkpoint.watermark)
        if self._is_market:
            return list(every())
        hours = ((n, w) for n, w in every() if n.queue == n.unit and len(w) <= _FEW_HOURS)
        return list(islice(hours, _MOST_QUEUES)) or list(islice(every(), _MOST_QUEUES))

    def _try_to_settle(self, handed: Waiting) -> Exception | None:
        queues: dict[str, DueTimes] = defaultdict(dict)
        for name, due_times in handed.items():
            queues[name.queue] |= due_times
        self._stage.waiting.update(queues)
        self._find_due()
        if error := self.attempt(self._settle_some):
            return error
        self._take_back(handed)
        for name in handed.keys() & self.agenda.set_aside.keys():
            if not self.agenda.is_due(name, self.checkpoint.watermark):
                self.agenda.restore(name)
                if any((n.unit, n.day) == (name.unit, name.day) for n in self.agenda.set_aside):
                    continue  # the day's other queue is still set aside
                self._flag(name, set_aside=False)
                self._notices.append(Notice.about_day("restored", name.unit, name.day))
        return None

    def _take_back(self, handed: Waiting) -> None:
        self.agenda.add(self._stage.waiting, instead_of=handed)
        self._stage.waiting.clear()

    def _set_aside(self, name: QueueDay, due_times: DueTimes, error: Exception) -> None:
        before, reason = self.agenda.set_aside.get(name), _reason(error)
        self.agenda.put_aside(name, due_times, reason)
        self._flag(name, set_aside=True)
        if not before or before.reason != reason:
            self._notices.append(Notice.about_day("set_aside", name.unit, name.day, reason))
            log.error("%s", self._notices[-1], exc_info=error)

    def _flag(self, name: QueueDay, *, set_aside: bool) -> None:
        """So that nobody bills from a day's earlier results without knowing."""
        revisions = []
        for kind in (kind for kind in RESULTS if "missing" in kind.__struct_fields__):
            for last in self.store.latest(kind, name.unit, *day_around(name.day)):
                missing = set(filter(None, getattr(last.result, "missing").split(";")))  # noqa: B009
                if last.counted and (SET_ASIDE in missing) != set_aside:
                    result = replace(last.result, missing=";".join(sorted(missing ^ {SET_ASIDE})))
                    revisions.append(Revision(result, last.number + 1, last.status, last.result))
        self.store.append(revisions)

    def _apply(self, before: float) -> None:
        if arrivals := self._held.release(before):
            self._unsaved = True
            self._apply_or_refuse(arrivals)
            if any(isinstance(arrival, Alias) for arrival in arrivals):
                self._follow_aliases()
            self._renaming = has_facts_to_rename(self.store, self.aliases)

    def _follow_aliases(self) -> None:
        """Facts keep no trace of the name that they came under, so they cannot be moved back."""
        before, self.aliases = self.aliases.units, Aliases(self.store.records(Alias))
        now = self.aliases.units
        for alias, was in before.items() if self._is_market else ():  # so that it is said once
            if now.get(alias, alias) != now.get(was, was):
                self._notices.append(Notice.of_alias(alias, was))

    def _apply_or_refuse(self, arrivals: list[Arrival]) -> None:
        error = self.attempt(partial(self._take, arrivals))
        if error is None:
            self._take_back({})
        elif len(arrivals) > 1:
            self._apply_or_refuse(arrivals[: len(arrivals) // 2])
            self._apply_or_refuse(arrivals[len(arrivals) // 2 :])
        elif isinstance(only := arrivals[0], Table):
            self._refuse(f"{only.kind.NAME} of {only.subject.replace(SEPARATOR, ' ')}", error)
        elif isinstance(only, Record):
            self._refuse(f"{only.NAME} of {subject_of(only)}", error)
        else:
            self._refuse(f"{only.kind} sent to the market", error)

    def _take(self, arrivals: list[Arrival]) -> None:
        changes = self._stage.changes
        for arrival in arrivals:
            if isinstance(arrival, Record):
                self._conflicts += changes.take_record(arrival)
            elif isinstance(arrival, Table):
                self._conflicts += changes.take_table(arrival)
                self._conflicts += overlaps_with(self.store, arrival)
        if revised := [arrival for arrival in arrivals if isinstance(arrival, work.Revised)]:
            self._take_revisions(revised)
        self._stage.mark()

    def _refuse(self, subject: str, error: Exception) -> None:
        self._notices.append(Notice(kind="refused", subject=subject, reason=_reason(error)))
        self._unsaved = True
        log.error("%s", self._notices[-1], exc_info=error)

    def _rename_some(self) -> list[SampleFrame | Record]:
        """The market's partition only drops its copies, as the units' partitions have them too."""
        renamed = take_out_some(self.store, self._stage.changes, self.aliases)
        self._stage.mark()
        self._take_back({})
        self._renaming = has_facts_to_rename(self.store, self.aliases)
        return [] if self._is_market else renamed

    def _resend_all(self) -> None:
        self.checkpoint.resend_after = self._resent_to = ""
        self._to_resend, self._unsaved = None, True

    def _resend_some(self) -> list[Emitted[Result]]:
        """These go out after the commit, so the checkpoint counts them only a step later."""
        after = self.checkpoint.resend_after = self._resent_to or ""
        if self._to_resend is None:
            units = {unit for kind in RESULTS for unit in self.store.units_with(kind)}
            self._to_resend = sorted((unit for unit in units if unit > after), reverse=True)
        if not self._to_resend:
            self.checkpoint.resend_after = None
        resent: list[Emitted[Result]] = []
        until = time.monotonic() + _BACKLOG_STEP_S
        while self._to_resend and time.monotonic() < until:
            self._resent_to = self._to_resend.pop()
            resent += self.store.all_emitted(self._resent_to)
        return resent


def _reason(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:500]
