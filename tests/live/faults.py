"""A market played to two workers on three brokers, and the faults that can be done to them."""

import asyncio
import csv
import json
import shutil
import signal
import time
from collections import Counter, defaultdict
from contextlib import suppress
from itertools import count

from aiokafka.admin import RecordsToDelete
from aiokafka.errors import KafkaError
from confluent_kafka import KafkaException, Producer

from gridtally.live.cluster import Cluster
from gridtally.live.settings import Settings
from gridtally.models.clock import parse_time
from gridtally.models.columns import columns_of
from gridtally.models.facts import KINDS
from tests.live.auditor import raw_messages
from tests.live.hours import SELF_MARKED
from tests.live.pipeline import PATIENCE_S, eventually
from tests.support import read_csv

WORKER_FLAGS = "--whole-market", "--idle-seconds", 3600, "--hot-days", 1
STOP_NOTHING = "pass_retention", "send_bad_messages", "withdraw_facts"
BAD_MESSAGES = b"\xff", b"{}", b'{"unit": "U", "time": "noon", "mw": 1}', b"[" * 100_000


class Feed:
    """Sends input files with librdkafka, a quarter of an hour at a time."""

    def __init__(self, pipeline, folder, first):
        self._pipeline, self._failures = pipeline, []
        settings = {"enable.idempotence": True, "log_level": 0, "socket.timeout.ms": 5000}
        settings |= {"topic.metadata.refresh.interval.ms": 1000}
        self._producer = Producer({"bootstrap.servers": pipeline.broker.address, **settings})
        self.files = {path.stem: read_csv(path) for path in sorted(folder.glob("*.csv"))}
        self.headers = {name: list(rows[0]) for name, rows in self.files.items() if rows}
        self.reached = first
        self._unsent, self.sent = defaultdict(list), defaultdict(list)
        for name, rows in self.files.items():
            for row in rows:
                at = row.get("time") or row.get("start")
                self._unsent[max(parse_time(at), first) // 900 * 900 if at else first].append(
                    (name, row)
                )

    def play(self):
        frames = defaultdict(list)
        for name, row in self._unsent.pop(self.reached, []):
            self.sent[name].append(row)
            frames[name].append(typed(name, row))
        for name, rows in frames.items():
            if name in ("telemetry", "signals"):
                rows = [
                    {column: [row.get(column) for row in rows] for column in self.headers[name]}
                ]
            self.send(name, *rows)
        self.reached += 900
        self.flush()
        self.send("clock", {"sender": "feed", "time": self.reached})
        self.flush()

    def skip(self, count):
        for _ in range(count):
            del self._unsent[self.reached]
            self.reached += 900

    def drop_the_rest(self):
        self.files, self._unsent = self.sent, {}

    def finish(self):
        while self._unsent:
            self.play()
        self.send("clock", {"sender": "feed", "done": True})
        self.flush()

    def send(self, name, *messages):
        for message in messages:
            self._producer.produce(
                self._pipeline.topic(f"in.{name.replace('_', '-')}"),
                json.dumps(message) if isinstance(message, dict) else message,
                on_delivery=lambda error, _: error and self._failures.append(error),
                headers=SELF_MARKED,
            )

    def flush(self):
        assert (self._producer.flush(PATIENCE_S), self._failures) == (0, [])

    def write(self, folder):
        """The files, less the rows that have been withdrawn."""
        folder.mkdir()
        for name, header in self.headers.items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, header)
                writer.writeheader()
                writer.writerows(self.files[name])
        return folder


def typed(name, row):
    read = {"number": float, "integer": int, "boolean": lambda cell: cell.lower() == "true"}
    columns = columns_of(KINDS[name])
    return {key: read.get(columns[key].form, str)(cell) for key, cell in row.items() if cell}


