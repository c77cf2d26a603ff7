"""Opening the databases beside the ledger: bills, issued statements and the journal."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zstandard import ZstdError

from gridtally.ledger.migrations import FileFormat
from gridtally.models.errors import UserError


class ReadOnlyError(UserError):
    """The folder is an archive."""


@contextmanager
def transaction(path: Path, form: FileFormat, *, to_write: bool) -> Iterator[sqlite3.Connection]:
    """All or nothing. Reading makes no file."""
    exists = path.exists() and path.stat().st_size > 0
    try:
        with (
            closing(sqlite3.connect(path if exists or to_write else ":memory:", 30)) as found,
            closing(found if to_write else form.migrated_to_read(found, path)) as db,
        ):
            db.execute("BEGIN IMMEDIATE" if to_write else "BEGIN")
            form.migrate(db, path)
            yield db
            db.commit()
    except (sqlite3.DatabaseError, ZstdError) as error:
        name = getattr(error, "sqlite_errorname", "")
        is_archive = name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
        raise (ReadOnlyError if is_archive else UserError)(
            f"{path} cannot be used: {error}."
        ) from None
