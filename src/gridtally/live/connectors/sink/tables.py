"""The sink's tables, which follow from the result structs."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec.structs import astuple

from gridtally.live.connectors.revisions import ResultMessage
from gridtally.live.connectors.sink.databases import Database, names
from gridtally.models.results import Result, fields_of


class ResultTables:
    """`revisions_of_KIND` has every revision. `latest_KIND` has the last, unless withdrawn."""

    def __init__(self, db: Database, kind: type[Result]) -> None:
        self._db, self.kind = db, kind
        self.latest, self.history = f"latest_{kind.NAME}", f"revisions_of_{kind.NAME}"
        forms = {field.name: str(field.form) for field in fields_of(kind)}
        self._latest_forms = {"id": "text", "revision": "integer", "status": "word"} | forms
        self._forms = self._latest_forms | {f"{n}_difference": forms[n] for n in kind.TOTALS}
        writers = (db.WRITERS.get(form) for form in self._forms.values())
        self._writers = [(place, write) for place, write in enumerate(writers) if write]
        self._differences = [(n, forms[n] == "money") for n in kind.TOTALS]

    def make(self) -> None:
        """Rows from before a column was added have nothing in it."""
        make_table(self._db, self.history, self._forms | {"stored_at": "time"}, "id", "revision")
        if make_table(self._db, self.latest, self._latest_forms, "id"):
            by: list[str] = [n for n in ("account", "operating_day") if n in self._forms]
            by = by if len(by) == 2 else ["unit", "start"]
            self._db.run(f"CREATE INDEX {self.latest}_by_{by[0]} ON {self.latest} ({names(by)})")

    def unseen(
        self, messages: Iterable[ResultMessage[Any]]
    ) -> tuple[list[ResultMessage[Any]], dict[str, ResultMessage[Any]]]:
        """The revisions that are new here, and by id those of them that are now the latest."""
        fresh = {(message.id, message.revision): message for message in messages}
        ids = self._db.listed(list({identity for identity, _ in fresh}))
        highest: dict[str, int] = {}
        known = f"SELECT id, revision FROM {self.history} WHERE id {self._db.AMONG}"
        for identity, revision in self._db.run(known, ids):
            fresh.pop((identity, revision), None)
            highest[identity] = max(revision, highest.get(identity, 0))
        newest = {}
        for (identity, revision), message in fresh.items():
            if revision > highest.get(identity, 0):
                highest[identity], newest[identity] = revision, message
        return list(fresh.values()), newest

    def store(
        self, fresh: Sequence[ResultMessage[Any]], newest: dict[str, ResultMessage[Any]], now: float
    ) -> None:
        db, stored_at = self._db, self._db.WRITERS["time"](now)
        rows = [self._row(message) for message in fresh]
        db.insert(self.history, [*self._forms, "stored_at"], [[*row, stored_at] for row in rows])
        db.run(f"DELETE FROM {self.latest} WHERE id {db.AMONG}", db.listed(list(newest)))
        width = len(self._latest_forms)
        counted = [
            row[:width]
            for row, message in zip(rows, fresh, strict=True)
            if newest.get(message.id) is message and message.status != "withdrawn"
        ]
        db.insert(self.latest, list(self._latest_forms), counted)

    def read(self, columns: Sequence[str], ids: Iterable[str]) -> list[Any]:
        sql = f"SELECT {names(columns)} FROM {self.latest} WHERE id {self._db.AMONG}"
        return self._db.run(sql, self._db.listed(list(ids)))

    def _row(self, message: ResultMessage[Any]) -> list[Any]:
        row = [message.id, message.revision, message.status, *astuple(message.value)]
        for name, is_money in self._differences:
            row.append(message.difference[name] if is_money else float(message.difference[name]))
        for place, write in self._writers:
            if row[place] is not None:
                row[place] = write(row[place])
        return row


def make_table(db: Database, table: str, forms: dict[str, str], *key: str) -> bool:
    """Make it, or give it the columns that it lacks. Returns whether it is new."""
    existing = db.columns(table)
    columns = [f'"{name}" {db.TYPES[form]}' for name, form in forms.items() if name not in existing]
    if not existing:
        db.run(f"CREATE TABLE {table} ({', '.join(columns)}, PRIMARY KEY ({names(key)}))")
        return True
    for column in columns:
        db.run(f"ALTER TABLE {table} ADD COLUMN {column}")
    return False
