"""Bill each revision once, however often and in whatever order it arrives.

    python examples/billing_consumer.py HOST:PORT bills.sqlite [PREFIX]

It keeps the highest revision of each line, and posts the change from what it had billed. The
posting and that record are one transaction, and the offset is committed only afterwards.
"""

import asyncio
import json
import sqlite3
import sys
from decimal import Decimal

from aiokafka import AIOKafkaConsumer

SCHEMA = """
CREATE TABLE IF NOT EXISTS billed (id TEXT PRIMARY KEY, revision INTEGER, cents INTEGER);
CREATE TABLE IF NOT EXISTS postings (id TEXT, revision INTEGER, account TEXT, cents INTEGER);
"""


def bill(db: sqlite3.Connection, line: dict) -> None:
    known = db.execute("SELECT revision, cents FROM billed WHERE id = ?", (line["id"],)).fetchone()
    revision, billed = known or (0, 0)
    if line["revision"] <= revision:
        return
    # The amount is null when it is not known or the line is withdrawn: nothing is owed on it.
    cents = int(Decimal(line["value"]["amount"] or 0) * 100)
    db.execute("REPLACE INTO billed VALUES (?, ?, ?)", (line["id"], line["revision"], cents))
    if cents != billed:
        posting = line["id"], line["revision"], line["value"]["account"], cents - billed
        db.execute("INSERT INTO postings VALUES (?, ?, ?, ?)", posting)


async def main(broker: str, path: str, prefix: str = "gridtally") -> None:
    db = sqlite3.connect(path)
    db.executescript(SCHEMA)
    async with AIOKafkaConsumer(
        f"{prefix}.v1.out.lines",
        bootstrap_servers=broker,
        group_id=f"{prefix}.billing-example",
        enable_auto_commit=False,
        auto_offset_reset="earliest",
    ) as consumer:
        while True:
            for partition, records in (await consumer.getmany(timeout_ms=1000)).items():
                with db:
                    for record in records:
                        bill(db, json.loads(record.value))
                await consumer.commit({partition: records[-1].offset + 1})


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
