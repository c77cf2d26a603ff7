"""The deployment files are valid, and their commands work when run natively."""

import asyncio
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from gridtally import __version__
from gridtally.control_room.web.access import Tokens
from gridtally.live.settings import Settings, read_settings
from tests.live.brokers import need
from tests.live.connectors.billing import totals_in, totals_of
from tests.live.pipeline import Worker, eventually, free_port
from tests.support import ROOT, values_in

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
MANIFESTS = {
    manifest["kind"]: manifest
    for manifest in yaml.safe_load_all((ROOT / "deploy/kubernetes/workers.yaml").read_text())
}


def test_compose_accepts_its_file():
    need("docker-compose")
    subprocess.run(["docker-compose", "config", "--quiet"], cwd=ROOT, check=True)


def test_every_service_but_the_simulator_comes_back_by_itself():
    stays_down = [n for n, service in COMPOSE.items() if service.get("restart") != "unless-stopped"]
    assert stays_down == ["simulator"]


def test_prometheus_accepts_its_configuration():
    need("promtool")
    # The control room's token is not there until it has run.
    config = "config", "--syntax-only", ROOT / "deploy/prometheus.yml"
    subprocess.run(["promtool", "check", *config], check=True)
    rules = (ROOT / "deploy/monitoring").glob("*rules.yml")
    subprocess.run(["promtool", "check", "rules", *rules], check=True)


@pytest.mark.parametrize("kind", MANIFESTS)
def test_each_manifest_fits_the_kubernetes_schema(kind):
    kubernetes_validate.validate(MANIFESTS[kind], "1.33", strict=True)


def test_the_manifests_name_real_settings_and_this_version(monkeypatch):
    for name, value in MANIFESTS["ConfigMap"]["data"].items():
        assert name.removeprefix("GRIDTALLY_").lower() in Settings.__struct_fields__
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("GRIDTALLY_PASSWORD", "made-up")
    (container,) = MANIFESTS["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    assert read_settings({}).http_port == container["ports"][0]["containerPort"]
    assert container["image"] == f"gridtally:{__version__}"


def test_the_image_copies_all_that_the_package_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "deploy/Dockerfile").read_text().splitlines()
    copied = {word for line in lines if line.startswith("COPY") for word in line.split()}
    assert {project["readme"], *project["license-files"], "pyproject.toml", "src"} <= copied


@pytest.mark.slow
async def test_the_commands_of_the_compose_file(pipeline, monkeypatch, tmp_path):
    port = free_port()
    native = {
        "GRIDTALLY_BROKER": pipeline.broker.address,
        "GRIDTALLY_PREFIX": pipeline.prefix,
        "GRIDTALLY_STATE": tmp_path,
        "GRIDTALLY_HTTP_HOST": "127.0.0.1",
        "GRIDTALLY_HTTP_PORT": port,
    }
    assert COMPOSE["worker"]["environment"].keys() <= native.keys()
    for name, value in native.items():
        monkeypatch.setenv(name, str(value))
    await Worker(await pipeline.start(*COMPOSE["worker"]["command"]), port, None).ready()
    probe = COMPOSE["worker"]["healthcheck"]["test"][-1].replace("9464", str(port))
    assert await (await pipeline.start(probe, program=["-c"])).wait() == 0

    def command(service):
        monkeypatch.setenv("GRIDTALLY_HTTP_PORT", str(free_port()))
        words = (word.replace("$$", "$") for word in COMPOSE[service]["command"])
        return [word.replace("/var/lib/gridtally", str(tmp_path)) for word in words]

    simulator = await pipeline.start(*command("simulator"))
    await eventually((tmp_path / "tags.csv").exists)
    await pipeline.start(*command("gateway"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    script = *COMPOSE["control-room"]["entrypoint"], *command("control-room")
    pipeline.processes.append(await asyncio.create_subprocess_exec(*script, cwd=tmp_path))
    room = Worker(None, os.environ["GRIDTALLY_HTTP_PORT"], None)
    await eventually(lambda: room.get("/metrics")[0] == 401)
    tokens = Tokens(tmp_path / "tokens.toml")
    held = (tokens.entry((tmp_path / n).read_text().strip()) for n in ("token", "metrics-token"))
    assert [token.roles for token in held] == [["operator", "analyst"], ["viewer"]]
    await eventually(lambda: pipeline.read("in.telemetry"))
    assert simulator.returncode is None


@pytest.mark.parametrize("service", ["sink", "fetch", "watch"])
def test_the_other_services_name_real_flags_and_settings(gridtally, service):
    assert "No broker" in gridtally(*COMPOSE[service]["command"]).err
    ours = [name for name in COMPOSE[service]["environment"] if name.startswith("GRIDTALLY_")]
    assert {n.removeprefix("GRIDTALLY_").lower() for n in ours} <= set(Settings.__struct_fields__)


@pytest.mark.slow
def test_the_readmes_live_demo(tmp_path):
    need("java", "mvn")
    fleet = "--units=4", "--hours=1"
    demo = [sys.executable, ROOT / "deploy/live-demo", *fleet, "--speed=1000"]
    sink = f"sqlite:///{tmp_path}/sink"
    subprocess.run([*demo, "--out", tmp_path / "live", "--to", sink], check=True)
    gridtally = sys.executable, "-m", "gridtally"
    same_fleet = *fleet, "--start=2026-07-21T12:00"
    subprocess.run([*gridtally, "simulate", tmp_path / "in", *same_fleet], check=True)
    subprocess.run([*gridtally, "replay", tmp_path / "in", "--out", tmp_path / "out"], check=True)
    assert values_in(tmp_path / "live") == values_in(tmp_path / "out")
    assert totals_in(sink) == totals_of(tmp_path / "out")
