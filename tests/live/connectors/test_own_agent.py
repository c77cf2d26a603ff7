"""`gridtally.agents`, as a user's program meets it."""

import os
import re
import signal
import subprocess
from types import SimpleNamespace

from gridtally.agents import App
from gridtally.live.cluster import Cluster
from gridtally.live.settings import Settings
from tests.live.connectors.billing import line
from tests.live.pipeline import eventually
from tests.support import ROOT

(DOCUMENTED,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/live/sink.md").read_text(), re.S)
FAILING = DOCUMENTED.replace("    for message", "    open(MENDED).close()\n    for message")


async def test_the_documented_agent_is_acked_only_once_it_succeeds(pipeline, broker, tmp_path):
    """It reaches the broker over TLS and SASL, by the settings in its environment."""
    said, mended = tmp_path / "agent.log", tmp_path / "mended"
    (tmp_path / "agent.py").write_text(f"MENDED = {str(mended)!r}\n{FAILING}")
    settings = {
        "BROKER": broker.secure_address,
        "PREFIX": pipeline.prefix,
        "SECURITY": "SASL_SSL",
        "CA_FILE": str(broker.ca_file),
        "USERNAME": "settler",
        "PASSWORD": "made-up-4-tests",
    }
    env = os.environ | {f"GRIDTALLY_{name}": value for name, value in settings.items()}

    async def start():
        with said.open("ab") as log:
            options = {"stdout": log, "stderr": subprocess.STDOUT, "env": env}
            return await pipeline.start(program=[tmp_path / "agent.py"], **options)

    await Cluster(Settings(broker=broker.address, prefix=pipeline.prefix)).prepare()
    pipeline.send("out.lines", line("-20000.00"), line("5.00", at=300), partition=0)
    agent = await start()
    await eventually(lambda: said.read_text().count("will be tried again") > 2)
    agent.send_signal(signal.SIGTERM)
    assert await agent.wait() == 0
    mended.touch()
    await start()
    await eventually(lambda: "balancing_energy 1 -20000.00" in said.read_text())
    assert "made-up" not in said.read_text()


async def test_what_faust_drops_in_a_rebalance_is_read_again(pipeline):
    """As if Faust had fetched three messages while the group changed, and given only the fourth."""
    app, handled = App("test", broker=pipeline.broker.address, prefix=pipeline.prefix), []
    await app.cluster.prepare()
    pipeline.send("out.lines", *(line("1.00", at=300 * n) for n in range(5)), partition=0)

    async def handle(records):
        handled.extend(record.offset for record in records)

    topic = pipeline.topic("out.lines")
    fourth = SimpleNamespace(topic=topic, tp=(topic, 0), offset=3, generation_id=1)
    await app._handle("test", handle, [fourth])
    assert handled == [0, 1, 2, 3]
