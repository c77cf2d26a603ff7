"""Timing any command, and taking the peak memory of all its processes.

On Linux a command inherits its parent's peak as its own. So this module, which imports little, is
run as a process between the two. The peak is the greater of the largest process's own, and the sum
over all the processes, which is taken four times a second.
"""

import json
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

from benchmarks.measuring import Measured
from benchmarks.speed.checking import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
GRIDTALLY = sys.executable, "-m", "gridtally"


def timed(*arguments: object, may_differ: bool = False) -> Measured:
    """With `may_differ`, status 1 is no failure, as it stands for differences found."""
    command = [str(argument) for argument in arguments]
    between = [sys.executable, "-m", "benchmarks.speed.timing"]
    done = subprocess.run([*between, *command], cwd=ROOT, capture_output=True, text=True)
    if done.returncode > may_differ or "Traceback" in done.stderr:
        raise BenchmarkError(f"{' '.join(command)} failed:\n{done.stderr}")
    return Measured(*json.loads(done.stdout))


def _measure(command: list[str]) -> tuple[Measured, int]:
    started, peaks_mb = time.perf_counter(), [0.0]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)

    def watch() -> None:
        while True:
            time.sleep(0.25)
            peaks_mb.append(_family_mb(process.pid))

    threading.Thread(target=watch, daemon=True).start()
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
    largest_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Measured(seconds, cpu_seconds, max(largest_mb, *peaks_mb)), process.returncode


def _family_mb(pid: int) -> float:
    """What a process and its descendants now hold. A shared page is split among its holders."""
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        share = re.search(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)
    except OSError:  # it has ended; or this is not Linux, where no run has more than one process
        return 0.0
    return (int(share[1]) if share else 0) * 1024 / 1e6 + sum(_family_mb(int(c)) for c in children)


if __name__ == "__main__":
    measured, exit_status = _measure(sys.argv[1:])
    print(json.dumps(measured))
    sys.exit(exit_status)
