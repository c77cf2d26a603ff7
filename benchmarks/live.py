"""Workers on a real broker: sustained rate, delay from closing sample to output, and recovery.

The fleet is simulated. So that an hour takes minutes, most of each interval is sent at once. Once
workers have read that, the samples around its end go out in real time, one JSON message each.
"""

import argparse
import asyncio
import time
from collections import defaultdict
from contextlib import suppress

import numpy as np
from msgspec import json

from benchmarks.feeding import Workers, framed, pipeline, singly, split
from benchmarks.measuring import local_broker, machine
from gridtally.live.cluster import Cluster, deliver
from gridtally.live.publish import publish_fleet, simulated
from gridtally.live.waiting import wait_until_settled
from gridtally.live.wire.frames import Frame
from gridtally.models.clock import INTERVAL_S, format_utc
from gridtally.models.results import Interval
from gridtally.simulator.scenario import Scenario

_LEAD_IN_S = 4
_CALM_S = 2


async def catching_up(broker: str, scenario: Scenario, count: int) -> float:
    """Samples a second, from starting the workers on a backlog of frames to their last output."""
    async with pipeline(broker) as workers:
        await publish_fleet(workers.cluster, scenario, 1e9)
        started = time.perf_counter()
        await workers.start(count)
        await wait_until_settled(workers.cluster, 3600)
        samples = scenario.units * scenario.hours * 3600 / scenario.sample_s
        return samples / (time.perf_counter() - started)


async def _listen(cluster: Cluster, arrived: dict[str, dict[str, float]]) -> None:
    async with cluster.consumer() as consumer:
        consumer.assign(cluster.partitions_of([cluster.topics.output(Interval)]))
        while True:
            for records in (await consumer.getmany(timeout_ms=100)).values():
                now = time.perf_counter()
                for value in (json.decode(record.value)["value"] for record in records):
                    arrived[value["start"]].setdefault(value["unit"], now)


async def closings(workers: Workers, scenario: Scenario, kill_last: bool) -> list[list[float]]:
    """For each interval, each unit's delay from the first sample past its end to its output."""
    cluster, arrived = workers.cluster, defaultdict[str, dict[str, float]](dict)
    listening = asyncio.create_task(_listen(cluster, arrived))
    stretches, delays = [(start, *split(b)) for start, _, b in simulated(scenario)][:14], []
    spoke: set[str] = set()
    async with cluster.producer() as producer:

        async def play(samples: Frame, start: float) -> None:
            due = time.perf_counter() + scenario.sample_s
            await deliver(producer, singly(cluster, samples.take(samples.starts == start)))
            await asyncio.sleep(due - time.perf_counter())

        for start, samples, rest in stretches:
            at, key = start, format_utc(start - INTERVAL_S)
            if kill_last and start == stretches[-1][0]:
                workers.processes[0].kill()
            await deliver(producer, framed(cluster, rest))
            sent = time.perf_counter()
            while spoke - arrived[key].keys():
                await play(samples, at)
                at += scenario.sample_s
            delays += [[arrived[key][unit] - sent for unit in spoke]] if spoke else []
            spoke = set(samples.take(samples.starts >= start).subjects)
            await asyncio.sleep(_CALM_S)
            lead_in = start + INTERVAL_S - _LEAD_IN_S
            bulk = samples.take((samples.starts >= at) & (samples.starts < lead_in))
            await deliver(producer, framed(cluster, [bulk]))
            for at in range(int(lead_in), int(start + INTERVAL_S), scenario.sample_s):
                await play(samples, at)
    listening.cancel()
    with suppress(asyncio.CancelledError):
        await listening
    return delays


async def measure(broker: str, units: int) -> None:
    scenario = Scenario(units=units, hours=2)
    for count in (1, 2):
        rate = await catching_up(broker, scenario, count)
        async with pipeline(broker) as workers:
            await workers.start(count)
            *usual, last = await closings(workers, scenario, kill_last=count > 1)
        median, p99 = np.percentile(np.concatenate(usual), [50, 99])
        print(f"{count} worker(s): {rate:,.0f} samples/s; delay {median:.2f} s, p99 {p99:.2f} s")
        print("  slowest unit of each interval:", " ".join(f"{max(d):.1f}" for d in usual))
    print(f"One of two killed: all its units flowed again after {max(last):.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1500)
    given = parser.parse_args()
    print(f"{given.units:,} simulated units at 2 s; {machine()}, shared with the broker")
    with local_broker() as address:
        asyncio.run(measure(address, given.units))
