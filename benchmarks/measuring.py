"""Timing a command, and taking its peak memory."""

import os
import platform
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def gridtally(*arguments: object) -> Measured:
    command = [sys.executable, "-m", "gridtally", *map(str, arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Measured(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_mb)


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def local_broker() -> Iterator[str]:
    """The address of a new, empty Kafka."""
    script, port = Path(__file__).parents[1] / "deploy/kafka-local", free_port()
    with tempfile.TemporaryDirectory(prefix="gridtally-") as folder:
        where = "--port", str(port), "--dir", folder
        subprocess.run([sys.executable, script, "start", *where], check=True)
        try:
            yield f"127.0.0.1:{port}"
        finally:
            subprocess.run([sys.executable, script, "stop", *where], check=True)
