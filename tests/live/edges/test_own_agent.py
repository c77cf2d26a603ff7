"""`gridtally.agents`, as a user's program meets it."""

import os
import re
import signal
import subprocess

from tests.live.edges.billing import line
from tests.live.pipeline import eventually
from tests.support import ROOT

(DOCUMENTED,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/sink.md").read_text(), re.S)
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

    (tmp_path / "none").mkdir()
    await pipeline.run("publish", tmp_path / "none")  # for the topics
    pipeline.send("out.lines", line("-20000.00"), line("5.00", at=300), partition=0)
    agent = await start()
    await eventually(lambda: said.read_text().count("will be tried again") > 3)
    agent.send_signal(signal.SIGTERM)
    assert await agent.wait() == 0
    mended.touch()
    await start()
    await eventually(lambda: "balancing_energy 1 -20000.00" in said.read_text())
    assert "made-up" not in said.read_text()
