"""Closed months. A run that would change one is refused, unless the change is asked for."""

import re
from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.ledger.provenance import ChangeCount
from gridtally.models.clock import midnight
from gridtally.models.errors import UserError
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.money import dollars

_NOTE = "locked_months"


def locked_months(ledger: Ledger) -> list[str]:
    note = ledger.note(_NOTE)
    return json.decode(note.text, type=list[str]) if note else []


def set_lock(ledger: Ledger, month: str, *, locked: bool) -> None:
    span_of(month)
    others = set(locked_months(ledger)) - {month}
    months = sorted({*others, month} if locked else others)
    ledger.leave_note(_NOTE, "", ledger.runs()[-1].number, json.encode(months).decode())


def span_of(month: str) -> tuple[float, float]:
    if not re.fullmatch(r"(199[7-9]|20\d\d)-(0[1-9]|1[0-2])", month):
        raise UserError(f'The month is "{month}"; expected one such as 2026-07.')
    first = date.fromisoformat(f"{month}-01")
    return midnight(first), midnight((first + timedelta(31)).replace(day=1))


def guard_locks(
    ledger: Ledger, run: int, counts: Sequence[ChangeCount], allowed: Collection[str]
) -> list[str]:
    """Refuse a run that has changed a locked month. For those `allowed`, give a warning."""
    changed = dict(_changes_to_locked_months(ledger, run, counts))
    if refused := [month for month in changed if month not in allowed]:
        said = [f"{month} is locked, and this would change {changed[month]}." for month in refused]
        advice = f"Nothing was written. To go ahead, pass --change-locked {' '.join(refused)}."
        raise UserError("\n".join([*said, advice]))
    return [f"{month} is locked, and this run changes {what}." for month, what in changed.items()]


def _changes_to_locked_months(
    ledger: Ledger, run: int, counts: Sequence[ChangeCount]
) -> Iterator[tuple[str, str]]:
    """Each month whose inputs or dollars `run` has changed, and how, in words."""
    for month in locked_months(ledger):
        start, end = span_of(month)
        lines, cents = ledger.execute(
            "SELECT count(*), ifnull(sum(difference_cents), 0) FROM lines INDEXED BY lines_by_run "
            "WHERE run = ? AND run > 1 AND start >= ? AND start < ? AND difference_cents != 0",
            (run, start, end),
        ).fetchone()
        kinds = {
            count.kind.NAME
            for count in counts
            if not issubclass(count.kind, RegisterEntry) and count.reaches(start, end)
        }
        what = [f"its {', '.join(sorted(kinds))}"] if kinds else []
        what += [f"{lines:,} of its lines, by {dollars(cents):,} dollars in all"] if lines else []
        if what:
            yield month, " and ".join(what)
