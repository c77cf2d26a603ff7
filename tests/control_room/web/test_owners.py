"""Every route, under a sale and joint owners.

SELLER owns U until 13:00, and then BIG and SMALL do. Three ledgers differ only in what happened to
U on one side of the sale. Those on the other side must get the same answers from both.
"""

import asyncio
import json
import re

import httpx
import pytest

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.access import Tokens, add_token
from gridtally.control_room.web.app import create_app
from gridtally.control_room.web.feeds.ledger import LedgerFeed
from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.results import RESULTS
from tests.control_room.web.serving import at
from tests.support import write_files

SALE, END = 3600, 3 * 3600 - 600
READERS = {"SELLER": ["SELLER"], "SMALL": ["SMALL"], "all": None}

HOURS = [at(0), at(SALE), at(2 * SALE)]
ASKED = {
    "/metrics": [{}],
    "status": [{}],
    "fleet": [{"heat_intervals": 72, "heat_end": at(END), "hour": hour} for hour in HOURS],
    "unit": [{"unit": "U", "hour": hour} for hour in HOURS],
    "risks": [{"unit": "U", "hour": hour} for hour in HOURS],
    "capacity": [{}],
    "series": [{"unit": "U", "start": at(0), "end": end} for end in (at(SALE), at(END))],
    "reserve-event": [{"event": event} for event in ("BEFORE", "AFTER")],
    "alerts": [{}, {"state": "resolved"}, *({"hour": hour} for hour in HOURS)],
    "shift": [{"hours": 8}, {"hours": 1, "end": at(SALE)}],
    "settlement": [{}, *({"account": a, "item": "balancing_energy"} for a in ("SELLER", "BIG"))],
    "revised-days": [{}],
    "explanation": [
        {"unit": "U", "time": hour} | more
        for hour in HOURS
        for more in ({}, {"item": "balancing_energy"}, {"account": "BIG"})
    ],
    "results/{kind}": [{}, {"history": True, "unit": "U"}],
    "changes": [
        {},
        {"run": 1},
        {"unit": "U"},
        {"account": "BIG"},
        {"since": "2020-01-01"},
        *({"inputs_offset": n} for n in range(50, 250, 50)),
    ],
    "report": [{}, {"unit": "U"}],
    "forecast": [{}, {"unit": "U"}],
    "what-if": [{}, *({"unit": "U", "adder": 90, "redispatch": each} for each in (True, False))],
}
TESTED_APART = {
    "/healthz": "has no token",
    "openapi.json": "has no data",
    "session": "test_roles",
    "choices": "below",
    "tie-out": "test_page, of the month end",
    "reserve-events": "test_access",
    "stream": "test_access",
    "credit": "test_credit",
    "shelves": "test_roles",
    "inputs": "site/test_status",
    "scorecard": "has only the accounts' own bills; test_access",
    "scorecard/anonymous": "likewise",
    "disputes": "month_end/test_page",
}


def write_unit(folder, sellers, buyers, corrected):
    """`sellers` and `buyers` shift every figure of their side, but for the minutes at the sale."""

    def shift(second):
        return (sellers if second < SALE else buyers) + corrected

    def output(second):
        return 100 if SALE - 120 <= second < SALE else 60 + shift(second) + second % 7 / 10

    hours = [(f"U,{at(s)},{at(s + 3600)}", shift(s)) for s in range(0, END, 3600)]
    tables = {
        "units": ["unit,account,pnode", "U,SELLER,N"],
        "ownership": [
            "unit,account,start,share",
            f"U,BIG,{at(SALE)},0.99",
            f"U,SMALL,{at(SALE)},0.01",
        ],
        "telemetry": ["unit,time,mw", *(f"U,{at(s)},{output(s)}" for s in range(0, END + 1, 60))],
        "dispatch": [
            "unit,time,basepoint_mw,output_mw",
            *(f"U,{at(s)},100,100" for s in range(-300, END, 300)),
        ],
        "schedules": ["unit,start,end,da_mw", *(f"{hour},{80 + n}" for hour, n in hours)],
        "offers": ["unit,start,end,mw,price", *(f"{hour},200,{20 + n}" for hour, n in hours)],
        "meter_readings": ["unit,start,end,mwh", *(f"{hour},{61 + n}" for hour, n in hours[:2])],
        "assignments": [
            "unit,start,end,mw,service",
            *(f"{hour},{10 + n},synchronized_reserve" for hour, n in hours),
        ],
        "reserve_events": [
            "event,start,end",
            f"BEFORE,{at(2400)},{at(3420)}",
            f"AFTER,{at(3720)},{at(4800)}",
        ],
        "lmps": [
            "pnode,market,start,end,lmp",
            *(f"N,{m},{at(0)},{at(END + 600)},90" for m in ("da", "rt")),
        ],
        "capacity_commitments": [
            "unit,start,end,ucap_mw,net_cone",
            "U,2021-06-01,2022-06-01,100,360",
        ],
        "assessment_intervals": [
            "start,end,balancing_ratio",
            f"{at(END - 600)},{at(END + 600)},0.9",
        ],
    }
    return write_files(folder, **{name: "\n".join(rows) for name, rows in tables.items()})


