"""The deployment files are valid, and their commands work when run natively."""

import asyncio
import configparser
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
from gridtally.models.clock import format_utc
from gridtally.simulator.plant import points_of
from gridtally.simulator.plant.found import day_files
from gridtally.site.demo import DemoPlant
from tests.live.brokers import need
from tests.live.connectors.billing import totals_in, totals_of
from tests.live.pipeline import Worker, eventually, free_port
from tests.simulator.doors import replayed
from tests.support import ROOT, read_csv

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


@pytest.mark.parametrize("service", ["gateway", "sink", "fetch", "watch"])
def test_the_other_services_name_real_flags_and_settings(gridtally, service):
    assert "No broker" in gridtally(*COMPOSE[service]["command"]).err
    ours = [name for name in COMPOSE[service]["environment"] if name.startswith("GRIDTALLY_")]
    assert {n.removeprefix("GRIDTALLY_").lower() for n in ours} <= set(Settings.__struct_fields__)


@pytest.mark.slow
def test_the_readmes_live_demo(tmp_path):
    need("java", "mvn")
    demo = [sys.executable, ROOT / "deploy/live-demo", "--units=3", "--hours=1", "--speed=1000"]
    sink = f"sqlite:///{tmp_path}/sink"
    subprocess.run([*demo, "--out", tmp_path / "live", "--to", sink], check=True)

    plant = DemoPlant(3, seed=1)
    day = next(plant.live.operating_days())
    end = day.befell("reserve_event")[0].start - 120 + 3600
    (files,) = plant.past.write_found(tmp_path / "in", by_day=False)
    for name, content in day_files(day, historian=False).items():
        if "Recorder" not in name:  # the meters come when the day is over
            (files / name).write_bytes(content)
    rows = (
        "{tag},{time},{value},{quality}\n".format(**p | {"time": format_utc(p["time"])})
        for p in points_of(day)
        if p["time"] < end
    )
    (files / "export.csv").write_text("tag,time,value,quality\n" + "".join(rows))
    out = replayed(files, tmp_path)

    def settled_before_the_end(folder):
        rows = read_csv(folder / "intervals.csv")
        return [row | {"revision": 0} for row in rows if row["start"] < format_utc(end - 3600)]

    assert len(settled_before_the_end(out)) > 3 * 288
    assert settled_before_the_end(tmp_path / "live") == settled_before_the_end(out)
    assert totals_in(sink) == totals_of(tmp_path / "live")


def test_compose_accepts_the_file_of_a_site(tmp_path):
    need("docker-compose")
    command = ["docker-compose", "-f", ROOT / "deploy/compose/site.yml", "config", "--quiet"]
    subprocess.run(command, env=os.environ | {"SITE": str(tmp_path)}, check=True)


def test_the_site_is_started_by_commands_that_it_has(gridtally):
    site = yaml.safe_load((ROOT / "deploy/compose/site.yml").read_text())["services"]["site"]
    unit = configparser.ConfigParser()
    unit.read(ROOT / "deploy/gridtally.service")
    for command in (site["command"], unit["Service"]["ExecStart"].split()[1:]):
        assert "is not a site" in gridtally(*command).err
