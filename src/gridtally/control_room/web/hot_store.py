"""A ledger whose newest blocks are still in memory."""

from collections.abc import Collection
from math import inf

from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.facts import Alias, Row
from gridtally.models.table import Table
from gridtally.streams.store import Extent, Store

_Series = tuple[type[Row], str]


class HotStore(LedgerStore):
    """A block that grows each second waits for `flush`. Until then no row's fact is written.

    Every unit is assessed again and again, so the blocks last read of each stay unpacked too.
    """

    _KEPT_OF_EACH = 3

    def __init__(self, db: Ledger, run: int = 0) -> None:
        super().__init__(db, run)
        self.unwritten_facts = 0
        self._unwritten: dict[_Series, dict[int, tuple[Extent | None, Table]]] = {}
        self._known: dict[type[Row], set[str]] = {}
        self._read: dict[_Series, dict[int, Table]] = {}

    def subjects(self, kind: type[Row]) -> Collection[str]:
        if kind not in self._known:
            self._known[kind] = set(super().subjects(kind))
            self._known[kind] -= self._emptied_aliases(kind)
        return self._known[kind]

    def forget_aliases(self) -> None:
        """For when their facts have moved to the units' own names, or each would be a unit."""
        for kind, known in self._known.items():
            known -= self._emptied_aliases(kind)

    def _emptied_aliases(self, kind: type[Row]) -> set[str]:
        aliases = Aliases(self.records(Alias))
        names = self._known[kind] if aliases.units else ()
        return {n for n in names if aliases.own_name(kind, n) != n and not self.extents(kind, n)}

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        written = super().extents(kind, subject, start, end)
        if not (hot := self._unwritten.get((kind, subject))):
            return written
        reaching = (e for e, _ in hot.values() if e and e.last >= start and e.first <= end)
        return sorted([*(e for e in written if e.slot not in hot), *reaching])

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        if hot := self._unwritten.get((kind, subject), {}).get(slot):
            return hot[1]
        read = self._read.setdefault((kind, subject), {})
        block = read.pop(slot, None)
        read[slot] = super().block(kind, subject, slot) if block is None else block
        if len(read) > self._KEPT_OF_EACH:
            del read[next(iter(read))]
        return read[slot]

    def tables(
        self, kind: type[Row], subjects: Collection[str], start: float, end: float
    ) -> list[Table]:
        """Block by block, since the ledger's own bulk read sees only what has been written."""
        return Store.tables(self, kind, subjects, start, end)

    def put_block(self, slot: int, block: Table) -> None:
        series = block.kind, block.subject
        self.subjects(block.kind)
        self._known[block.kind].add(block.subject)
        self._read.get(series, {}).pop(slot, None)
        before = self._unwritten.setdefault(series, {}).pop(slot, None)
        self.unwritten_facts += len(block) - (len(before[1]) if before else 0)
        self._unwritten[series][slot] = Extent.of(slot, block) if len(block) else None, block

    def flush(self, except_for: type[Row] | None = None) -> None:
        for series in [series for series in self._unwritten if series[0] is not except_for]:
            for slot, (_, block) in self._unwritten.pop(series).items():
                super().put_block(slot, block)
                self.drop_earlier_copies(slot, block)
                self.unwritten_facts -= len(block)
