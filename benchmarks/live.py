"""Workers on a real broker: sustained rate, delay from closing sample to output, and recovery.

The fleet is simulated. So that an hour takes minutes, the middle of each interval is sent at once.
The samples around its end go out in real time, one JSON message each, until the workers fall idle.
"""

import argparse
import asyncio
import logging
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from benchmarks.feeding import Workers, framed, pipeline, singly, split
from benchmarks.measuring import local_broker, machine
from gridtally.live.cluster import Cluster, deliver
from gridtally.live.publish import publish_fleet, simulated
from gridtally.live.waiting import wait_until_settled
from gridtally.live.wire.frames import Frame
from gridtally.models.clock import INTERVAL_S, format_utc
from gridtally.models.results import Hour, Interval, Line
from gridtally.simulator.scenario import Scenario

_LEAD_IN_S = 4
_BUSY = 0.2
"""A share of one core."""


class Closing(NamedTuple):
    """Seconds from the first sample past an interval's end."""

    delays: list[float]
    """To each unit's first result for the interval."""
    all_done: float
    """To the last interval, hour or line that followed."""


class Listener:
    def __init__(self) -> None:
        self.first: dict[str, dict[str, float]] = defaultdict(dict)
        self.last = 0.0

    async def listen(self, cluster: Cluster) -> None:
        intervals, *others = map(cluster.topics.output, (Interval, Hour, Line))
        async with cluster.consumer() as consumer:
            consumer.assign(cluster.partitions_of([intervals, *others]))
            while True:
                for partition, records in (await consumer.getmany(timeout_ms=100)).items():
                    self.last = time.perf_counter()
                    for record in records if partition.topic == intervals else ():
                        _, unit, start = record.key.decode().split("/")
                        self.first[start].setdefault(unit, self.last)


async def catching_up(broker: str, scenario: Scenario) -> float:
    """Samples a second, from starting a worker on a backlog of frames to its last output."""
    async with pipeline(broker) as workers:
        await publish_fleet(workers.cluster, scenario, 1e9)
        started = time.perf_counter()
        await workers.start(1)
        await wait_until_settled(workers.cluster, 3600)
        samples = scenario.units * scenario.hours * 3600 / scenario.sample_s
        return samples / (time.perf_counter() - started)


async def closings(workers: Workers, scenario: Scenario, count: int, kill: bool) -> list[Closing]:
    """With `kill`, one worker is killed just before the last interval closes."""
    cluster, heard = workers.cluster, Listener()
    listening = asyncio.create_task(heard.listen(cluster))
    stretches = [(start, *split(b)) for start, _, b in islice(simulated(scenario), count + 1)]
    spoke, found = set[str](), list[Closing]()
    cpu = partial(asyncio.to_thread, workers.cpu_seconds)
    async with cluster.producer() as producer:

        async def play(samples: Frame, start: float) -> bool:
            """Returns whether the workers were busy meanwhile."""
            due, used = time.perf_counter() + scenario.sample_s, asyncio.ensure_future(cpu())
            await deliver(producer, singly(cluster, samples.take(samples.starts == start)))
            await asyncio.sleep(due - time.perf_counter())
            return await cpu() - await used > _BUSY * scenario.sample_s

        for start, samples, rest in stretches:
            at, first = start, heard.first[format_utc(start - INTERVAL_S)]
            if kill and start == stretches[-1][0]:
                workers.processes[0].kill()
            sent = time.perf_counter()
            telemetry = asyncio.create_task(play(samples, at))
            await deliver(producer, framed(cluster, rest))
            await telemetry
            busy = True  # a worker that was idle so far may not have had the rest yet
            while busy or spoke - first.keys():
                at += scenario.sample_s
                busy = await play(samples, at)
            if spoke:
                found.append(Closing([first[unit] - sent for unit in spoke], heard.last - sent))
            spoke, lead_in = set(samples.subjects), start + INTERVAL_S - _LEAD_IN_S
            bulk = samples.take((samples.starts > at) & (samples.starts < lead_in))
            await deliver(producer, framed(cluster, [bulk]))
            for at in range(int(lead_in), int(start + INTERVAL_S), scenario.sample_s):
                await play(samples, at)
    listening.cancel()
    with suppress(asyncio.CancelledError):
        await listening
    return found


async def measure(broker: str, units: int) -> None:
    scenario = Scenario(units=units, hours=2)
    print(f"One worker on a backlog: {await catching_up(broker, scenario):,.0f} samples a second")
    async with pipeline(broker) as workers:
        await workers.start(1)
        usual = await closings(workers, scenario, 13, kill=False)
    median, p99 = np.percentile(np.concatenate([c.delays for c in usual]), [50, 99])
    print(f"Closing sample to first result: median {median:.2f} s, 99th percentile {p99:.2f} s")
    print("  for the slowest unit:", *(f"{max(c.delays):.1f}" for c in usual))
    print("  to the last result:  ", *(f"{c.all_done:.1f}" for c in usual))
    async with pipeline(broker) as workers:
        await workers.start(2)
        *_, killed = await closings(workers, scenario, 4, kill=True)
    print(f"One of two workers killed: every unit flowed again in {max(killed.delays):.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1500)
    given = parser.parse_args()
    logging.disable()
    print(f"{given.units:,} simulated units at 2 s; {machine()}, shared with the broker")
    with local_broker() as address:
        asyncio.run(measure(address, given.units))
