"""Routes about what has been settled."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack
from datetime import date
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import StreamingResponse

from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.downloads import attachment, csv_text, file_name, table_of
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.routes.arguments import (
    Format,
    MaybeName,
    MaybeTime,
    Paged,
    Seen,
    TheRoom,
    answers,
    as_csv,
    as_json,
    time_of,
)
from gridtally.control_room.web.views import credit, explanations, results, settlement
from gridtally.control_room.web.views.common import Page, Paging
from gridtally.ledger import database
from gridtally.ledger.csv_text import csv_columns
from gridtally.models.clock import LATEST_S, check_days, operating_day
from gridtally.models.errors import UserError
from gridtally.models.results import Result

LONGEST_SETTLEMENT_DAYS = 366
_ROWS_PER_CHUNK = 2000

Day = Annotated[date | None, Query(ge=date(1997, 1, 1), lt=date(2100, 1, 1))]

router = APIRouter(tags=["ledger"])


def days_asked(first_day: date | None, last_day: date | None, now: float) -> tuple[date, date]:
    """They end today unless they start later, and are one day unless a first is given."""
    last = last_day or max(first_day or date.min, operating_day(now))
    return first_day or last, last


@router.get("/settlement", **answers(settlement.SettlementShown, csv=True))
async def get_settlement(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    first_day: Day = None,
    last_day: Day = None,
    account: MaybeName = None,
    item: MaybeName = None,
    start: MaybeTime = None,
    format: Format = "json",
) -> Response:
    """Totals by account. Give `account` for its items, `item` too for hours, `start` for lines."""
    first, last = days_asked(first_day, last_day, room.now)
    check_days(first, last, LONGEST_SETTLEMENT_DAYS, "first_day to last_day must be")
    if (item is not None and account is None) or (start is not None and item is None):
        raise UserError("item needs account, and start needs item.")
    drill = settlement.Drill(account, item, time_of("start", start))
    paging = Paging() if format == "csv" else paging
    found = await settlement.settlement(room, scope, first, last, drill, paging)
    if format == "csv":
        about = {"account": account, "item": item, "start": start, "first_day": first}
        table = table_of(settlement.Total, found.items, (), **about, last_day=last)
        name = file_name("settlement-by", found.level, first, last, account, item)
        return as_csv(name, table.replace("name", found.level, 1))
    return as_json(found)


@router.get("/revised-days", **answers(list[settlement.Total]))
async def get_revised_days(room: TheRoom, scope: Seen, account: MaybeName = None) -> Response:
    """Those of the last 35 operating days that have changed since they were final."""
    return as_json(await settlement.revised_days(room, scope, account))


@router.get("/credit", **answers(Page[credit.CreditShown], csv=True))
async def get_credit(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    day: Day = None,
    account: MaybeName = None,
    format: Format = "json",
) -> Response:
    """Each account's exposure against its working credit limit, as of a day."""
    asked = day or operating_day(room.now)
    found = await room.call(room.view, credit.credit, scope, asked, account)
    if format == "csv":
        return as_csv(file_name("credit", asked, account), table_of(credit.CreditShown, found))
    return as_json(paging.of(found))


@router.get("/explanation", **answers(explanations.Explanation, csv=True))
async def get_explanation(
    room: TheRoom,
    scope: Seen,
    time: MaybeTime = None,
    unit: MaybeName = None,
    account: MaybeName = None,
    item: MaybeName = None,
    format: Format = "json",
) -> Response:
    """The arithmetic of a unit's interval and hour, or of an account's own lines.

    With `unit`, `account` narrows the dollars to one owner's.
    `item` narrows an account's to one line, or to `credit_exposure`. The CSV holds the revisions,
    of `item` alone if it is given.
    """
    moment = time_of("time", time) or room.now
    if unit:
        found = await room.call(
            room.view, explanations.of_unit, scope.narrowed_to(account), unit, moment, item
        )
    elif account:
        await room.call(room.share_facts)
        arguments = room.out, scope, account, moment, item
        found = await asyncio.to_thread(explanations.of_account, *arguments)
    else:
        raise UserError("Give unit or account.")
    if format == "csv":
        rows = [change for change in found.revisions if item in (None, change.result)]
        about = {"unit": unit, "start": found.start}
        name = file_name("revisions", unit or account, item)
        return as_csv(name, table_of(explanations.Change, rows, (), **about))
    return as_json(found)


@router.get("/results/{kind}", **answers(results.ResultsPage, csv=True))
async def get_results(
    room: TheRoom,
    scope: Seen,
    kind: Annotated[str, Path(json_schema_extra={"enum": list(results.KINDS)})],
    unit: MaybeName = None,
    account: MaybeName = None,
    item: MaybeName = None,
    start: MaybeTime = None,
    end: MaybeTime = None,
    history: Annotated[bool, Query(description="Every revision, not only the latest")] = False,
    cursor: Annotated[str | None, Query(max_length=8000)] = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 500,
    format: Format = "json",
) -> Response:
    """Results that start from `start` up to `end`, by unit and time. Follow `next_cursor`."""
    held = results.kind_named(kind)
    span = time_of("start", start) or 0, time_of("end", end) or LATEST_S
    chosen = results.Selection(unit, account, item, *span, history)
    # A bad request fails here, before a download has begun.
    page = await room.call(
        lambda: results.results(room, room.db, scope, held, chosen, cursor, limit)
    )
    if format == "json":
        return as_json(page)
    rows = _every_row(room, scope, held, chosen)
    headers = attachment(file_name(held.NAME, account, unit, item))
    return StreamingResponse(rows, media_type="text/csv", headers=headers)


async def _every_row(
    room: Room, scope: Scope, kind: type[Result], chosen: results.Selection
) -> AsyncIterator[str]:
    """All from one snapshot, in turns short enough to keep the room moving."""
    snapshot = ExitStack()
    try:
        db = await room.call(snapshot.enter_context, database.reading(room.out))

        def chunk(cursor: str | None) -> tuple[str, str | None]:
            page = results.results(room, db, scope, kind, chosen, cursor, _ROWS_PER_CHUNK)
            return csv_text(row.values() for row in page.items), page.next_cursor

        text, cursor = await room.call(chunk, None)
        yield csv_text([csv_columns(kind)]) + text
        while cursor:
            text, cursor = await room.call(chunk, cursor)
            yield text
    finally:
        room.thread.submit(snapshot.close)
