"""Opening the ledger. A run is one transaction, so it lands whole or not at all."""

import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from msgspec import json

from gridtally import __version__
from gridtally.ledger.connection import Ledger
from gridtally.ledger.schema import LEDGER
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.results import RESULTS

FILE_NAME = "ledger.sqlite"


@contextmanager
def reading(out: Path) -> Iterator[Ledger]:
    """One consistent view of the ledger, even while a run writes to it."""
    path = out / FILE_NAME
    absent = UserError(f"{out} holds no ledger. Make one with: gridtally replay DIR --out {out}")
    if not path.is_file():
        raise absent
    with explained(path), closing(_connect_to_read(path)) as found:
        if not LEDGER.version_of(found, path):
            raise absent
        with closing(LEDGER.migrated_to_read(found, path)) as db:
            db.folder = out
            db.execute("PRAGMA query_only = ON")
            db.execute("BEGIN")
            yield db


@contextmanager
def writing(out: Path, *, durable: bool = True) -> Iterator[Ledger]:
    """A transaction on the ledger, which is made if there is none. A scratch one is not durable."""
    path = out / FILE_NAME
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file; --out expects a folder.")
    made_folder, made_ledger = not out.exists(), False
    out.mkdir(parents=True, exist_ok=True)
    try:
        with (
            explained(path),
            closing(
                sqlite3.connect(
                    path, timeout=2, isolation_level=None, check_same_thread=False, factory=Ledger
                )
            ) as db,
        ):
            db.folder = out
            if not LEDGER.version_of(db, path):
                db.execute("PRAGMA page_size = 16384")
                db.execute(f"PRAGMA journal_mode = {'WAL' if durable else 'MEMORY'}")
            if not durable:
                db.execute("PRAGMA synchronous = OFF")
            db.execute("PRAGMA cache_size = -65536")
            db.execute("BEGIN IMMEDIATE")
            made_ledger = not LEDGER.version_of(db, path)
            LEDGER.migrate(db, path)
            yield db
            made_ledger = False  # from here on it may hold the run
            db.execute("COMMIT")
    except BaseException:
        if made_ledger:
            path.unlink()
        if made_folder:
            with suppress(OSError):
                out.rmdir()
        raise


@contextmanager
def scratch_copy(out: Path) -> Iterator[Ledger]:
    """A transaction on a copy, which is thrown away. The ledger itself is only read."""
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        with reading(out) as db, closing(sqlite3.connect(Path(scratch, FILE_NAME))) as copy:
            db.backup(copy)
        with writing(Path(scratch), durable=False) as db:
            db.folder = out
            yield db


def shortcut_views(db: Ledger) -> None:
    """For a connection that will write no more results: where none was revised, all are latest.

    SQLite finds a temporary view before the stored one of that name.
    """
    for name in (kind.NAME for kind in RESULTS):
        if not db.execute(f"SELECT 1 FROM main.{name} WHERE revision > 1 LIMIT 1").fetchone():
            db.execute(f"CREATE TEMP VIEW latest_{name} AS SELECT * FROM main.{name}")


def next_run(db: Ledger) -> int:
    return int(db.execute("SELECT ifnull(max(run), 0) + 1 FROM runs").fetchone()[0])


def start_run(db: Ledger, rulebook: Rulebook) -> int:
    row = int(time.time()), __version__, json.encode(rulebook).decode()
    return int(db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?)", row).lastrowid or 0)


def last_run(db: Ledger) -> tuple[str, Rulebook] | None:
    """The version and the rules under which every latest result was worked out."""
    row = db.execute("SELECT gridtally, rulebook FROM runs ORDER BY run DESC LIMIT 1").fetchone()
    return None if row is None else (row[0], json.decode(row[1], type=Rulebook))


def _connect_to_read(path: Path) -> Ledger:
    uri = path.resolve().as_uri()
    db = sqlite3.connect(f"{uri}?mode=rw", uri=True, isolation_level=None, factory=Ledger)
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        db.close()
        unwritable = error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
        if not unwritable or path.with_name(f"{FILE_NAME}-wal").exists():
            raise
        # An archived ledger in a read-only folder has nowhere to put SQLite's side files.
        return sqlite3.connect(f"{uri}?immutable=1", uri=True, isolation_level=None, factory=Ledger)
    return db


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn what SQLite says of a full disk or a damaged file into a message."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_BUSY"):
            raise UserError(f"Another run is writing {path}. Try again when it ends.") from None
        if name.startswith(("SQLITE_CONSTRAINT", "SQLITE_ERROR")) or not name:
            raise  # a fault of ours, not of the file
        raise UserError(f"{path} cannot be used: {error}.") from None
