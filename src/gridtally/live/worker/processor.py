"""One partition's unit stage, and the steps by which its state moves on. It knows no Kafka."""

import time
from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from msgspec import Struct, msgpack

from gridtally.live.wire import work
from gridtally.live.wire.frames import Frame
from gridtally.live.worker.entries import Entries
from gridtally.live.worker.store import Emitted, PartitionStore
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Record, Row, Sample
from gridtally.models.results import RESULTS, Result
from gridtally.models.versions import Conflict
from gridtally.streams.unit_stage import UnitStage

CHECKPOINT_KEY = b"checkpoint"

_MOST_HELD_FACTS = 1_000_000
_LONGEST_HOLD_S = 2 * INTERVAL_S
_STEP_S = 0.4
"""Settling stops for a commit this often, so that early units need not wait for late ones."""


class Checkpoint(Struct, kw_only=True):
    """The last record of every changelog transaction."""

    lineage: str
    """Tells this pipeline's state from that of an earlier one with the same topic names."""
    partitions: int
    rulebook: Rulebook
    resume_at: int = 0
    """The first work message whose facts are not all in the state."""
    watermark: float = -inf
    settling: bool = False
    """Some units were still due at that watermark."""
    outbox: list[tuple[str, str, int]] = []
    """The result kinds, units and hours that this transaction revised. They go out after it."""


class Step(NamedTuple):
    changes: list[tuple[bytes, bytes | None]]
    """Changelog records, with the checkpoint last."""
    outputs: list[Emitted[Result]]
    conflicts: list[Conflict]


class _Held(NamedTuple):
    offset: int
    facts: Frame | list[Record]
    since: float
    earliest: float


class Processor:
    """Samples of the open interval are held back, so a unit is reworked once when it closes."""

    def __init__(self, entries: Entries, checkpoint: Checkpoint, rulebook: Rulebook) -> None:
        self.entries, self.checkpoint = entries, checkpoint
        self.store = PartitionStore(entries)
        self._stage = UnitStage(self.store, rulebook)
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
        if checkpoint.rulebook != rulebook:
            checkpoint.rulebook, self._unsaved = rulebook, True
            self._stage.rework_everything()
            self._mark()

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

    def receive(self, offset: int, message: bytes) -> float | None:
        """Hold a message's facts; or return its watermark."""
        self._next_offset, said = offset + 1, work.decode(message)
        if isinstance(said, work.Watermark):
            return said.time
        is_samples = isinstance(said, Frame) and issubclass(said.kind, Sample)
        earliest = float(said.starts.min()) if isinstance(said, Frame) else -inf
        self._held.append(_Held(offset, said, time.monotonic(), earliest if is_samples else -inf))
        self._held_facts += said.size if isinstance(said, Frame) else len(said)
        return None

    def advance(self, watermark: float) -> None:
        """Apply the facts before the open interval, and find the units that are due."""
        closed = floor_to(watermark, INTERVAL_S)
        self._apply(closed)
        self.catching_up = False
        self.checkpoint.watermark = closed
        self._due = sorted(
            u for u, hours in self._stage.waiting.items() if hours and min(hours.values()) <= closed
        )

    def flush(self) -> None:
        """Apply every held fact, and settle nothing."""
        self._apply(inf)
        self.catching_up = True

    def step(self) -> Step:
        """Settle some of the due units, and gather what must be committed."""
        if self._due:
            for _ in self._stage.settle(self.checkpoint.watermark, lambda _: self._some_due()):
                pass
        self._save_waiting()
        outputs, self.store.unsent = self.store.unsent, []
        conflicts, self._conflicts = self._conflicts, []
        hours = ((e.result.NAME, e.result.unit, floor_to(e.result.start, HOUR_S)) for e in outputs)
        self.checkpoint.settling = bool(self._due)
        self.checkpoint.outbox = list(dict.fromkeys(hours))
        self.checkpoint.resume_at, self._unsaved = self.resume_at, False
        checkpoint = CHECKPOINT_KEY, work.versioned(self.checkpoint)
        return Step([*self.entries.changes(), checkpoint], outputs, conflicts)

    def _some_due(self) -> Iterator[str]:
        until = time.monotonic() + _STEP_S
        while self._due and time.monotonic() < until:
            yield self._due.pop()

    def _apply(self, before: float) -> None:
        frames: dict[type[Row], list[Frame]] = defaultdict(list)
        records: list[Record] = []
        kept: list[_Held] = []
        for held in self._held:
            facts = held.facts
            if held.earliest >= before:
                kept.append(held)
            elif isinstance(facts, list):
                records += facts
            elif held.earliest == -inf or (ripe := facts.starts < before).all():
                frames[facts.kind].append(facts)
            else:
                frames[facts.kind].append(facts.take(ripe))
                rest = facts.take(~ripe)
                kept.append(held._replace(facts=rest, earliest=float(rest.starts.min())))
        if not frames and not records:
            return
        self._held, self._unsaved = kept, True
        self._held_facts = sum(held.facts.size for held in kept if isinstance(held.facts, Frame))
        self._conflicts += self._stage.apply(records)
        for same_kind in frames.values():
            self._conflicts += self._stage.apply(Frame.joined(same_kind).tables())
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
