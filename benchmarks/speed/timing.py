"""Timing any command, and taking the peak memory of all its processes.

On Linux a command inherits its parent's peak as its own. So this module, which imports little, is
run as a process between the two. The peak is the greater of the largest process's own, and the sum
over all the processes, which is taken once a second.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.measuring import Measured
from benchmarks.speed.checking import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
GRIDTALLY = sys.executable, "-m", "gridtally"


def timed(*arguments: object) -> Measured:
    command = [str(argument) for argument in arguments]
    between = [sys.executable, "-m", "benchmarks.speed.timing"]
    done = subprocess.run([*between, *command], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        raise BenchmarkError(f"{' '.join(command)} failed:\n{done.stderr}")
    return Measured(*json.loads(done.stdout))


def _measure(command: list[str]) -> Measured:
    started, peaks_mb = time.perf_counter(), [0.0]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def watch() -> None:
        while True:
            time.sleep(1)
            peaks_mb.append(_family_mb(process.pid))

    threading.Thread(target=watch, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"Exit status {process.returncode}")
    largest_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Measured(seconds, usage.ru_utime + usage.ru_stime, max(largest_mb, *peaks_mb))


def _family_mb(pid: int) -> float:
    """What a process and its descendants now hold."""
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,rss="], text=True)
    processes = [tuple(map(int, line.split())) for line in listing.splitlines()]
    family = [pid]
    for member in family:
        family += [child for child, parent, _ in processes if parent == member]
    kib = sum(_share_kib(member, resident) for member, _, resident in processes if member in family)
    return kib * 1024 / 1e6


def _share_kib(pid: int, resident_kib: int) -> int:
    """Linux splits a shared page among its holders. Elsewhere it counts for each of them."""
    with suppress(OSError):
        if share := re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M):
            return int(share[1])
    return resident_kib


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1:])))
