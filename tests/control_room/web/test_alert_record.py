"""Alerts as a record: when they open, what is done about them, and what a shift cost."""

import shutil

import pytest

from gridtally.control_room.web.access import add_token
from tests.control_room.web.serving import SCRIPT, Server, at, eventually, rows_of, write_world


@pytest.fixture
def own(world, tmp_path):
    """A copy of the world's ledger, with no alert on record."""
    return shutil.copytree(world, tmp_path / "out", ignore=shutil.ignore_patterns("alerts.*"))


def alert_of(server, unit, kind, **params):
    (found,) = (a for a in server.json("alerts", unit=unit, **params)["items"] if a["kind"] == kind)
    return found


def test_an_alert_opens_at_the_time_of_its_event(server):
    # The last sample is at 13:10:00, and a unit is stale 30 s later.
    assert alert_of(server, "QUIET", "telemetry_silent")["opened_at"] == at(4230)


def test_an_alert_names_its_rule_in_words(server):
    assert '"off LMP desired"' in alert_of(server, SCRIPT, "off_dispatch")["summary"]


def test_notes_shelves_and_resolved_alerts_survive_a_restart(own, gridtally, tmp_path):
    tokens = tmp_path / "tokens.toml"
    flags = {"token": add_token(tokens, "night desk", None, ["operator"])}
    with Server("serve", own, "--tokens", tokens, **flags) as server:
        silent = alert_of(server.ready(), "QUIET", "telemetry_silent")
        drifting = alert_of(server, SCRIPT, "off_dispatch")
        calling = server.json("status")["open_alerts"]
        server.post("alerts/acknowledge", id=drifting["id"], note="=Mill 2 is down")
        server.post("alerts/shelve", id=silent["id"], note="RTU swap", hours=4)
        given = write_world(tmp_path / "in", other_mw=100)
        gridtally("replay", given, "--out", own, "--restate")
        eventually(lambda: "allowance" not in server.json("unit", unit="SECRET-UNIT")["alerts"])
        resolved = server.json("alerts", state="resolved")["items"]
        server.process.kill()
    with Server("serve", own, "--tokens", tokens, **flags) as server:
        assert server.ready().json("alerts", state="resolved")["items"] == resolved
        assert "SECRET-UNIT" in {alert["unit"] for alert in resolved}
        assert alert_of(server, SCRIPT, "off_dispatch")["acknowledged"] == {
            "at": at(5400),
            "by": "night desk",
            "note": "=Mill 2 is down",
        }
        notes = {row["acknowledged.note"] for row in rows_of(server.get("alerts", format="csv"))}
        assert notes == {"", "'=Mill 2 is down"}
        (shelved,) = server.json("alerts", shelved=True)["items"]
        assert (shelved["id"], shelved["shelved"]["until"]) == (silent["id"], at(5400 + 4 * 3600))
        assert server.json("unit", unit="QUIET")["state"] == "shelved"
        status = server.json("status")
        assert status["unacknowledged_alerts"] + 1 == status["open_alerts"] < calling
        assert 'alert_open{account="ALPHA",kind="telemetry_silent"' not in server.metrics()
        server.post("alerts/unshelve", id=silent["id"])
        assert server.json("unit", unit="QUIET")["state"] == "stale"
        assert 'alert_open{account="ALPHA",kind="telemetry_silent"' in server.metrics()


@pytest.mark.parametrize(
    ("route", "body", "status", "said"),
    [
        ("acknowledge", {"id": "nothing"}, 404, "No such alert"),
        ("acknowledge", {"note": "x" * 1001}, 400, "length <= 1000"),
        ("acknowledge", {"note": "x" * 20_000}, 413, "16,384 bytes"),
        ("acknowledge", {"notes": ""}, 400, "unknown field"),
        ("shelve", {"note": " ", "hours": 1}, 400, "say why"),
        ("shelve", {"note": "x"}, 400, "hours or until"),
        ("shelve", {"note": "x", "until": at(0)}, 400, "after now"),
        ("shelve", {"note": "x", "until": "2022-01-01"}, 400, "within 90 days"),
        ("shelve", {"note": "x", "until": "soon"}, 400, "until: expected"),
    ],
)
def test_a_bad_request_changes_nothing(server, route, body, status, said):
    before = alert_of(server, "QUIET", "telemetry_silent")
    reply = server.client.post(f"/api/v1/alerts/{route}", json={"id": before["id"]} | body)
    assert (reply.status_code, said in reply.text) == (status, True)
    assert alert_of(server, "QUIET", "telemetry_silent") == before


def test_only_json_is_taken(server):
    alert = alert_of(server, "QUIET", "telemetry_silent")
    assert server.client.post("/api/v1/alerts/acknowledge", data=alert).status_code == 415


def test_a_token_cannot_act_on_another_accounts_alert(guarded):
    hidden = alert_of(guarded, "SECRET-UNIT", "allowance")["id"]
    with guarded.client_with(guarded.alpha) as alpha:
        replies = [alpha.post("/api/v1/alerts/acknowledge", json={"id": i}) for i in (hidden, "x")]
    assert [(r.status_code, r.text) for r in replies] == [(404, replies[1].text)] * 2


def test_a_shift_counts_each_hour_of_a_unit_once(server):
    shift = server.json("shift", hours=8)
    units = {unit["unit"]: unit for unit in shift["items"]}
    assert (shift["start"], shift["end"], shift["running"]) == (at(-6 * 3600), at(7200), True)
    # Two alerts, and one hour of 30 MWh at $50 and at $1.
    assert [alert["kind"] for alert in units[SCRIPT]["alerts"]] == ["allowance", "off_dispatch"]
    assert {cost["cause"]: cost["dollars"] for cost in units[SCRIPT]["costs"]} == {
        "energy_not_delivered": "1500.00",
        "deviation_charge": "30.00",
    }
    rows = rows_of(server.get("shift", hours=8, format="csv"))
    assert len(rows) == shift["alerts"]
    assert sum(float(row["dollars"] or 0) for row in rows) == float(shift["dollars"])
    earlier = server.json("shift", hours=1, end=at(3600))
    assert (earlier["running"], SCRIPT in [u["unit"] for u in earlier["items"]]) == (False, False)
