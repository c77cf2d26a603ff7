"""Watching a site for things to tell, and posting each to the addresses that want it."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from urllib.parse import urlsplit

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.server import DEFAULT_PORT
from gridtally.models.errors import UserError
from gridtally.site.jobs import Job
from gridtally.site.logbook import Logbook, LogEntry
from gridtally.site.notify import site_notices
from gridtally.site.notify.addresses import Address, DeliveryError, Heartbeat, identity
from gridtally.site.notify.alert_notices import Call, calls
from gridtally.site.notify.delivery import Delivery
from gridtally.site.notify.notices import Notice
from gridtally.site.notify.outbox import Outbox, Posting
from gridtally.site.notify.settings import Route
from gridtally.site.settings import SiteConfig

log = logging.getLogger(__name__)

_LOOK_AGAIN_S = 2
"""With no news, open alerts are still gone over this often, for those due to be escalated."""
_RETRY_S = 15
_LOST_FOR_S = 120


class Notifier:
    def __init__(self, config: SiteConfig, room: Room, logbook: Logbook) -> None:
        self._config, self._room, self._logbook = config, room, logbook
        self.settings = settings = config.site.notify
        self.routes = [route for route in settings.routes if route.urls]
        self.outbox = Outbox(config.folders.state)
        self.listens_at = f"http://{config.site.host}:{config.site.port or DEFAULT_PORT}/"
        root = config.folders.root
        self._heartbeat = Heartbeat(settings.heartbeat, root) if settings.heartbeat else None
        self._deliveries = {
            key: Delivery(key, Address(url, place, root), self.outbox, logbook, self.link)
            for key, (place, url) in {identity(u): (p, u) for p, u in self._places()}.items()
        }
        self.outbox.use(
            {key: delivery.address.name for key, delivery in self._deliveries.items()},
            [to for r in self.routes for to in (*r.recipients(), *r.recipients(escalated=True))],
        )
        if not self.routes or self.outbox.mark("logbook") is None:  # the past is not news
            with self.outbox.posting() as posting:
                posting.set_marks({"logbook": logbook.last_number()})

    def link(self) -> str:
        listens = urlsplit(self.listens_at)
        if listens.hostname in ("0.0.0.0", "::"):
            listens = listens._replace(netloc=f"{socket.gethostname()}:{listens.port}")
        return (self.settings.link or listens.geturl()).rstrip("/") + "/"

    @property
    def jobs(self) -> list[Job]:
        jobs: list[Job] = [self._watch_alerts, self._watch_logbook] * bool(self.routes)
        jobs += [partial(it.run, self.settings.group_seconds) for it in self._deliveries.values()]
        jobs += [self._keep_beating] * bool(self._heartbeat)
        return [partial(patiently, job) for job in jobs]

    async def post(self, write: Callable[[Posting], None]) -> None:
        def in_one_transaction() -> None:
            with self.outbox.posting() as posting:
                write(posting)

        await asyncio.to_thread(in_one_transaction)
        for delivery in self._deliveries.values():
            delivery.news.set()

    async def tell(
        self, seen_by: Callable[[Route], Iterable[Notice]], marks: Mapping[str, object]
    ) -> None:
        def write(posting: Posting) -> None:
            for route in self.routes:
                wanted = [each for each in seen_by(route) if route.wants(each.kind, each.severity)]
                for to in route.recipients():
                    posting.post(to, wanted)
            posting.set_marks(marks)

        await self.post(write)

    async def tell_entries(self) -> None:
        if entries := await asyncio.to_thread(self._new_entries):
            told = site_notices.of_entries(entries)
            await self.tell(lambda r: told * (not r.accounts), {"logbook": entries[-1].number})

    async def calls(self, news: Sequence[Alert] = ()) -> dict[Route, list[Call]]:
        """Of the alerts that are open, and those in `news` that have ended."""

        def look() -> dict[Route, list[Call]]:
            alerts = {a.id: a for a in news if a.resolved_at}
            alerts |= {a.id: a for a in self._room.watch.board.open.values()}
            return {route: list(calls(self._room, route, alerts.values())) for route in self.routes}

        return await self._room.call(look)

    async def tell_alerts(self, news: Sequence[Alert] = ()) -> None:
        found, ends = await self.calls(news), [a.resolved_at for a in news if a.resolved_at]

        def write(posting: Posting) -> None:
            for route, own in found.items():
                for call in own:
                    post_call(posting, route, call)
            posting.set_marks({"ended": max(ends)} if ends else {})

        if ends or any(found.values()):
            await self.post(write)

    async def finish(self) -> None:
        """Send what waits, for a site that is about to end."""
        await asyncio.gather(*(delivery.finish() for delivery in self._deliveries.values()))
        await self._beat()

    def _new_entries(self) -> list[LogEntry]:
        return self._logbook.after(int(self.outbox.mark("logbook") or 0))

    async def _watch_logbook(self) -> None:
        loop, news = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with suppress(RuntimeError):  # the site has stopped, and tells it when it next starts
                loop.call_soon_threadsafe(news.set)

        self._logbook.on_entry = wake
        while True:
            news.clear()
            await self.tell_entries()
            await news.wait()

    async def _watch_alerts(self) -> None:
        room, version, look_at = self._room, 0, 0.0
        working_at = time.time()
        await room.next_tick()
        news = await room.call(self._ended_untold)
        while True:
            news, version = [*news, *room.alerts_since(version)], room.version
            if news or time.monotonic() > look_at:
                await self.tell_alerts(news)
                news, look_at = [], time.monotonic() + _LOOK_AGAIN_S
                if room.trouble is None:
                    working_at = time.time()
                elif time.time() > working_at + _LOST_FOR_S:
                    said = f"No unit is being watched, so no alert can open. {room.trouble}"
                    write = partial(self._logbook.write, "trouble", "watching")
                    await asyncio.to_thread(write, said, str(working_at))
            if not room.alerts_since(version):
                await room.next_tick()

    def _ended_untold(self) -> list[Alert]:
        """Those that came and went just before the site was killed."""
        ended = self._room.watch.board.resolved
        if (told := self.outbox.mark("ended")) is None:
            told = max((alert.resolved_at or "" for alert in ended), default="")
            with self.outbox.posting() as posting:
                posting.set_marks({"ended": told})
        return [alert for alert in ended if (alert.resolved_at or "") > told]

    async def _keep_beating(self) -> None:
        while True:
            while self._room.trouble:
                await self._room.next_tick()
            await self._beat()
            await asyncio.sleep(self.settings.heartbeat_seconds)
            await self._room.next_tick()  # a site that hangs must fall silent too

    async def _beat(self) -> None:
        try:
            if self._heartbeat:
                await asyncio.to_thread(self._heartbeat.beat)
        except DeliveryError as error:
            log.warning("The heartbeat was not taken: %s", error)

    def _places(self) -> Iterator[tuple[str, str]]:
        """Each address, and where the settings give it."""
        for number, route in enumerate(self.settings.routes):
            table = f"notify.route {number}" if number else "notify"
            if not route.urls and (number or route.escalate_to):
                raise UserError(f"{self._config.folders.settings}: {table} needs urls.")
            for name in ("urls", "escalate_to"):
                for place, url in enumerate(getattr(route, name), 1):
                    yield f"{table}, {name} {place}", url


async def patiently(job: Job) -> None:
    """No fault in sending messages may stop the settling. What is untold is found again."""
    while True:
        try:
            await job()
        except Exception:
            log.exception("Messages are held up, and will be tried again")
            await asyncio.sleep(_RETRY_S)


def post_call(posting: Posting, route: Route, call: Call) -> None:
    key, minutes = call.notice.key, route.escalate_after_minutes
    for to in route.recipients():
        is_ending = route.endings and call.alert.resolved_at and posting.has(to, key)
        posting.post(to, [call.ending() if is_ending else call.notice])
    if call.is_unanswered and time.time() >= (posting.first_posted(key) or 0) + 60 * minutes:
        for to in route.recipients(escalated=True):
            posting.post(to, [call.escalated(minutes)])
