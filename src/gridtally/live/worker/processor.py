"""The steps by which one partition's state moves on, whichever stage it runs. It knows no Kafka."""

import time
from abc import ABC, abstractmethod
from collections import defaultdict
from math import inf
from typing import NamedTuple

from msgspec import Struct, msgpack

from gridtally import __version__
from gridtally.live.wire import work
from gridtally.live.wire.frames import Frame
from gridtally.live.wire.results import Emitted
from gridtally.live.worker.entries import Entries
from gridtally.live.worker.store import PartitionStore
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Record, Row, Sample
from gridtally.models.results import RESULTS, Result
from gridtally.models.versions import Conflict
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

CHECKPOINT_KEY = b"checkpoint"

_MOST_HELD_FACTS = 1_000_000
_LONGEST_HOLD_S = 2 * INTERVAL_S
_WEIGHT_OF_OTHERS = 2000
"""In samples, roughly what a message of records or revisions costs to hold."""


class Checkpoint(Struct, kw_only=True):
    """The last record of every changelog transaction."""

    lineage: str
    """Tells this pipeline's state from that of an earlier one with the same topic names."""
    partitions: int
    rulebook: Rulebook
    release: str = ""
    """The version of gridtally that worked the results out."""
    resume_at: int = 0
    """The first work message whose facts are not all in the state."""
    reached: work.Watermark | None = None
    settling: bool = False
    """Some work was still due at that watermark."""
    heard: dict[int, work.Watermark] = {}
    """In the market's partition, how far each of the others has got."""
    outbox: list[tuple[str, str, int]] = []
    """The result kinds, units and hours that this transaction revised. They go out after it."""

    @property
    def watermark(self) -> float:
        return floor_to(self.reached.time, INTERVAL_S) if self.reached else -inf


class Step(NamedTuple):
    changes: list[tuple[bytes, bytes | None]]
    """Changelog records, with the checkpoint last."""
    outputs: list[Emitted[Result]]
    conflicts: list[Conflict]


class _Held(NamedTuple):
    offset: int
    said: Frame | list[Record] | work.Revised
    since: float
    earliest: float


