"""How many times over the gateway and the sink keep up with a simulated fleet.

Each is given a backlog, and is timed from its first message to its last.
"""

import argparse
import asyncio
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec import json
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.local_postgres import Postgres
from benchmarks.measuring import free_port, local_broker, machine
from gridtally.ledger import database
from gridtally.ledger.replay.run import replay
from gridtally.live.cluster import Cluster, Message, deliver
from gridtally.live.connectors import topics
from gridtally.live.settings import Settings
from gridtally.live.wire import results
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Rulebook
from gridtally.models.results import RESULTS, Revision
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario

SAMPLE_S = 2
CASE_S = 300
FED_S = 300


def tag_map(units: int) -> dict[str, tuple[str, str, int]]:
    """Each tag's unit, measure and seconds between values. A fifth of the units regulate."""
    tags = {f"{name}.SIGNAL": (name, "signal", SAMPLE_S) for name in ("RegA", "RegD")}
    for number in range(units):
        measures = {"mw": SAMPLE_S, "basepoint_mw": CASE_S, "lmp_desired_mw": CASE_S}
        measures |= {} if number % 5 else {"regulation_mw": SAMPLE_S}
        tags |= {f"U{number}.{m.upper()}": (f"U{number}", m, s) for m, s in measures.items()}
    return tags


def historian(units: int, per_message: int) -> Iterator[bytes]:
    tags, chance, start = tag_map(units), np.random.default_rng(1), Scenario().start
    for moment in range(start, start + FED_S, SAMPLE_S):
        due = [tag for tag, (_, _, every_s) in tags.items() if moment % every_s == 0]
        values = chance.random(len(due)).round(3).tolist()
        if per_message == 1:
            for tag, value in zip(due, values, strict=True):
                yield json.encode(
                    {"tag": tag, "time": moment * 1000, "value": value, "quality": 192}
                )
            continue
        metrics = [
            {"name": "opcua", "tags": {}, "fields": {tag: value}, "timestamp": moment}
            for tag, value in zip(due, values, strict=True)
        ]
        for first in range(0, len(metrics), per_message):
            yield json.encode({"metrics": metrics[first : first + per_message]})


def outputs(cluster: Cluster, out: Path) -> Iterator[Message]:
    """Every result twice, as it is sent live: provisional, and then final."""
    with database.reading(out) as ledger:
        for number, status in ((1, "provisional"), (2, "final")):
            for kind in RESULTS:
                for stored in ledger.revisions(kind):
                    before = stored.result if number > 1 else None
                    revision = Revision(stored.result, number, status, before)
                    key, message = results.encode(revision, results.differences(revision))
                    yield Message(cluster.topics.output(kind), message, key)


async def send(cluster: Cluster, messages: list[Message]) -> None:
    await cluster.prepare()
    await cluster.ensure([topics.historian(cluster.settings.prefix)])
    async with cluster.producer() as producer:
        await deliver(producer, messages)


def metrics(port: int) -> dict[str, float]:
    """Summed over their labels."""
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics", timeout=30) as reply:
            families = text_string_to_metric_families(reply.read().decode())
    except OSError:
        return {}
    totals: dict[str, float] = {}
    for sample in (sample for family in families for sample in family.samples):
        totals[sample.name] = totals.get(sample.name, 0) + sample.value
    return totals


def timed(
    title: str, cluster: Cluster, command: list[str], done: dict[str, int], fleet_s: int
) -> None:
    port, settings = free_port(), cluster.settings
    flags = "--broker", settings.broker, "--prefix", settings.prefix, "--http-port", str(port)
    with subprocess.Popen(
        [sys.executable, "-m", "gridtally", *command, *flags], stderr=subprocess.DEVNULL
    ) as process:
        try:
            started = None
            while any((now := metrics(port)).get(name, 0) < count for name, count in done.items()):
                if process.poll() is not None or now.get("gridtally_dead_letters_total"):
                    raise SystemExit(f"{title} failed")
                if not started and (
                    now.get("gridtally_ready") or "gridtally_messages_total" in now
                ):
                    started = time.perf_counter(), now["process_cpu_seconds_total"]
                time.sleep(0.25 if started else 0.05)
            seconds = time.perf_counter() - started[0]
            cpu_s = now["process_cpu_seconds_total"] - started[1]
        finally:
            process.terminate()
    print(
        f"{title:<44}{seconds:6.1f} s{fleet_s / seconds:7.1f}×{cpu_s:8.1f} s{fleet_s / cpu_s:7.1f}×"
        f"{now['process_resident_memory_bytes'] / 1e6:7.0f} MB",
        flush=True,
    )


def gateway(broker: str, folder: Path, units: int) -> None:
    tags = tag_map(units)
    rows = (f"{tag},{unit},{measure}\n" for tag, (unit, measure, _) in tags.items())
    (folder / "tags.csv").write_text("tag,unit,measure\n" + "".join(rows))
    # Every sample and case must come out. A sample is sent again if its second tag comes later.
    facts = (units + 2) * FED_S // SAMPLE_S + units * FED_S // CASE_S
    for per_message, title in ((1, "one value a message"), (500, "Telegraf batches of 500")):
        cluster = Cluster(Settings(broker=broker, prefix=f"gateway-{per_message}"))
        topic = topics.historian(cluster.settings.prefix).name
        messages = [Message(topic, message) for message in historian(units, per_message)]
        asyncio.run(send(cluster, messages))
        command = ["gateway", "--tags", str(folder / "tags.csv")]
        done = {"gridtally_messages_total": len(messages), "gridtally_gateway_facts_total": facts}
        timed(f"Gateway, {title}", cluster, command, done, FED_S)


def sink(broker: str, folder: Path, units: int) -> None:
    write_fleet(Scenario(units=units, hours=1, sample_s=30), folder / "in", "parquet")
    replay(folder / "in", folder / "out", Rulebook.choose())
    with Postgres() as postgres:
        urls = {"PostgreSQL": postgres.new_database(), "SQLite": f"sqlite:///{folder}/sink.sqlite"}
        for name, url in urls.items():
            cluster = Cluster(Settings(broker=broker, prefix=name))
            messages = list(outputs(cluster, folder / "out"))
            asyncio.run(send(cluster, messages))
            done = {"gridtally_stored_revisions_total": len(messages)}
            title = f"Sink, {name}, {len(messages):,} revisions"
            timed(title, cluster, ["sink", "--to", url], done, HOUR_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1500)
    parser.add_argument("--only", choices=("gateway", "sink"))
    given = parser.parse_args()
    with local_broker() as broker, tempfile.TemporaryDirectory(prefix="gridtally-") as folder:
        print(f"{given.units:,} simulated units; {machine()}")
        print(f"{'':<44}{'Wall, and times over':<21}Its CPU, likewise")
        for part in (gateway, sink):
            if given.only in (None, part.__name__):
                part(broker, Path(folder), given.units)


if __name__ == "__main__":
    main()
