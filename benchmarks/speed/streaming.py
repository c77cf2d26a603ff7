"""Workers on a real broker: a backlog of frames, and a backlog of single JSON samples.

The broker shares the machine. gridtally settles the whole fleet, with its dispatch, prices and
regulation; the peers read the same telemetry topic, one at a time, and only take means. The
frames are two hours of the fleet. The single samples are forty minutes, so they close intervals
but no hour. Everyone's means are checked against those of the input.
"""

import asyncio
import os
import sys
import tempfile
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import json

from benchmarks.feeding import framed, metric, pipeline, singly, split
from benchmarks.measuring import free_port, local_broker
from benchmarks.peers.installing import HERE, java_peer, python_peer, version
from benchmarks.speed import contenders
from benchmarks.speed.checking import BenchmarkError, Means, check_means
from benchmarks.speed.contenders import last_stamp, means_from, running, while_alive
from benchmarks.speed.fleets import Fleets
from benchmarks.speed.report import Row, figure, percent, rate, times
from gridtally.live.backlog import wait_until_settled
from gridtally.live.cluster import Cluster, Message, deliver
from gridtally.live.publish import publish_fleet, simulated
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import format_utc
from gridtally.models.facts import Telemetry
from gridtally.models.results import Interval
from gridtally.simulator.scenario import Scenario

REAL_TIME = 750
"""Samples a second from 1,500 units."""
_FRAMED_HOURS = 2
_SINGLE_INTERVALS = 8
"""Enough, at full size, to outlast the seconds that Java takes to warm up."""


class Backlog(NamedTuple):
    samples: int
    total_mw: float
    means: Means


class Run(NamedTuple):
    seconds: float
    cpu_seconds: list[float]
    taken_in: list[float]
    """The samples that each worker's intake read."""


def frames(fleets: Fleets) -> Iterator[Row]:
    scenario = Scenario(units=fleets.units, hours=_FRAMED_HOURS)
    backlog = summed([(start, split(batch)[0]) for start, _, batch in simulated(scenario)])
    with local_broker() as broker:
        asyncio.run(_warm_up(broker))
        one = asyncio.run(_catch_up(broker, scenario, backlog, 1))
        alone = backlog.samples / one.seconds
        yield Row(
            f"One worker, catching up on {backlog.samples:,} samples in frames",
            rate(alone),
            "1,500 units in real time",
            rate(REAL_TIME),
            times(alone / REAL_TIME),
            "at least 1,000×",
            alone >= 1000 * REAL_TIME,
        )
        two = asyncio.run(_catch_up(broker, scenario, backlog, 2))
    yield Row(
        f"Two workers, the same ({_cpu(two)}, on {os.cpu_count()} cores)",
        rate(backlog.samples / two.seconds),
        f"one ({_cpu(one)})",
        rate(alone),
        times(one.seconds / two.seconds),
    )


def singles(fleets: Fleets) -> Iterator[Row]:
    peers = {
        "quix": python_peer("quix_means.py"),
        "kafka-streams": java_peer("FiveMinuteMeans.java"),
    }
    with local_broker() as broker:
        asyncio.run(_warm_up(broker))
        samples, (one, two), seconds = asyncio.run(_race(broker, fleets, peers))
    ours, bare, quix, java = (samples / taken for taken in (one.seconds, *seconds))
    shown = f"Kafka Streams {version('kafka-streams')}, means only", rate(java), times(ours / java)
    work = f"One worker, {samples:,} single JSON samples"
    yield Row(work, rate(ours), *shown, "at least 1.25×", ours >= 1.25 * java)
    beside = f"Quix Streams {version('quixstreams')}, means only"
    yield Row("The same", rate(ours), beside, rate(quix), times(ours / quix))
    beside = "bare aiokafka, consuming and decoding"
    yield Row("The same", rate(ours), beside, rate(bare), percent(ours / bare))
    shares = " and ".join(percent(count / sum(two.taken_in)) for count in two.taken_in)
    work = f"Two workers, whose intakes read {shares} of them"
    yield Row(
        work, rate(samples / two.seconds), "one", rate(ours), times(one.seconds / two.seconds)
    )


async def _warm_up(broker: str) -> None:
    """A new broker makes its coordinators on first use. No contender should pay for that."""
    async with pipeline(broker) as workers:
        await publish_fleet(workers.cluster, Scenario(units=10, hours=1), 1e9)
        await workers.start(1)
        await wait_until_settled(workers.cluster, contenders.PATIENCE_S)


async def _catch_up(broker: str, scenario: Scenario, backlog: Backlog, count: int) -> Run:
    async with pipeline(broker) as workers:
        cluster = workers.cluster
        await publish_fleet(cluster, scenario, 1e9)

        async def settled() -> Means:
            await wait_until_settled(cluster, contenders.PATIENCE_S)
            return await means_from(cluster, cluster.topics.output(Interval), {})

        return await _ours(cluster, count, backlog, settled)


