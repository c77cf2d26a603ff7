"""The alert rules and the Grafana dashboard, against promtool and a real Prometheus."""

import json
import re
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from benchmarks.measuring import free_port
from gridtally.control_room.alerts.conditions import CHECKS
from tests.control_room.web.serving import SCRIPT, eventually, program
from tests.support import ROOT

RULES = ROOT / "deploy/monitoring/control-room.rules.yml"
DASHBOARD = json.loads((ROOT / "deploy/monitoring/control-room.grafana.json").read_text())


@pytest.fixture(scope="module")
def query(guarded, tmp_path_factory):
    """Asks a Prometheus that scrapes with the token of the account ALPHA."""
    folder, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    job = {
        "job_name": "control-room",
        "authorization": {"credentials": guarded.alpha},
        "static_configs": [{"targets": [f"127.0.0.1:{guarded.port}"]}],
    }
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(RULES)],
        "scrape_configs": [job],
    }
    (folder / "config.yml").write_text(json.dumps(config))
    flags = f"--config.file=config.yml --storage.tsdb.path=data --web.listen-address={address}"
    with (
        subprocess.Popen([program("prometheus"), *flags.split()], cwd=folder) as process,
        httpx.Client(base_url=f"http://{address}", trust_env=False) as client,
    ):

        def ask(expression):
            with suppress(httpx.TransportError):
                reply = client.get("/api/v1/query", params={"query": expression})
                assert reply.status_code in (200, 503), reply.text
                return reply.is_success and reply.json()["data"]["result"]

        try:
            eventually(lambda: ask("gridtally_feed_up"))
            yield ask
        finally:
            process.terminate()


def test_the_rules_pass_their_unit_tests():
    cases = Path(__file__).with_name("control-room.rules.test.yml")
    subprocess.run([program("promtool"), "test", "rules", cases], check=True)


def test_the_metrics_pass_promtools_checks(server):
    metrics = server.client.get("/metrics").content
    subprocess.run([program("promtool"), "check", "metrics"], input=metrics, check=True)


def test_every_kind_of_alert_has_a_rule():
    assert {kind.name for kind in CHECKS} <= set(re.findall(r'kind="(\w+)"', RULES.read_text()))


def test_every_open_alert_fires_a_rule(query, guarded):
    own = [alert for alert in guarded.json("alerts")["items"] if alert["account"] == "ALPHA"]
    eventually(lambda: len(query('ALERTS{alertstate="firing", account="ALPHA"}')) == len(own))


def test_every_panel_has_data(query):
    answers = {
        panel["title"]: query(target["expr"].replace("$account", ".*"))
        for panel in DASHBOARD["panels"]
        for target in panel["targets"]
    }
    assert [title for title, answer in answers.items() if not answer] == []
    assert answers["Open alerts"][0]["value"][1] == "9"
    (worst,) = answers["Deviation so far this hour, ten largest"]
    assert (worst["metric"]["unit"], worst["value"][1]) == (SCRIPT, "15")
