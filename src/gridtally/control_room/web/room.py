"""All that the server knows. One thread does the work, in turns, so nothing needs a lock."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from itertools import takewhile
from math import inf
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

from gridtally.billing.bills import file as bills_file
from gridtally.calculators import registry
from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.board import Board
from gridtally.control_room.alerts.hindsight import Hindsight
from gridtally.control_room.alerts.inputs import CLOCK_SKEW_S
from gridtally.control_room.alerts.record import AlertRecord
from gridtally.control_room.alerts.running import Assumptions, Running
from gridtally.control_room.web.access import stamp_of
from gridtally.control_room.web.credit_watch import watch_credit
from gridtally.control_room.web.feed_clock import FeedClock
from gridtally.control_room.web.hot_store import HotStore
from gridtally.control_room.web.watch import Watch
from gridtally.ledger.connection import Ledger
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import HOUR_S, operating_day
from gridtally.models.columns import is_about_a_unit
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Record, Row, Telemetry
from gridtally.models.results import Interval, Line, Result, Revision
from gridtally.models.results.exposure import Exposure
from gridtally.streams.unit_stage import UnitStage

T = TypeVar("T")
Source: TypeAlias = Literal["ledger", "kafka", "site", "simulator"]

_TICK_S = 0.5
_TURN_S = 0.03
"""The longest that assessing keeps a request waiting."""
_TURNS_PER_TICK = 10
_UNITS_PER_TURN = 25
_MOST_VIEWS = 500
_SPANS_KEPT = 30
_LATE_S = 2 * HOUR_S
"""An interval that is settled later than this rests on facts that no one watched come in."""
_SAVE_S = 30
"""How often the wording of open alerts is saved. Any other change is saved at once."""


class Room:
    """Touch `db`, `store`, `record` and `watch` only through `call`."""

    db: Ledger
    store: HotStore
    stage: UnitStage
    record: AlertRecord

    def __init__(self, out: Path, source: Source, assumptions: Assumptions) -> None:
        self.out = out
        self.source = source
        self.watch = Watch(Board(patient=source != "ledger"), assumptions)
        self.clock = FeedClock()
        self.fixed_now: float | None = None
        """Set by a feed that keeps its own time."""
        self.as_of: float | None = None
        """Set if the room is a look at the past, and not at the latest facts."""
        self.now = 0.0
        self.trouble: str | None = "Starting."
        """Why the feed is not delivering. Nothing is assessed meanwhile."""
        self.closing = False
        self.viewers = 0
        self.version = 0
        """Rises whenever anything that a page shows may have changed."""
        self.results_version = 0
        self._day_versions: dict[date, int] = {}
        self._attached_version = 0
        self._credit_version = 0
        self._credit_seen: tuple[int, date] | None = None
        self.views: dict[Hashable, Any] = {}
        """What has been worked out for viewers since the version last rose."""
        self.day_totals: dict[date, tuple[int, asyncio.Future[Any]]] = {}
        self.heat: dict[str, dict[tuple[int, int], Any]] = {}
        self.bands: dict[str, tuple[int, int, Any]] = {}
        """Stored intervals, and the chart's band, by unit and span, until that unit gets more."""
        self._hindsight: dict[tuple[int, int], dict[str, list[Alert]]] = {}
        self._bills_stamp = stamp_of(out / bills_file.FILE_NAME)
        self._announced: deque[tuple[int, Alert]] = deque(maxlen=10_000)
        """Each change to an alert, with the version that brought it."""
        self.on_alerts: Callable[[list[Alert]], None] = lambda _: None
        self.share_facts: Callable[[], None] = lambda: None
        """Lets other connections see every fact but the newest telemetry."""
        self.thread = ThreadPoolExecutor(1, "room")
        self._ticked = asyncio.Event()
        self._enrolled = self._assessed = False
        self._save_at = 0.0

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self.thread, function, *arguments)

    async def act(self, function: Callable[..., T], *arguments: Any) -> T:
        """As `call`, for an operator's change to an alert. It is saved and shown on return."""
        done = await self.call(function, *arguments)
        self._tick(await self.call(self._saved_news))
        return done

    async def hour_of(self, units: Sequence[str], hour: int) -> list[Running]:
        """Each unit over an hour that has ended, or so far in the one that is running."""
        if hour + HOUR_S > self.now:
            return [running for name in units if (running := self.watch.running.get(name))]
        found: list[Running] = []
        for first in range(0, len(units), _UNITS_PER_TURN):
            some = units[first : first + _UNITS_PER_TURN]
            found += await self.call(
                self.watch.past_hour, self.store, self.rulebook, some, hour, self.now
            )
        return found

    async def unwatched_alerts(self, units: Iterable[str], start: int, end: int) -> list[Alert]:
        """From the ledger, for those of the units that were not watched for all of the span."""
        watch, kept = self.watch, self._hindsight.setdefault((start, end), {})
        if len(self._hindsight) > _SPANS_KEPT:
            self._hindsight = {(start, end): kept}
        names = [name for name in units if start < watch.watched_since.get(name, inf)]
        if new := {name: watch.registers[name] for name in names if name not in kept}:
            hindsight = Hindsight(new, watch.assumptions)
            steps = hindsight.steps(self.store, self.rulebook, start, end, self.now)
            while await self.call(next, steps, None) is not None:
                pass
            kept |= {name: [] for name in new}
            for alert in hindsight.alerts():
                kept[alert.unit].append(alert)
        return [alert for name in names for alert in kept[name]]

    def view(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """`function(room, *arguments)`, worked out once a version however many viewers ask."""
        views, key = self.views, (function, *arguments)
        if key not in views:
            views[key] = function(self, *arguments)
        found: T = views[key]
        return found

    @property
    def rulebook(self) -> Rulebook:
        return self.stage.rulebook

    def attach(self, db: Ledger, run: int, rulebook: Rulebook) -> None:
        """Start on a ledger, or start again on one that has changed."""
        self.db, self.store = db, HotStore(db, run)
        self.stage = UnitStage(registry, self.store, rulebook)
        self.watch.forget()
        self._hindsight = {}
        self.note_any_result()
        self._enrolled, self._assessed = False, True

    def open_record(self) -> None:
        """Take up the alerts where the last server on this folder left them."""
        self.record = AlertRecord(self.out, self.as_of)
        self.watch.board.restore(self.record.latest())
        self.watch.watched_until = self.record.watched_until()

    def restore_alerts(self, alerts: list[Alert]) -> list[Alert]:
        """Add what the topic remembers. Returns the alerts that the topic lacks."""
        board = self.watch.board
        untold = board.restore(alerts)
        self.record.save((*board.resolved, *board.open.values()))
        return untold

    def close_record(self) -> None:
        self._save_at = 0.0
        self._saved_news()
        self.record.close()

    def take_facts(self, facts: Iterable[SampleFrame | Record], arrived: float) -> None:
        """`arrived` is when they reached the feed, by the wall clock."""
        frames: dict[type[Row], list[SampleFrame]] = defaultdict(list)
        for fact in facts:
            if isinstance(fact, SampleFrame):
                frames[fact.kind].append(fact)
            else:
                self.stage.apply([fact])
                self._enrolled = False
        for kind, same_kind in frames.items():
            tables = list(SampleFrame.joined(same_kind).tables())
            self.stage.apply(tables)
            for table in tables if is_about_a_unit(kind) else ():
                self._enrolled &= table.subject in self.watch.units
                if kind is not Telemetry:
                    self.watch.note_change(table.subject)
                elif reading := self.watch.note(self.store, table, time.time() + CLOCK_SKEW_S):
                    self.clock.note(table.subject, reading.time, arrived)

    def note_stored(self, arrived: float) -> None:
        """Set the clock by the ledger's own samples, in case no more come."""
        for unit in self.store.subjects(Telemetry):
            if reading := self.watch.reading(self.store, unit, time.time(), CLOCK_SKEW_S):
                self.clock.note(unit, reading.time, arrived)

    def note_results(self, revisions: Sequence[Revision[Result]]) -> None:
        """Call once they are committed."""
        self.results_version += bool(revisions)
        for revision in revisions:
            result = revision.result
            self.watch.forget_past(result.unit)
            if isinstance(result, Interval):
                self.heat.pop(result.unit, None)
                self.bands.pop(result.unit, None)
                if result.start < self.now - _LATE_S:
                    since = self.watch.watched_since.get(result.unit, self.now)
                    self.watch.watched_since[result.unit] = max(since, result.start + HOUR_S)
                    self._hindsight = {}
            elif isinstance(result, Exposure):
                self._credit_version = self.results_version
            elif isinstance(result, Line):
                self._day_versions[operating_day(result.start)] = self.results_version

    def note_any_result(self) -> None:
        """For when any of them may have changed."""
        self.results_version += 1
        self._day_versions, self._attached_version = {}, self.results_version
        self._credit_version = self.results_version
        self.heat.clear()
        self.bands.clear()
        self.watch.forget_past()

    def day_version(self, day: date) -> int:
        """Changes whenever the day's lines do."""
        return self._day_versions.get(day, self._attached_version)

    async def keep_watch(self) -> None:
        while True:
            began = time.monotonic()
            if self.trouble is None or self.now:
                # With the feed lost every unit would look silent, and that is one fault, not many.
                await self.look(0 if self.trouble else _TURNS_PER_TICK)
            self._tick(await self.call(self._saved_news))
            await asyncio.sleep(max(began + _TICK_S - time.monotonic(), _TURN_S))

    async def look(self, turns: int) -> None:
        """Read the clock, and assess the units that are due for some turns."""
        due = await self.call(self._due)
        for _ in range(turns):
            if due:
                arguments = self.store, self.rulebook, due, self.now, _TURN_S
                await self.call(self.watch.assess_some, *arguments)
                self._assessed = True

    def alerts_since(self, version: int) -> list[Alert]:
        later = takewhile(lambda news: news[0] > version, reversed(self._announced))
        return [alert for _, alert in later][::-1]

    async def next_tick(self) -> None:
        await self._ticked.wait()

    def close(self) -> None:
        self.thread.shutdown()

    def _due(self) -> list[str]:
        self.now = self.clock.read(time.time()) if self.fixed_now is None else self.fixed_now
        if not (self._enrolled and self.watch.is_current(self.now)):
            self.watch.enrol(self.store, self.now)
            self._enrolled = True
        if self._credit_seen != (seen := (self._credit_version, operating_day(self.now))):
            self.watch.news += watch_credit(self.db, self.watch.board, self.now)
            self._credit_seen = seen
        self.watch.news += self.watch.board.end_shelves(self.now)
        return self.watch.due(self.store, self.now, moving=self.source != "ledger")

    def _saved_news(self) -> list[Alert]:
        news = self.watch.take_news()
        self.record.save(news)
        if time.monotonic() >= self._save_at and self.watch.running:
            self._save_at = time.monotonic() + _SAVE_S
            watched_until = min(running.at for running in self.watch.running.values())
            self.record.save(self.watch.board.open.values(), watched_until)
        return news

    def _tick(self, news: list[Alert]) -> None:
        if self._bills_stamp != (stamp := stamp_of(self.out / bills_file.FILE_NAME)):
            self._bills_stamp, self._assessed = stamp, True  # disputes change without a run
        if self.source != "ledger" or self._assessed or news or len(self.views) > _MOST_VIEWS:
            self.version, self.views = self.version + 1, {}
        self._assessed = False
        self._announced.extend((self.version, alert) for alert in news)
        self.on_alerts(news)
        self._ticked.set()
        self._ticked = asyncio.Event()
