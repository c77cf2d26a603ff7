"""Server-sent events."""

import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, Request
from fastapi.responses import StreamingResponse
from msgspec import json

from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.routes.arguments import GivenToken, Seen, TheRoom, holder_of, shared
from gridtally.control_room.web.views.common import alerts_seen
from gridtally.control_room.web.views.status import status

_HEARTBEAT_S = 2

router = APIRouter(tags=["operations"])


@router.get(
    "/stream",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def get_stream(
    request: Request, room: TheRoom, scope: Seen, token: GivenToken
) -> StreamingResponse:
    """A `status` event on every change and at least every 3 s; an `alert` event as each one opens,
    changes or ends. Missed events are not repeated: read `/alerts` after connecting."""
    return StreamingResponse(
        _events(request, room, scope, token),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},
    )


async def _events(
    request: Request, room: Room, scope: Scope, token: str | None
) -> AsyncIterator[bytes]:
    room.viewers += 1
    try:
        yield b"retry: 1000\n\n"
        seen, due = room.version, 0.0
        holder = holder_of(request, token)
        while not room.closing and holder and holder_of(request, token) == holder:
            if seen != room.version or time.monotonic() >= due:
                news = room.alerts_since(seen)
                seen, due = room.version, time.monotonic() + _HEARTBEAT_S
                for alert in alerts_seen(room, scope, news):
                    yield b"event: alert\ndata: %b\n\n" % json.encode(alert)
                now = await shared(room, status, scope, room.trouble)
                yield b"event: status\ndata: %b\n\n" % bytes(now.body)
            await room.next_tick()
    finally:
        room.viewers -= 1
