"""The ledger's results of any kind, a page at a time."""

import base64
from math import inf
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct, json

from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import NotFoundError, times_seen
from gridtally.ledger.connection import Ledger, Wanted
from gridtally.ledger.csv_text import csv_columns
from gridtally.ledger.rows import column_names, from_rows
from gridtally.models.clock import LATEST_S, format_utc
from gridtally.models.errors import UserError
from gridtally.models.money import dollars
from gridtally.models.results import RESULTS, Result

KINDS = {kind.NAME: kind for kind in RESULTS}


class Selection(NamedTuple):
    unit: str | None = None
    account: str | None = None
    item: str | None = None
    start: float = 0
    end: float = LATEST_S
    history: bool = False


class ResultsPage(Struct):
    items: list[dict[str, Any]]
    """Each has the columns of the kind's CSV file."""
    next_cursor: str | None


def kind_named(name: str) -> type[Result]:
    if name not in KINDS:
        raise NotFoundError(f"There is no such kind of result; expected {', '.join(KINDS)}.")
    return KINDS[name]


def results(
    room: Room,
    db: Ledger,
    scope: Scope,
    kind: type[Result],
    chosen: Selection,
    cursor: str | None,
    limit: int,
) -> ResultsPage:
    """A row belongs to its `account`, else to those who own its unit at its start."""
    fields, order = kind.__struct_fields__, [*kind.KEY, "revision"]
    if chosen.item is not None and "item" not in fields:
        raise UserError(f"{kind.NAME} have no item.")
    scope = scope.narrowed_to(chosen.account)
    units = db.units_with(kind) if chosen.unit is None else [chosen.unit]
    where: dict[str, Wanted] = {"item": chosen.item}
    seen = {unit: times_seen(room, scope, unit) for unit in units}
    if scope.accounts is not None and "account" in fields:
        where["account"] = scope.accounts
        # A correction to a unit's owners leaves withdrawn lines with the old account.
        others = (unit for unit in units if chosen.history or unit not in room.watch.units)
        seen |= {unit: [(-inf, inf)] for unit in others}
    after = _position(cursor, len(order))
    stretches = ((unit, *span) for unit in units for span in seen[unit])

    names, rows = column_names(kind), list[Any]()
    for unit, first, stop in (each for each in stretches if after is None or each[0] >= after[0]):
        rows += db.rows(
            kind,
            names,
            max(chosen.start, first),
            min(chosen.end, stop),
            where=where | {"unit": unit},
            history=chosen.history,
            order=order[1:],
            after=after[1:] if after and unit == after[0] else (),
            limit=limit + 1 - len(rows),
        )
        if len(rows) > limit:
            last = [rows[limit - 1][names.index(name)] for name in order]
            return ResultsPage(
                _items(kind, rows[:limit]), base64.urlsafe_b64encode(json.encode(last)).decode()
            )
    return ResultsPage(_items(kind, rows), None)


def _position(cursor: str | None, length: int) -> list[Any] | None:
    if cursor is None:
        return None
    try:
        after = json.decode(base64.urlsafe_b64decode(cursor), type=list[str | float])
    except (ValueError, msgspec.DecodeError):
        after = []
    if len(after) != length or not isinstance(after[0], str):
        raise UserError("cursor is not one that this route gave.")
    return after


def _items(kind: type[Result], rows: list[Any]) -> list[dict[str, Any]]:
    names, items = csv_columns(kind), []
    for row, revision in zip(rows, from_rows(kind, rows), strict=True):
        values = msgspec.structs.asdict(revision.result)
        values |= {"start": format_utc(revision.result.start), "status": revision.status}
        values["revision"] = revision.number
        if kind.BILLED:
            values["difference"] = dollars(row[-1])
        items.append({name: values[name] for name in names})
    return items
