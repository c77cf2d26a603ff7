"""Routes about what at a site needs a person: held files, faults, and messages that fail."""

import asyncio
from typing import Literal

from fastapi import APIRouter, Depends, Request, Response
from msgspec import Struct

from gridtally.control_room.web.routes.arguments import (
    Seen,
    Signer,
    admitted,
    answers,
    as_json,
    body_of,
    needs,
    takes,
)
from gridtally.control_room.web.views.common import RefusedError
from gridtally.site.folders import SiteFolders
from gridtally.site.holds import HeldFile, decide, held_files
from gridtally.site.logbook import Logbook
from gridtally.site.notify.outbox import AddressState, Outbox

router = APIRouter(prefix="/api/v1", tags=["site"], dependencies=[Depends(admitted)])

_LAST_ENTRIES = 30


class LogEntry(Struct):
    at: float
    kind: str
    text: str


class Attention(Struct):
    held: list[HeldFile]
    addresses: list[AddressState]
    entries: list[LogEntry]
    """The latest first."""


class Decision(Struct, forbid_unknown_fields=True):
    name: str
    choice: Literal["approve", "reject"]


def _everything(scope: Seen) -> None:
    if scope.accounts is not None:
        raise RefusedError("That needs a token for all accounts, as files are not kept by account.")


@router.get("/site", dependencies=[Depends(_everything)], **answers(Attention))
async def get_site(request: Request) -> Response:
    """A site's held files, the state of each address, and what has happened lately."""
    site = request.app.state.site
    parts = site.config.folders, site.logbook, site.notifier.outbox
    return as_json(await asyncio.to_thread(_attention, *parts))


@router.post("/held", **needs("analyst"), **answers(None), **takes(Decision))
async def post_held(request: Request, scope: Seen, by: Signer) -> Response:
    """Approve or reject a file that a site holds."""
    _everything(scope)
    site, asked = request.app.state.site, await body_of(request, Decision)
    given = site.config.folders, site.logbook, asked.name, by or ""
    await asyncio.to_thread(decide, *given, approve=asked.choice == "approve")
    return as_json(None)


def _attention(folders: SiteFolders, logbook: Logbook, outbox: Outbox) -> Attention:
    entries = logbook.after(logbook.last_number() - _LAST_ENTRIES)
    latest = [LogEntry(each.at, each.kind, each.text) for each in reversed(entries)]
    return Attention(held_files(folders), outbox.states(), latest)