class FaultRun:
    """Each fault strikes while a quarter of an hour is being settled.

    One that stops a worker or a broker ends only when settling has caught up.
    """

    def __init__(self, pipeline, feed, rng):
        self.pipeline, self.feed, self.rng = pipeline, feed, rng
        self.workers, self.bad_messages, self.mistyped = {}, 0, 0
        self.counts, self.longest_s = Counter(), defaultdict(float)
        self._mending = None

    async def start(self, name, **options):
        self.workers[name] = await self.pipeline.worker(name, *WORKER_FLAGS, **options)
        return self.workers[name]

    async def strike(self, fault):
        if fault in ("kill_a_leader", "freeze_a_broker"):
            await self.mended()
        await asyncio.to_thread(self.feed.play)
        await asyncio.sleep(self.rng.uniform(0, 0.6))
        began = time.monotonic()
        await getattr(self, fault)()
        if fault not in STOP_NOTHING:
            await self.settles()
        self.counts[fault] += 1
        self.longest_s[fault] = max(self.longest_s[fault], took_s := time.monotonic() - began)
        print(f"{self.counts.total():4} {fault} {took_s:.0f} s", flush=True)

    async def settles(self):
        """Every partition, the market's too, reaches a time that is sent only now."""
        await asyncio.to_thread(self.feed.play)

        polls = count(1)

        def reached():
            assert [w.log for w in self.workers.values() if w.process.returncode is not None] == []
            awake = (w for w in self.workers.values() if not getattr(w, "frozen", False))
            marks = [mark for w in awake for mark in w.metric("gridtally_watermark_seconds")]
            if marks.count(self.feed.reached) >= 4:
                return True
            if next(polls) % 5 == 0:  # a new owner has yet to hear the time
                self.feed.send("lmps", typed("lmps", self.feed.sent["lmps"][0]))
                self.feed.send("clock", {"sender": "feed", "time": self.feed.reached})
            time.sleep(0.3)
            return False

        await eventually(reached)

    async def mended(self):
        """So that no more than one broker is ever out."""
        if self._mending:
            await self._mending
        await eventually(self._all_in_sync)

    async def upgrade(self):
        """One worker at a time, as the Kubernetes manifest does."""
        for name in sorted(self.workers, reverse=True):
            if (old := self.workers[name]).process.returncode is None:
                await old.stop()
            assert old.process.returncode == 0 or "Upgrade gridtally" in old.log.read_text()
            await (await self.start(name)).ready()
        await self.pipeline.run("change-rules", "--whole-market")

    async def kill_a_worker(self):
        name = self.rng.choice(sorted(self.workers))
        await self.workers[name].stop(signal.SIGKILL)
        await self.start(name)

    async def lose_a_state_folder(self):
        name = self.rng.choice(sorted(self.workers))
        await self.workers[name].stop(signal.SIGKILL)
        shutil.rmtree(self.pipeline.folder / name)
        await self.start(name)

    async def freeze_a_worker(self):
        """It wakes believing that it still owns what the other has taken over."""
        for worker in self.workers.values():
            await worker.ready()
        worker = self.workers[self.rng.choice(sorted(self.workers))]
        worker.process.send_signal(signal.SIGSTOP)
        worker.frozen = True
        await self.settles()
        worker.process.send_signal(signal.SIGCONT)
        worker.frozen = False

    async def kill_a_leader(self):
        broker, node = self.pipeline.broker, self._a_leader()
        broker.signal(node, signal.SIGKILL)
        await self.settles()
        self._mending = asyncio.create_task(asyncio.to_thread(broker.run, "start", "--node", node))

    async def freeze_a_broker(self):
        broker, node = self.pipeline.broker, self._a_leader()
        worker = await self.workers["a"].ready()
        broker.signal(node, signal.SIGSTOP)
        try:
            await eventually(lambda: worker.get("/readyz")[0] == 503)
            await self.settles()
            await worker.ready()
        finally:
            broker.signal(node, signal.SIGCONT)

    async def pass_retention(self):
        """All that has been read is dropped, from the inputs and from the work topic."""

        settings = Settings(broker=self.pipeline.broker.address)
        async with asyncio.timeout(PATIENCE_S):
            while True:
                # Not with librdkafka, which can crash on this request when a leader has moved.
                with suppress(KafkaError):
                    async with Cluster(settings).admin() as admin:
                        for group in map(self.pipeline.topic, ("intake", "workers")):
                            read = (await admin.list_consumer_group_offsets(group)).items()
                            await admin.delete_records(
                                {p: RecordsToDelete(at.offset) for p, at in read if at.offset > 0}
                            )
                    return

    async def compact(self):
        """The changelog is compacted, and a worker must then recover from it alone."""
        quick = {"segment.ms": 1000, "min.cleanable.dirty.ratio": 0.01}
        await asyncio.to_thread(self.pipeline.configure, "internal.state", quick)
        checkpoints = await asyncio.to_thread(self._checkpoints)
        await asyncio.sleep(1)
        await self.settles()
        await eventually(lambda: checkpoints - self._checkpoints() or self._nudge())
        await asyncio.to_thread(self.pipeline.configure, "internal.state", {"segment.ms": 600_000})
        await self.lose_a_state_folder()

    async def send_bad_messages(self):
        for message in self.rng.sample(BAD_MESSAGES, 2):
            self.feed.send(self.rng.choice(["telemetry", "lmps", "units", "clock"]), message)
            self.bad_messages += 1

    async def withdraw_facts(self):
        name = self.rng.choice(["telemetry", "dispatch", "schedules", "lmps", "offers"])
        sent = self.feed.sent[name]
        for _ in range(3):
            row = sent.pop(self.rng.randrange(1, len(sent)))
            self.feed.send(name, typed(name, row) | {"version": 2, "withdrawn": True})

    async def withdraw_a_unit(self):
        self.mistyped += 1
        unit, times = (
            f"TYPO-{self.mistyped}",
            [self.feed.reached - at for at in range(60, 5000, 60)],
        )
        self.feed.send("telemetry", {"unit": unit, "time": times, "mw": 50})
        await self.settles()
        await self.pipeline.run("withdraw", unit)

    def _nudge(self):
        """A segment is closed, and so can be compacted, only when a record follows it."""
        self.feed.send("lmps", typed("lmps", self.feed.sent["lmps"][0]))
        self.feed.flush()

    def _checkpoints(self):
        messages = raw_messages(self.pipeline.broker.address, self.pipeline.topic("internal.state"))
        return {(m.partition(), m.offset()) for m in messages if m.key() == b"checkpoint"}

    def _a_leader(self):
        partitions = self.pipeline.partitions(self.rng.choice(["internal.state", "internal.work"]))
        return partitions[self.rng.randrange(len(partitions))].leader

    def _all_in_sync(self):
        try:
            topics = self.pipeline.admin.list_topics(timeout=5).topics.values()
        except KafkaException:
            return False
        return all(len(p.isrs) == len(p.replicas) for t in topics for p in t.partitions.values())
