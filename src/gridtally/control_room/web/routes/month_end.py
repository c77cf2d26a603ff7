"""Routes for the month end: what changed, how each unit did and will do, and the disputes."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from gridtally.billing.bills import dispute_actions
from gridtally.billing.bills.scorecard import LineItemScore, Scorecard
from gridtally.billing.reports.forecast import MonthForecast, UnitForecast
from gridtally.billing.reports.tables import UnitTotal
from gridtally.billing.tie_out.table import TieRow
from gridtally.control_room.web.downloads import csv_text, file_name, table_of
from gridtally.control_room.web.routes.arguments import (
    Format,
    MaybeName,
    MaybeTime,
    Name,
    Paged,
    Seen,
    Signer,
    TheRoom,
    answers,
    as_csv,
    as_json,
    body_of,
    needs,
    takes,
    time_of,
)
from gridtally.control_room.web.routes.ledger import Day, days_asked
from gridtally.control_room.web.views import changes, disputes, outlook, report, tie_out
from gridtally.explain.changes.runs import Question
from gridtally.explain.changes.summary import ChangeFilter, DayChange, PageOffsets
from gridtally.explain.comparison.other_offers import OtherOffer
from gridtally.models.clock import operating_day

Number = Annotated[int | None, Query(ge=1, le=10**12)]
Offset = Annotated[int, Query(ge=0, le=10**9)]

router = APIRouter(tags=["month end"])


@router.get("/changes", **answers(changes.ChangesShown, csv=True))
async def get_changes(
    room: TheRoom,
    scope: Seen,
    run: Number = None,
    load: Number = None,
    since: MaybeTime = None,
    until: MaybeTime = None,
    account: MaybeName = None,
    unit: MaybeName = None,
    item: MaybeName = None,
    first_day: Day = None,
    last_day: Day = None,
    lines_offset: Offset = 0,
    inputs_offset: Offset = 0,
    counts_offset: Offset = 0,
    format: Format = "json",
) -> Response:
    """What a run, a load or the runs of a span of time changed, and why. The default is the last
    run. The CSV holds every total, by account, unit, day and item."""
    question = Question(run, load, time_of("since", since), time_of("until", until))
    only = ChangeFilter(account, unit, item, first_day, last_day)
    await room.call(room.share_facts)
    found = await asyncio.to_thread(
        changes.read, room.out, scope, question, only, PageOffsets(lines_offset, inputs_offset)
    )
    if format == "csv":
        name = file_name("changes", found.first_run, found.last_run, account, unit)
        return as_csv(name, table_of(DayChange, found.totals))
    return as_json(changes.shown(found, counts_offset))


@router.get("/report", **answers(report.ReportShown, csv=True))
async def get_report(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    first_day: Day = None,
    last_day: Day = None,
    account: MaybeName = None,
    unit: MaybeName = None,
    format: Format = "json",
) -> Response:
    """Each unit's revenue, margin and money left on the table, over up to 62 days."""
    first, last = days_asked(first_day, last_day, room.now)
    await room.call(room.share_facts)
    found = await asyncio.to_thread(report.read, room, scope, first, last, account, unit)
    if format == "csv":
        table = table_of(UnitTotal, found.units, (), first_day=first, last_day=last)
        return as_csv(file_name("report", first, last, account, unit), table)
    return as_json(report.shown(found, paging))


@router.get("/forecast", **answers(MonthForecast | None, csv=True))
async def get_forecast(
    room: TheRoom,
    scope: Seen,
    month: Annotated[str | None, Query(max_length=10, description="such as 2026-07")] = None,
    account: MaybeName = None,
    unit: MaybeName = None,
    format: Format = "json",
) -> Response:
    """A month so far, what is known of the rest, and a range for the remainder. By default it is
    this month. It is null if the ledger has no lines then, or in the 60 days before."""
    month = month or f"{operating_day(room.now):%Y-%m}"
    await room.call(room.share_facts)
    found = await asyncio.to_thread(
        outlook.forecast, room.out, scope.narrowed_to(account), month, unit
    )
    if format == "csv":
        table = table_of(UnitForecast, found.units if found else [], (), month=month)
        return as_csv(file_name("forecast", month, account, unit), table)
    return as_json(found)


