"""Points over HTTP, and a running site as its users and other commands meet it."""

import json
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from gridtally.models.clock import format_utc, operating_day, parse_time
from tests.live.connectors.data_miner import KEY, DataMiner
from tests.site.driving import DrivenSite, until
from tests.support import read_csv

START = parse_time("2026-07-10T10:00:00Z")
SETUP = {
    "tags.csv": "tag,unit,part,scale\nGROSS,A,gross,1\nAUX,A,aux,-1\n",
    "units.csv": "unit,account,pnode\nA,ACME,1001\n",
}


def points(first_s, stop_s, gross_mw=60, start=START):
    """Every 10 s. The auxiliary load is 4 MW."""
    return [
        {"tag": tag, "time": format_utc(start + second), "value": value}
        for second in range(first_s, stop_s, 10)
        for tag, value in (("GROSS", gross_mw), ("AUX", 4))
    ]


def intervals(site):
    """By seconds from the start: MW, and the revision."""
    query = "SELECT start - ?, mw, revision FROM latest_intervals WHERE coverage = 1"
    return {start: (mw, revision) for start, mw, revision in site.query(query, START)}


def megawatts(site):
    return {start: mw for start, (mw, _) in intervals(site).items()}


@pytest.fixture
def tagged(site):
    site.configure(idle_seconds=3600)
    site.drop(SETUP, "setup")
    return site


def test_each_interval_is_settled_as_it_closes_and_no_acknowledged_point_is_lost(tagged):
    site = tagged.start()
    site.send(points(0, 450))
    assert until(lambda: intervals(site)) == {0: (56, 1)}
    assert site.get("status")["source"] == "site"
    site.send(points(450, 600))
    site.stop(signal.SIGKILL)

    site.start().send(points(600, 620))
    assert until(lambda: intervals(site).get(300)) == (56, 1)
    site.send(points(0, 150, gross_mw=70))
    until(lambda: intervals(site)[0] == (61, 2))
    until((site.books / "intervals.csv").exists)
    copies = "SELECT count(*) FROM blocks WHERE kind = 'telemetry' GROUP BY slot, run"
    assert set(site.query(copies)) == {(1,)}
    assert site.stop() == 0
    assert [float(row["mw"]) for row in read_csv(site.books / "intervals.csv")] == [61, 56]


def test_other_commands_work_beside_it(tagged, gridtally, tmp_path):
    site = tagged.start()
    site.send(points(0, 750))
    until(lambda: 300 in intervals(site))
    assert "56" in gridtally("explain", site.books, "A", format_utc(START + 300)).out
    assert "is running already" in gridtally("run", site.root, "--once").err

    rows = "".join(f"A,{format_utc(START + second)},20\n" for second in range(0, 300, 10))
    site.drop({"telemetry.csv": f"unit,time,mw\n{rows}"})
    site.has_emptied_inbox()
    assert megawatts(site) == {0: 20, 300: 56}
    ((load,),) = site.query("SELECT load FROM loads WHERE file = 'telemetry.csv'")
    assert gridtally("loads", site.books, "--undo", load).status == 0
    assert megawatts(site) == {0: 56, 300: 56}
    assert not site.query("SELECT 1 FROM intervals WHERE start >= ?", START + 600), "it is open"

    with closing(sqlite3.connect(site.books / "ledger.sqlite", timeout=30)) as long_run:
        long_run.execute("BEGIN IMMEDIATE")
        site.send(points(750, 920))
    assert until(lambda: intervals(site).get(600)) == (56, 1)

    assert gridtally("loads", site.books, "--lock", "2026-07").status == 0
    reply = until(lambda: (reply := site.post(points(0, 10))).is_error and reply)
    assert reply.json() == {"accepted": 0, "refused": ["2 are of a month that is locked"]}


def test_tags_may_name_a_unit_by_its_alias(tagged):
    tagged.drop({"units.csv": "unit\nRIVER\n", "aliases.csv": "alias,unit\nA,RIVER\n"}, "setup")
    tagged.start().send(points(0, 320))
    assert until(lambda: tagged.query("SELECT unit, mw FROM latest_intervals")) == [("RIVER", 56)]


def test_an_export_makes_up_for_an_outage_of_the_points(site, tmp_path):
    """The tag lapses 45 s after its last point, which is between two of the export's rows."""
    site.drop({"tags.csv": "tag,unit,hold_s\nGROSS,A,45\n"}, "setup")
    every = [point for point in points(0, 900) if point["tag"] == "GROSS"]
    site.start().send(every[:35])
    site.send(every[55:])
    assert site.stop() == site.once() == 0
    assert megawatts(site).keys() == {0, 600}
    rows = "".join("{tag},{time},{value}\n".format(**point) for point in every)
    site.drop({"export.csv": f"tag,time,value\n{rows}"})
    assert site.once() == 0
    assert megawatts(site) == {0: 60, 300: 60, 600: 60}