async def answers(folder):
    """By reader and request. The routes that only read come too."""
    tokens = {name: add_token(folder / "t.toml", name, own) for name, own in READERS.items()}
    feed = LedgerFeed(folder / "out", Assumptions())
    room, found = feed.room, {name: {} for name in READERS}
    app = create_app(room, Tokens(folder / "t.toml"))
    await room.call(feed.open)
    await room.call(room.open_record)
    await room.look(5)
    async with httpx.AsyncClient(
        transport=httpx.ASGITransport(app), base_url="http://localhost/api/v1"
    ) as client:
        for route, requests in (ASKED | {"choices": [{}]}).items():
            for kind in RESULTS if "{kind}" in route else RESULTS[:1]:
                path = route.format(kind=kind.NAME).replace("/metrics", "http://localhost/metrics")
                for params in requests:
                    for name, token in tokens.items():
                        reply = await client.get(
                            path, params=params, headers={"Authorization": f"Bearer {token}"}
                        )
                        assert reply.status_code in (200, 404), (path, params, reply.text)
                        # When a run began is all that may differ.
                        found[name][route, path, str(params)] = re.sub(
                            r'"title":"Run[^"]*"', '"title":""', reply.text
                        )
    for close in (room.close_record, feed.close):
        await room.call(close)
    room.close()
    found["routes"] = {
        p.removeprefix("/api/v1/") for p, does in app.openapi()["paths"].items() if "get" in does
    }
    return found


@pytest.fixture(scope="module")
def worlds(tmp_path_factory):
    """Each ledger has a second run, which corrects every figure of the unit."""
    found = {}
    for name, shifts in {
        "usual": (0, 0),
        "seller's differ": (9, 0),
        "buyers' differ": (0, 9),
    }.items():
        folder = tmp_path_factory.mktemp("owners")
        for corrected in (0, 1):
            given = write_unit(folder / "in", *shifts, corrected)
            replay(given, folder / "out", Rulebook.choose(), mode="restate")
        found[name] = asyncio.run(answers(folder))
    return found


def differing(worlds, other, reader):
    usual = worlds["usual"][reader]
    return {request for request, text in worlds[other][reader].items() if text != usual[request]}


def told_apart(worlds, other, reader):
    """The first words in which each answer differs, to show what leaked."""
    found = {}
    for request in differing(worlds, other, reader):
        texts = [worlds[world][reader][request] for world in ("usual", other)]
        place = next((n for n, (a, b) in enumerate(zip(*texts, strict=False)) if a != b), 0)
        found[request] = [text[max(place - 90, 0) : place + 30] for text in texts]
    return found


def answer(worlds, reader, route, **params):
    return json.loads(worlds["usual"][reader][route, route, str(params)])


def test_every_route_is_covered(worlds):
    assert worlds["usual"]["routes"] == ASKED.keys() | TESTED_APART.keys()
    changed = differing(worlds, "seller's differ", "all") | differing(
        worlds, "buyers' differ", "all"
    )
    assert {route for route, _, _ in changed} == ASKED.keys(), "it has nothing to leak here"


@pytest.mark.parametrize(
    ("reader", "hidden", "own"),
    [
        ("SELLER", "buyers' differ", "seller's differ"),
        ("SMALL", "seller's differ", "buyers' differ"),
    ],
)
def test_no_answer_depends_on_the_other_side_of_the_sale(worlds, reader, hidden, own):
    assert not (leaks := told_apart(worlds, hidden, reader)), "\n".join(map(str, leaks.items()))
    shown = {route for route, _, _ in differing(worlds, own, reader)}
    assert shown >= {
        "fleet",
        "unit",
        "series",
        "alerts",
        "shift",
        "explanation",
        "changes",
        "report",
    }


@pytest.mark.parametrize(("reader", "stranger"), [("SELLER", "BIG|SMALL"), ("SMALL", "SELLER")])
def test_neither_side_is_told_who_the_other_is(worlds, reader, stranger):
    assert [r for r, text in worlds["usual"][reader].items() if re.search(stranger, text)] == []
    assert answer(worlds, reader, "choices")["accounts"] == [reader] * (reader == "SMALL")


@pytest.mark.parametrize(("reader", "hours"), [("SELLER", 1), ("SMALL", 2)])
def test_each_owner_is_told_which_of_its_inputs_changed(worlds, reader, hours):
    changes = answer(worlds, reader, "changes")
    counts = {count["input"]: count["changed"] for count in changes["input_counts"]}
    assert (counts["offers"], counts["meter_readings"]) == (hours, 1)
    line = next(line for line in changes["lines"] if line["item"] == "da_energy")
    assert [text.split(": ")[1] for text in line["because"]] == ["da_mw went from 80 to 81"]
