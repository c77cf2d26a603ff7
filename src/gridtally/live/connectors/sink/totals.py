"""Each account's total for a day and an item, kept in step with its lines."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

from msgspec import Struct, json
from msgspec.structs import astuple

from gridtally.live.connectors.sink.databases import Database, names
from gridtally.live.connectors.sink.tables import make_table
from gridtally.models.money import CENT
from gridtally.models.results import Status

NAME = "daily_totals"
HISTORY = f"revisions_of_{NAME}"
_ZERO = Decimal("0.00")


class CountedLine(NamedTuple):
    """What a total needs to know of a line."""

    account: str
    operating_day: date | str
    item: str
    amount: Any
    missing: str
    basis: str | None
    caution: str | None
    status: str


class DailyTotal(Struct):
    account: str
    operating_day: date
    item: str
    amount: Decimal | None = None
    """None if no line has an amount."""
    lines: int = 0
    provisional_lines: int = 0
    incomplete_lines: int = 0
    """Those that lack an input."""
    blank_lines: int = 0
    """Those with no amount."""
    cautioned_lines: int = 0
    """Those whose rule rests on no source, or may not be the one that PJM used that day."""

    @property
    def status(self) -> Status:
        if not self.lines:
            return "withdrawn"
        return "provisional" if self.provisional_lines else "final"

    def add(self, line: CountedLine, sign: int) -> None:
        self.lines += sign
        self.provisional_lines += sign * (line.status == "provisional")
        self.incomplete_lines += sign * bool(line.missing or line.amount is None)
        self.blank_lines += sign * (line.amount is None)
        self.cautioned_lines += sign * bool(line.caution or line.basis == "assumed")
        amount = (self.amount or _ZERO) + sign * (_dollars(line.amount) or _ZERO)
        self.amount = amount if self.lines > self.blank_lines else None


class TotalDifference(Struct):
    amount: Decimal


class TotalMessage(Struct, kw_only=True):
    schema: Literal[1] = 1
    id: str
    revision: int
    status: Status
    value: DailyTotal
    difference: TotalDifference


_FORMS = {"account": "text", "operating_day": "day", "item": "word", "amount": "money"}
_FORMS |= {name: "integer" for name in DailyTotal.__struct_fields__ if name not in _FORMS}
_HEAD = {"id": "text", "revision": "integer", "status": "word"}
_HISTORY_FORMS = _HEAD | _FORMS | {"amount_difference": "money", "published": "boolean"}


class Totals:
    def __init__(self, db: Database) -> None:
        self._db = db

    def make(self) -> None:
        make_table(self._db, NAME, _HEAD | _FORMS, "id")
        if make_table(self._db, HISTORY, _HISTORY_FORMS, "id", "revision"):
            self._db.run(f"CREATE INDEX {NAME}_to_publish ON {HISTORY} (id) WHERE NOT published")

    def change(self, replaced: Iterable[CountedLine], added: Iterable[CountedLine]) -> None:
        moves = [*((line, -1) for line in replaced), *((line, 1) for line in added)]
        ids = {key: _id(*key) for key in {line[:3] for line, _ in moves}}
        totals = self._current(ids.values())
        for line, sign in moves:
            identity = ids[line[:3]]
            if identity not in totals:
                totals[identity] = DailyTotal(line.account, _day(line.operating_day), line.item)
            totals[identity].add(line, sign)
        self._revise(totals)

    def by_account(self) -> list[tuple[str, Decimal | None, int, int]]:
        """Each one's total, and how many of its lines lack an input or have a caution."""
        sums = "sum(amount), sum(incomplete_lines), sum(cautioned_lines)"
        rows = self._db.run(f"SELECT account, {sums} FROM {NAME} GROUP BY 1 ORDER BY 1")
        return [(name, _dollars(amount), int(a or 0), int(b or 0)) for name, amount, a, b in rows]

    def unpublished(self, most: int) -> list[TotalMessage]:
        order = f"ORDER BY id, revision LIMIT {most}"
        return self._messages(f"FROM {HISTORY} WHERE NOT published {order}")

    def mark_published(self, messages: Sequence[TotalMessage]) -> None:
        by_revision: dict[int, list[str]] = {}
        for message in messages:
            by_revision.setdefault(message.revision, []).append(message.id)
        for revision, ids in by_revision.items():
            sql = f"UPDATE {HISTORY} SET published = true WHERE revision = ? AND id "
            self._db.run(sql + self._db.AMONG, revision, self._db.listed(ids))

    def has(self, published: bytes) -> bool:
        message = json.decode(published, type=TotalMessage)
        same = f"FROM {HISTORY} WHERE id = ? AND revision = ?"
        return self._messages(same, message.id, message.revision) == [message]

    def adopt(self, published: Iterable[bytes]) -> None:
        """Take the topic's revisions for our own, so that ours go on from them."""
        said = (json.decode(message, type=TotalMessage) for message in published)
        history = {(message.id, message.revision): message for message in said}
        totals = self._current([identity for (identity,) in self._db.run(f"SELECT id FROM {NAME}")])
        for message in history.values():
            totals.setdefault(message.id, DailyTotal(*astuple(message.value)[:3]))
        self._db.run(f"DELETE FROM {HISTORY}")
        self._record(history.values(), published=True)
        self._revise(totals)

    def _current(self, ids: Iterable[str]) -> dict[str, DailyTotal]:
        sql = f"SELECT id, {names(list(_FORMS))} FROM {NAME} WHERE id {self._db.AMONG}"
        return {row[0]: _total(row[1:]) for row in self._db.run(sql, self._db.listed(list(ids)))}

    def _revise(self, totals: dict[str, DailyTotal]) -> None:
        db, ids = self._db, self._db.listed(list(totals))
        highest = f"SELECT id, max(revision) FROM {HISTORY} WHERE id {db.AMONG} GROUP BY id"
        last = {
            message.id: message
            for message in self._messages(
                f"FROM {HISTORY} WHERE (id, revision) IN ({highest})", ids
            )
        }
        revised = []
        for identity, total in totals.items():
            before = last.get(identity)
            if (before.value != total) if before else total.lines:
                was = before.value.amount if before else None
                last[identity] = TotalMessage(
                    id=identity,
                    revision=before.revision + 1 if before else 1,
                    status=total.status,
                    value=total,
                    difference=TotalDifference((total.amount or _ZERO) - (was or _ZERO)),
                )
                revised.append(last[identity])
        self._record(revised, published=False)
        db.run(f"DELETE FROM {NAME} WHERE id {db.AMONG}", ids)
        rows = [self._row(message)[:-1] for message in last.values() if message.value.lines]
        db.insert(NAME, [*_HEAD, *_FORMS], rows)

    def _record(self, messages: Iterable[TotalMessage], *, published: bool) -> None:
        rows = [[*self._row(message), published] for message in messages]
        self._db.insert(HISTORY, list(_HISTORY_FORMS), rows)

    def _row(self, message: TotalMessage) -> list[Any]:
        cells = message.id, message.revision, message.status, *astuple(message.value)
        writers = map(self._db.WRITERS.get, _HISTORY_FORMS.values())
        return [
            write(cell) if write and cell is not None else cell
            for cell, write in zip((*cells, message.difference.amount), writers, strict=False)
        ]

    def _messages(self, rest: str, *values: object) -> list[TotalMessage]:
        rows = self._db.run(f"SELECT {names(list(_HISTORY_FORMS))} {rest}", *values)
        return [
            TotalMessage(
                id=identity,
                revision=revision,
                status=status,
                value=_total(value),
                difference=TotalDifference(_dollars(difference) or _ZERO),
            )
            for identity, revision, status, *value, difference, _ in rows
        ]


def _id(account: str, day: date | str, item: str) -> str:
    return "/".join([NAME, *(quote(str(part), ":") for part in (account, day, item))])


def _total(row: Sequence[Any]) -> DailyTotal:
    account, day, item, amount, *counts = row
    return DailyTotal(account, _day(day), item, _dollars(amount), *(n or 0 for n in counts))


def _day(stored: date | str) -> date:
    return date.fromisoformat(stored) if isinstance(stored, str) else stored


def _dollars(stored: Decimal | float | None) -> Decimal | None:
    """SQLite keeps 15 digits, which is to the cent below ten trillion dollars."""
    return None if stored is None else Decimal(str(stored)).quantize(CENT)