@router.get("/what-if", **answers(outlook.WhatIfShown))
async def get_what_if(
    room: TheRoom,
    scope: Seen,
    first_day: Day = None,
    last_day: Day = None,
    account: MaybeName = None,
    unit: Name = "",
    offer: Annotated[str, Query(max_length=400, description="MW:price steps, as 50:78,85:84")] = "",
    adder: Annotated[float, Query(ge=-100_000, le=100_000, description="$/MWh, on each step")] = 0,
    redispatch: bool = True,
    score: Annotated[float | None, Query(ge=0, le=1)] = None,
) -> Response:
    """What a unit would have earned on another market-based offer, or at another regulation score,
    over up to 62 days. Nothing is written."""
    days, other = days_asked(first_day, last_day, room.now), OtherOffer(unit, offer, adder)
    await room.call(room.share_facts)
    asked = room.out, scope.narrowed_to(account), days, other, score, redispatch
    return as_json(await asyncio.to_thread(outlook.what_if, *asked))


@router.get("/scorecard", **answers(list[LineItemScore], csv=True))
async def get_scorecard(
    room: TheRoom, scope: Seen, account: MaybeName = None, format: Format = "json"
) -> Response:
    """By line item, how well the ledger has matched the statements that `reconcile` kept."""
    card = await asyncio.to_thread(Scorecard, room.out, scope.narrowed_to(account).sees)
    if format == "csv":
        return as_csv(file_name("scorecard", account), table_of(LineItemScore, card.rows))
    return as_json(card.rows)


@router.get("/scorecard/anonymous", **answers(dict[str, Any]))
async def get_anonymous_scorecard(
    room: TheRoom, scope: Seen, account: MaybeName = None
) -> Response:
    """The scorecard's counts, with no names, dates, prices or amounts."""
    card = await asyncio.to_thread(Scorecard, room.out, scope.narrowed_to(account).sees)
    return as_json(card.anonymous())


@router.get("/tie-out", **answers(list[tie_out.TieOutShown], csv=True))
async def get_tie_out(
    room: TheRoom,
    scope: Seen,
    period: Annotated[str | None, Query(max_length=10, description="such as 2026-07")] = None,
    account: MaybeName = None,
    format: Format = "json",
) -> Response:
    """Each owner's part of the bills that are kept for a period, and the unallocated rest. By
    default it is this month."""
    period = period or f"{operating_day(room.now):%Y-%m}"
    found = await asyncio.to_thread(tie_out.seen, room.out, scope, period, account)
    if format == "csv":
        rows = [row for tie in found for row in tie.rows]
        return as_csv(file_name("tie-out", period, account), table_of(TieRow, rows))
    return as_json(found)


@router.get("/disputes", **answers(disputes.Disputes, csv=True))
async def get_disputes(
    room: TheRoom,
    scope: Seen,
    paging: Paged,
    status: Annotated[str | None, Query(max_length=20, description="open, or a status")] = None,
    account: MaybeName = None,
    format: Format = "json",
) -> Response:
    """The disputes that `reconcile` has found: open ones first, by deadline."""
    found, unapplied = await asyncio.to_thread(disputes.seen, room.out, scope, status, account)
    if format == "csv":
        rows = [dispute_actions.COLUMNS, *map(dispute_actions.as_row, found)]
        return as_csv(file_name("disputes", status, account), csv_text(rows))
    return as_json(disputes.shown(found, unapplied, paging))


@router.post(
    "/disputes", **needs("analyst"), **answers(disputes.DisputeShown), **takes(disputes.DisputeForm)
)
async def post_dispute(
    request: Request,
    room: TheRoom,
    scope: Seen,
    signer: Signer,
) -> Response:
    """Add a note, set the status or the deadline, or count an adjustment toward it."""
    form = await body_of(request, disputes.DisputeForm)
    return as_json(await asyncio.to_thread(disputes.amended, room.out, scope, signer, form))
