"""The two databases, behind the few calls in which they differ."""

import re
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Protocol
from urllib.parse import unquote

from msgspec import json

from gridtally.live.connectors.retries import OutageError
from gridtally.models.errors import UserError

_EXPECTED = "expected postgresql://USER@HOST/DATABASE or sqlite:///PATH"
_MISTAKES = re.compile("does not exist|authentication|no password|permission denied|no schema")
_WRITERS_LOCK = 0x67726964  # any number that other programs are unlikely to lock


class UnstorableError(Exception):
    """The database cannot hold a value. Trying again would not help."""


class Database(Protocol):
    encoding: str
    """Of its text, as Python names it. It is known once a transaction has begun."""
    TYPES: ClassVar[dict[str, str]]
    """The column type for each form of field."""
    WRITERS: ClassVar[dict[str, Callable[[Any], Any]]]
    """For the forms that the driver does not take as they are."""
    AMONG: ClassVar[str]
    """Tests a text against the list that `listed` makes."""

    def transaction(self) -> AbstractContextManager[None]:
        """One at a time, among all sinks. A failure changes nothing.

        It is a RefusedError if a value is to blame, and otherwise an OutageError.
        """

    def run(self, sql: str, *values: object) -> list[Any]: ...

    def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None: ...

    def listed(self, texts: Sequence[str]) -> object: ...

    def columns(self, table: str) -> set[str]: ...

    def close(self) -> None: ...


def database_at(url: str) -> Database:
    """It connects on first use. An error never shows the URL, which may hold a password."""
    if re.match("postgres(ql)?://", url):
        return Postgres(url)
    if path := re.fullmatch("sqlite:///(.+)", url):
        return Sqlite(Path(unquote(path[1])))
    raise UserError(f"--to is not a database's URL; {_EXPECTED}.")


def names(columns: Sequence[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)


@lru_cache(maxsize=4096)
def _moment(time: float) -> datetime:
    return datetime.fromtimestamp(time, UTC)


class Postgres:
    TYPES: ClassVar[dict[str, str]] = {
        "text": "text",
        "word": "text",
        "time": "timestamptz",
        "number": "double precision",
        "integer": "bigint",
        "boolean": "boolean",
        "day": "date",
        "money": "numeric(28, 2)",
    }
    WRITERS: ClassVar[dict[str, Callable[[Any], Any]]] = {"time": _moment}
    AMONG: ClassVar[str] = "= ANY(?)"

    def __init__(self, url: str) -> None:
        import psycopg

        try:
            given = psycopg.conninfo.conninfo_to_dict(url)
        except psycopg.Error:
            raise UserError(f"--to cannot be read; {_EXPECTED}.") from None
        # Without these, a server that vanishes would be waited on for hours.
        usual = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
        self._options: dict[str, Any] = usual | {"application_name": "gridtally sink"} | given
        self._connection: Any = None
        self._has_worked = False
        self.encoding = "utf-8"

    @contextmanager
    def transaction(self) -> Iterator[None]:
        import psycopg

        try:
            if self._connection is None:
                self._connection = psycopg.connect(**self._options, autocommit=True)
                self._learn_encoding()
                # A sink that freezes must not keep the others out.
                self.run("SET idle_in_transaction_session_timeout = '60s'")
                self.run("SET default_transaction_isolation = 'read committed'")
            with self._connection.transaction():
                self.run("SELECT pg_advisory_xact_lock(?)", _WRITERS_LOCK)
                yield
        except (psycopg.Error, UnicodeEncodeError) as error:
            said = f"PostgreSQL: {(str(error).strip() or repr(error)).splitlines()[0]}"
            too_long = psycopg.errors.ProgramLimitExceeded  # a key can be too long for its index
            if self._has_worked and isinstance(error, psycopg.DataError | too_long | UnicodeError):
                raise UnstorableError(said) from None
            self.close()
            is_mistake = not self._has_worked and _MISTAKES.search(said)
            raise (UserError if is_mistake else OutageError)(said) from None
        self._has_worked = True

    def _learn_encoding(self) -> None:
        """SQL_ASCII keeps any bytes, so it is given UTF-8."""
        own = self._connection.info.parameter_status("server_encoding")
        self.run("SELECT set_config('client_encoding', ?, false)", own.replace("SQL_ASCII", "UTF8"))
        self.encoding = self._connection.info.encoding

    def run(self, sql: str, *values: object) -> list[Any]:
        cursor = self._connection.execute(sql.replace("?", "%s"), values or None, prepare=False)
        return list(cursor.fetchall()) if cursor.description else []

    def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        with self._connection.cursor().copy(f"COPY {table} ({names(columns)}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def listed(self, texts: Sequence[str]) -> object:
        return list(texts)

    def columns(self, table: str) -> set[str]:
        known = "SELECT attname FROM pg_attribute WHERE attrelid = to_regclass(?) AND attnum > 0"
        return {name for (name,) in self.run(known, table)}

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None


class Sqlite:
    TYPES: ClassVar[dict[str, str]] = Postgres.TYPES | {
        "time": "timestamp",
        "integer": "integer",
        "money": "decimal(28, 2)",
    }
    WRITERS: ClassVar[dict[str, Callable[[Any], Any]]] = {
        "time": lambda time: _moment(time).isoformat(" ").removesuffix("+00:00"),
        "day": date.isoformat,
        "money": Decimal.__str__,
    }
    AMONG: ClassVar[str] = "IN (SELECT value FROM json_each(?))"
    encoding = "utf-8"

    def __init__(self, path: Path) -> None:
        if path.is_dir() or not path.parent.is_dir():
            raise UserError(
                f"--to names {path}; expected a file in a folder that exists. "
                "An absolute path has four slashes: sqlite:////var/bills.sqlite"
            )
        self._path = path
        self._connection: Any = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            if self._connection is None:
                self._connection = sqlite3.connect(
                    self._path, timeout=10, isolation_level=None, check_same_thread=False
                )
                self.run("PRAGMA journal_mode = WAL")  # a long report then blocks no write
                self.run("PRAGMA synchronous = FULL")
            self.run("BEGIN IMMEDIATE")
            with self._connection:
                yield
        except sqlite3.Error as error:
            self.close()
            if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
                raise UserError(f"{self._path} is not an SQLite database.") from None
            raise OutageError(f"SQLite: {error}") from None

    def run(self, sql: str, *values: object) -> list[Any]:
        return list(self._connection.execute(sql, values))

    def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        marks = ", ".join("?" * len(columns))
        sql = f"INSERT INTO {table} ({names(columns)}) VALUES ({marks})"
        self._connection.executemany(sql, rows)

    def listed(self, texts: Sequence[str]) -> object:
        return json.encode(texts).decode()

    def columns(self, table: str) -> set[str]:
        return {name for (name,) in self.run("SELECT name FROM pragma_table_info(?)", table)}

    def close(self) -> None:
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None
