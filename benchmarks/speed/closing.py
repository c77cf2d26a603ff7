"""The delay from the sample that closes an interval to its results, on a real broker.

So that an hour takes minutes, the middle of each interval is sent at once, in frames. The samples
around its end go out in real time, one JSON message each, until the workers fall idle. The clock
starts before the first sample past the end is sent, and stops when a consumer has the result.
Each unit's first result must already have the mean of all its samples.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from benchmarks.feeding import Workers, framed, pipeline, singly, split
from benchmarks.measuring import local_broker
from benchmarks.speed.checking import BenchmarkError, check_means
from benchmarks.speed.contenders import PATIENCE_S, mean_in
from benchmarks.speed.fleets import DAY_START, FULL_UNITS, Fleets
from benchmarks.speed.report import Row, duration
from benchmarks.speed.streaming import summed
from gridtally.live.cluster import Cluster, deliver
from gridtally.live.publish import simulated
from gridtally.live.wire import facts
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import HOUR_S, INTERVAL_S, format_utc
from gridtally.models.columns import columns_of
from gridtally.models.facts import Lmp, Record, Telemetry, Unit
from gridtally.models.facts import Row as Fact
from gridtally.models.results import Interval, Line
from gridtally.simulator.scenario import Scenario

_BUSY = 0.2
"""A share of one core."""
_SMALL_RESOURCES, _SMALL_SAMPLE_S, _NODES = 50_000, 10, 50


class Stretch(NamedTuple):
    """The facts of one interval."""

    start: float
    samples: SampleFrame
    rest: list[SampleFrame | Record]


class Closing(NamedTuple):
    """Seconds from the first sample past an interval's end."""

    end: float
    delays: list[float]
    """To each unit's result for the interval."""
    last_line: float


class Listener:
    def __init__(self) -> None:
        self.first: dict[str, dict[str, tuple[float, bytes]]] = defaultdict(dict)
        self.last_line = -inf

    async def listen(self, cluster: Cluster) -> None:
        intervals, lines = map(cluster.topics.output, (Interval, Line))
        async with cluster.consumer(auto_offset_reset="latest") as consumer:
            consumer.assign(cluster.partitions_of([intervals, lines]))
            while True:
                for partition, records in (await consumer.getmany(timeout_ms=100)).items():
                    now = time.perf_counter()
                    self.last_line = now if partition.topic == lines else self.last_line
                    for record in records if partition.topic == intervals else ():
                        _, unit, start = record.key.decode().split("/")
                        self.first[start].setdefault(unit, (now, record.value))


def last_hour(fleets: Fleets) -> Iterator[Row]:
    """One worker has the day so far, as every later hour reworks more of it."""
    day = stretches_of(Scenario(units=fleets.units, hours=25, start=DAY_START))
    found = _measured(1, islice(day, 23 * 12), islice(day, 13), 2)
    slow = np.percentile(np.concatenate([closing.delays for closing in found]), 99)
    usual = np.median(np.concatenate([closing.delays for closing in found]))
    work = "Closing sample to an interval's whole result, 99th percentile of a day's last hour"
    yield Row(work, f"{duration(slow)} (median {duration(usual)})", target="2 s", met=slow <= 2)
    if (lines := found[-1].last_line) < 0:
        raise BenchmarkError("No line followed the day's last hour")
    yield Row("The same, to that hour's last line", duration(lines), target="4 s", met=lines <= 4)


def small_resources(fleets: Fleets) -> Iterator[Row]:
    """They have telemetry, and share some nodes' prices. None has dispatch or an offer."""
    count = _SMALL_RESOURCES * fleets.units // FULL_UNITS
    stretches = _small_fleet(count)
    *within, at_the_hour = _measured(2, islice(stretches, 8), stretches, _SMALL_SAMPLE_S)
    slowest = max(max(closing.delays) for closing in within)
    work = f"Two workers, {count:,} small resources at 10 s: to an interval's last result"
    yield Row(work, duration(slowest), target="10 s", met=slowest <= 10)
    slowest = max(*at_the_hour.delays, at_the_hour.last_line)
    yield Row("The same at the hour's end, with its lines", duration(slowest))


def takeover(fleets: Fleets) -> Iterator[Row]:
    stretches = islice(stretches_of(Scenario(units=fleets.units, hours=1)), 4)
    seconds = max(_measured(2, [], stretches, 2, kill=True)[-1].delays)
    work = "One of two workers killed as an interval closes: to its last result"
    yield Row(work, duration(seconds), target="30 s", met=seconds <= 30)


def stretches_of(scenario: Scenario) -> Iterator[Stretch]:
    return (Stretch(start, *split(batch)) for start, _, batch in simulated(scenario))


