"""Facts that a partition has read and not yet stored.

Samples of the open interval are held back, so that a unit is reworked once, when it closes.
"""

import time
from collections import defaultdict
from math import inf
from typing import NamedTuple, TypeAlias

from gridtally.inputs.overlaps import overlapping
from gridtally.live.wire import work
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import INTERVAL_S
from gridtally.models.columns import ARRIVAL
from gridtally.models.facts import Record, Row, Sample, Span
from gridtally.models.table import Table
from gridtally.models.versions import Conflict, curve_numbers, step_field
from gridtally.streams.store import Store

Said: TypeAlias = SampleFrame | list[Record] | work.Revised
Arrival: TypeAlias = Table | Record | work.Revised

_LONGEST_HOLD_S = 2 * INTERVAL_S
# A weight is the time that a fact takes to store and to mark stale. A sample weighs 1.
_MOST_WEIGHT = 1_000_000
_WEIGHT_OF_A_DAY = 200
_WEIGHT_OF_OTHERS = 2000
_MOST_SUBJECTS = 20_000


class HeldMessage(NamedTuple):
    offset: int
    said: Said
    since: float
    earliest: float


class HeldFacts(list[HeldMessage]):
    def __init__(self) -> None:
        self._weight = 0.0
        self._subjects: set[str] = set()

    @property
    def is_too_much(self) -> bool:
        too_old = bool(self) and time.monotonic() - self[0].since > _LONGEST_HOLD_S
        return too_old or self._weight > _MOST_WEIGHT or len(self._subjects) > _MOST_SUBJECTS

    def hold(self, offset: int, said: Said) -> None:
        samples = isinstance(said, SampleFrame) and issubclass(said.kind, Sample)
        earliest = float(said.starts.min()) if isinstance(said, SampleFrame) and samples else -inf
        self._keep(HeldMessage(offset, said, time.monotonic(), earliest))

    def release(self, before: float) -> list[Arrival]:
        """All but the samples from `before` on."""
        if all(held.earliest >= before for held in self):
            return []
        frames: dict[type[Row], list[SampleFrame]] = defaultdict(list)
        others: list[Arrival] = []
        messages, self[:], self._weight, self._subjects = list(self), [], 0, set()
        for held in messages:
            said = held.said
            if held.earliest >= before:
                self._keep(held)
            elif not isinstance(said, SampleFrame):
                others += said if isinstance(said, list) else [said]
            elif held.earliest == -inf or (closed := said.starts < before).all():
                frames[said.kind].append(said)
            else:
                frames[said.kind].append(said.take(closed))
                rest = said.take(~closed)
                self._keep(held._replace(said=rest, earliest=float(rest.starts.min())))
        return [
            *others,
            *(t for same in frames.values() for t in SampleFrame.joined(same).tables()),
        ]

    def _keep(self, held: HeldMessage) -> None:
        self.append(held)
        if isinstance(said := held.said, SampleFrame):
            spans = held.earliest == -inf
            self._weight += said.size + (said.days.sum() * _WEIGHT_OF_A_DAY if spans else 0)
            self._subjects.update(said.subjects)
        else:
            self._weight += _WEIGHT_OF_OTHERS


def overlaps_with(store: Store, new: Table) -> list[Conflict]:
    """The stored spans that claim the same time as a new one, which `replay` would refuse."""
    if not issubclass(new.kind, Span):
        return []
    (spans,) = store.tables(new.kind, [new.subject], new.starts.min(), new.ends.max())
    starts = set(new.starts.tolist())
    return _lone_steps(new, spans) + [
        Conflict(spans.fact(later), spans.fact(earlier))
        for later, earlier in (overlapping(spans) if len(spans) > 1 else ())
        if starts & {spans.starts[later], spans.starts[earlier]}
    ]


def _lone_steps(new: Table, stored: Table) -> list[Conflict]:
    """Steps that were sent singly, and lost to a whole curve of their own version."""
    if not step_field(new.kind) or (new[ARRIVAL] > 0).all():
        return []
    lone, whole = new.take(new[ARRIVAL] <= 0), stored.take(stored[ARRIVAL] > 0)
    both = Table.joined(new.kind, new.subject, [whole, lone])
    names = list(zip(curve_numbers(both).tolist(), both["version"].tolist(), strict=True))
    curves = {name: row for row, name in enumerate(names[: len(whole)])}
    return [
        Conflict(both.fact(curves[name]), both.fact(row))
        for row, name in enumerate(names[len(whole) :], len(whole))
        if name in curves
    ]
