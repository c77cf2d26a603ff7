"""Opening the ledger. A run is one transaction, so it lands whole or not at all."""

import signal
import sqlite3
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from msgspec import json

from gridtally import __version__
from gridtally.ledger import fact_files
from gridtally.ledger.connection import Ledger
from gridtally.ledger.drives import is_on_a_network, sqlite_uri
from gridtally.ledger.schema import LEDGER
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.results import RESULTS
from gridtally.models.stored_rulebooks import stored_rulebook

FILE_NAME = "ledger.sqlite"
_FACT_FILES = f"{fact_files.FOLDER}/*/*.parquet"


class BusyError(UserError):
    """Another connection holds the write lock."""


class UnusableError(UserError):
    """The disk is full, or the file is damaged. No input is to blame."""


class _NoLedgerError(UserError):
    pass


@contextmanager
def reading(out: Path) -> Iterator[Ledger]:
    """One consistent view of the ledger, even while a run writes to it."""
    path = out / FILE_NAME
    absent = _NoLedgerError(
        f"{out} holds no ledger. Make one with: gridtally replay DIR --out {out}"
    )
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
def writing(
    out: Path, *, durable: bool = True, keep: bool = True, then: Callable[[], None] = lambda: None
) -> Iterator[Ledger]:
    """A transaction on the ledger, which is made if there is none. A scratch one is not durable.

    `then` follows the commit, and Ctrl-C cannot come between the two. If the transaction fails or
    is not to be kept, the files that it began go with it.
    """
    path = out / FILE_NAME
    if out.exists() and not out.is_dir():
        raise UserError(f"{out} is a file; --out expects a folder.")
    with ExitStack() as unless_committed:
        if not out.exists():
            out.mkdir(parents=True, exist_ok=True)
            unless_committed.callback(_remove_if_empty, out)
        with explained(path), closing(_connect_to_write(path, durable)) as db:
            db.execute("BEGIN IMMEDIATE")
            if not LEDGER.version_of(db, path):
                unless_committed.callback(path.unlink, missing_ok=True)
            LEDGER.migrate(db, path)
            earlier = set(out.glob(_FACT_FILES))
            with ExitStack() as still_locked:
                still_locked.callback(_remove_strays, out, earlier)
                yield db
                if keep:
                    with _uninterrupted():
                        _remove_strays(out, earlier | _indexed(db, out), partial_results=False)
                        db.execute("COMMIT")
                        still_locked.pop_all()
                        unless_committed.pop_all()
                        then()


@contextmanager
def kept_open(out: Path) -> Iterator[Ledger]:
    """For a writer that lasts, and holds the lock only within its own short transactions."""
    with writing(out):
        pass
    with closing(_connect_to_write(out / FILE_NAME, durable=True)) as db:
        db.execute("PRAGMA busy_timeout = 0")
        yield db


def take_results(db: Ledger, other: Path, number: int) -> None:
    """Every result in a copy of this ledger. Each copy that a run takes has its own `number`."""
    db.execute(f"ATTACH ? AS copy{number}", (str(other / FILE_NAME),))
    for kind in RESULTS:
        db.execute(f"INSERT INTO main.{kind.NAME} SELECT * FROM copy{number}.{kind.NAME}")


@contextmanager
def scratch(facts_of: Ledger | None = None) -> Iterator[Ledger]:
    """A transaction on a ledger that is thrown away. It may start with all that another has but
    its results."""
    with (
        tempfile.TemporaryDirectory(prefix="gridtally-") as folder,
        writing(Path(folder), durable=False, keep=False) as db,
    ):
        results = {kind.NAME for kind in RESULTS}
        for form, name, table in db.execute(
            "SELECT type, name, tbl_name FROM sqlite_master"
        ).fetchall():
            if name.endswith("_by_run") and table in results:  # only a later run needs these
                db.execute(f"DROP INDEX {name}")
            elif facts_of and form == "table" and table not in results:
                db.execute(f"DELETE FROM {table}")
                rows = facts_of.execute(f"SELECT * FROM {table}")
                cells = ", ".join("?" * len(rows.description))
                db.executemany(f"INSERT INTO {table} VALUES ({cells})", rows)
        db.folder = facts_of.folder if facts_of else db.folder
        yield db


