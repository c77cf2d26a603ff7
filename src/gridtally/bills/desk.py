"""What the command line, the Python API and the page all do with disputes."""

import getpass
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from msgspec import Struct

from gridtally.bills import file
from gridtally.bills.adjustments import Adjustment, adjustments, apply_by_hand
from gridtally.bills.disputes import Dispute, amend, dispute_named, disputes, with_status
from gridtally.ledger import database

COLUMNS = (
    "id", "status", "deadline", "account", "unit", "line_item", "period", "amount", "adjusted",
    "outstanding", "cause", "explanation", "caution", "adjustments", "notes",
)  # fmt: skip


class Amendment(Struct, kw_only=True, forbid_unknown_fields=True):
    status: str | None = None
    note: str | None = None
    deadline: date | None = None
    apply: str | None = None
    """An adjustment's id."""


def listing(out: Path, status: str | None) -> tuple[list[Dispute], list[Adjustment]]:
    """The disputes, and the adjustments that have dollars left to apply."""
    with database.reading(out), file.opened(out) as db:
        return with_status(disputes(db), status), [a for a in adjustments(db) if a.unapplied]


def change(out: Path, ids: Sequence[str], author: str, amendment: Amendment) -> list[Dispute]:
    """All of them or none."""
    to_write = amendment != Amendment() and (out / file.FILE_NAME).exists()
    with file.opened(out, to_write=to_write) as db:
        for name in ids:
            if amendment.apply:
                apply_by_hand(db, dispute_named(db, name), amendment.apply, author)
            status, deadline, note = amendment.status, amendment.deadline, amendment.note
            amend(db, dispute_named(db, name), author, status=status, deadline=deadline, note=note)
        return [dispute_named(db, name) for name in ids]


def user_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):  # a container's user may have no name
        return "user"


def as_row(dispute: Dispute) -> list[object]:
    """Under `COLUMNS`."""
    notes = "\n".join(f"{n.at} {n.author or 'gridtally'}: {n.text}" for n in dispute.notes)
    return [
        *(getattr(dispute, name) for name in COLUMNS[:-2]),
        " ".join(dispute.adjustments),
        notes,
    ]
