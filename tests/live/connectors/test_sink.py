"""The sink, and a user's own agent, as processes on a real broker."""

import asyncio
import json
import random
import shutil
import signal
from decimal import Decimal

import pytest
from confluent_kafka import Producer

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.results import RESULTS
from gridtally.models.whole_market import as_whole_market
from tests.live.auditor import audit
from tests.live.connectors.billing import line, messages_of, query, totals_in, totals_of
from tests.live.pipeline import PATIENCE_S, eventually
from tests.support import read_csv

REFUSE = """
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''no room''; END';
CREATE TRIGGER refuse BEFORE UPDATE ON gridtally_offsets FOR EACH ROW EXECUTE FUNCTION refuse()
"""


@pytest.fixture(scope="module")
def revised(market, replayed, tmp_path_factory):
    """A ledger whose second run changes one unit's output and gives another a new owner."""
    folder = tmp_path_factory.mktemp("revised")
    out, inputs = shutil.copytree(replayed, folder / "out"), folder / "in"
    inputs.mkdir()
    first, second, *_ = read_csv(market / "units.csv")
    changed = second | {"account": "BUYS-IT", "version": "2"}
    (inputs / "units.csv").write_text(f"{','.join(changed)}\n{','.join(changed.values())}\n")
    samples = [row for row in read_csv(market / "telemetry.csv") if row["unit"] == first["unit"]]
    rows = (
        f"{row['unit']},{row['time']},{float(row['mw']) + 9},2\n" for row in samples if row["mw"]
    )
    (inputs / "telemetry.csv").write_text("unit,time,mw,version\n" + "".join(rows))
    replay(inputs, out, as_whole_market(Rulebook.choose()), mode="add")
    return out


def send(pipeline, messages):
    producer = Producer({"bootstrap.servers": pipeline.broker.address})
    for topic, key, message in messages:
        producer.produce(pipeline.topic(topic), message, key)
    assert producer.flush(PATIENCE_S) == 0


def published_totals(pipeline):
    latest = audit(pipeline.read("out.daily-totals")).values()
    values = [message["value"] for message in latest if message["value"]["amount"]]
    return {(v["account"], v["operating_day"], v["item"]): Decimal(v["amount"]) for v in values}


async def test_totals_equal_replays_through_kills_outages_rebalances_and_repeats(
    pipeline, edge, postgres, revised, request
):
    chance, url, messages = random.Random(17), postgres.new_database(), messages_of(revised)
    assert {json.loads(m)["status"] for _, _, m in messages} >= {"final", "withdrawn"}
    faults = ["kill"] * (request.config.getoption("kills") // 2 + 1) + [
        "restart",
        "refuse",
        "rebalance",
    ]
    chance.shuffle(faults)
    size = len(messages) // len(faults) + 1
    sink = await (await edge("a", "sink", "--to", url)).ready()
    for step, fault in enumerate(faults):
        part = messages[step * size : (step + 1) * size]
        part += chance.sample(messages[: (step + 1) * size], size // 5)
        if fault == "kill":
            send(pipeline, part)
            await asyncio.sleep(chance.uniform(0, 0.8))  # any moment must do
            await sink.stop(signal.SIGKILL)
            sink = await (await edge("a", "sink", "--to", url)).ready()
        elif fault == "rebalance":
            other = await edge("b", "sink", "--to", url)
            for first in range(0, len(part), 50):
                send(pipeline, part[first : first + 50])
                await asyncio.sleep(0.15)
            await other.ready()
            send(pipeline, part)
            await eventually(lambda other=other: other.metric("gridtally_messages_total"))
        else:
            send(pipeline, part[:200])
            await eventually(lambda: query(url, "SELECT 1 FROM gridtally_offsets"))
            await sink.ready()
            postgres.crash() if fault == "restart" else query(url, REFUSE)
            send(pipeline, part[200:])
            cause = "no room" if fault == "refuse" else "connection"
            await eventually(lambda sink=sink, cause=cause: cause in sink.log.read_text())
            await eventually(lambda sink=sink: "the database" in sink.get("/readyz")[1])
            postgres.start() if fault == "restart" else query(url, "DROP FUNCTION refuse CASCADE")
    counts = " + ".join(f"(SELECT count(*) FROM revisions_of_{kind.NAME})" for kind in RESULTS)
    await eventually(lambda: query(url, f"SELECT {counts}") == [(len(messages),)])
    assert totals_in(url) == totals_of(revised)
    stored = query(url, "SELECT account, unit, item, amount FROM latest_lines")
    assert sorted(
        (*key, "" if amount is None else str(amount)) for *key, amount in stored
    ) == sorted(
        (row["account"], row["unit"], row["item"], row["amount"])
        for row in read_csv(revised / "lines.csv")
    )
    await eventually(lambda: published_totals(pipeline) == totals_of(revised))
    assert await sink.stop() == 0


@pytest.mark.slow
async def test_a_restored_database_catches_up_and_a_second_one_must_take_the_totals_over(
    pipeline, edge, tmp_path
):
    first, second = (f"sqlite:///{tmp_path}/{name}" for name in ("first", "second"))
    key = "ACME", "2024-07-30", "balancing_energy"

    async def reaches(url, amount):
        expected = {key: Decimal(amount)}
        await eventually(lambda: totals_in(url) == expected == published_totals(pipeline))

    sink = await (await edge("a", "sink", "--to", first)).ready()
    pipeline.send("out.lines", b"stray", line("1.00"), partition=0)
    await reaches(first, "1.00")
    query(first, f"VACUUM INTO '{tmp_path}/backup'")
    pipeline.send("out.lines", line("2.00", at=300), partition=0)
    await reaches(first, "3.00")
    assert await sink.stop() == 0
    for path in tmp_path.glob("first*"):
        path.unlink()
    (tmp_path / "backup").rename(tmp_path / "first")
    pipeline.send("out.lines", line("4.00", at=600), partition=0)
    sink = await edge("a", "sink", "--to", first)
    await reaches(first, "7.00")
    await sink.stop()
    assert "not a result" in pipeline.read("out.dead-letters")[0]["reason"]

    pipeline.send("out.lines", line("8.00", at=900), partition=0)
    sink = await edge("b", "sink", "--to", second)
    await eventually(lambda: totals_in(second) == {key: 15})
    assert sink.metric("gridtally_owns_totals") == [0]
    await sink.stop()
    assert published_totals(pipeline) == {key: 7}
    await edge("b", "sink", "--to", second, "--take-over-totals")
    await reaches(second, "15.00")
