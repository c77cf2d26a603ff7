"""The gateway, fed by a real Kafka Connect worker."""

import asyncio
import json
import random
import signal

import numpy as np
import pytest
from confluent_kafka import Producer

from gridtally.ledger.replay.run import replay
from gridtally.live.backlog import wait_until_settled
from gridtally.live.cluster import Cluster
from gridtally.live.connectors.gateway.backlog import wait_for_gateway
from gridtally.live.dead_letters import resend
from gridtally.live.settings import Settings
from gridtally.live.topics import Topic
from gridtally.models.clock import format_utc, parse_time
from gridtally.models.editions import Rulebook
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.live.connectors.connect import start_connect
from tests.live.pipeline import PATIENCE_S, eventually
from tests.support import read_csv, values_in


def as_tags(folder):
    """Replace the fleet's samples with a tag map. Returns the historian's values, in time order."""
    tags, values = {}, []
    for name, subject, measures in [
        ("telemetry", "unit", {"mw": "mw", "regulation_mw": "regulation_mw"}),
        ("dispatch", "unit", {m: m for m in ("basepoint_mw", "output_mw", "lmp_desired_mw")}),
        ("signals", "signal", {"value": "signal"}),
    ]:
        for row in read_csv(folder / f"{name}.csv"):
            for column in filter(row.get, measures):
                tag = f"{row[subject]}.{column.upper()}"
                tags[tag] = f"{tag},{row[subject]},{measures[column]},0.001\n"
                time, value = (
                    round(parse_time(row["time"]) * 1000),
                    round(float(row[column]) * 1000),
                )
                values.append({"tag": tag, "time": time, "value": value, "quality": "Good"})
        (folder / f"{name}.csv").unlink()
    (folder / "tags.csv").write_text("tag,unit,measure,scale\n" + "".join(tags.values()))
    return sorted(values, key=lambda value: value["time"])


@pytest.mark.slow
async def test_results_equal_those_of_a_file_through_kills_and_corrections(
    pipeline, edge, tmp_path
):
    chance, folder, feed = random.Random(5), tmp_path / "in", tmp_path / "feed.jsonl"
    write_fleet(Scenario(units=5, hours=1, seed=2, sample_s=10, regulating=2), folder, "csv")
    values = as_tags(folder)
    for value in chance.sample(values, 20) + [v for v in values if "BASEPOINT" in v["tag"]][30:31]:
        value["quality"] = "Bad"
    wrong = sorted(chance.sample(range(len(values)), 150))
    sent = [v | {"value": 123} if row in wrong else v for row, v in enumerate(values)]
    sent += [values[row] for row in wrong[1:]] + [values[wrong[0]] | {"tag": "NEW.MW"}]

    feed.touch()
    cluster = Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix))
    command = "gateway", "--tags", folder / "tags.csv"
    gateway = await (await edge("gateway", *command)).ready()
    await start_connect(pipeline, feed, pipeline.topic("in.historian"))
    await pipeline.run("publish", folder)
    # With no state folder, with a new one, and with one that is behind.
    states = [["--state", tmp_path / "kept"], [], ["--state", tmp_path / "kept"], None]
    size = len(sent) // len(states) + 1
    for step, state in enumerate(states):
        with feed.open("a") as file:
            file.writelines(json.dumps(v) + "\n" for v in sent[step * size : (step + 1) * size])
        if state is not None:
            await eventually(lambda gateway=gateway: gateway.metric("gridtally_messages_total"))
            await asyncio.sleep(chance.uniform(0, 1.5))  # any moment must do
            await gateway.stop(signal.SIGKILL)
            gateway = await (await edge("gateway", *command, *state)).ready()
    await eventually(lambda: len(pipeline.read("in.historian")) == len(sent))
    assert pipeline.read("in.historian")[0].keys() == {"schema", "payload"}
    letter, *_ = await eventually(lambda: pipeline.read("out.dead-letters"))
    mended = letter | {"value": letter["value"].replace("NEW.MW", values[wrong[0]]["tag"])}
    (tmp_path / "letters").write_text(json.dumps(mended))
    await resend(cluster, tmp_path / "letters")
    await wait_for_gateway(cluster, PATIENCE_S)
    await pipeline.worker("a", "--idle-seconds", 1)
    await wait_until_settled(cluster, PATIENCE_S)
    await asyncio.sleep(1)  # the worker's idle time, for which samples outrank a mark
    pipeline.send("in.clock", {"sender": "historian", "done": True})  # it is old, and at its end
    exported = await pipeline.export()
    assert await gateway.stop() == 0

    rows = (f"{v['tag']},{v['time']},{v['value']},{v['quality']}\n" for v in as_text(values))
    (folder / "export.csv").write_text("tag,time,value,quality\n" + "".join(rows))
    replay(folder, tmp_path / "out", Rulebook.choose())
    assert values_in(exported) == values_in(tmp_path / "out")
    assert any(row["regulation_score"] for row in read_csv(exported / "hours.csv"))
    reasons = {letter["reason"] for letter in pipeline.read("out.dead-letters")}
    assert reasons == {'tag "NEW.MW" is not in the tag map'}
    assert pipeline.read("out.conflicts") == []


def as_text(values):
    return [value | {"time": format_utc(value["time"] / 1000)} for value in values]


async def test_two_gateways_share_a_transactional_senders_own_topic(pipeline, edge, tmp_path):
    """Its offsets have gaps, a unit's tags go to different partitions, and it ends by aborting."""
    (tmp_path / "tags.csv").write_text("tag,unit,measure\nMW,U,mw\nREG,U,regulation_mw\n")
    cluster = Cluster(Settings(broker=pipeline.broker.address, prefix=pipeline.prefix))
    await cluster.prepare()
    await cluster.ensure([Topic(topic := f"{pipeline.prefix}-plant", "N", 1, "Tags")])
    command = "gateway", "--tags", tmp_path / "tags.csv", "--topic", topic
    first, second = await edge("first", *command), None
    producer = Producer({"bootstrap.servers": pipeline.broker.address, "transactional.id": topic})
    producer.init_transactions()
    await first.ready()
    sent = 0
    while sent < 30 or not second.metric("gridtally_messages_total"):
        producer.begin_transaction()
        for partition, tag in enumerate(("MW", "REG")):
            value = json.dumps({"tag": tag, "time": 1722362400 + sent, "value": sent})
            producer.produce(topic, value, partition=partition)
        producer.commit_transaction()
        second, sent = second or await edge("second", *command), sent + 1
        await asyncio.sleep(0.1)
    producer.begin_transaction()
    for n in range(30):
        producer.produce(
            topic, json.dumps({"tag": "MW", "time": 1722362400 + n, "value": 999}), partition=0
        )
    producer.flush()
    producer.abort_transaction()
    await wait_for_gateway(cluster, PATIENCE_S)
    latest = {}
    for message in sorted(pipeline.read("in.telemetry"), key=lambda message: message["arrived_ms"]):
        columns = (np.atleast_1d(message.get(name)) for name in ("time", "mw", "regulation_mw"))
        latest |= {time: rest for time, *rest in zip(*np.broadcast_arrays(*columns), strict=True)}
    assert latest == {1722362400 + n: [n, n] for n in range(sent)}
