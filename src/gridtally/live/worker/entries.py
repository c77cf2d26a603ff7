"""A partition's state as keyed entries: a local SQLite copy of its changelog.

A *hot* entry holds one slot of one subject. Old ones are bundled by day into the archive topic,
and leave a *cold* entry that says where. A hot entry hides the same slot in a bundle. A *note* is
any other named value. Data that would not fit one Kafka message goes on in *parts*, so that no
sender decides how large a record is.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import lru_cache
from math import inf
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from msgspec import convert, json, msgpack

from gridtally.ledger.migrations import FileFormat
from gridtally.live.wire.work import body_of, versioned
from gridtally.models.clock import DAY_S, floor_to
from gridtally.models.errors import UserError

Key: TypeAlias = tuple[str, str, str, int]
"""The table, a name, a subject and a slot."""

_TABLES = {
    "hot": "first, last, facts, data",
    "cold": "first, last, position",
    "notes": "data",
    "parts": "data",
}
_KEY = "name, subject, slot"
_WHERE = "WHERE name = ? AND subject = ?"

PART_BYTES = 500_000
_MOST_CACHED_BYTES = 50_000_000

STATE_FILE = FileFormat(
    "a worker's state",
    b"",
    [
        """
        CREATE TABLE hot (name, subject, slot, first, last, facts, data,
            UNIQUE (name, subject, slot));
        CREATE TABLE cold (name, subject, slot, first, last, position,
            UNIQUE (name, subject, slot));
        CREATE TABLE notes (name, subject, slot, data, UNIQUE (name, subject, slot));
        CREATE INDEX hot_by_age ON hot (last);
        CREATE INDEX hot_extents ON hot (name, subject, slot, first, last, facts);
        CREATE TABLE copied (one PRIMARY KEY, position, lineage, at);
        """,
        "CREATE TABLE parts (name, subject, slot, data, UNIQUE (name, subject, slot))",
    ],
)


class Entry(NamedTuple):
    slot: int
    first: float
    last: float
    facts: int
    """0 marks a slot that was emptied."""
    data: bytes


class Copy(NamedTuple):
    """Which checkpoint of which changelog the local file is level with, and since when."""

    position: int
    lineage: str
    at: float


class Bundle(NamedTuple):
    name: str
    subject: str
    day: int
    entries: list[Entry]

    def encode(self) -> bytes:
        return versioned(self)

    def parts(self) -> list[bytes]:
        """If there are several, the archive holds them and then their `listing`."""
        return _cut(self.encode())

    @staticmethod
    def listing(positions: list[int]) -> bytes:
        return versioned({"parts": positions})


class Entries:
    """Changes are durable locally only at `commit`, which follows the changelog's."""

    def __init__(self, path: Path, fetch: Callable[[int], bytes]) -> None:
        self.path = path
        self._db = _open(path)
        self._changed: set[Key] = set()
        self._cold_until = inf
        self._parted: dict[Key, int] | None = None
        self._lasts: dict[str, float] = {}
        self._fetch, self._cached_bytes = fetch, 0
        self._bundle = lru_cache(maxsize=256)(self._read_bundle)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        if not self._db.in_transaction:
            self._db.execute("BEGIN")
        self._db.execute("SAVEPOINT attempt")
        try:
            yield
        except BaseException:
            if self._db.in_transaction:  # a full disk has already ended it
                self._db.execute("ROLLBACK TO attempt")
            self._parted, self._lasts = None, {}
            raise
        finally:
            if self._db.in_transaction:
                self._db.execute("RELEASE attempt")

    def subjects(self, name: str) -> set[str]:
        query = (
            "SELECT subject FROM hot WHERE name = ? UNION SELECT subject FROM cold WHERE name = ?"
        )
        return {subject for (subject,) in self._db.execute(query, (name, name))}

    def slots_of(
        self, name: str, subjects: Collection[str], start: float, end: float, longest_s: float
    ) -> dict[str, list[int]]:
        """Those of `between`, for many subjects at once."""
        if start <= self._cold_until or len(subjects) == 1:
            each = ((s, self.between(name, s, start, end, longest_s)) for s in subjects)
            return {subject: [entry.slot for entry in found] for subject, found in each}
        slots = defaultdict[str, list[int]](list)
        for subject, slot in self._db.execute(
            "SELECT subject, slot FROM hot INDEXED BY hot_extents WHERE name = ? AND subject IN "
            "(SELECT value FROM json_each(?)) AND slot BETWEEN ? AND ? AND last >= ? "
            "AND first <= ? AND facts ORDER BY subject, slot",
            (name, json.encode(list(subjects)).decode(), start - longest_s, end, start, end),
        ):
            slots[subject].append(slot)
        return slots

    def between(
        self, name: str, subject: str, start: float, end: float, longest_s: float = inf
    ) -> list[Entry]:
        """The entries that reach into `start` to `end`, in slot order. Some lack their data.

        None reaches more than `longest_s` past its slot's start.
        """
        if start > self._last_of(name):
            return []
        query = f"SELECT slot, first, last, facts, x'' FROM hot {_WHERE} AND slot BETWEEN ? AND ?"
        values = name, subject, start - longest_s, end
        if start > self._cold_until:
            rows = self._db.execute(f"{query} AND last >= ?", (*values, start))
            return [Entry(*row) for row in rows if row[3] and row[1] <= end]
        cold = self._db.execute(
            f"SELECT position FROM cold {_WHERE} AND slot <= ? AND last >= ?",
            (name, subject, end, start),
        )
        found = {slot: e for (at,) in cold.fetchall() for slot, e in self._bundle(at).items()}
        found |= {row[0]: Entry(*row) for row in self._db.execute(query, values)}
        return sorted(e for e in found.values() if e.facts and e.first <= end and e.last >= start)

    def data(self, name: str, subject: str, slot: int) -> bytes:
        """Empty if there is none."""
        if row := self._row(key := ("hot", name, subject, slot)):
            return self._whole(key, row[-1])
        entry = self._cold_entries(name, subject, floor_to(slot, DAY_S)).get(slot)
        return entry.data if entry else b""

    def put(self, name: str, subject: str, entry: Entry) -> None:
        self._set(("hot", name, subject, entry.slot), entry[1:])

    def notes(self, name: str) -> dict[str, bytes]:
        rows = self._db.execute("SELECT subject, data FROM notes WHERE name = ?", (name,))
        return {s: self._whole(("notes", name, s, 0), data) for s, data in rows.fetchall()}

    def put_note(self, name: str, subject: str, data: bytes | None) -> None:
        self._set(("notes", name, subject, 0), None if data is None else (data,))

    def old_bundles(self, before: float, most: int) -> list[Bundle]:
        """Hot entries that end before `before`, each day's joined with what is already cold."""
        days = self._db.execute(
            f"SELECT DISTINCT name, subject, slot / {DAY_S} * {DAY_S} FROM hot "
            "INDEXED BY hot_by_age WHERE last < ? LIMIT ?",
            (before, most),
        )
        bundles, size = [], 0
        for name, subject, day in days.fetchall():
            rows = self._db.execute(
                f"SELECT slot, {_TABLES['hot']} FROM hot {_WHERE} AND slot >= ? AND slot < ?",
                (name, subject, day, day + DAY_S),
            )
            entries = self._cold_entries(name, subject, day) | {
                slot: Entry(
                    slot, first, last, facts, self._whole(("hot", name, subject, slot), data)
                )
                for slot, first, last, facts, data in rows.fetchall()
            }
            bundles.append(Bundle(name, subject, day, sorted(entries.values())))
            if (size := size + sum(len(e.data) for e in entries.values())) > 20 * PART_BYTES:
                break
        return bundles

    def freeze(self, bundle: Bundle, position: int) -> None:
        """Drop the hot entries of a bundle that the archive now holds at `position`."""
        name, subject, day, entries = bundle
        last = max(entry.last for entry in entries)
        self._set(("cold", name, subject, day), (entries[0].first, last, position))
        self._cold_until = max(self._cold_until, last)
        for entry in entries:
            self._set(("hot", name, subject, entry.slot), None)

    def changes(self) -> Iterator[tuple[bytes, bytes | None]]:
        """The changelog records since the last commit."""
        for key in self._changed:
            row = self._row(key)
            yield msgpack.encode(key), None if row is None else versioned(row)

    def restore(self, key: bytes, value: bytes | None) -> None:
        row = None if value is None else msgpack.decode(body_of(value))
        self._write(msgpack.decode(key, type=Key), row)
        self._parted = None

    def commit(self, copy: Copy) -> None:
        self._db.execute("INSERT OR REPLACE INTO copied VALUES (1, ?, ?, ?)", copy)
        self._db.commit()
        self._changed.clear()
        if self._cold_until == inf:
            self._cold_until = self._db.execute("SELECT max(last) FROM cold").fetchone()[0] or -inf

    def copied(self) -> Copy | None:
        row = self._db.execute("SELECT position, lineage, at FROM copied").fetchone()
        return Copy(*row) if row else None

    def clear(self) -> None:
        for table in (*_TABLES, "copied"):
            self._db.execute(f"DELETE FROM {table}")
        self._parted = None

    def size_bytes(self) -> int:
        pages, free, size = (
            self._db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * size)

    def _last_of(self, name: str) -> float:
        """No entry of that name ends later. Most questions about the future end here."""
        if name not in self._lasts:
            lasts = (
                self._db.execute(f"SELECT max(last) FROM {table} WHERE name = ?", (name,))
                for table in ("hot", "cold")
            )
            self._lasts[name] = max(found.fetchone()[0] or -inf for found in lasts)
        return self._lasts[name]

    def _read_bundle(self, position: int) -> dict[int, Entry]:
        if self._cached_bytes > _MOST_CACHED_BYTES:
            self._bundle.cache_clear()
            self._cached_bytes = 0
        entries = _unbundled(self._fetch, position)
        self._cached_bytes += sum(len(entry.data) for entry in entries.values())
        return entries

    def _cold_entries(self, name: str, subject: str, day: int) -> dict[int, Entry]:
        row = self._row(("cold", name, subject, day)) if day <= self._cold_until else None
        return self._bundle(row[-1]) if row else {}

    def _row(self, key: Key) -> Any:
        query = f"SELECT {_TABLES[key[0]]} FROM {key[0]} {_WHERE} AND slot = ?"
        return self._db.execute(query, key[1:]).fetchone()

    def _part_counts(self) -> dict[Key, int]:
        """For the few entries that have parts, how many."""
        if self._parted is None:
            self._parted = {}
            for label, subject, slot in self._db.execute(f"SELECT {_KEY} FROM parts"):
                _, table, name = label.split("/", 2)
                key = table, name, subject, slot
                self._parted[key] = self._parted.get(key, 0) + 1
        return self._parted

    def _whole(self, key: Key, first: bytes) -> bytes:
        count = self._part_counts().get(key, 0)
        return b"".join([first, *(self._row(_part(key, n))[0] for n in range(count))])

    def _set(self, key: Key, row: Any) -> None:
        rest: list[bytes] = []
        if row is not None and key[0] != "cold" and len(row[-1]) > PART_BYTES:
            first, *rest = _cut(row[-1])
            row = *row[:-1], first
        counts = self._part_counts()
        for number in range(max(counts.pop(key, 0), len(rest))):
            self._changed.add(part := _part(key, number))
            self._write(part, (rest[number],) if number < len(rest) else None)
        if rest:
            counts[key] = len(rest)
        self._changed.add(key)
        self._write(key, row)

    def _write(self, key: Key, row: Any) -> None:
        table, columns = key[0], _TABLES[key[0]]
        if row is None:
            self._db.execute(f"DELETE FROM {table} {_WHERE} AND slot = ?", key[1:])
        else:
            if table in ("hot", "cold") and key[1] in self._lasts:
                self._lasts[key[1]] = max(self._lasts[key[1]], row[1])
            self._db.execute(
                f"INSERT OR REPLACE INTO {table} (name, subject, slot, {columns}) "
                f"VALUES (?, ?, ?{', ?' * len(row)})",
                (*key[1:], *row),
            )


def discard(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)


def _cut(data: bytes) -> list[bytes]:
    return [data[at : at + PART_BYTES] for at in range(0, len(data), PART_BYTES)]


def _part(key: Key, number: int) -> Key:
    table, name, subject, slot = key
    return "parts", f"{number}/{table}/{name}", subject, slot


def _unbundled(fetch: Callable[[int], bytes], position: int) -> dict[int, Entry]:
    found = msgpack.decode(body_of(fetch(position)))
    if isinstance(found, dict):
        found = msgpack.decode(body_of(b"".join(map(fetch, found["parts"]))))
    return {entry.slot: entry for entry in convert(found, Bundle).entries}


def _open(path: Path, *, is_new: bool = False) -> sqlite3.Connection:
    db = sqlite3.connect(path)
    try:
        db.execute("PRAGMA journal_mode = WAL")
        STATE_FILE.migrate(db, path)
    except (sqlite3.DatabaseError, UserError):
        db.close()
        if is_new:
            raise
        discard(path)  # it is only a copy, and the changelog says whether it can be read
        return _open(path, is_new=True)
    db.execute("PRAGMA synchronous = NORMAL")
    db.execute("PRAGMA journal_size_limit = 8000000")
    return db