class Processor(ABC):
    """Samples of the open interval are held back, so a unit is reworked once when it closes."""

    STAGE: type[UnitStage | MarketStage]

    def __init__(self, entries: Entries, checkpoint: Checkpoint, rulebook: Rulebook) -> None:
        self.entries, self.checkpoint = entries, checkpoint
        self.store = PartitionStore(entries)
        self._stage = self.STAGE(self.store, rulebook)
        self._saved = {
            unit: msgpack.decode(data, type=dict[int, float])
            for unit, data in entries.notes("waiting").items()
        }
        self._stage.waiting.update({unit: dict(hours) for unit, hours in self._saved.items()})
        self._held: list[_Held] = []
        self._held_facts = 0
        self._next_offset = checkpoint.resume_at
        self._conflicts: list[Conflict] = []
        self._unsaved = False
        self._due: list[str] = []
        self.catching_up = True
        """Facts may have been applied that no watermark has settled yet."""
        if (checkpoint.rulebook, checkpoint.release) != (rulebook, __version__):
            checkpoint.rulebook, checkpoint.release, self._unsaved = rulebook, __version__, True
            self._stage.rework_everything()
            self._mark()

    @abstractmethod
    def forwarded(self, outputs: list[Emitted[Result]]) -> list[bytes]:
        """What the next stage must hear of these outputs."""

    @abstractmethod
    def _hear(self, watermark: work.Watermark) -> work.Watermark | None:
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
    def has_step(self) -> bool:
        return self._unsaved or bool(self._due)

    @property
    def holds_too_much(self) -> bool:
        too_old = bool(self._held) and time.monotonic() - self._held[0].since > _LONGEST_HOLD_S
        return too_old or self._held_facts > _MOST_HELD_FACTS

    def outbox(self) -> list[Emitted[Result]]:
        """What the last transaction emitted, which a crash may have kept from going out."""
        kinds = {kind.NAME: kind for kind in RESULTS}
        hours = self.checkpoint.outbox
        return [
            e for name, unit, hour in hours for e in self.store.emitted(kinds[name], unit, hour)
        ]

    def receive(self, offset: int, message: bytes) -> work.Watermark | None:
        """Hold a message's facts; or return the watermark that it lets the partition reach."""
        self._next_offset, said = offset + 1, work.decode(message)
        if isinstance(said, work.Watermark):
            return self._hear(said)
        earliest = -inf
        if isinstance(said, Frame) and issubclass(said.kind, Sample):
            earliest = float(said.starts.min())
        self._held.append(_Held(offset, said, time.monotonic(), earliest))
        self._held_facts += said.size if isinstance(said, Frame) else _WEIGHT_OF_OTHERS
        return None

    def advance(self, watermark: work.Watermark) -> None:
        """Apply the facts before the open interval, and find the units that are due."""
        self.checkpoint.reached = watermark
        self._apply(self.checkpoint.watermark)
        self.catching_up = False
        self._find_due()

    def _find_due(self) -> None:
        closed = self.checkpoint.watermark
        self._due = sorted(
            u for u, hours in self._stage.waiting.items() if hours and min(hours.values()) <= closed
        )

    def flush(self) -> None:
        """Apply every held fact, and settle nothing."""
        self._apply(inf)
        self.catching_up = True

    def step(self) -> Step:
        """Settle some of what is due, and gather what must be committed."""
        if self._due:
            self._settle_some()
        self._save_waiting()
        outputs, self.store.unsent = self.store.unsent, []
        conflicts, self._conflicts = self._conflicts, []
        hours = ((e.result.NAME, e.result.unit, floor_to(e.result.start, HOUR_S)) for e in outputs)
        self.checkpoint.settling = bool(self._due)
        self.checkpoint.outbox = list(dict.fromkeys(hours))
        self.checkpoint.resume_at, self._unsaved = self.resume_at, False
        checkpoint = CHECKPOINT_KEY, work.versioned(self.checkpoint)
        return Step([*self.entries.changes(), checkpoint], outputs, conflicts)

    def _apply(self, before: float) -> None:
        frames: dict[type[Row], list[Frame]] = defaultdict(list)
        records: list[Record] = []
        revised: list[work.Revised] = []
        kept: list[_Held] = []
        for held in self._held:
            said = held.said
            if held.earliest >= before:
                kept.append(held)
            elif isinstance(said, list):
                records += said
            elif isinstance(said, work.Revised):
                revised.append(said)
            elif held.earliest == -inf or (ripe := said.starts < before).all():
                frames[said.kind].append(said)
            else:
                frames[said.kind].append(said.take(ripe))
                rest = said.take(~ripe)
                kept.append(held._replace(said=rest, earliest=float(rest.starts.min())))
        if not (frames or records or revised):
            return
        self._held, self._unsaved = kept, True
        self._held_facts = sum(held.said.size for held in kept if isinstance(held.said, Frame))
        changes = self._stage.changes
        for record in records:
            self._conflicts += changes.take_record(record, "version")
        for same_kind in frames.values():
            for table in Frame.joined(same_kind).tables():
                self._conflicts += changes.take_table(table, "version")
        if revised:
            self._take_revisions(revised)
        self._mark()

    def _mark(self) -> None:
        """Turn the stage's changes into waiting hours, which are part of the saved state."""
        for _ in self._stage.settle(-inf):
            pass

    def _save_waiting(self) -> None:
        waiting = self._stage.waiting
        for unit in waiting.keys() | self._saved.keys():
            hours = waiting.get(unit) or None
            if hours != self._saved.get(unit):
                self.entries.put_note("waiting", unit, msgpack.encode(hours) if hours else None)
                if hours:
                    self._saved[unit] = dict(hours)
                else:
                    del self._saved[unit]
