"""What the sink keeps. Each method is one transaction, and is safe to repeat."""

import logging
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from msgspec.structs import asdict, replace

from gridtally.live.connectors.revisions import Refusal, ResultMessage
from gridtally.live.connectors.sink.databases import Database
from gridtally.live.connectors.sink.tables import ResultTables, make_table
from gridtally.live.connectors.sink.totals import HISTORY, NAME, CountedLine, TotalMessage, Totals
from gridtally.models.errors import UserError
from gridtally.models.results import RESULTS, Line

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
"""A new column or table is no new format: they are added at each start."""

Offsets: TypeAlias = Mapping[tuple[str, int], int]
"""By topic and partition, the offset after the last message that is stored."""

_ABOUT = {"version": "integer", "prefix": "text", "name": "text", "consumer_group": "text"}
_OFFSETS = {"topic": "text", "partition": "integer", "next_offset": "integer"}
REFUSED = "gridtally_refused"
_REFUSED = {"topic": "text", "partition": "integer", "message_offset": "integer", "reason": "text"}


class Identity(NamedTuple):
    name: str
    """It tells this database's totals from another's."""
    consumer_group: str
    """Each database has its own, so a new one reads the topics from their start."""


class RestoredError(Exception):
    """The database lacks something that it has committed."""


class SinkStore:
    def __init__(self, db: Database) -> None:
        self._db, self._totals = db, Totals(db)
        self._tables = {kind: ResultTables(db, kind) for kind in RESULTS}
        self._reached: dict[tuple[str, int], int] = {}
        self._group = ""

    def open(self, prefix: str) -> tuple[Identity, Offsets]:
        db = self._db
        with db.transaction():
            if not db.columns("gridtally_sink"):
                ours = [name for t in self._tables.values() for name in (t.latest, t.history)]
                for table in filter(db.columns, [*ours, NAME, HISTORY]):
                    raise UserError(
                        f"The database has a table {table} that the sink did not make. "
                        "Give the sink another database or schema."
                    )
                make_table(db, "gridtally_sink", _ABOUT, "name")
                name = uuid.uuid4().hex[:12]
                db.insert("gridtally_sink", list(_ABOUT), [(FORMAT_VERSION, prefix, name, name)])
            if (version := db.run("SELECT version FROM gridtally_sink")[0][0]) > FORMAT_VERSION:
                raise UserError(f"The database has format {version}. Upgrade gridtally to use it.")
            ((known, *identity),) = db.run(
                "SELECT prefix, name, consumer_group FROM gridtally_sink"
            )
            if known != prefix:
                raise UserError(
                    f"The database holds the results of the pipeline {known}, which numbers its "
                    f"revisions apart from {prefix}. Give this one another database or schema."
                )
            make_table(db, "gridtally_offsets", _OFFSETS, "topic", "partition")
            make_table(db, REFUSED, _REFUSED, "topic", "partition", "message_offset")
            for tables in self._tables.values():
                tables.make()
            self._totals.make()
            self._reached, self._group = self._offsets(), identity[1]
        return Identity(*identity), dict(self._reached)

    def read_again(self, published: Iterable[bytes] | None) -> Identity:
        """Take a new consumer group, and the totals that were published, if they are given."""
        with self._db.transaction():
            group = uuid.uuid4().hex[:12]
            self._db.run("UPDATE gridtally_sink SET consumer_group = ?", group)
            if published is not None:
                self._totals.adopt(published)
            ((name,),) = self._db.run("SELECT name FROM gridtally_sink")
        self._group = group
        return Identity(name, group)

    def has_total(self, published: bytes) -> bool:
        with self._db.transaction():
            return self._totals.has(published)

    def adopt(self, published: Iterable[bytes]) -> None:
        with self._db.transaction():
            self._totals.adopt(published)

    def write(self, messages: Sequence[ResultMessage[Any]], offsets: Offsets) -> Counter[str]:
        """Returns how many revisions of each kind were new."""
        by_kind: dict[Any, list[ResultMessage[Any]]] = defaultdict(list)
        for message in messages:
            by_kind[type(message.value)].append(message)
        stored: Counter[str] = Counter()
        with self._db.transaction():
            reached = self._checked_offsets()
            for kind, some in by_kind.items():
                stored[kind.NAME] = self._write(self._tables[kind], some)
            for partition, offset in offsets.items():
                reached[partition] = max(offset, reached.get(partition, 0))
                self._db.run(
                    "INSERT INTO gridtally_offsets VALUES (?, ?, ?) "
                    'ON CONFLICT (topic, "partition") DO UPDATE SET next_offset = ?',
                    *partition,
                    *[reached[partition]] * 2,
                )
        self._reached = reached
        return stored

    def note_refused(self, refusals: Sequence[Refusal], offsets: Offsets) -> None:
        """So that whoever reads the totals can see that they may lack something."""
        with self._db.transaction():
            for record, reason in refusals:
                row = record.topic, record.partition, record.offset, ascii(reason)[1:-1]
                self._db.run(
                    f"INSERT INTO {REFUSED} VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", *row
                )
        self.write([], offsets)

    def count_refused(self) -> int:
        with self._db.transaction():
            return int(self._db.run(f"SELECT count(*) FROM {REFUSED}")[0][0])

    def by_account(self) -> list[tuple[str, Decimal | None, int, int]]:
        with self._db.transaction():
            return self._totals.by_account()

    def unpublished(self, most: int) -> list[TotalMessage]:
        with self._db.transaction():
            self._checked_offsets()
            return self._totals.unpublished(most)

    def mark_published(self, messages: Sequence[TotalMessage]) -> None:
        with self._db.transaction():
            self._totals.mark_published(messages)

    def _write(self, tables: ResultTables, messages: list[ResultMessage[Any]]) -> int:
        if (encoding := self._db.encoding) != "utf-8":
            messages = [_spelt_in(encoding, message) for message in messages]
        fresh, newest = tables.unseen(messages)
        if tables.kind is Line and newest:
            replaced = [CountedLine(*row) for row in tables.read(CountedLine._fields, newest)]
            added = [
                CountedLine._make(
                    [*(getattr(m.value, n) for n in CountedLine._fields[:-1]), m.status]
                )
                for m in newest.values()
                if m.status != "withdrawn"
            ]
            self._totals.change(replaced, added)
        if fresh:
            tables.store(fresh, newest, time.time())
        return len(fresh)

    def _offsets(self) -> dict[tuple[str, int], int]:
        rows = self._db.run('SELECT topic, "partition", next_offset FROM gridtally_offsets')
        return {(topic, partition): offset for topic, partition, offset in rows}

    def _checked_offsets(self) -> dict[tuple[str, int], int]:
        """A backup, or a standby that was behind, may have taken the database's place."""
        if not self._db.columns("gridtally_sink"):
            raise RestoredError
        reached = self._offsets()
        if self._db.run("SELECT consumer_group FROM gridtally_sink")[0][0] != self._group or any(
            reached.get(partition, 0) < offset for partition, offset in self._reached.items()
        ):
            raise RestoredError
        return reached


def _spelt_in(encoding: str, message: ResultMessage[Any]) -> ResultMessage[Any]:
    """A name that the database cannot spell must not cost an account its dollars."""
    texts = {
        name: _escaped(encoding, cell)
        for name, cell in asdict(message.value).items()
        if isinstance(cell, str) and not cell.isascii()
    }
    return replace(message, value=replace(message.value, **texts)) if texts else message


@lru_cache(maxsize=10_000)
def _escaped(encoding: str, text: str) -> str:
    if (spelt := text.encode(encoding, "backslashreplace").decode(encoding)) != text:
        log.warning("the database's encoding lacks a letter of a name, stored as %s", spelt)
    return spelt
