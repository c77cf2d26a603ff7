"""Disputes as records. A dispute keeps its id for good, and every change to it leaves a note."""

import re
import sqlite3
import time
from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias, get_args

from msgspec import Struct, json

from gridtally.models.clock import format_utc, operating_day
from gridtally.models.errors import UserError
from gridtally.models.money import dollars

DisputeStatus: TypeAlias = Literal["found", "filed", "settled", "dropped", "cleared"]
OPEN = ("found", "filed")
CHOSEN = ("found", "filed", "settled", "dropped")
"""Those that a person may set. Only a comparison can show that a difference has gone."""
LONGEST_NOTE = 4000


class DisputeNote(Struct, frozen=True):
    at: str
    author: str
    """Empty for gridtally's own."""
    text: str


class Dispute(Struct, frozen=True):
    """A positive amount is owed to the account."""

    id: str
    account: str
    unit: str
    items: str
    start: float
    end: float
    line_item: str
    period: str
    amount: Decimal
    cause: str
    explanation: str
    caution: str
    owners: list[str]
    """Our accounts that `account` stands for."""
    status: DisputeStatus
    deadline: date
    adjusted: Decimal
    outstanding: Decimal
    """Nothing, once it is closed."""
    adjustments: list[str]
    notes: list[DisputeNote]

    @property
    def number(self) -> int:
        return int(self.id[1:])

    @property
    def is_open(self) -> bool:
        return self.status in OPEN

    @property
    def title(self) -> str:
        names = self.account, self.unit, self.line_item, self.period
        return ", ".join(dict.fromkeys(filter(None, names)))


def disputes(db: sqlite3.Connection, number: int | None = None) -> list[Dispute]:
    """Open ones first, by deadline and then by size."""
    which, given = ("", ()) if number is None else ("WHERE dispute = ?", (number,))
    notes, applied = defaultdict(list), defaultdict(list)
    for key, at, *rest in db.execute(f"SELECT * FROM dispute_notes {which} ORDER BY rowid", given):
        notes[key].append(DisputeNote(format_utc(at), *rest))
    for key, adjustment, cents in db.execute(f"SELECT * FROM applied {which}", given):
        applied[key].append((f"A{adjustment}", cents))
    found = []
    for key, *cells, owners, status, deadline in db.execute(
        f"SELECT * FROM disputes {which}", given
    ):
        amount, adjusted = dollars(cells[7]), dollars(sum(cents for _, cents in applied[key]))
        cells[7] = amount
        cells += json.decode(owners), status, date.fromisoformat(deadline), adjusted
        cells += amount - adjusted if status in OPEN else dollars(0), [a for a, _ in applied[key]]
        cells.append(notes[key])
        found.append(Dispute(f"D{key}", *cells))
    return sorted(found, key=lambda d: (not d.is_open, d.deadline, -abs(d.amount), d.number))


def with_status(found: list[Dispute], status: str | None) -> list[Dispute]:
    """`status` may also be `open`, or None for any."""
    if status not in (None, "open", *get_args(DisputeStatus)):
        raise UserError(
            f'status is "{status}"; expected open, {", ".join(get_args(DisputeStatus))}'
        )
    return [d for d in found if status in (None, d.status) or (status == "open" and d.is_open)]


def dispute_named(db: sqlite3.Connection, name: str) -> Dispute:
    if not (found := disputes(db, number_in(name, "D"))):
        raise UserError(f'There is no dispute "{name}". List them with: gridtally disputes OUT')
    return found[0]


def some_ids(ids: list[str]) -> str:
    return " ".join(ids[:10]) + (f" and {len(ids) - 10:,} more" if ids[10:] else "")


def number_in(name: str, letter: str) -> int:
    """0, which nothing has, if it is not such an id."""
    found = re.fullmatch(rf"{letter}?([0-9]{{1,15}})", name.strip().upper())
    return int(found[1]) if found else 0


def amend(
    db: sqlite3.Connection,
    dispute: Dispute,
    author: str,
    *,
    status: str | None = None,
    deadline: date | None = None,
    note: str | None = None,
) -> None:
    """A person's changes. What is None, or is so already, is left alone."""
    if status not in (None, dispute.status, *CHOSEN):
        raise UserError(f'{dispute.id}: status is "{status}"; expected {", ".join(CHOSEN)}')
    if len(note or "") > LONGEST_NOTE:
        raise UserError(f"{dispute.id}: a note may have {LONGEST_NOTE:,} characters at most.")
    first = operating_day(dispute.start)
    if deadline and deadline != dispute.deadline and not first <= deadline < date(2100, 1, 1):
        raise UserError(
            f"{dispute.id}: a deadline of {deadline} must be a slip. Give a date from {first} on, "
            "with all four digits of its year."
        )
    if status and status != dispute.status:
        set_status(db, dispute.number, status, f"Marked {status}.", author)
    if deadline and deadline != dispute.deadline:
        row = deadline.isoformat(), dispute.number
        db.execute("UPDATE disputes SET deadline = ? WHERE dispute = ?", row)
        add_note(
            db, dispute.number, f"Deadline moved from {dispute.deadline} to {deadline}.", author
        )
    if note and note.strip():
        add_note(db, dispute.number, note.strip(), author)


def set_status(
    db: sqlite3.Connection, number: int, status: str, why: str, author: str = ""
) -> None:
    db.execute("UPDATE disputes SET status = ? WHERE dispute = ?", (status, number))
    add_note(db, number, why, author)


def add_note(db: sqlite3.Connection, number: int, text: str, author: str = "") -> None:
    row = number, int(time.time()), author, text.encode(errors="replace").decode()
    db.execute("INSERT INTO dispute_notes VALUES (?, ?, ?, ?)", row)
