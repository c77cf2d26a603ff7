"""What the unit stage needs from whatever holds its state."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple, Protocol, TypeVar

from gridtally.models.facts import Record, Row
from gridtally.models.results import Result, Revision, Standing
from gridtally.models.table import Table
from gridtally.models.versions import set_aside
from gridtally.streams.rules.reads import Where

AnyRecord = TypeVar("AnyRecord", bound=Record)
AnyResult = TypeVar("AnyResult", bound=Result)


class Extent(NamedTuple):
    """Where a block's facts lie in time."""

    slot: int
    first: float
    last: float
    facts: int

    @classmethod
    def of(cls, slot: int, block: Table) -> "Extent":
        ends = block.ends
        return cls(slot, float(block.starts[0]), float(ends[ends.argmax()]), len(ends))


class RecentBlocks(dict[tuple[type[Row], str, int], Table]):
    """The last few blocks that a store unpacked, by kind, subject and slot."""

    def keep(self, slot: int, block: Table) -> None:
        if len(self) >= 64:
            del self[next(iter(self))]
        self[block.kind, block.subject, slot] = block


class Store(Protocol):
    """Facts and emitted results.

    Rows are kept in blocks. A block holds the facts of one kind and subject that start in one
    slot, sorted by key, with one fact for each key. Callers never change a block in place.
    A withdrawn fact is in no block or record of its kind: see `versions.set_aside`.
    """

    def subjects(self, kind: type[Row]) -> Collection[str]:
        """Every subject that has, or once had, a block."""

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        """The blocks that reach into `start` to `end`, both included, in slot order."""

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        """Empty if there is none."""

    def tables(
        self, kind: type[Row], subjects: Collection[str], start: float, end: float
    ) -> list[Table]:
        """For each subject, its blocks that reach into `start` to `end`, as one table."""
        return [
            Table.joined(
                kind,
                name,
                [self.block(kind, name, e.slot) for e in self.extents(kind, name, start, end)],
            )
            for name in subjects
        ]

    def conflicting(
        self, kind: type[Row], subjects: Collection[str], start: float, end: float
    ) -> list[Table]:
        """Likewise, the runner-up wherever the fact that counts won a conflict. Most have none."""
        aside = set_aside(kind, "conflicting")
        known = self.subjects(aside)
        return self.tables(aside, [name for name in subjects if name in known], start, end)

    def put_block(self, slot: int, block: Table) -> None:
        """An empty block removes the slot."""

    def records(self, kind: type[AnyRecord]) -> Mapping[str, AnyRecord]:
        """By subject."""

    def put_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        """None removes it."""

    def latest(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        """The last revision of each result from `start` up to `end`, withdrawn ones too."""

    def latest_of(
        self, kind: type[AnyResult], units: Sequence[str], start: float, end: float
    ) -> list[Revision[AnyResult]]:
        """Likewise, of many units at once."""
        return [revision for unit in units for revision in self.latest(kind, unit, start, end)]

    def selected(
        self,
        kind: type[AnyResult],
        units: Sequence[str],
        start: float,
        end: float,
        where: Where | None,
    ) -> list[Revision[AnyResult]]:
        """Of those, the ones that count and for which `where` holds. A store may be quicker."""
        found = self.latest_of(kind, units, start, end)
        return [r for r in found if r.counted and (where is None or where.holds(r.result))]

    def numbers(
        self, kind: type[Result], unit: str, start: float, end: float, field: str
    ) -> dict[float, float]:
        """One field of the results that count, by their starts, where it is known."""
        found = (r.result for r in self.latest(kind, unit, start, end) if r.counted)
        return {r.start: value for r in found if (value := getattr(r, field)) is not None}

    def units_with(self, kind: type[Result]) -> Collection[str]:
        """Every unit that has a revision of this kind."""

    def standings_before(self, unit: str, time: float, count: int) -> list[Standing]:
        """The last `count` that are not withdrawn, oldest first."""

    def append(self, revisions: Iterable[Revision[Result]]) -> None:
        """Keep new revisions."""
