"""No message on an output topic stops a reader, and none is dropped unseen."""

import asyncio
import json
import random
from decimal import Decimal

import pytest

from gridtally.live.wire import results
from gridtally.models.results import Line
from tests.control_room.web.serving import Server
from tests.live.connectors.billing import line, query, totals_in
from tests.live.hours import send_hour
from tests.support import read_csv

JUNK = b"hello", b"", None, b"\xff\xfe", b"{}", b"[" * 5000, b'{"schema": 2}', b'{"id": "\xff"}'


def changed(at=0, **cells):
    message = line("1.00", at=at, account="STRAY")
    return message | {"value": message["value"] | cells}


MISSHAPEN = [
    *(changed(amount=amount) for amount in ("1e40", "NaN", "-Infinity", "1e999999", "0.001")),
    changed() | {"difference": {"amount": "sNaN"}},
    changed() | {"revision": 10**19},
    changed() | {"revision": 0},
    changed(start="0001-01-01T00:00:00Z"),
    changed(operating_day="9999-12-31"),
    changed(item='a,"b'),
]


@pytest.mark.parametrize("message", MISSHAPEN)
def test_a_message_that_no_worker_can_have_sent_is_no_result(message):
    with pytest.raises(ValueError, match=r"which no result has|count from 1|expected a time"):
        results.decode(Line, json.dumps(message).encode())


async def test_export_serve_and_the_sink_go_on_and_say_what_they_left_out(pipeline, postgres):
    await (await pipeline.worker()).ready()
    for name in ("lines", "intervals", "pools", "alerts", "notices", "dead-letters", "conflicts"):
        pipeline.send(f"out.{name}", *JUNK, partition=0)
    too_long = line("5.00", at=300, account="LONG") | {"id": random.Random(1).randbytes(9000).hex()}
    unstorable = too_long, line("6.00", at=600, account="NUL\0")
    others = line("7.00", account="Ōtani é"), changed(900, item="of_a_later_release")
    pipeline.send("out.lines", *MISSHAPEN, *unstorable, *others, partition=0)
    send_hour(pipeline)
    strays = 3 * len(JUNK) + len(MISSHAPEN)

    out = pipeline.folder / "exported"
    said = await pipeline.run("export", "--out", out, "--wait", 150)
    assert "is not a result" in said
    assert f"So are {strays - 20} more messages" in said
    assert "is not a result" not in await pipeline.run("export", "--out", out)
    assert {r["amount"] for r in read_csv(out / "lines.csv") if r["account"] == "A"} == {"6000.00"}

    def served():
        with Server("serve", *pipeline.flags) as server:
            days = {"first_day": "2021-08-12", "last_day": "2021-08-12"}
            assert (
                server.ready()
                .get("settlement", first_day="2024-07-30", last_day="2024-07-30")
                .is_success
            )
            return server.json("settlement", **days)["sum"]["amount"]

    assert await asyncio.to_thread(served) == "6000.00"

    url = postgres.new_database("LATIN1")
    said = await pipeline.run("sink", "--to", url, "--once")
    assert f"Messages that are in no total: {strays + 2}." in said
    assert {account: amount for (account, *_), amount in totals_in(url).items()} == {
        "A": Decimal(6000),
        "\\u014ctani é": Decimal(7),
        "STRAY": Decimal(1),
    }
    refused = query(url, 'SELECT topic, "partition", message_offset FROM gridtally_refused')
    letters = [json.loads(each) for each in (await pipeline.run("dead-letters")).splitlines()]
    assert {*refused} < {(each["topic"], each["partition"], each["offset"]) for each in letters}
    assert len(letters) == len(refused) + len(JUNK)
