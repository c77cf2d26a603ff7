"""`publish --watch`: sending each file that is dropped in a folder, and again if it changes."""

import asyncio
import logging
import time
from collections.abc import Sequence
from math import inf
from pathlib import Path
from zlib import crc32

from msgspec import Struct, json

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.intake import COLUMN_GUIDE, LINE_ITEM_MAP
from gridtally.inputs.mappings import holds_mappings
from gridtally.live.cluster import Cluster
from gridtally.live.connectors.arrivals import Arrivals, Stamp
from gridtally.live.connectors.files import read_place, write_whole
from gridtally.live.connectors.folder_maps import Names, names_in, says_what_to_read
from gridtally.live.connectors.health import Health
from gridtally.live.connectors.retries import OutageError, until_done
from gridtally.live.loads import Loads, loaded_facts, loads_of, now_ms
from gridtally.live.pipeline_log import rules_for_reading
from gridtally.live.publish import batched
from gridtally.live.publisher import Publisher
from gridtally.live.settings import Settings
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import DAY_S
from gridtally.models.errors import UserError
from gridtally.models.facts import Record, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.progress import quiet

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
RECORD = ".published.json"
_BETWEEN_FILES_MS = 10
"""Room for a file to be read again, with other tags, and still come before the next."""
_REMEMBERED_GONE = 1000
"""A program may take a file away and put it back, so the last few are remembered."""


class _Sent(Struct):
    stamp: Stamp
    turn: int
    """The millisecond at which its facts last changed."""
    names: int
    """A checksum of the tags, nodes and mappings that it was read with. -1 sends it again."""
    loads: Loads = {}


class _Record(Struct):
    version: int = FORMAT_VERSION
    pipeline: str = ""
    turn: int = 0
    reached: float = 0
    """The time of the newest sample."""
    files: dict[str, _Sent] = {}