def next_run(db: Ledger) -> int:
    return int(db.execute("SELECT ifnull(max(run), 0) + 1 FROM runs").fetchone()[0])


def start_run(db: Ledger, rulebook: Rulebook) -> int:
    row = int(time.time()), __version__, json.encode(rulebook).decode()
    return int(db.execute("INSERT INTO runs VALUES (NULL, ?, ?, ?)", row).lastrowid or 0)


def last_run(db: Ledger) -> tuple[str, Rulebook] | None:
    """The version and the rules under which every latest result was worked out."""
    row = db.execute("SELECT gridtally, rulebook FROM runs ORDER BY run DESC LIMIT 1").fetchone()
    return None if row is None else (row[0], stored_rulebook(row[1]))


def rulebooks(db: Ledger) -> Iterator[tuple[int, Rulebook]]:
    """Each run whose rules are not those of the run before it."""
    rows = db.execute(
        "SELECT run, rulebook FROM runs AS r WHERE rulebook IS NOT "
        "(SELECT rulebook FROM runs WHERE run < r.run ORDER BY run DESC LIMIT 1) ORDER BY run"
    )
    return ((run, stored_rulebook(text)) for run, text in rows.fetchall())


def rulebook_in(out: Path) -> Rulebook | None:
    """The rules of the last run, if `out` holds a ledger."""
    with suppress(_NoLedgerError), reading(out) as db:
        return run[1] if (run := last_run(db)) else None
    return None


def _connect_to_write(path: Path, durable: bool) -> Ledger:
    with ExitStack() as on_failure:
        db = sqlite3.connect(
            path, timeout=2, isolation_level=None, check_same_thread=False, factory=Ledger
        )
        on_failure.callback(db.close)
        db.folder = path.parent
        if not LEDGER.version_of(db, path):
            db.execute("PRAGMA page_size = 16384")
        # The write-ahead log needs memory that is shared by all who have the file open.
        journal = "MEMORY" if not durable else "DELETE" if is_on_a_network(db.folder) else "WAL"
        db.execute(f"PRAGMA journal_mode = {journal}")
        db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        db.execute("PRAGMA cache_size = -16384")
        on_failure.pop_all()
    return db


def _indexed(db: Ledger, out: Path) -> set[Path]:
    return {out / path for (path,) in db.execute("SELECT path FROM load_files")}


def _remove_strays(out: Path, kept: set[Path], *, partial_results: bool = True) -> None:
    """What this run wrote and did not keep, and what a killed one left half written.

    A whole file from before the run stays in any case, as a copy of the ledger may need it.
    """
    strays = list(out.glob(".*.csv.partial")) if partial_results else []
    strays += (*out.glob(f"{fact_files.FOLDER}/*/.*.partial"), *set(out.glob(_FACT_FILES)) - kept)
    for path in strays:
        with suppress(OSError):
            path.unlink()
    for folder in {path.parent for path in strays} - {out}:
        _remove_if_empty(folder)
        _remove_if_empty(folder.parent)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C comes too late here to stop a run, and would only leave it half published."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if (before := signal.getsignal(number)) is signal.default_int_handler:
                    signal.signal(number, signal.SIG_IGN)
                    stack.callback(signal.signal, number, before)
        yield


def _connect_to_read(path: Path) -> Ledger:
    uri = sqlite_uri(path.resolve())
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
            raise BusyError(
                f"Another run is writing {path}. Try again when it ends. A server or a site that "
                "follows Kafka writes for as long as it runs, so stop that first."
            ) from None
        if name.startswith(("SQLITE_CONSTRAINT", "SQLITE_ERROR")) or not name:
            raise  # a fault of ours, not of the file
        raise UnusableError(f"{path} cannot be used: {error}.") from None
