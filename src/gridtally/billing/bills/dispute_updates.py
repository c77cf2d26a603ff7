"""Bringing the disputes up to date with one comparison. What people have said of them stays."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from msgspec import json

from gridtally.billing.bills.disputes import Dispute, add_note, disputes, set_status, some_ids
from gridtally.billing.bills.subjects import (
    DisputeIndex,
    DisputeKey,
    Subject,
    breadth,
    holds,
    key_of,
)
from gridtally.models.clock import operating_day
from gridtally.models.money import CENT, in_dollars, to_cents

CLAIM_YEARS = 2
"""Assumed: PJM's limit on claims about a bill, which we have not read. Move any deadline."""
_PLACES_NOTED = 10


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
    owners: Sequence[str]


def track(
    db: sqlite3.Connection,
    found: Sequence[Disputed],
    compared: Mapping[DisputeKey, Decimal],
    covers: Callable[[Subject], bool],
    source: str,
) -> list[str]:
    """Gives the dispute of each of `found`, or those that already claim its dollars.

    `compared` has every difference, however small. `covers` says whether the comparison looked at
    something, perhaps by other periods or units. No dollar is left in two disputes: a wider one
    claims only what the narrower ones within it do not.
    """
    known = {key_of(dispute): dispute for dispute in disputes(db)}
    unseen = (dispute for key, dispute in known.items() if key not in compared)
    others = DisputeIndex(dispute for dispute in unseen if dispute.status != "cleared")
    ids, replaced = list[list[str]](), set[str]()
    narrowed = defaultdict[DisputeKey, list[tuple[str, Decimal]]](list)
    nearby = list(map(others.overlapping, found))
    touched = Counter(dispute.id for near in nearby for dispute in near)
    for each, near in zip(found, nearby, strict=True):
        own = known.get(key_of(each))
        is_new = own is None or own.status == "cleared"
        inside = _standing_inside(each, [d for d in near if holds(each, d)], replaced)
        around = sorted((d for d in near if holds(d, each) and not holds(each, d)), key=breadth)
        rest = each._replace(amount=each.amount - sum(dispute.amount for dispute in inside))
        claims = _claiming(each, inside, around, [d for d in near if touched[d.id] == 1], is_new)
        if claims and not (own and _is_worked(own)):
            for dispute in (d for d in claims if touched[d.id] <= _PLACES_NOTED):
                _locate(db, dispute, each, source, is_free=own is None)
            ids.append([dispute.id for dispute in claims])
            continue
        ids.append([_record(db, rest, own, source), *(d.id for d in inside)])
        if is_new and around and around[0].id not in replaced:
            given_way = sum(d.amount for d in near if holds(each, d) and d not in inside)
            narrowed[key_of(around[0])].append((ids[-1][0], rest.amount - given_way))
    standing = {name for names in ids for name in names}
    for key, dispute in known.items():
        if not dispute.is_open or dispute.id in standing:
            continue
        if abs(compared.get(key, Decimal(1))) <= CENT:
            set_status(db, dispute.number, "cleared", f"Cleared: {source} now agrees with us.")
        elif not _is_worked(dispute) and (
            dispute.id in replaced or key in compared or covers(dispute)
        ):
            set_status(db, dispute.number, "cleared", f"Cleared: {source} no longer shows it.")
        elif key in narrowed:
            _leave_the_rest(db, dispute, narrowed[key], source)
    return list(map(some_ids, ids))


def _standing_inside(each: Disputed, inside: list[Dispute], replaced: set[str]) -> list[Dispute]:
    """Untouched ones give way, and are added to `replaced`, if they claim more than there is."""
    total = sum((dispute.amount for dispute in inside), Decimal(0))
    is_part = 0 <= total / each.amount <= 1 and not any(holds(d, each) for d in inside)
    if is_part or _is_slight(each.amount - total, each.amount):
        return inside
    replaced.update(dispute.id for dispute in inside if not _is_worked(dispute))
    return list(filter(_is_worked, inside))


def _claiming(
    each: Disputed, inside: list[Dispute], around: list[Dispute], alone: list[Dispute], is_new: bool
) -> list[Dispute]:
    """Those that have all of its dollars already. `alone` overlap it and no other difference."""
    if is_new and (worked := list(filter(_is_worked, around))):
        return worked
    if inside:
        return (
            inside if _is_slight(each.amount - sum(d.amount for d in inside), each.amount) else []
        )
    return [d for d in alone if is_new and abs(d.amount - each.amount) <= CENT][:1]


def _is_slight(rest: Decimal, whole: Decimal) -> bool:
    """Hours that are each within a cent may leave a few cents in their month."""
    return abs(rest) <= max(CENT, min(Decimal(1), abs(whole) / 1000))


def _locate(
    db: sqlite3.Connection, dispute: Dispute, each: Disputed, source: str, *, is_free: bool
) -> None:
    """A narrower view says where a dispute's dollars lie. If they all do, it is now about that."""
    if holds(each, dispute):
        return
    place = ", ".join(filter(None, (each.unit, each.period)))
    said = f"{in_dollars(each.amount)} of it lies in {place}"
    if not any(note.text.startswith(said) for note in dispute.notes):
        add_note(db, dispute.number, f"{said}, as {source} shows.")
    if is_free and holds(dispute, each) and not _is_worked(dispute):
        db.execute(
            "UPDATE disputes SET (account, unit, items, start, end, line_item, period, cents, "
            f"cause, explanation, caution, owners) = ({', '.join('?' * 12)}) WHERE dispute = ?",
            (*each[:7], *_told(each), dispute.number),
        )


def _leave_the_rest(
    db: sqlite3.Connection, wide: Dispute, parts: list[tuple[str, Decimal]], source: str
) -> None:
    taken = sum((amount for _, amount in parts), Decimal(0))
    said = f"{source} places {in_dollars(taken)} of it in {some_ids([name for name, _ in parts])}"
    if _is_slight(rest := wide.amount - taken, wide.amount):
        set_status(db, wide.number, "cleared", f"Cleared: {said}.")
    else:
        db.execute("UPDATE disputes SET cents = ? WHERE dispute = ?", (to_cents(rest), wide.number))
        add_note(db, wide.number, f"{said}, which leaves {in_dollars(rest)} here.")


def _is_worked(dispute: Dispute) -> bool:
    """Whether someone has acted on it, so that another comparison must not replace it."""
    noted = dispute.adjustments or any(note.author for note in dispute.notes)
    return dispute.status != "cleared" and bool(dispute.status != "found" or noted)


def _told(each: Disputed) -> tuple[int, str, str, str, str]:
    owners = json.encode(each.owners).decode()
    return to_cents(each.amount), each.cause, each.explanation, each.caution, owners


def _record(db: sqlite3.Connection, each: Disputed, own: Dispute | None, source: str) -> str:
    if own is None:
        row = *each[:7], *_told(each), _deadline(each).isoformat()
        insertion = f"INSERT INTO disputes VALUES (NULL, {'?, ' * 12}'found', ?)"
        number = db.execute(insertion, row).lastrowid or 0
        add_note(db, number, f"Found in {source}: {in_dollars(each.amount)}.")
        return f"D{number}"
    db.execute(
        "UPDATE disputes SET (cents, cause, explanation, caution, owners) = (?, ?, ?, ?, ?) "
        "WHERE dispute = ?",
        (*_told(each), own.number),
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
