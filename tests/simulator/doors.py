"""Each way in for a plant's data, and what its users then see.

A door takes the plant and an empty folder, and returns the output folder. One that needs Kafka is
given a pipeline too, and leaves its facts on the input topics.
"""

import asyncio
import json
import signal
from contextlib import closing
from itertools import islice
from math import inf

import pandas as pd
from msgspec import to_builtins

import gridtally
from gridtally.cli.main import main
from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.feeds.ledger import LedgerFeed
from gridtally.control_room.web.server import opened
from gridtally.control_room.web.views.alerts import alerts
from gridtally.control_room.web.views.fleet import units_now
from gridtally.live.backlog import committed_up_to, ends_of
from gridtally.live.cluster import Cluster
from gridtally.live.connectors.gateway.backlog import wait_for_gateway
from gridtally.live.publisher import publishing
from gridtally.live.settings import Settings
from gridtally.live.wire.facts import checked
from gridtally.simulator.files import to_cells
from tests.live.pipeline import PATIENCE_S, eventually, results_in
from tests.site.driving import DrivenSite


def replayed(source, folder, *flags):
    assert main(["replay", str(source), "--out", str(folder / "out"), *flags]) == 0
    return folder / "out"


def native_files(plant, folder):
    plant.write_native(folder / "in")
    return replayed(folder / "in", folder)


def found_files(plant, folder):
    (everything,) = plant.write_found(folder / "in", by_day=False)
    return replayed(everything, folder)


def a_day_at_a_time(plant, folder):
    return [replayed(day, folder, "--add") for day in plant.write_found(folder / "in")][-1]


def python_api(plant, folder):
    gridtally.settle(*plant.write_found(folder / "in"), out=folder / "out")
    return folder / "out"


def frames(plant, folder):
    """The historian's points and the tag map as frames, beside the other files."""
    (files,) = plant.write_found(folder / "in", by_day=False, historian=False)
    tags, points = pd.read_csv(files / "tags.csv"), pd.DataFrame(plant.points())
    (files / "tags.csv").unlink()
    points["time"] = pd.to_datetime(points["time"], unit="s", utc=True)
    gridtally.settle(files, points, tags=tags, out=folder / "out")
    return folder / "out"


def points_over_http(plant, folder):
    """To a site, with the other files in its inbox."""
    (files,) = plant.write_found(folder / "in", by_day=False, historian=False)
    with closing(DrivenSite(folder / "site")) as site:
        files.rename(site.inbox / "found")
        site.start().send_all(plant.points())
        site.stop(signal.SIGKILL)
        assert site.once() == 0
    return site.books


async def kafka_facts(plant, folder, pipeline):
    async with publishing(cluster_of(pipeline)) as publisher:
        for day in plant.facts():
            await publisher.send(
                f for frame in day for f in checked(frame[0], to_cells(frame), inf)
            )


async def dropped_files(plant, folder, pipeline):
    (drop,) = plant.write_found(folder / "drop", by_day=False)
    names = [path.name for path in drop.glob("*.csv")]
    watcher = await pipeline.start(
        "publish", "--watch", drop, "--quiet-seconds", 0.2, "--http-port", 0, *pipeline.flags
    )
    record = drop / ".published.json"
    await eventually(lambda: record.exists() and all(n in record.read_text() for n in names))
    watcher.terminate()


async def gateway(plant, folder, pipeline):
    (files,) = plant.write_found(folder / "in", by_day=False, historian=False)
    cluster, points = cluster_of(pipeline), plant.points()
    await pipeline.start("gateway", "--tags", files / "tags.csv", "--http-port", 0, *pipeline.flags)
    await pipeline.run("publish", files)
    await eventually(lambda: pipeline.topic("in.historian") in pipeline.admin.list_topics().topics)
    messages = [json.dumps(some) for some in iter(lambda: list(islice(points, 1000)), [])]
    await asyncio.to_thread(pipeline.send, "in.historian", *messages)
    await wait_for_gateway(cluster, PATIENCE_S)
    async with cluster.admin() as admin, cluster.consumer() as consumer:
        await cluster.prepare()
        ends = await ends_of(consumer, cluster.partitions_of(list(cluster.topics.inputs)))
        await asyncio.wait_for(
            committed_up_to(admin, cluster.topics.intake_group, ends), PATIENCE_S
        )
    await asyncio.sleep(1)  # the worker's idle time, for which samples outrank a mark
    pipeline.send("in.clock", {"sender": "historian", "done": True})


FILE_DOORS = [found_files, a_day_at_a_time, python_api, frames, points_over_http]
KAFKA_DOORS = [kafka_facts, dropped_files, gateway]


def cluster_of(pipeline):
    return Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix, partitions=3))


def moments(plant):
    """While the reserve event runs and a unit is stuck; and after the trip and the call."""
    first = {incident.kind: incident for incident in reversed(plant.incidents())}
    return first["reserve_event"].start + 700, first["call"].start + 1000


async def shown_in(room, plant):
    """The running values and the alerts at each moment."""
    shown = {"running": {}, "alerts": {}}

    def read():
        for row in units_now(room, Scope()):
            shown["running"] |= {(room.now, row.unit, k): v for k, v in to_builtins(row).items()}
        for alert in alerts(room, Scope(), "open", None) + alerts(room, Scope(), "resolved", None):
            shown["alerts"][room.now, alert.unit, alert.kind, alert.opened_at] = to_builtins(alert)

    for room.fixed_now in moments(plant):
        await room.call(room.watch.forget)  # no sample arrives to say that time has passed
        await room.look(100)
        room.views = {}
        await room.call(read)
    return shown


async def seen_in_ledger(out, plant):
    async with opened(LedgerFeed(out, Assumptions(), moments(plant)[0])) as room:
        return {"results": results_in(out)} | await shown_in(room, plant)


def assert_alike(seen, expected):
    assert seen["results"].keys() == expected["results"].keys()
    for name, rows in expected["results"].items():
        assert not (odd := sorted(seen["results"][name] ^ rows)), f"{name}: {len(odd)}: {odd[:6]}"
    for part in ("running", "alerts"):
        ours, theirs = seen[part], expected[part]
        odd = [
            (k, ours.get(k), theirs.get(k)) for k in ours | theirs if ours.get(k) != theirs.get(k)
        ]
        assert not odd, f"{part}: {len(odd)}: {odd[:4]}"
