"""The routes come from the OpenAPI document, so a new one is tried without being listed here."""

import itertools
import re
from decimal import Decimal

import pytest

from gridtally.control_room.web.access import add_token
from gridtally.models.results import RESULTS
from tests.control_room.web.serving import SCRIPT, Server, at, write_world
from tests.support import read_csv

OPEN_TO_ALL = {"/healthz"}
STREAM = "/api/v1/stream"

PROBES = {
    "unit": ["SECRET-UNIT", "SOLD", ""],
    "account": ["SECRET-CO"],
    "event": ["SECRET-EVENT", "EARLY"],
    "item": ["da_energy"],
    "start": [at(0)],
    "format": ["csv"],
    "history": [True],
}


def routes(server):
    for path, methods in server.json("openapi.json")["paths"].items():
        kinds = [kind.NAME for kind in RESULTS] if "{kind}" in path else [None]
        for (method, operation), kind in itertools.product(methods.items(), kinds):
            names = [parameter["name"] for parameter in operation.get("parameters", [])]
            yield method, path.format(kind=kind), names


def requests(names, most):
    """Every mix of at most `most` of the probing parameters that the route takes."""
    probed = [name for name in names if name in PROBES]
    for values in itertools.product(*([None, *PROBES[name]] for name in probed)):
        if len(values) - values.count(None) > most:
            continue
        params = {
            name: value for name, value in zip(probed, values, strict=True) if value is not None
        }
        yield params | {"time": at(0), "heat_intervals": 12}


@pytest.mark.parametrize("token", [None, "gt_made-up"])
def test_every_route_refuses_a_missing_or_wrong_token(guarded, token):
    with guarded.client_with(token) as client:
        answered = {
            path
            for method, path, _ in routes(guarded)
            if client.request(method, path).status_code != 401
        }
    assert answered == OPEN_TO_ALL


def test_no_route_shows_another_accounts_data(guarded):
    telling = set()
    with guarded.client_with(guarded.alpha) as alpha:
        for method, path, names in routes(guarded):
            most = 2 if "/results/" in path else 4  # those routes are many, and share their code
            for params in requests(names, most) if method == "get" and path != STREAM else ():
                # Asked first, so that any answer that is shared would be there to leak.
                if path not in telling and "SECRET" in guarded.client.get(path, params=params).text:
                    telling.add(path)
                reply = alpha.get(path, params=params)
                assert reply.status_code < 500, (path, params)
                assert "SECRET" not in reply.text, (path, params)
                if "SECRET" in params.get("unit", "") + params.get("event", ""):
                    assert reply.is_error or not is_filled(reply), (path, params)
                if "account" in params and "explanation" not in path:
                    assert reply.is_error or not is_filled(reply), (path, params)
    assert {"/metrics", "/api/v1/fleet", "/api/v1/results/lines", "/api/v1/explanation"} <= telling


def is_filled(reply):
    if reply.headers["content-type"].startswith("text/csv"):
        return len(reply.text.splitlines()) > 1
    answer = reply.json()
    return bool(
        answer.get("items", answer.get("line_items", True)) if isinstance(answer, dict) else answer
    )


def test_totals_count_only_the_tokens_accounts(guarded):
    with guarded.client_with(guarded.alpha) as alpha:
        status, totals = (alpha.get(f"/api/v1/{r}").json() for r in ("status", "settlement"))
        event = alpha.get("/api/v1/reserve-event", params={"event": "EARLY"}).json()
        assert SCRIPT in alpha.get("/metrics").text
    assert (sum(status["states"].values()), status["open_alerts"]) == (5, 9)
    assert totals["sum"] == guarded.json("settlement", account="ALPHA")["sum"]
    assert event["shortfall_mw"] == 20


def test_a_hidden_unit_looks_like_one_that_does_not_exist(guarded):
    with guarded.client_with(guarded.alpha) as alpha:
        hidden, absent = (
            alpha.get("/api/v1/unit", params={"unit": u}) for u in ("SECRET-UNIT", "X")
        )
    assert (hidden.status_code, hidden.text) == (404, absent.text)


