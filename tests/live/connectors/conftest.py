import subprocess

import pytest

from benchmarks.local_postgres import Postgres, programs
from benchmarks.measuring import free_port
from tests.live.brokers import need
from tests.live.connectors.data_miner import KEY, DataMiner
from tests.live.pipeline import Worker


@pytest.fixture(scope="session")
def postgres():
    need(programs() / "initdb")
    with Postgres() as server:
        yield server


@pytest.fixture
async def edge(pipeline):
    """Starts a long-running command. One name keeps one port, as a service would."""
    ports = {}

    async def start(name, *arguments):
        port, log = ports.setdefault(name, free_port()), pipeline.folder / f"{name}.log"
        with log.open("ab") as file:
            flags = "--http-port", port, *pipeline.flags
            process = await pipeline.start(
                *arguments, *flags, stdout=file, stderr=subprocess.STDOUT
            )
        return Worker(process, port, log)

    return start


@pytest.fixture
def pjm(monkeypatch):
    """The stand-in. It is also the address in the environment, so no test can ask PJM."""
    stand_in = DataMiner()
    monkeypatch.setenv("GRIDTALLY_PJM_KEY", KEY)
    monkeypatch.setenv("GRIDTALLY_URL", stand_in.url)
    yield stand_in
    stand_in.close()
