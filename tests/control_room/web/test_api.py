import json

import jsonschema
import pytest

from benchmarks.measuring import free_port
from gridtally.models.results import RESULTS
from tests.control_room.web.serving import (
    FORMULA,
    SCRIPT,
    Server,
    at,
    eventually,
    rows_of,
    write_world,
)
from tests.support import read_csv


def test_the_fleet_is_worst_first(server):
    units = server.json("fleet")["items"]
    assert [(unit["unit"], unit["state"]) for unit in units] == [
        ("QUIET", "stale"),
        ("SECRET-UNIT", "critical"),
        (SCRIPT, "critical"),
        (FORMULA, "critical"),
        ("DEAF", "critical"),
        ("SOLD", "ok"),
    ]
    quiet, _, drifting, *_ = units
    assert (quiet["age_s"], quiet["rule"]) == (1200, None)
    # 30 MW under for half of the hour; 30 MWh at $1 and at $50.
    assert [drifting["deviation"][f"{n}_mwh"] for n in ("so_far", "projected")] == [15, 30]
    assert drifting["dollars_at_risk"] == "1530.00"


@pytest.mark.parametrize(
    ("filters", "units"),
    [
        ({"search": "qui"}, ["QUIET"]),
        ({"zone": "WEST"}, ["QUIET"]),
        ({"account": "SECRET-CO"}, ["SECRET-UNIT"]),
        ({"state": "ok"}, ["SOLD"]),
        ({"offset": 4, "limit": 1}, ["DEAF"]),
        ({"search": "' OR 1=1 --"}, []),
    ],
)
def test_filters_and_paging(server, filters, units):
    assert [unit["unit"] for unit in server.json("fleet", **filters)["items"]] == units


def test_the_heat_map(server):
    fleet = server.json("fleet", search="script", heat_intervals=2, heat_end=at(3600))
    assert fleet["heat_start"] == at(3300)
    assert fleet["items"][0]["heat"] == [[True, "following", 0], [False, "off_lmp_desired", -30]]


def test_each_fault_of_the_fleet_has_its_alert(server):
    alerts = server.json("alerts")["items"]
    assert {(a["kind"], a["unit"]) for a in alerts if a["account"] == "ALPHA"} == {
        ("off_dispatch", SCRIPT),
        ("allowance", SCRIPT),
        ("not_responding", "DEAF"),
        ("price_missing", "DEAF"),
        ("price_missing", FORMULA),
        ("score_forfeit", "DEAF"),
        ("score_disqualification", "DEAF"),
        ("reserve_short", FORMULA),
        ("telemetry_silent", "QUIET"),
    }
    assert all(bool(a["assumes"]) == a["summary"].startswith("Projected") for a in alerts)


def test_a_units_curves(server):
    series = server.json("series", unit=SCRIPT, start=at(3590), end=at(3610))
    assert series["output"]["mw"] == [100, 70, 70]
    wanted = {"band_low_mw": [90, 90], "band_high_mw": [110, 110], "rt_lmp": [50, 50]}
    assert series["intervals"] | wanted | {"measured_from_mw": [None, 100]} == series["intervals"]


def test_an_event_is_projected_while_it_runs_and_settled_after(server):
    (now,) = server.json("reserve-event", event="NOW")["items"]
    assert (now["unit"], now["status"], now["shortfall_mw"]) == (FORMULA, "projected", 20)
    early = server.json("reserve-event", event="EARLY")
    assert early["event"]["level_window"] == [at(1140), at(1260)]
    assert (early["shortfall_mw"], early["items"][0]["status"]) == (25, "final")
    assert server.json("reserve-event", event="EARLY", assigned_only=False)["total"] == 6


def test_each_level_of_the_settlement_adds_up(server):
    drill = {"account": "ALPHA", "item": "balancing_energy", "start": at(0)}
    above = None
    for depth in range(4):
        level = server.json("settlement", **dict(list(drill.items())[:depth]))
        rows = {row["name"]: row for row in level["items"]}
        assert above in (None, level["sum"] | {"name": above and above["name"]})
        above = rows[[*drill.values(), FORMULA][depth]]
    # 10 MW over day-ahead at $50, after 8 MW in the first run.
    assert (above["amount"], above["revised"], above["revised_by"]) == ("500.00", 1, "100.00")
    assert (rows[SCRIPT]["final"], rows[SCRIPT]["revised"]) == (1, 0)


