"""Bringing the disputes up to date with one comparison. What people have said of them stays."""

import sqlite3
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple, Protocol, TypeAlias

from msgspec import json

from gridtally.billing.bills.disputes import Dispute, add_note, disputes, set_status
from gridtally.models.clock import operating_day
from gridtally.models.money import CENT, in_dollars, to_cents

CLAIM_YEARS = 2
"""Assumed: PJM's limit on claims about a bill, which we have not read. Move any deadline."""

DisputeKey: TypeAlias = tuple[str, str, str, float, float]


class Subject(Protocol):
    """What a dispute or a difference is about."""

    @property
    def account(self) -> str: ...
    @property
    def unit(self) -> str: ...
    @property
    def items(self) -> str: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...


class Disputed(NamedTuple):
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


def key_of(subject: Subject) -> DisputeKey:
    return subject.account, subject.unit, subject.items, subject.start, subject.end


def track(
    db: sqlite3.Connection,
    found: Sequence[Disputed],
    compared: Mapping[DisputeKey, Decimal],
    covers: Callable[[Subject], bool],
    customers: Mapping[str, str],
    source: str,
) -> list[str]:
    """Gives the dispute of each of `found`, or those that already claim its dollars.

    `compared` has every difference, however small. `covers` says whether the comparison looked at
    something, perhaps by other periods or units. No dollar is left in two disputes.
    """
    known = {key_of(dispute): dispute for dispute in disputes(db)}
    worked = defaultdict[tuple[str, str], list[Dispute]](list)
    for dispute in filter(_is_worked, known.values()):
        worked[dispute.account, f"{operating_day(dispute.start):%Y-%m}"].append(dispute)
    ids, standing = [], set[str]()
    for each in found:
        own = known.get(key_of(each))
        near = [d for month in _months(each) for d in worked.get((each.account, month), ())]
        inside = [d for d in near if d is not own and _holds(each, d)]
        around = [d for d in near if d is not own and _holds(d, each)]
        amount = each.amount - sum(dispute.amount for dispute in inside)
        if not (own and _is_worked(own)) and (around or (inside and abs(amount) <= CENT)):
            ids.append(" ".join(dispute.id for dispute in around or inside))
        else:
            owners = sorted(a for a, name in customers.items() if name == each.account)
            ids.append(_record(db, each._replace(amount=amount), own, owners, source))
        standing.update(ids[-1].split())
    for key, dispute in known.items():
        if not dispute.is_open or dispute.id in standing:
            continue
        if abs(compared.get(key, Decimal(1))) <= CENT:
            set_status(db, dispute.number, "cleared", f"Cleared: {source} now agrees with us.")
        elif not _is_worked(dispute) and covers(dispute):
            set_status(db, dispute.number, "cleared", f"Cleared: {source} no longer shows it.")
    return ids


def _is_worked(dispute: Dispute) -> bool:
    """Whether someone has acted on it, so that another comparison must not replace it."""
    noted = dispute.adjustments or any(note.author for note in dispute.notes)
    return dispute.status != "cleared" and bool(dispute.status != "found" or noted)


def _holds(outer: Subject, inner: Subject) -> bool:
    return (
        outer.unit in ("", inner.unit)
        and outer.start <= inner.start
        and inner.end <= outer.end
        and set(inner.items.split()) <= set(outer.items.split())
    )


def _months(subject: Subject) -> set[str]:
    first, last = operating_day(subject.start), operating_day(subject.end - 1)
    return {f"{first + timedelta(days):%Y-%m}" for days in range((last - first).days + 1)}


def _record(
    db: sqlite3.Connection, each: Disputed, own: Dispute | None, owners: list[str], source: str
) -> str:
    told = to_cents(each.amount), each.cause, each.explanation, each.caution
    if own is None:
        row = *each[:7], *told, json.encode(owners).decode(), _deadline(each).isoformat()
        insertion = f"INSERT INTO disputes VALUES (NULL, {'?, ' * 12}'found', ?)"
        number = db.execute(insertion, row).lastrowid or 0
        add_note(db, number, f"Found in {source}: {in_dollars(each.amount)}.")
        return f"D{number}"
    db.execute(
        "UPDATE disputes SET (cents, cause, explanation, caution) = (?, ?, ?, ?) WHERE dispute = ?",
        (*told, own.number),
    )
    moved = f"from {in_dollars(own.amount)} to {in_dollars(each.amount)} in {source}"
    if own.status == "cleared":
        said = f"Found again in {source}: {in_dollars(each.amount)}."
        set_status(db, own.number, "found", said)
    elif each.amount != own.amount and own.adjustments and abs(each.amount - own.adjusted) <= CENT:
        set_status(db, own.number, "settled", f"Settled: the difference went {moved}.")
    elif each.amount != own.amount and not own.is_open:
        set_status(db, own.number, "found", f"Reopened: the difference went {moved}.")
    elif each.amount != own.amount:
        add_note(db, own.number, f"The difference went {moved}.")
    return own.id


def _deadline(subject: Subject) -> date:
    """Counted from the end of the month, which is before any bill for it."""
    month = operating_day(subject.start).replace(day=1)
    following = (month + timedelta(31)).replace(day=1)
    return following.replace(year=following.year + CLAIM_YEARS) - timedelta(1)