async def _race(
    broker: str, fleets: Fleets, peers: dict[str, list[object]]
) -> tuple[int, list[Run], list[float]]:
    """The samples; the runs of one worker and two; the seconds of bare aiokafka and of `peers`."""
    runs, seconds = [], []
    for count in (1, 2):
        async with pipeline(broker) as workers:
            cluster = workers.cluster
            backlog = await _send_singly(cluster, Scenario(units=fleets.units, hours=1))
            means = partial(means_from, cluster, cluster.topics.output(Interval), backlog.means)
            runs.append(await _ours(cluster, count, backlog, means))
            if count == 1:
                seconds.append(_bare(cluster, backlog))
                for name, command in peers.items():
                    state = fleets.scratch / name
                    seconds.append(await _peer(cluster, name, command, state, backlog))
    return backlog.samples, runs, seconds


async def _send_singly(cluster: Cluster, scenario: Scenario) -> Backlog:
    """It ends with one more sample of each unit, which closes the last interval for everyone."""
    stretches, topic = [], cluster.topics.input(Telemetry)
    async with cluster.producer() as producer:
        for start, end, batch in islice(simulated(scenario), _SINGLE_INTERVALS):
            telemetry, rest = split(batch)
            await deliver(producer, framed(cluster, rest))
            await deliver(producer, singly(cluster, telemetry))
            stretches.append((start, telemetry))
            closing = {"time": format_utc(end), "mw": 0}
        backlog = summed(stretches)
        units = sorted({unit for unit, _ in backlog.means})
        last = (Message(topic, json.encode({"unit": u} | closing), u.encode()) for u in units)
        await deliver(producer, last)
    return backlog._replace(samples=backlog.samples + len(units))


def summed(stretches: list[tuple[float, SampleFrame]]) -> Backlog:
    """Each stretch is one interval's start, and its telemetry."""
    samples, total_mw, means = 0, 0.0, {}
    for start, frame in stretches:
        counts, sums = np.bincount(frame.codes), np.bincount(frame.codes, frame.data[1])
        samples, total_mw = samples + frame.size, total_mw + sums.sum()
        for code in np.flatnonzero(counts):
            means[frame.subjects[code], int(start)] = sums[code] / counts[code]
    return Backlog(samples, total_mw, means)


async def _ours(
    cluster: Cluster, count: int, backlog: Backlog, finished: Callable[[], Awaitable[Means]]
) -> Run:
    with tempfile.TemporaryDirectory(prefix="gridtally-") as state:
        ports = [free_port() for _ in range(count)]
        commands = [contenders.worker_command(cluster, Path(state, str(p)), p) for p in ports]
        with running("gridtally", *commands) as workers:
            check_means("gridtally", await while_alive(workers, finished()), backlog.means)
            taken_in = [metric(port, 'gridtally_facts_total{kind="telemetry"}') for port in ports]
            began = min(time for worker in workers for time in worker.printed())
    if began > await contenders.first_stamp(cluster, [cluster.topics.work]) + 0.001:
        raise BenchmarkError("gridtally passed facts on before its first message was noted")
    ended = await last_stamp(cluster, cluster.topics.outputs)
    return Run(ended - began, [worker.cpu_seconds for worker in workers], taken_in)


def _bare(cluster: Cluster, backlog: Backlog) -> float:
    topic = cluster.topics.input(Telemetry)
    where = cluster.settings.broker, topic, cluster.partition_counts[topic], backlog.samples
    with running("aiokafka", [sys.executable, HERE / "bare_aiokafka.py", *where]) as (bare,):
        bare.has_ended(wait=True)
        if len(printed := bare.printed()) != 3:
            raise bare.failure("ended early")
    began, ended, total_mw = printed
    if not np.isclose(total_mw, backlog.total_mw, rtol=1e-9):
        raise BenchmarkError(f"aiokafka read {total_mw} MW in all; expected {backlog.total_mw}")
    return ended - began


async def _peer(
    cluster: Cluster, name: str, command: list[object], state: Path, backlog: Backlog
) -> float:
    sink = await contenders.new_sink(cluster, name)
    where = cluster.settings.broker, cluster.topics.input(Telemetry), sink, state
    with running(name, [*command, *where]) as (peer,):
        found = await while_alive([peer], means_from(cluster, sink, backlog.means))
        began = peer.printed()[0]
    check_means(name, found, backlog.means)
    return await last_stamp(cluster, [sink]) - began


def _cpu(run: Run) -> str:
    return f"{' + '.join(map(figure, run.cpu_seconds))} CPU s in {figure(run.seconds)} s"
