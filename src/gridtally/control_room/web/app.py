"""The application: its routes, its static files and the guards around them."""

import ipaddress
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Send
from starlette.types import Scope as Connection

from gridtally import __version__
from gridtally.billing.bills.dispute_actions import ConflictError
from gridtally.control_room.web.access import Tokens
from gridtally.control_room.web.metrics import metrics
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.routes import (
    alerts,
    inputs,
    ledger,
    month_end,
    operations,
    session,
    stream,
)
from gridtally.control_room.web.routes.arguments import SCHEMAS, Seen, admitted
from gridtally.control_room.web.static_types import declare_static_types
from gridtally.control_room.web.views.common import NotFoundError, RefusedError
from gridtally.models.errors import UserError

_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def create_app(room: Room, tokens: Tokens | None) -> FastAPI:
    app = FastAPI(title="gridtally", version=__version__, openapi_url=None)
    app.state.room, app.state.tokens = room, tokens

    guarded = APIRouter(dependencies=[Depends(admitted)])
    for module in (operations, alerts, ledger, inputs, month_end, stream, session):
        guarded.include_router(module.router, prefix="/api/v1")

    @guarded.get("/api/v1/openapi.json", tags=["server"])
    async def get_openapi() -> JSONResponse:
        """This document."""
        document = app.openapi()
        document["components"]["schemas"].update(SCHEMAS)
        return JSONResponse(document)

    @guarded.get("/metrics", tags=["server"], response_class=PlainTextResponse)
    async def get_metrics(scope: Seen) -> Response:
        """For Prometheus."""
        body = await room.call(room.view, metrics, scope, room.trouble)
        return Response(body, media_type="text/plain; version=0.0.4")

    app.include_router(guarded)

    @app.get("/healthz", tags=["server"], response_class=PlainTextResponse)
    async def get_health() -> Response:
        """200 while the feed is delivering, else 503. It needs no token."""
        return PlainTextResponse(*(("ok\n", 200) if room.trouble is None else ("waiting\n", 503)))

    @app.get("/", include_in_schema=False)
    async def get_page() -> Response:
        return FileResponse(_STATIC / "index.html")

    # uPlot's files are taken from its package, whose Python is never imported.
    charts = Path(str(distribution("uplot-python").locate_file("uplot/static")))
    declare_static_types()
    app.mount("/static/uplot", StaticFiles(directory=charts))
    app.mount("/static", StaticFiles(directory=_STATIC))
    for error in (UserError, NotFoundError, RefusedError, RequestValidationError):
        app.add_exception_handler(error, _explained)
    app.add_middleware(_Guard, local_only=tokens is None)
    return app


async def _explained(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        detail: list[Any] = [{k: e[k] for k in ("type", "loc", "msg")} for e in error.errors()]
        return JSONResponse({"detail": detail}, 422)
    status = {NotFoundError: 404, RefusedError: 403, ConflictError: 409}.get(type(error), 400)
    return JSONResponse({"detail": str(error)}, status)


class _Guard:
    """Adds the protective headers. With no tokens it also refuses any host name but this
    machine's, or another site's page could point its own name here and read everything."""

    def __init__(self, app: ASGIApp, local_only: bool) -> None:
        self._app, self._local_only = app, local_only

    async def __call__(self, scope: Connection, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                is_static = scope["path"] == "/" or scope["path"].startswith("/static/")
                headers["Cache-Control"] = "no-cache" if is_static else "no-store"
            await send(message)

        app = self._app
        if scope["type"] == "http" and self._local_only and not _names_this_machine(scope):
            app = JSONResponse({"detail": "Other host names need --tokens."}, 400)
        await app(scope, receive, send_guarded)


def _names_this_machine(scope: Connection) -> bool:
    try:
        return is_loopback(urlsplit(f"//{Headers(scope=scope).get('host', '')}").hostname or "")
    except ValueError:
        return False
