"""A consistent copy of a site, taken while it runs, and making a site from one.

Whatever refers to the ledger is copied before it, so the copy never speaks of a run that it lacks.
"""

import hashlib
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from msgspec import Struct, json

from gridtally.ledger import database, fact_files
from gridtally.ledger.loads import loads
from gridtally.live.connectors.files import read_place
from gridtally.models.errors import UserError
from gridtally.models.results import RESULTS
from gridtally.site import logbook, spool
from gridtally.site.handover import Handover
from gridtally.site.settings import SiteConfig

MANIFEST = "backup.json"
FORMAT_VERSION = 1
_SIDE_FILES = "-wal", "-shm", "-journal", ".partial"


class Manifest(Struct):
    version: int = FORMAT_VERSION
    taken_at: float = 0
    files: dict[str, str] = {}
    """Each one's SHA-256."""


def back_up(config: SiteConfig, target: Path) -> Manifest:
    folders = config.folders
    if target.resolve().is_relative_to(folders.root):
        raise UserError(f"{target} is inside the site. Put its backups elsewhere.")
    with database.reading(folders.books), _new_folder(target) as copy:
        for path in _plain_files(config):
            with suppress(FileNotFoundError):  # from the inbox to the ledger, which comes later
                shutil.copy2(path, _place(copy, path, folders.root))
        last = folders.state / logbook.FILE_NAME, folders.state / spool.FILE_NAME
        others = {*folders.state.glob("*.sqlite"), *folders.books.glob("*.sqlite")}
        for path in (*sorted(others - {*last, folders.books / database.FILE_NAME}), last[0]):
            with _snapshot(path) as db:
                _copy_database(db, _place(copy, path, folders.root))
        _copy_books(config, copy)
        found = (path for path in sorted(copy.rglob("*")) if path.is_file())
        digests = {path.relative_to(copy).as_posix(): _digest(path) for path in found}
        (copy / MANIFEST).write_bytes(json.encode(manifest := Manifest(1, time.time(), digests)))
    return manifest


def restore(backup: Path, target: Path) -> Manifest:
    if not (backup / MANIFEST).is_file():
        raise UserError(f"{backup} is not a backup: it has no {MANIFEST}.")
    manifest = read_place(backup / MANIFEST, Manifest, FORMAT_VERSION)
    with _new_folder(target) as copy:
        for name, digest in manifest.files.items():
            path = backup / name
            is_inside = ".." not in Path(name).parts and not Path(name).is_absolute()
            if not (is_inside and path.is_file()):
                raise UserError(f"{backup} lacks {name}. Restore another backup.")
            if _digest(Path(shutil.copy2(path, _place(copy, path, backup)))) != digest:
                raise UserError(f"{path} is damaged. Restore another backup.")
    return manifest


def _plain_files(config: SiteConfig) -> Iterator[Path]:
    """The inbox first, as its files move on. A site writes its results' CSV files again."""
    folders, quiet_since = config.folders, time.time() - config.site.inbox.quiet_seconds
    left_out = {folders.inbox, folders.state, folders.books / fact_files.FOLDER}
    left_out |= {folders.root / MANIFEST, *(folders.books / f"{k.NAME}.csv" for k in RESULTS)}
    left_out |= set(folders.books.glob("*.sqlite"))
    for path in _files_under(folders.inbox, set()):
        with suppress(FileNotFoundError):
            if path.stat().st_mtime < quiet_since:  # any other has not yet come whole
                yield path
    # A sink's database is filled from Kafka, and cannot be copied as a plain file.
    yield from (path for path in _files_under(folders.root, left_out) if not _is_database(path))


def _files_under(folder: Path, left_out: set[Path]) -> Iterator[Path]:
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        if path not in left_out and not path.name.endswith(_SIDE_FILES):
            yield from _files_under(path, left_out) if path.is_dir() else [path]


def _is_database(path: Path) -> bool:
    with suppress(FileNotFoundError), path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"
    return False


def _copy_books(config: SiteConfig, copy: Path) -> None:
    """The spool and the ledger are seen at one moment, so every point is in one or the other."""
    folders, spooled = config.folders, config.folders.state / spool.FILE_NAME
    with ExitStack() as stack:
        with database.reading(folders.books) as db:
            has_spool = spooled.exists() and not Handover.read(db).on_kafka
        points = stack.enter_context(_snapshot(spooled)) if has_spool else None
        db = stack.enter_context(database.reading(folders.books))
        paths = {folders.books / path for load in loads(db).values() for path in load.paths}
        _copy_database(db, _place(copy, folders.books / database.FILE_NAME, folders.root))
        if points:
            _copy_database(points, _place(copy, spooled, folders.root))
    for path in paths:
        shutil.copy2(path, _place(copy, path, folders.root))


@contextmanager
def _snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    with database.explained(path), closing(sqlite3.connect(path, timeout=30)) as db:
        db.executescript("BEGIN; SELECT count(*) FROM sqlite_master")
        yield db


def _copy_database(db: sqlite3.Connection, target: Path) -> None:
    with closing(sqlite3.connect(target)) as copy:
        db.backup(copy)


@contextmanager
def _new_folder(target: Path) -> Iterator[Path]:
    """It takes its name only once it is whole. It may hold secrets, so it is its owner's alone."""
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise UserError(f"{target} is in use. Name a new folder, or an empty one.")
    target = target.resolve()
    (partial := target.with_name(f".{target.name}.{os.getpid()}.partial")).mkdir(0o700, True)
    try:
        yield partial
        partial.replace(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _place(copy: Path, path: Path, root: Path) -> Path:
    (target := copy / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
    return target


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
