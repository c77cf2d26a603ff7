"""A real Kafka Connect worker, which sends each line of a file to a topic."""

import asyncio
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support import ROOT

POM = ROOT / "deploy/connect/pom.xml"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridtally"

WORKER = """\
bootstrap.servers={broker}
listeners=http://127.0.0.1:0
key.converter=org.apache.kafka.connect.json.JsonConverter
value.converter=org.apache.kafka.connect.json.JsonConverter
offset.storage.file.filename={folder}/connect.offsets
plugin.discovery=service_load
"""
CONNECTOR = """\
name=historian
connector.class=FileStreamSource
file={file}
topic={topic}
"""


def jars():
    folder = CACHE / f"connect-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            goal = "dependency:copy-dependencies", "-DincludeScope=runtime"
            maven = ["mvn", "-q", "-B", "-f", POM, *goal, f"-DoutputDirectory={scratch}/jars"]
            subprocess.run(maven, check=True)
            Path(scratch, "jars").rename(folder)
    return folder


async def start_connect(pipeline, file, topic):
    folder = pipeline.folder
    worker, connector = folder / "worker.properties", folder / "connector.properties"
    worker.write_text(WORKER.format(broker=pipeline.broker.address, folder=folder))
    connector.write_text(CONNECTOR.format(file=file, topic=topic))
    java = "java", "-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", f"{jars()}/*"
    main = "org.apache.kafka.connect.cli.ConnectStandalone"
    with (folder / "connect.log").open("ab") as log:
        process = await asyncio.create_subprocess_exec(*java, main, worker, connector, stderr=log)
    pipeline.processes.append(process)
