"""What a person typed into a workbook of disputes, taken onto the record before it is replaced."""

import hashlib
import zipfile
from datetime import date, datetime
from itertools import count
from pathlib import Path
from shutil import copy2

from python_calamine import CalamineError, CalamineWorkbook

from gridtally.billing.bills import file
from gridtally.billing.bills.disputes import Dispute, amend, disputes
from gridtally.billing.bills.subjects import key_of
from gridtally.models.errors import UserError

SHEET = "Disputes"
ID, STATUS, DEADLINE, NOTE, AS_WRITTEN = "Id", "Status", "Deadline", "Add a note", "As written"
AUTHOR = "workbook"

_UNTOUCHED = b"gridtally"
"""The archive's comment, which any program that saves the workbook drops."""


def as_written(dispute: Dispute) -> str:
    """Tells an edit from a stale cell, and this ledger's D1 from another's."""
    return f"{_fingerprint(dispute)} {dispute.status} {dispute.deadline}"


def mark_untouched(path: Path) -> None:
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = _UNTOUCHED


def keep_if_edited(path: Path) -> Path | None:
    """A copy holds whatever else was typed into it."""
    if not _was_edited(path):
        return None
    names = (path.with_name(f"{path.stem}.edited-{n}{path.suffix}") for n in count(1))
    copy = next(name for name in names if not name.exists())
    copy2(path, copy)
    return copy


def take_edits(out: Path, path: Path) -> list[str]:
    """Gives warnings. Taking the same edits twice changes nothing."""
    rows = _rows(path) if _was_edited(path) and (out / file.FILE_NAME).exists() else []
    if not rows:
        return []
    warnings = []
    with file.opened(out, to_write=True) as db:
        known = {dispute.id: dispute for dispute in disputes(db)}
        for row in rows:
            dispute, written = known.get(str(row.get(ID))), str(row.get(AS_WRITTEN)).split()
            if dispute is None or len(written) != 3 or written[0] != _fingerprint(dispute):
                continue
            note = str(row.get(NOTE, "")).strip()
            status = str(row.get(STATUS, "")).strip().lower()
            try:
                amend(
                    db,
                    dispute,
                    AUTHOR,
                    note=None if note in (n.text for n in dispute.notes) else note,
                )
                deadline = _day(row.get(DEADLINE, ""), dispute)
                if str(deadline) != written[2]:
                    amend(db, dispute, AUTHOR, deadline=deadline)
                if status not in ("", written[1], dispute.status) and dispute.status != written[1]:
                    raise UserError(f"{dispute.id} became {dispute.status} meanwhile, and stays so")
                amend(
                    db, dispute, AUTHOR, status=status if status not in ("", written[1]) else None
                )
            except UserError as error:
                warnings.append(f"{path}: {error}")
    return warnings


def _fingerprint(dispute: Dispute) -> str:
    return hashlib.sha256(repr(key_of(dispute)).encode()).hexdigest()[:12]


def _was_edited(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment != _UNTOUCHED
    except zipfile.BadZipFile:
        return True
    except OSError:
        return False


def _rows(path: Path) -> list[dict[str, object]]:
    try:
        with CalamineWorkbook.from_path(path) as book:
            cells = book.get_sheet_by_name(SHEET).to_python()
    except CalamineError:
        return []
    return [dict(zip(map(str, cells[0]), row, strict=True)) for row in cells[1:]]


def _day(cell: object, dispute: Dispute) -> date | None:
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    try:
        return date.fromisoformat(str(cell).strip()) if cell else None
    except ValueError:
        raise UserError(
            f'{dispute.id}: deadline is "{cell}"; expected one such as 2026-07-31'
        ) from None