class FolderWatcher:
    def __init__(
        self,
        settings: Settings,
        folder: Path,
        conventions: Conventions,
        quiet_s: float,
        skip_bad_rows: bool,
    ) -> None:
        if not folder.is_dir():
            raise UserError(f"{folder} is not a folder; expected one that files are dropped in.")
        self.health, self._cluster = Health(), Cluster(settings)
        self._folder, self._conventions, self._skip_bad_rows = folder, conventions, skip_bad_rows
        self._arrivals, self._every_s = Arrivals(folder, quiet_s), min(quiet_s / 2, 1)
        self._path = Path(settings.state or folder, RECORD)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._record = read_place(self._path, _Record, FORMAT_VERSION)
        if self._record.version == 1:  # format 1 had turns in seconds, and no digests
            self._record.version, self._record.pipeline = FORMAT_VERSION, ""
            for sent in self._record.files.values():
                sent.turn *= 1000
        if self._record.pipeline != (pipeline := f"{settings.prefix} at {settings.broker}"):
            self._record.pipeline = pipeline
            for sent in self._record.files.values():
                sent.names = -1  # each is sent again, in the same order
        try:
            write_whole(self._path, json.encode(self._record))
        except OSError as error:
            raise UserError(f"{self._path}: {error.strerror}. Give --state a folder.") from None
        self._named_by: dict[str, Stamp] | None = None
        self._names = Names([], set())
        self._checksum = 0
        self._sender = f"watch-{crc32(bytes(folder.resolve())):x}"
        self._refused: dict[str, tuple[Stamp, int]] = {}
        self._sent = self.health.counter("published_facts", "Facts sent")
        self._files = self.health.counter("published_files", "Files sent")
        refused = self.health.gauge("refused_files", "Files that cannot be sent until mended")
        refused.set_function(lambda: len(self._refused))

    async def run(self) -> None:
        await until_done(self.health, "Kafka", self._cluster.prepare)
        log.info("watching %s", self._folder)
        while True:
            await until_done(self.health, "publishing", self._pass)
            await asyncio.sleep(self._every_s)

    async def _pass(self) -> None:
        try:
            present = self._arrivals.look()
        except OSError as error:
            raise OutageError(f"{self._folder}: {error.strerror}") from None
        present = {
            n: stamp for n, stamp in present.items() if n not in (COLUMN_GUIDE, LINE_ITEM_MAP)
        }
        self._refused = {name: said for name, said in self._refused.items() if name in present}
        naming = {n: stamp for n, stamp in present.items() if says_what_to_read(self._input(n))}
        if naming != self._named_by and not self._learn_names(naming):
            return
        files = self._record.files
        due = [
            name
            for name, stamp in present.items()
            if self._refused.get(name) != (stamp, self._checksum)
            and (
                name not in files
                or (files[name].stamp, files[name].names) != (stamp, self._checksum)
            )
            and self._arrivals.is_whole(name)
        ]

        def arrival(name: str) -> tuple[float, int, str]:
            unchanged = name in files and files[name].stamp == present[name]
            return files[name].turn if unchanged else inf, present[name].modified_ns, name

        if due:
            await self._publish({name: present[name] for name in sorted(due, key=arrival)})
            gone = sorted(files.keys() - present.keys(), key=lambda name: files[name].turn)
            for name in gone[:-_REMEMBERED_GONE]:
                del files[name]
            write_whole(self._path, json.encode(self._record))

    def _learn_names(self, naming: dict[str, Stamp]) -> bool:
        """The other files wait for those that say how to read them."""
        if not all(map(self._arrivals.is_whole, naming)):
            return False
        inputs = [self._input(name) for name in sorted(naming)]
        names, _ = names_in(inputs, self._conventions)  # a bad one is refused in its turn
        mappings = [given.content.read_bytes() for given in inputs if holds_mappings(given)]
        if any(self._arrivals.stamp(name) != stamp for name, stamp in naming.items()):
            return False
        self._named_by, self._names = naming, names
        self._checksum = crc32(json.encode([names.tags, sorted(names.pnodes), mappings]))
        return True

    async def _publish(self, due: dict[str, Stamp]) -> None:
        async with self._cluster.producer() as producer:
            publisher, newest = Publisher(self._cluster, producer, self._sender), -inf
            rules = await rules_for_reading(self._cluster)
            for name, stamp in due.items():
                self.health.progresses("publishing")
                with Folder(self._conventions, self._names.records) as folder:
                    if not await asyncio.to_thread(self._read, folder, name, stamp, rules):
                        continue
                    self._refused.pop(name, None)
                    old, sent = self._record.files.get(name), self._as_sent(folder, name, stamp)
                    if old and old.names != -1 and old.loads == sent.loads and sent.loads:
                        self._record.files[name] = sent
                        continue
                    before = publisher.sent
                    await publisher.mark(None)  # results wait for the rest of these files
                    for batch in batched(loaded_facts(folder, sent.loads)):
                        newest = max(newest, _newest_sample(batch))
                        await publisher.send(batch)
                        self.health.progresses("publishing")
                self._record.files[name] = sent
                self._sent.inc(publisher.sent - before)
                self._files.inc()
                log.info("published %s: %d facts", name, publisher.sent - before)
            # If the samples are recent, more files will follow, so later hours stay open.
            reached = self._record.reached = max(self._record.reached, min(newest, time.time()))
            is_recent = reached > time.time() - DAY_S
            await publisher.mark(reached if is_recent else None, done=not is_recent)

    def _as_sent(self, folder: Folder, name: str, stamp: Stamp) -> _Sent:
        """A file keeps its place among the others until it is saved with other facts."""
        old, record = self._record.files.get(name), self._record
        if old and old.stamp == stamp:
            loads = loads_of(folder, old.loads, old.turn, in_place=True)
            return _Sent(stamp, old.turn, self._checksum, loads)
        record.turn = max(record.turn + _BETWEEN_FILES_MS, now_ms())
        loads = loads_of(folder, old.loads if old else {}, record.turn)
        turn = old.turn if old and old.loads == loads else record.turn
        return _Sent(stamp, turn, self._checksum, loads)

    def _read(self, folder: Folder, name: str, stamp: Stamp, rules: DataRules) -> bool:
        """Whether it is to be sent. A file is taken whole or not at all."""
        mappings = filter(holds_mappings, map(self._input, self._named_by or ()))
        inputs = list(dict.fromkeys([*mappings, self._input(name)]))
        try:
            folder.read(inputs, quiet, needs_telemetry=False, rules=rules)
            bad_rows = [] if self._skip_bad_rows else folder.bad_rows.listing()
            problems = [*folder.bad_files.listing(), *bad_rows]
        except (UserError, OSError) as error:
            problems = [str(error)]
        if self._arrivals.stamp(name) != stamp:
            return False
        if problems:
            self._refused[name] = stamp, self._checksum
            log.error("%s is not sent until it is mended:\n%s", name, "\n".join(problems))
            return False
        for note in (
            *folder.ignored.listing(),
            *(f"skipped {p}" for p in folder.bad_rows.listing()),
        ):
            log.warning("%s", note)
        return True

    def _input(self, name: str) -> Input:
        return Input(name, self._folder / name)


def _newest_sample(batch: Sequence[SampleFrame | Record]) -> float:
    frames = (f for f in batch if isinstance(f, SampleFrame) and f.kind is Telemetry)
    return max((float(frame.starts.max(initial=-inf)) for frame in frames), default=-inf)
