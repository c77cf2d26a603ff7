"""Where the worker meets the tariff: what differs between unit partitions and the market's.

Each unit partition sends the market the revisions that it reads, and then repeats the watermark
that it has settled. The market settles once all have repeated the same one, or a later one.
"""

import time
from collections.abc import Iterator, Set
from functools import cached_property, partial
from itertools import groupby

from gridtally.calculators import registry
from gridtally.live.wire import work
from gridtally.live.wire.results import Emitted
from gridtally.live.worker.processor import Processor, Step
from gridtally.live.worker.shared import Processors
from gridtally.live.worker.store import PartitionStore
from gridtally.models.clock import HOUR_S, floor_to
from gridtally.models.facts import KINDS, Sample
from gridtally.models.results import Result, Revision
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.register import unit_of
from gridtally.streams.unit_stage import UnitStage

_STEP_S = 0.4
"""Settling stops for a commit this often, so that early units need not wait for late ones."""
_REVISIONS_PER_MESSAGE = 2000


class UnitProcessor(Processor):
    STAGE = staticmethod(partial(UnitStage, registry))
    _stage: UnitStage
    _never_read: Set[Result] = frozenset()
    """The last step's results that replace one which the market does not read."""

    def forwarded(self, outputs: list[Emitted[Result]]) -> list[bytes]:
        """What a market rule reads, and what replaces that. After a crash, any later revision."""
        messages, jobs = [], self._market_jobs
        never_read, self._never_read = self._never_read, frozenset()
        sent = [
            e
            for e in outputs
            if jobs.is_read(e.result) or (e.number > 1 and e.result not in never_read)
        ]
        for kind in jobs.results:
            own = [e for e in sent if type(e.result) is kind]
            for first in range(0, len(own), _REVISIONS_PER_MESSAGE):
                revised = work.Revised.of(own[first : first + _REVISIONS_PER_MESSAGE])
                messages.append(work.encode(revised))
        return messages

    def _reached(self, watermark: work.Watermark) -> work.Watermark:
        return watermark

    def _take_revisions(self, revised: list[work.Revised]) -> None:
        """The history of a site that moves to Kafka."""
        _keep_newer(self.store, revised)

    def _settle_some(self) -> None:
        is_read, never_read = self._market_jobs.is_read, set[Result]()
        for revisions in self._stage.settle(self.checkpoint.watermark, lambda _: self._some_due()):
            later = (r for batch in revisions.batches if batch.replaces for r in batch)
            never_read.update(r.result for r in later if r.replaces and not is_read(r.replaces))
        self._never_read = never_read

    @cached_property
    def _market_jobs(self) -> Jobs:
        return Jobs(registry, self.checkpoint.rulebook.editions)

    def _some_due(self) -> Iterator[str]:
        until = time.monotonic() + _STEP_S
        while self._due and time.monotonic() < until:
            yield unit_of(self._due.pop())


class MarketProcessor(Processor):
    STAGE = staticmethod(partial(MarketStage, registry))
    _stage: MarketStage

    def forwarded(self, outputs: list[Emitted[Result]]) -> list[bytes]:
        return []

    def step(self) -> Step:
        """The unit partitions hold the same facts, and report the conflicts among them."""
        return super().step()._replace(conflicts=[])

    def _reached(self, watermark: work.Watermark) -> work.Watermark | None:
        marks = self.checkpoint.unit_watermarks
        marks[watermark.partition] = watermark
        if len(marks) < self.checkpoint.partitions:
            return None
        slowest = work.Watermark(
            min(mark.time for mark in marks.values()), min(mark.round for mark in marks.values())
        )
        return None if slowest == self.checkpoint.reached else slowest

    def _take_revisions(self, revised: list[work.Revised]) -> None:
        self._stage.note(_keep_newer(self.store, revised))

    def _settle_some(self) -> None:
        """One day or month, so that a long backlog never has to fit in memory."""
        next(self._stage.settle(self.checkpoint.watermark), None)
        self._find_due()


def processors() -> Processors:
    """The market's partition is sent more than it reads, since a later release may read more."""
    not_samples = {kind for kind in KINDS.values() if not issubclass(kind, Sample)}
    return Processors(UnitProcessor, MarketProcessor, Jobs(registry).facts | not_samples)


def _keep_newer(store: PartitionStore, revised: list[work.Revised]) -> list[Revision[Result]]:
    """One may come twice, or after a later one, so only a higher number counts."""
    arrived = [emitted for message in revised for emitted in message.revisions()]
    arrived.sort(key=lambda e: (e.result.NAME, _slot(e), e.number))
    newer, unsent = [], len(store.unsent)
    for (kind, unit, hour), group in groupby(arrived, lambda e: (type(e.result), *_slot(e))):
        known = {e.result.key: e.revision for e in store.emitted(kind, unit, hour)}
        for e in group:
            last = known.get(e.result.key)
            if last is None or last.number < e.number:
                known[e.result.key] = e.revision
                newer.append(Revision(e.result, e.number, e.status, last and last.counted))
    store.append(newer)
    del store.unsent[unsent:]  # whoever made them has sent them
    return newer


def _slot(emitted: Emitted[Result]) -> tuple[str, int]:
    return emitted.result.unit, floor_to(emitted.result.start, HOUR_S)
