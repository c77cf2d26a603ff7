"""The folder: a file for each feed and operating day, and a record of how far each has got."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import msgspec
from msgspec import Struct, json

from gridtally.live.connectors.dataminer.feeds import EVENTS, DataMinerFeed, Item, identity, time_of
from gridtally.live.connectors.files import read_place, write_whole

FORMAT_VERSION = 1
RECORD = ".fetched.json"


class Download(Struct, omit_defaults=True):
    nodes: int = 0
    """A checksum of those that were asked for."""
    rows: int = 0
    whole: bool = False
    asked_at: float = 0
    corrections: int = 0
    """How far an earlier release had raised the version it published. Later rows must match it."""
    published_to: str = ""
    """The pipeline that has all of the file."""
    withdrawn: list[Item] = []
    """Events that PJM no longer lists."""


class _Record(Struct):
    version: int = FORMAT_VERSION
    finished_at: float = 0
    downloads: dict[str, dict[date, Download]] = {}


class _Saved(Struct, rename="camel"):
    """Laid out as a reply, which is how `replay` knows it."""

    items: list[Item]
    total_rows: int


class Update(NamedTuple):
    items: list[Item]
    """Those that are new or changed."""
    was_published_to: str


class Downloads:
    def __init__(self, folder: Path, nodes: Sequence[str] = ()) -> None:
        self._folder, self.nodes = folder, nodes
        self._record = read_place(folder / RECORD, _Record, FORMAT_VERSION)

    @property
    def first_day(self) -> date | None:
        return min((day for days in self._record.downloads.values() for day in days), default=None)

    @property
    def finished_at(self) -> float:
        """When a run last got every feed."""
        return self._record.finished_at

    def finish(self, now: float) -> None:
        self._record.finished_at = now
        self.save()

    def path(self, feed: str, day: date) -> Path:
        return self._folder / f"{feed}_{day}.json"

    def of(self, feed: str, day: date) -> Download:
        """A file that was deleted, or a node that was added, makes it one to ask for again."""
        known = self._record.downloads.get(feed, {}).get(day, Download())
        if known.nodes in (0, self._nodes) and (not known.rows or self.path(feed, day).exists()):
            return known
        return Download(corrections=known.corrections)

    def items(self, feed: DataMinerFeed, day: date) -> list[Item]:
        try:
            return json.decode(self.path(feed.name, day).read_bytes(), type=_Saved).items
        except (FileNotFoundError, msgspec.DecodeError):
            return []

    def add(self, feed: DataMinerFeed, day: date, items: Iterable[Item], now: float) -> Update:
        """No reply removes a price. The events of a day are those last listed."""
        key = (lambda item: (str(item),)) if feed is EVENTS else identity
        old, new = ({key(i): i for i in some} for some in (self.items(feed, day), items))
        changed = [item for name, item in new.items() if old.get(name) != item]
        gone = [item for name, item in old.items() if name not in new] if feed is EVENTS else []
        rows = new if feed is EVENTS else old | new
        download = self._record.downloads.setdefault(feed.name, {})[day] = self.of(feed.name, day)
        update = Update(changed, download.published_to)
        if changed or gone:
            # Noted before the file changes, so that after a crash it is published again.
            download.withdrawn = [i for i in download.withdrawn + gone if key(i) not in new]
            download.published_to = ""
            if old:
                self.save()
            saved = _Saved([rows[name] for name in sorted(rows)], len(rows))
            if rows:
                write_whole(self.path(feed.name, day), json.encode(saved))
            else:
                self.path(feed.name, day).unlink()
        download.nodes = self._nodes if feed.by_node else 0
        download.rows, download.asked_at = len(rows), now
        download.whole = feed is not EVENTS and self._is_whole(feed, day, rows.values())
        return update

    def save(self) -> None:
        write_whole(self._folder / RECORD, json.encode(self._record))

    @property
    def _nodes(self) -> int:
        return crc32(";".join(self.nodes).encode()) or 1

    def _is_whole(self, feed: DataMinerFeed, day: date, items: Iterable[Item]) -> bool:
        held = {(time_of(item), str(item.get("pnode_id"))) for item in items}
        nodes = self.nodes if feed.by_node else ["None"]
        return all((time, node) in held for time in feed.times_in(day) for node in nodes)