def _small_fleet(count: int) -> Iterator[Stretch]:
    """An hour, and the interval after it."""

    def frames(kind: type[Fact], **given: list) -> list[SampleFrame | Record]:
        return facts.checked(kind, [given.get(name, [None]) for name in columns_of(kind)], inf)

    names, nodes = [f"DER-{n}" for n in range(count)], [f"NODE-{n}" for n in range(_NODES)]
    rest: list[SampleFrame | Record] = [
        Unit(unit=name, account=f"AGG-{n % 20}", pnode=nodes[n % _NODES], technology="solar")
        for n, name in enumerate(names)
    ]
    noon, rng = DAY_START + 12 * HOUR_S, np.random.default_rng(1)
    for start in range(noon, noon + HOUR_S + 1, INTERVAL_S):
        times = np.arange(start, start + INTERVAL_S, _SMALL_SAMPLE_S, dtype=float)
        mw = rng.uniform(0.1, 0.5, count * len(times)).round(3)
        (samples,) = frames(Telemetry, unit=names * len(times), time=times.repeat(count), mw=mw)
        span = {"start": [float(start)], "end": [float(start + INTERVAL_S)]}
        prices = rng.uniform(20, 60, _NODES).round(2)
        yield Stretch(
            start, samples, rest + frames(Lmp, pnode=nodes, market=["rt"], lmp=prices, **span)
        )
        rest = []


def _measured(
    count: int,
    earlier: Iterable[Stretch],
    timed: Iterable[Stretch],
    step_s: int,
    kill: bool = False,
) -> list[Closing]:
    async def run(broker: str) -> list[Closing]:
        async with pipeline(broker) as workers:
            await workers.start(count)
            await _catch_up(workers, earlier)
            return await closings(workers, timed, step_s, kill)

    with local_broker() as broker:
        return asyncio.run(run(broker))


async def closings(
    workers: Workers, stretches: Iterable[Stretch], step_s: int, kill: bool = False
) -> list[Closing]:
    """Of all but the last stretch. With `kill`, a worker dies just before the last closing."""
    listening = asyncio.create_task((heard := Listener()).listen(workers.cluster))
    try:
        async with asyncio.timeout(PATIENCE_S):
            return await _played(workers, heard, list(stretches), step_s, kill)
    finally:
        listening.cancel()
        with suppress(asyncio.CancelledError):
            await listening


async def _catch_up(workers: Workers, stretches: Iterable[Stretch]) -> None:
    async with workers.cluster.producer() as producer:
        for _, samples, rest in stretches:
            await deliver(producer, framed(workers.cluster, [*rest, samples]))
    used = -inf
    while (now := await asyncio.to_thread(workers.cpu_seconds)) - used > 5 * _BUSY:
        used = now
        await asyncio.sleep(5)


async def _played(
    workers: Workers, heard: Listener, stretches: list[Stretch], step_s: int, kill: bool
) -> list[Closing]:
    cluster, found, closed = workers.cluster, list[Closing](), list[Stretch]()
    cpu = partial(asyncio.to_thread, workers.cpu_seconds)
    async with cluster.producer() as producer:

        async def play(samples: SampleFrame, start: float) -> bool:
            """Returns whether the workers were busy meanwhile."""
            due, used = time.perf_counter() + step_s, asyncio.ensure_future(cpu())
            await deliver(producer, singly(cluster, samples.take(samples.starts == start)))
            await asyncio.sleep(due - time.perf_counter())
            return await cpu() - await used > _BUSY * step_s

        for start, samples, rest in stretches:
            at, first = start, heard.first[format_utc(start - INTERVAL_S)]
            spoke = set(closed[-1].samples.subjects if closed else ())
            if kill and start == stretches[-1].start:
                workers.processes[0].kill()
            sent = time.perf_counter()
            telemetry = asyncio.create_task(play(samples, at))
            await deliver(producer, framed(cluster, rest))
            await telemetry
            busy = True  # a worker that was idle so far may not have had the rest yet
            while busy or spoke - first.keys():
                busy = await play(samples, at := at + step_s)
            if closed:
                delays = [first[unit][0] - sent for unit in spoke]
                found.append(Closing(start, delays, heard.last_line - sent))
                means = dict(mean_in(first[unit][1]) for unit in spoke)
                check_means("gridtally", means, summed([closed[-1][:2]]).means)
            if start == stretches[-1].start:
                break
            closed, lead_in = [Stretch(start, samples, rest)], start + INTERVAL_S - 2 * step_s
            bulk = samples.take((samples.starts > at) & (samples.starts < lead_in))
            await deliver(producer, framed(cluster, [bulk]))
            for at in range(int(lead_in), int(start + INTERVAL_S), step_s):
                await play(samples, at)
    return found
