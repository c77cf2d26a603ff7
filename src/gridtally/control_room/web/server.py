"""Running the server, its feed and its watch together, until one fails or the user stops it."""

import asyncio
import errno
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple

import uvicorn
from fastapi import FastAPI

from gridtally.control_room.web.access import Tokens
from gridtally.control_room.web.app import create_app, is_loopback
from gridtally.control_room.web.feeds import Feed
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.settlement import keep_warm
from gridtally.models.errors import UserError

DEFAULT_PORT = 8750


class Address(NamedTuple):
    host: str = "127.0.0.1"
    port: int | None = None
    """With none it is the default, or any free port if that is taken."""
    tokens: Path | None = None
    certificate: Path | None = None
    key: Path | None = None


def serve(
    feed: Feed,
    address: Address,
    announce: Callable[[str], None],
    extend: Callable[[FastAPI], None] = lambda _: None,
    tokens_file: Path | None = None,
) -> None:
    """`announce` is given the address of the page. Being stopped by a signal is success.

    A site adds its routes through `extend`, and says where it looks for its `tokens_file`.
    """
    if address.tokens is None and not is_loopback(address.host):
        raise UserError(
            f"{address.host} can be reached from other machines, so it needs "
            f"{tokens_file or '--tokens FILE'}. Make one with: gridtally token NAME "
            f"--tokens {tokens_file or 'FILE'} --all-accounts"
        )
    tokens = Tokens(address.tokens) if address.tokens else None
    extend(app := create_app(feed.room, tokens))
    config = uvicorn.Config(
        app,
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=3,
        ssl_certfile=address.certificate,
        ssl_keyfile=address.key,
    )
    try:
        config.load()
    except (OSError, ssl.SSLError) as error:
        raise UserError(f"--tls-cert or --tls-key cannot be used: {error}") from None
    sys.setswitchinterval(0.001)  # requests share the interpreter with the room's busy thread
    with _listen(address) as listener:
        host = f"[{address.host}]" if ":" in address.host else address.host
        url = f"http{'s' * config.is_ssl}://{host}:{listener.getsockname()[1]}/"
        asyncio.run(_run(feed, _Server(config, feed.room), listener, lambda: announce(url)))


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, room: Room) -> None:
        super().__init__(config)
        self._room = room

    def handle_exit(self, sig: int, frame: object) -> None:
        """Streams end, and the signal is not raised again, so the feed can save its place."""
        self.force_exit = self.should_exit
        self.should_exit = self._room.closing = True


@asynccontextmanager
async def opened(feed: Feed) -> AsyncIterator[Room]:
    """Its room, on the ledger and with the alerts that the last server left."""
    room = feed.room
    await room.call(feed.open)
    try:
        await room.call(room.open_record)
        try:
            yield room
        finally:
            await room.call(room.close_record)
    finally:
        await room.call(feed.close)
        room.close()


async def _run(
    feed: Feed, server: _Server, listener: socket.socket, announce: Callable[[], None]
) -> None:
    async with opened(feed) as room:
        if room.source == "ledger":
            await room.look(1)  # so that the first request finds the units
        work = feed.run(), room.keep_watch(), keep_warm(room)
        jobs = [asyncio.create_task(each) for each in work]
        try:
            serving = asyncio.create_task(server.serve([listener]))
            announce()
            done, _ = await asyncio.wait([serving, *jobs], return_when=asyncio.FIRST_COMPLETED)
            server.should_exit = room.closing = True
            await serving
            for task in done:
                task.result()
        finally:
            for task in jobs:
                task.cancel()
            await asyncio.wait(jobs, timeout=30)


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    port = DEFAULT_PORT if address.port is None else address.port
    try:
        listener = socket.create_server((address.host, port), family=family)
    except OSError as error:
        if address.port is None and error.errno == errno.EADDRINUSE:
            return _listen(address._replace(port=0))
        raise UserError(f"Cannot listen on {address.host}:{port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener
