"""Kafka gives what replay gives."""

import os
import sqlite3
from contextlib import closing
from decimal import Decimal

import jsonschema
import pytest

from gridtally.explain.extras import origins
from gridtally.live.topics import Topics
from gridtally.live.wire.schemas import schemas
from tests.ledger.test_cases import CASES
from tests.live.pipeline import eventually
from tests.support import ROOT, read_csv, shared

USUAL_CASES = "every-rule", "since-2018/reserves-2022"


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in USUAL_CASES else pytest.mark.slow) for name in CASES],
)
async def test_each_shared_case(name, pipeline, gridtally, tmp_path):
    folder = shared(f"cases/{name}/input")
    await pipeline.worker()
    await pipeline.run("publish", folder)
    gridtally("replay", folder, "--out", tmp_path / "replayed")
    await pipeline.agrees_with(tmp_path / "replayed")


async def test_a_backlog_of_a_simulated_fleet(pipeline, market, replayed, gridtally, tmp_path):
    await pipeline.run("publish", market)
    await pipeline.worker("a", "--whole-market")
    await pipeline.agrees_with(replayed)

    # Nothing closed early, so nothing needed a second revision.
    for topic, schema in schemas(Topics(pipeline.prefix)).items():
        if ".out." in topic and "dead" not in topic:
            messages = pipeline.read(topic.split(".v1.")[1])
            assert {(m["revision"], m["status"]) for m in messages} <= {(1, "final")}
            for message in messages[::50]:
                jsonschema.validate(message, schema)

    question = "CC-03", "2022-07-21T14:20"
    explained = gridtally("explain", tmp_path / "exported", *question)
    parts = gridtally("explain", replayed, *question).out.split("\n\n")
    from_files = "\n\n".join(part for part in parts if not part.startswith(origins.HEADING))
    assert (explained.status, explained.out.strip()) == (0, from_files.strip())
    assert "from replay" in await pipeline.run("export", "--out", replayed, status=2)

    await pipeline.start(
        pipeline.broker.address,
        tmp_path / "bills",
        pipeline.prefix,
        program=[ROOT / "examples/billing_consumer.py"],
    )
    lines = pipeline.read("out.lines")
    revised = lines[0] | {"revision": 2, "value": lines[0]["value"] | {"amount": "1.00"}}
    pipeline.send("out.lines", revised, *lines, revised, revised | {"id": "last"}, partition=0)
    owed = sum(Decimal(row["amount"] or 0) for row in read_csv(replayed / "lines.csv"))
    owed += 2 - Decimal(lines[0]["value"]["amount"])

    def billed():
        with closing(sqlite3.connect(tmp_path / "bills")) as db:
            started = db.execute("SELECT 1 FROM sqlite_master WHERE name = 'postings'").fetchone()
            last = "SELECT sum(cents) FROM postings HAVING sum(id = 'last')"
            return started and db.execute(last).fetchone() == (owed * 100,)

    await eventually(billed)


@pytest.mark.slow
async def test_a_live_simulated_fleet_over_tls_and_sasl(pipeline, replayed, monkeypatch, tmp_path):
    broker = pipeline.broker
    (tmp_path / "kafka.toml").write_text(
        f"security = 'SASL_SSL'\nca_file = '{broker.ca_file}'\nusername = 'settler'"
    )
    pipeline.flags += ["--broker", broker.secure_address, "--config", tmp_path / "kafka.toml"]
    monkeypatch.setenv("GRIDTALLY_PASSWORD", "not-the-password")
    refused = await pipeline.run("export", "--out", tmp_path / "out", status=2)
    assert os.environ["GRIDTALLY_PASSWORD"] not in refused

    monkeypatch.setenv("GRIDTALLY_PASSWORD", "made-up-4-tests")
    worker = await (await pipeline.worker("a", "--whole-market")).ready()
    same_fleet = "--units", 24, "--hours", 4, "--seed", 3, "--sample-seconds", 10
    await pipeline.run("simulate", "--live", "--speed", 3000, "--accounts", 5, *same_fleet)
    await pipeline.agrees_with(replayed)
    assert "provisional" in {message["status"] for message in pipeline.read("out.intervals")}
    assert await worker.stop() == 0
    assert os.environ["GRIDTALLY_PASSWORD"] not in worker.log.read_text()