def test_a_stream_brings_only_its_own_alerts_and_ends_when_revoked(gridtally, tmp_path):
    given, out, tokens = write_world(tmp_path / "in"), tmp_path / "out", tmp_path / "tokens.toml"
    telemetry = (given / "telemetry.csv").read_text()
    (given / "telemetry.csv").write_text(
        telemetry.replace(",70\n", ",100\n").replace(",40\n", ",100\n")
    )
    gridtally("replay", given, "--out", out)
    everything = add_token(tokens, "all", None)
    before = tokens.read_text()
    alpha = gridtally("token", "alpha", "--tokens", tokens, "--account", "ALPHA").out.strip()
    with (
        Server("serve", out, "--tokens", tokens, token=everything) as server,
        server.ready().client_with(alpha) as client,
        client.stream("GET", STREAM) as stream,
    ):
        heard = []
        for line in stream.iter_lines():
            heard.append(line)
            if len(heard) == 3:
                gridtally("replay", write_world(given), "--out", out)
            if '"kind":"allowance"' in line:
                assert server.json("alerts", unit="SECRET-UNIT")["total"] >= 2
                tokens.write_text(before)
        assert client.get("/api/v1/status").status_code == 401
    assert SCRIPT in "".join(heard)
    assert "SECRET" not in "".join(heard)


def test_a_broken_tokens_file_admits_no_one(guarded):
    text = guarded.tokens.read_text()
    try:
        guarded.tokens.write_text(text.replace('accounts = ["ALPHA"]', ""))
        assert guarded.get("status").status_code == 401
    finally:
        guarded.tokens.write_text(text)
    assert guarded.get("status").status_code == 200


def test_the_file_keeps_no_token(gridtally, tmp_path):
    path = tmp_path / "tokens.toml"
    token = gridtally("token", 'a "b"', "--tokens", path, "--all-accounts").out.strip()
    assert token not in path.read_text()
    assert path.stat().st_mode & 0o077 == 0
    assert gridtally("token", 'a "b"', "--tokens", path, "--all-accounts").status == 2


def test_another_address_needs_tokens(gridtally, world, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it listened"))
    ran = gridtally("serve", world, "--host", "0.0.0.0")
    assert (ran.status, "needs --tokens" in ran.err) == (2, True)


def test_without_tokens_only_this_machines_names_are_answered(server):
    def status_as(host):
        return server.client.get("/api/v1/fleet", headers={"Host": host}).status_code

    assert [status_as(host) for host in ("localhost:1", "[::1]", "elsewhere.test")] == [
        200,
        200,
        400,
    ]


def test_in_a_whole_market_an_account_sees_only_its_own(gridtally, tmp_path):
    given, out, tokens = tmp_path / "in", tmp_path / "out", tmp_path / "tokens.toml"
    gridtally("simulate", given, "--hours", 2, "--sample-seconds", 60, "--accounts", 8)
    assert gridtally("replay", given, "--out", out, "--whole-market").status == 0
    lines = read_csv(out / "lines.csv")
    own = next(line for line in lines if line["item"] == "regulation_charge")
    account = own["account"]
    others = {
        name
        for line in lines
        if line["account"] != account
        for name in (line["account"], line["unit"])
        if name
    }
    with Server(
        "serve", out, "--tokens", tokens, token=add_token(tokens, "a", [account])
    ) as server:
        said = {k.NAME: server.ready().get(f"results/{k.NAME}", format="csv").text for k in RESULTS}
        said["why"] = server.get("explanation", account=account, time=own["start"]).text
        total = server.json("settlement")["sum"]["amount"]
    assert f"regulation_charge [{own['section']}]: {own['amount']} dollars" in said["why"]
    assert not others & set(re.findall(r"[\w-]+", " ".join(said.values())))
    assert read_csv(out / "pools.csv")
    assert len(said["pools"].splitlines()) == 1
    day = [e for e in lines if (e["account"], e["operating_day"]) == (account, "2022-07-21")]
    assert Decimal(total) == sum(Decimal(line["amount"] or 0) for line in day)
