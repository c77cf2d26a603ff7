"""What a token may change, and for whom."""

import shutil
from pathlib import Path

import pytest

from gridtally.control_room.web.access import Tokens, add_token
from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.control_room.web.serving import Server, at
from tests.support import write_files

CHANGING = {
    "alerts/acknowledge": "operator",
    "alerts/shelve": "operator",
    "alerts/unshelve": "operator",
    "disputes": "analyst",
}
RELEASED_FILE = Path(__file__).with_name("tokens-format-1.toml")
RELEASED_TOKEN = "gt_m_vgnk-k6Tmi-57Q19_a7Yl_3Q1mhXTCbrw1UXuAdR8"


def refused(server, token):
    """Of every route that does more than read, those that the token's roles rule out."""
    with server.client_with(token) as client:
        return {
            path.removeprefix("/api/v1/")
            for path, methods in server.json("openapi.json")["paths"].items()
            for method in methods.keys() - {"get"}
            if client.request(method, path, json={}).status_code == 403
        }


def test_every_route_that_changes_something_needs_a_role(guarded):
    paths = guarded.json("openapi.json")["paths"]
    changing = {path.removeprefix("/api/v1/") for path in paths if paths[path].keys() - {"get"}}
    assert changing == {*CHANGING, "session"}


@pytest.mark.parametrize("role", [None, "viewer", "operator", "analyst"])
def test_a_token_changes_only_what_its_role_allows(guarded, gridtally, role):
    flags = "--tokens", guarded.tokens, "--all-accounts", *["--role", role] * bool(role)
    token = gridtally("token", f"as {role}", *flags).out.strip()
    assert refused(guarded, token) == {route for route in CHANGING if CHANGING[route] != role}
    with guarded.client_with(token) as client:
        assert client.get("/metrics").is_success


def test_a_token_of_the_first_release_keeps_its_rights(guarded):
    text = guarded.tokens.read_text()
    try:
        shutil.copy(RELEASED_FILE, guarded.tokens)
        new = add_token(guarded.tokens, "new", None)
        guarded.client.headers["Authorization"], own = (
            f"Bearer {new}",
            guarded.client.headers["Authorization"],
        )
        assert (refused(guarded, RELEASED_TOKEN), refused(guarded, new)) == (set(), set(CHANGING))
    finally:
        guarded.tokens.write_text(text)
        guarded.client.headers["Authorization"] = own


def test_an_entry_that_names_no_role_in_a_new_file_only_reads(tmp_path):
    token = add_token(path := tmp_path / "tokens.toml", "a", None, ["operator"])
    path.write_text(path.read_text().replace('roles = ["operator"]', ""))
    assert Tokens(path).entry(token).roles == ["viewer"]


def test_one_owner_silences_no_other_even_after_a_restart(tmp_path):
    given = write_files(
        tmp_path / "in",
        ownership=f"unit,account,start,share\nU,BIG,{at(0)},0.99\nU,SMALL,{at(0)},0.01",
        telemetry="unit,time,mw\n" + "\n".join(f"U,{at(s)},50" for s in range(0, 241, 60)),
        dispatch=f"unit,time,basepoint_mw,output_mw\nU,{at(-300)},100,100\nU,{at(0)},100,100",
    )
    replay(given, tmp_path / "out", Rulebook.choose())
    path, accounts = tmp_path / "t.toml", {"all": None, "BIG": ["BIG"], "SMALL": ["SMALL"]}
    tokens = {name: add_token(path, name, own, ["operator"]) for name, own in accounts.items()}

    def ask(name, route, **body):
        with server.client_with(tokens[name]) as client:
            return client.request("POST" if body else "GET", f"/api/v1/{route}", json=body or None)

    def states():
        return [ask(name, "unit?unit=U").json()["state"] for name in tokens]

    with Server("serve", tmp_path / "out", "--tokens", path, token=tokens["all"]) as server:
        alert = server.ready().json("alerts")["items"][0]["id"]
        ask("SMALL", "alerts/acknowledge", id=alert, note="Private")
        ask("SMALL", "alerts/shelve", id=alert, note="Private", hours=2160, whole_unit=True)
    with Server("serve", tmp_path / "out", "--tokens", path, token=tokens["all"]) as server:
        server.ready()
        assert states() == ["critical", "critical", "shelved"]
        for name in ("all", "BIG"):
            status = ask(name, "status").json()
            assert status["unacknowledged_alerts"] == status["open_alerts"] > 0
        assert 'gridtally_alert_open{account="BIG",kind="allowance"' in server.metrics()
        assert "Private" not in ask("BIG", "alerts").text + ask("BIG", "shelves").text
        (own,) = ask("SMALL", "shelves").json()["items"]
        assert ask("BIG", "alerts/unshelve", id=own["id"]).status_code == 404
        assert ask("SMALL", "alerts/unshelve", id=own["id"]).is_success

        ask("all", "alerts/shelve", id=alert, note="Outage", hours=4, whole_unit=True)
        assert ask("SMALL", "alerts/unshelve", id=alert).status_code == 403
        assert states() == ["shelved"] * 3
