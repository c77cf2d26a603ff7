"""Bringing a SQLite file up to today's format. Every file that gridtally keeps opens this way."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

from gridtally.models.errors import UserError

Migration: TypeAlias = str | Callable[[sqlite3.Connection], None]
"""SQL statements, or a function that neither commits nor rolls back."""

_Connection = TypeVar("_Connection", bound=sqlite3.Connection)


class FileFormat(NamedTuple):
    """A file's format is the number of `migrations` that it has had. The first makes the file.

    A released migration never changes, and a new one goes at the end.
    """

    title: str
    """For messages: "a gridtally ledger"."""
    mark: bytes
    """Four letters for SQLite's `application_id`. Empty for a file that was released without."""
    migrations: Sequence[Migration]

    @property
    def version(self) -> int:
        return len(self.migrations)

    def version_of(self, db: sqlite3.Connection, path: Path) -> int:
        """0 for an empty file. Another program's file, or a newer gridtally's, is refused."""
        require_sqlite()
        if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return 0
        version: int = db.execute("PRAGMA user_version").fetchone()[0]
        marked = db.execute("PRAGMA application_id").fetchone()[0] == int.from_bytes(self.mark)
        if not marked or version < 1:
            raise UserError(f"{path} is not {self.title}. Choose another folder.")
        if version > self.version:
            raise UserError(
                f"{path} has format {version}, and this gridtally reads formats up to "
                f"{self.version}. Upgrade gridtally."
            )
        return version

    def migrate(self, db: sqlite3.Connection, path: Path) -> None:
        """Make the file, or run the migrations that it lacks.

        They run in the caller's transaction, or else in one of their own. So a process that is
        killed leaves the file as it was, and the next one to open it starts again.
        """
        if self.version_of(db, path) == self.version:
            return
        if db.in_transaction:
            self._run(db, path)
            return
        with db:
            db.execute("BEGIN IMMEDIATE")
            self._run(db, path)

    def migrated_to_read(self, db: _Connection, path: Path) -> _Connection:
        """`db`, migrated; or a private copy, if the file is archived where it cannot be written."""
        try:
            self.migrate(db, path)
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
                raise
            copy = sqlite3.connect("", isolation_level=None, factory=type(db))
            db.backup(copy)
            self.migrate(copy, path)
            return copy
        return db

    def _run(self, db: sqlite3.Connection, path: Path) -> None:
        # Asked again under the lock, as another process may have migrated the file meanwhile.
        for migration in self.migrations[self.version_of(db, path) :]:
            if isinstance(migration, str):
                run_script(db, migration)
            else:
                migration(db)
        db.execute(f"PRAGMA application_id = {int.from_bytes(self.mark)}")
        db.execute(f"PRAGMA user_version = {self.version}")


def require_sqlite() -> None:
    """Our queries need MATERIALIZED, which came in SQLite 3.35."""
    if sqlite3.sqlite_version_info < (3, 35):
        found = ".".join(map(str, sqlite3.sqlite_version_info))
        raise UserError(
            f"This Python has SQLite {found}, and gridtally needs 3.35 or later. "
            "Use a Python from python.org or conda-forge, which brings its own."
        )


def run_script(db: sqlite3.Connection, script: str) -> None:
    """Unlike `executescript`, this does not commit."""
    for statement in _statements(script):
        db.execute(statement)


def append_only(table: str, message: str) -> str:
    """The triggers that refuse to change or remove a row."""
    return "".join(
        f"CREATE TRIGGER {table}_no_{action} BEFORE {action} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, '{message}'); END;"
        for action in ("update", "delete")
    )


def _statements(script: str) -> Iterator[str]:
    statement = ""
    for piece in script.split(";"):
        statement += f"{piece};"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
    yield statement