def test_an_explanation_lists_revisions(server):
    told = server.json("explanation", unit=FORMULA, time=at(0))
    assert any("(110 − 100)" in line for part in told["parts"] for line in part["lines"])
    changes = [r for r in told["revisions"] if r["result"] == "balancing_energy"]
    assert [(r["value"], r["difference"]) for r in changes] == [
        ("400.00", "400.00"),
        ("500.00", "100.00"),
    ]


@pytest.mark.parametrize("kind", [kind.NAME for kind in RESULTS])
def test_a_download_holds_what_replay_wrote(server, world, kind):
    downloaded = rows_of(server.get(f"results/{kind}", format="csv"))
    written = read_csv(world / f"{kind}.csv")
    assert sorted(map(json.dumps, downloaded)) == sorted(map(json.dumps, written))


def test_cursors_give_every_row_once(server):
    rows, more = [], {}
    while True:
        page = server.json("results/lines", history=True, limit=7, **more)
        rows += page["items"]
        if not page["next_cursor"]:
            break
        more = {"cursor": page["next_cursor"]}
    assert len(rows) > 21
    assert rows == server.json("results/lines", history=True)["items"]


@pytest.mark.parametrize(
    ("route", "params"),
    [
        ("fleet", {}),
        ("alerts", {}),
        ("reserve-event", {"event": "EARLY"}),
        ("results/hours", {}),
        ("settlement", {"account": "ALPHA", "item": "da_energy", "start": at(0)}),
    ],
)
def test_a_name_like_a_formula_downloads_as_text(server, route, params):
    rows = rows_of(server.get(route, format="csv", **params))
    assert f"'{FORMULA}" in [row["unit"] for row in rows]
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


@pytest.mark.parametrize(
    ("route", "params", "status", "said"),
    [
        ("unit", {"unit": "NOBODY"}, 404, "no such unit"),
        ("results/runs", {}, 404, "expected intervals"),
        ("results/lines", {"cursor": "e30="}, 400, "cursor"),
        ("results/hours", {"item": "x", "format": "csv"}, 400, "no item"),
        ("series", {"unit": "DEAF", "start": "2021-01-01"}, 400, "at most 7 days"),
        ("series", {"unit": "DEAF", "end": "noon"}, 400, "end: expected an ISO 8601"),
        ("settlement", {"first_day": "1999-01-01"}, 400, "366 days"),
        ("settlement", {"last_day": "9999-12-31"}, 422, "last_day"),
        ("fleet", {"limit": 10**6}, 422, "limit"),
    ],
)
def test_bad_requests(server, route, params, status, said):
    reply = server.get(route, **params)
    assert (reply.status_code, said in reply.text) == (status, True)


def test_answers_fit_the_openapi_document(server):
    document, checked = server.json("openapi.json"), 0
    params = {"unit": "DEAF", "event": "NOW", "heat_intervals": 30}
    for path, methods in document["paths"].items():
        content = methods.get("get", {}).get("responses", {}).get("200", {}).get("content", {})
        if schema := content.get("application/json", {}).get("schema"):
            answer = server.client.get(path.format(kind="lines"), params=params).json()
            jsonschema.validate(answer, schema | {"components": document["components"]})
            checked += 1
    assert checked >= 11


def test_a_ledger_from_replay_is_never_made_a_mirror(gridtally, world):
    ran = gridtally("serve", world, "--broker", f"127.0.0.1:{free_port()}", "--port", 0)
    assert (ran.status, "another command's ledger" in ran.err) == (2, True)


def test_a_later_replay_shows_without_a_restart(gridtally, tmp_path):
    out, line = tmp_path / "out", {"account": "ALPHA", "item": "balancing_energy", "start": at(0)}
    gridtally("replay", write_world(tmp_path / "in"), "--out", out)
    with Server("serve", out, "--at", at(1800)) as server:
        assert server.ready().json("unit", unit=SCRIPT)["state"] == "ok"
        before = server.json("settlement")["sum"]
        gridtally("replay", write_world(tmp_path / "in", formula_mw=111), "--out", out)
        eventually(lambda: server.json("unit", unit=FORMULA)["mw"] == 111)
        assert server.json("settlement", **line)["sum"]["amount"] == "550.00"
        assert server.json("settlement")["sum"] != before
    assert server.process.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["missing"], "holds no ledger"),
        ([], "gridtally serve OUT"),
        (["out", "--edition", "2012"], "needs --broker"),
        (["out", "--tokens", "missing.toml"], "gridtally token"),
        (["out", "--tls-cert", "missing.pem"], "cannot be used"),
    ],
)
def test_bad_arguments(gridtally, tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(tmp_path)
    ran = gridtally("serve", *arguments, "--port", 0)
    assert (ran.status, said in ran.err) == (2, True)
