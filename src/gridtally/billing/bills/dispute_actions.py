"""What the command line, the Python API and the page all do with disputes."""

import getpass
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from msgspec import Struct

from gridtally.billing.bills import file
from gridtally.billing.bills.adjustments import Adjustment, adjustments, apply_by_hand
from gridtally.billing.bills.disputes import Dispute, amend, dispute_named, disputes, with_status
from gridtally.ledger import database
from gridtally.models.errors import UserError

COLUMNS = (
    "id", "status", "deadline", "account", "unit", "line_item", "period", "amount", "adjusted",
    "outstanding", "cause", "explanation", "caution", "adjustments", "notes",
)  # fmt: skip


class ConflictError(UserError):
    """Someone else changed it first."""


class Amendment(Struct, kw_only=True, forbid_unknown_fields=True):
    status: str | None = None
    note: str | None = None
    deadline: date | None = None
    apply: str | None = None
    """An adjustment's id."""
    was_status: str | None = None
    was_deadline: date | None = None
    """As the author last saw them. A change is refused if someone else has made one since."""


def listing(out: Path, status: str | None) -> tuple[list[Dispute], list[Adjustment]]:
    """The disputes, and the adjustments that have dollars left to apply."""
    with database.reading(out), file.opened(out) as db:
        return with_status(disputes(db), status), [a for a in adjustments(db) if a.unapplied]


def change(out: Path, ids: Sequence[str], author: str, amendment: Amendment) -> list[Dispute]:
    """All of them or none."""
    to_write = amendment != Amendment() and (out / file.FILE_NAME).exists()
    with file.opened(out, to_write=to_write) as db:
        for name in ids:
            _refuse_if_changed(dispute_named(db, name), amendment)
            if amendment.apply:
                apply_by_hand(db, dispute_named(db, name), amendment.apply, author)
            status, deadline, note = amendment.status, amendment.deadline, amendment.note
            amend(db, dispute_named(db, name), author, status=status, deadline=deadline, note=note)
        return [dispute_named(db, name) for name in ids]


def _refuse_if_changed(dispute: Dispute, amendment: Amendment) -> None:
    for field in ("status", "deadline"):
        now, wanted = getattr(dispute, field), getattr(amendment, field)
        if wanted not in (None, now) and getattr(amendment, f"was_{field}") not in (None, now):
            raise ConflictError(
                f"{dispute.id}: someone has since changed its {field} to {now}. "
                "Read its notes, and then save again."
            )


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
