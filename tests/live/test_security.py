"""Each way of signing in, with no right but to the pipeline's own prefix."""

import asyncio
import base64
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from confluent_kafka import admin as kafka

from gridtally.live.security import OAuthTokens
from gridtally.live.settings import read_settings
from tests.live.hours import billed, correct, send_hour
from tests.live.pipeline import eventually

SECRET = "made-up-secret"


def grant(pipeline, user):
    kinds = kafka.ResourceType.TOPIC, kafka.ResourceType.GROUP, kafka.ResourceType.TRANSACTIONAL_ID
    right = f"User:{user}", "*", kafka.AclOperation.ALL, kafka.AclPermissionType.ALLOW
    prefix = f"{pipeline.prefix}.", kafka.ResourcePatternType.PREFIXED
    for made in pipeline.admin.create_acls(
        [kafka.AclBinding(k, *prefix, *right) for k in kinds]
    ).values():
        made.result()


async def settles_an_hour(pipeline, *flags):
    pipeline.flags += ["--topics", "used", "--partitions", 1, "--ca-file", pipeline.broker.ca_file]
    pipeline.flags += flags
    worker = await (await pipeline.worker()).ready()
    send_hour(pipeline)
    await billed(pipeline, "6000.00")
    return worker


async def test_scram_with_a_password_file_and_acls(pipeline, tmp_path):
    scram = kafka.ScramCredentialInfo(kafka.ScramMechanism.SCRAM_SHA_512, 4096)
    user = kafka.UserScramCredentialUpsertion("analyst", scram, SECRET.encode())
    pipeline.admin.alter_user_scram_credentials([user])["analyst"].result()
    grant(pipeline, "analyst")
    (tmp_path / "password").write_bytes(f"{SECRET}\r\n".encode())
    worker = await settles_an_hour(
        pipeline,
        *("--broker", pipeline.broker.secure_address, "--security", "SASL_SSL"),
        *("--sasl-mechanism", "SCRAM-SHA-512", "--username", "analyst"),
        *("--password-file", tmp_path / "password"),
    )
    assert "6000.00" in (await pipeline.export() / "lines.csv").read_text()
    assert SECRET not in worker.log.read_text()

    pipeline.flags += ["--prefix", "another"]
    assert "TopicAuthorizationFailed" in await pipeline.run("dead-letters", status=2)


async def test_a_client_certificate(pipeline):
    grant(pipeline, "CN=plant")
    folder = pipeline.broker.folder
    pipeline.flags += ["--broker", pipeline.broker.tls_address, "--security", "SSL"]
    await pipeline.run("dead-letters", "--ca-file", pipeline.broker.ca_file, status=2)
    await settles_an_hour(
        pipeline, "--cert-file", folder / "plant.pem", "--key-file", folder / "plant.key"
    )


@pytest.fixture
def token_server():
    """Gives unsigned tokens, which Kafka's own test validator takes, for a few seconds each."""

    def part(claims):
        return base64.urlsafe_b64encode(json.dumps(claims).encode()).decode().rstrip("=")

    class Tokens(BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["Content-Length"]))
            client = base64.b64decode(self.headers["Authorization"].removeprefix("Basic "))
            known = (form, client) == (
                b"grant_type=client_credentials&scope=kafka",
                f"app:{SECRET}".encode(),
            )
            self.send_response(200 if known else 401)
            self.end_headers()
            token = f"{part({'alg': 'none'})}.{part({'sub': 'app', 'exp': time.time() + 600})}."
            self.wfile.write(json.dumps({"access_token": token, "expires_in": 2}).encode())
            server.given += known

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Tokens) as server:
        server.given, server.url = 0, f"http://127.0.0.1:{server.server_port}/token"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


async def test_oauthbearer_outlasts_its_tokens(pipeline, token_server, monkeypatch):
    """The broker ends each session after five seconds."""
    grant(pipeline, "app")
    monkeypatch.setenv("GRIDTALLY_PASSWORD", SECRET)
    await settles_an_hour(
        pipeline,
        *("--broker", pipeline.broker.secure_address, "--security", "SASL_SSL"),
        *("--sasl-mechanism", "OAUTHBEARER", "--username", "app"),
        *("--oauth-token-url", token_server.url, "--oauth-scope", "kafka"),
    )
    so_far = token_server.given
    await eventually(lambda: token_server.given > so_far + 1)
    correct(pipeline, 130, 2)
    await billed(pipeline, "6030.00")

    monkeypatch.setenv("GRIDTALLY_PASSWORD", "wrong")
    assert "no OAuth token: HTTP Error 401" in await pipeline.run("dead-letters", status=2)


async def test_a_token_from_a_file_or_a_command(tmp_path):
    def tokens(**source):
        oauth = {"broker": "a:1", "security": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"}
        return OAuthTokens(read_settings(oauth | source))

    from_file = tokens(oauth_token_file=tmp_path / "token", oauth_extensions="cluster=c1, pool=p")
    for token in ("first", "renewed"):
        (tmp_path / "token").write_text(f"{token}\n")
        assert await from_file.token() == token
    assert from_file.extensions() == {"cluster": "c1", "pool": "p"}
    assert await tokens(oauth_token_command="echo 'a token'").token() == "a token"
    with pytest.raises(ConnectionError, match=r"its command failed$"):
        await tokens(oauth_token_command=f"false {SECRET}").token()


def test_two_event_loops_share_one_renewal(tmp_path):
    """As Faust's consumer thread and its agents do."""
    command = f"sh -c 'sleep 0.3; echo asked >> {tmp_path}/log; echo fresh'"
    tokens = OAuthTokens(read_settings({"broker": "127.0.0.1:1", "oauth_token_command": command}))

    async def ask_twice():
        async with asyncio.timeout(30):
            return await asyncio.gather(tokens.token(), tokens.token())

    with ThreadPoolExecutor(2) as threads:
        assert [*threads.map(asyncio.run, [ask_twice(), ask_twice()])] == [["fresh", "fresh"]] * 2
    assert (tmp_path / "log").read_text() == "asked\n"
