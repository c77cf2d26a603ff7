"""An open ledger, as other packages see it. Only this package writes SQL against its tables."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import inf
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from msgspec import json

from gridtally.ledger.rows import column_names, from_rows
from gridtally.models.results import Result, Revision
from gridtally.streams.store import AnyResult

Wanted: TypeAlias = str | float | Collection[str] | Collection[int] | None
"""A column's value, or several to choose from. None takes any."""


class LedgerRun(NamedTuple):
    number: int
    started_at: int
    gridtally: str


class Note(NamedTuple):
    run: int
    text: str


class Ledger(sqlite3.Connection):
    """`database.reading` and `database.writing` open one. `LedgerStore` reads its facts.

    Tables are ordered by unit and then by start, so a question that names its units is quickest.
    """

    folder: Path
    """Where its facts' files are."""

    def revisions(
        self,
        kind: type[AnyResult],
        start: float = -inf,
        end: float = inf,
        *,
        history: bool = False,
        **where: Wanted,
    ) -> Iterator[Revision[AnyResult]]:
        """The results that count, from `start` up to `end`, by key. `history` gives every one."""
        names, order = column_names(kind), (*kind.KEY, "revision")
        rows = self.rows(kind, names, start, end, where=where, history=history, order=order)
        return from_rows(kind, rows)

    def rows(
        self,
        kind: type[Result],
        columns: Sequence[str],
        start: float = -inf,
        end: float = inf,
        *,
        where: Mapping[str, Wanted] | None = None,
        history: bool = False,
        distinct: bool = False,
        order: Sequence[str] = (),
        after: Sequence[object] = (),
        limit: int = -1,
    ) -> Iterator[Any]:
        """Some columns, as stored: `amount_cents`, a day in ISO form, a truth as 0 or 1.

        `after` are the values of the `order` columns in the last row of the page before.
        """
        wanted = {name: value for name, value in (where or {}).items() if value is not None}
        if unknown := {*columns, *wanted, *order} - set(column_names(kind)):
            raise KeyError(f"{kind.NAME} have no {', '.join(sorted(unknown))}")
        if end - start < inf and not wanted.keys() & {"unit", "run"}:
            wanted["unit"] = self.units_with(kind)  # so that SQLite goes straight to these times
        tests, values = ["start >= ? AND start < ?"], list[object]((start, end))
        for name, value in wanted.items():
            is_one = isinstance(value, str | int | float)
            # The plus keeps SQLite from trying each of many values against the key.
            among = f"{'+' * (name != 'unit')}{name} IN (SELECT value FROM json_each(?))"
            tests.append(f"{name} = ?" if is_one else among)
            values.append(value if isinstance(value, str | int | float) else _array(value))
        if wanted.get("run", 1) != 1 and isinstance(wanted["run"], int):
            tests.append("run > 1")  # the indexes by run leave the first one out
        if after:
            tests.append(f"({', '.join(order)}) > ({', '.join('?' * len(after))})")
        return self.execute(
            f"SELECT {'DISTINCT' * distinct} {', '.join(columns)} "
            f"FROM {'' if history else 'latest_'}{kind.NAME} WHERE {' AND '.join(tests)} "
            f"{'ORDER BY' * bool(order)} {', '.join(order)} LIMIT ?",
            (*values, *after, limit),
        )

    def units_with(self, kind: type[Result]) -> list[str]:
        """Each unit that has or had such a result, found by hopping along the table's key."""
        found = self.execute(
            f"WITH RECURSIVE hop (unit) AS (SELECT min(unit) FROM {kind.NAME} UNION ALL "
            f"SELECT (SELECT min(unit) FROM {kind.NAME} WHERE unit > hop.unit) FROM hop "
            "WHERE unit IS NOT NULL) SELECT json_group_array(unit) FROM hop WHERE unit IS NOT NULL"
        ).fetchone()
        return json.decode(found[0], type=list[str])

    def runs(self) -> list[LedgerRun]:
        rows = self.execute("SELECT run, started_at, gridtally FROM runs ORDER BY run")
        return [LedgerRun(*row) for row in rows]

    def note(self, name: str) -> Note | None:
        """The last that was left under `name`, such as how far a feed has been read."""
        return next(iter(self.notes(name, limit=1)), None)

    def notes(self, name: str, limit: int = -1) -> list[Note]:
        """The last first."""
        query = "SELECT run, json FROM records NOT INDEXED WHERE kind = ? ORDER BY id DESC LIMIT ?"
        return [Note(*row) for row in self.execute(query, (name, limit))]

    def leave_note(self, name: str, subject: str, run: int, text: str) -> None:
        """`name` must not be that of a kind of fact."""
        row = name, subject, run, text
        self.execute("INSERT INTO records (kind, subject, run, json) VALUES (?, ?, ?, ?)", row)

    def commit_so_far(self) -> None:
        """Show other connections what has been written, and go on holding the write lock.

        This is for a feed, which reads again whatever a power cut loses.
        """
        self.execute("COMMIT")
        self.execute("PRAGMA synchronous = NORMAL")
        self.execute("BEGIN IMMEDIATE")


def _array(values: Collection[object]) -> str:
    return json.encode(list(values)).decode()