def test_what_is_refused_says_why(tagged, gridtally):
    tagged.configure(points={"per_second": 20}, idle_seconds=3600)
    site = tagged.start()
    mixed = site.post([*points(0, 10), {"tag": "OTHER", "time": START, "value": 1}])
    assert mixed.json() == {"accepted": 2, "refused": ['tag "OTHER" is not in the tag map']}
    assert site.post({"no": "point"}).status_code == 400
    assert len(site.entries("refused")) == 1, "people are told once a day"
    telegraf = {"name": "GROSS", "fields": {"value": 3}, "timestamp": START}
    as_text = site.http.post("/api/v1/points", content=json.dumps({"metrics": [telegraf]}))
    assert as_text.json()["accepted"] == 1
    assert site.post(points(0, 10), headers={"Origin": "http://localhost"}).status_code == 403

    assert site.post(points(0, 100_000)).status_code == 413
    assert site.http.post("/api/v1/points", content=iter([b" " * 600_000] * 2)).status_code == 413
    assert site.post(points(0, 10_000)).status_code == 200
    too_fast = site.post(points(0, 10))
    assert (too_fast.status_code, int(too_fast.headers["Retry-After"]) > 1) == (429, True)


def test_with_tokens_points_need_one_that_can_do_nothing_else(tagged, gridtally, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it listened"))
    refused = gridtally("run", tagged.root, "--host", "0.0.0.0")
    assert (refused.status, "tokens.toml" in refused.err) == (2, True)

    def token(name, *flags):
        return gridtally("token", name, "--tokens", tagged.root / "tokens.toml", *flags)

    assert token("both", "--all-accounts", "--role", "points", "--role", "viewer").status == 2
    historian, operator = (
        {"Authorization": f"Bearer {token(*flags).out.strip()}"}
        for flags in (("pi", "--role", "points"), ("desk", "--all-accounts", "--role", "operator"))
    )
    site = tagged.start()
    posted = [site.post(points(0, 10), headers=h).status_code for h in ({}, operator, historian)]
    assert posted == [401, 403, 200]
    paths = site.http.get("/api/v1/openapi.json", headers=operator).json()["paths"]
    routes = {(method, path) for path in paths for method in paths[path]}
    allowed = {
        (method, path)
        for method, path in routes
        if site.http.request(method, path, headers=historian, json={"token": ""}).status_code != 401
    }
    assert allowed - {("delete", "/api/v1/session")} == {
        ("post", "/api/v1/points"),
        ("get", "/healthz"),
    }


def test_with_a_key_it_follows_prices_for_its_nodes(tagged):
    now = time.time() // 3600 * 3600 - 7200
    tagged.configure(rate=60_000, csv_files=False)
    with closing(DataMiner()) as pjm:
        pjm.give("rt_fivemin_hrl_lmps", operating_day(now), rt=30)
        site = tagged.start(GRIDTALLY_PJM_KEY=KEY, GRIDTALLY_URL=pjm.url)
        rows = "".join(f"A,{format_utc(now + second)},50\n" for second in range(0, 3600, 60))
        site.drop({"telemetry.csv": f"unit,time,mw\n{rows}"})
        query = (
            "SELECT amount_cents FROM latest_lines WHERE item = 'balancing_energy' AND start = ?"
        )
        until(lambda: site.query(query, now) == [(50 * 30 * 100,)])
        pjm.give("rt_fivemin_hrl_lmps", operating_day(now), version=2, rt=40)
        until(lambda: site.query(query, now) == [(50 * 40 * 100,)])
        assert site.stop() == 0
    assert KEY not in site.log.read_text()


def test_a_backup_of_a_running_site_is_restored_with_its_open_interval(tagged, gridtally, tmp_path):
    site, backup = tagged.start(), tmp_path / "backup"
    site.send(points(0, 500))
    until(lambda: intervals(site))
    site.send(points(500, 600))
    assert gridtally("backup", site.root, backup).status == 0
    site.send(points(0, 600, gross_mw=99))
    assert "is in use" in gridtally("restore", backup, site.root).err
    assert "inside the site" in gridtally("backup", site.root, site.inbox / "copy").err

    assert gridtally("restore", backup, tmp_path / "again").status == 0
    with closing(DrivenSite(tmp_path / "again")) as again:
        assert again.once() == 0
        assert megawatts(again) == {0: 56, 300: 56}
        assert again.entries("loaded") == site.entries("loaded")
        assert "units.csv" in gridtally("loads", again.books).out

    next(backup.glob("books/facts/*/*.parquet")).write_bytes(b"cut short")
    damaged = gridtally("restore", backup, tmp_path / "third")
    assert (damaged.status, "is damaged" in damaged.err) == (2, True)
    assert not list(tmp_path.glob("*third*"))
