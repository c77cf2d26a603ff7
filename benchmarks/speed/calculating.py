"""The time that the unit stage spends calculating, beside the first release's on the same files.

It is the CPU time of `UnitStage.settle` in a `replay` on one process, less that of the store, which
reads facts and writes results. Each is the median of three, taken in turns. The first release comes
from this repository's history. Run as a script, this module measures whichever is on the path.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import wraps
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from benchmarks.speed.fleets import Fleets
    from benchmarks.speed.report import Row

FIRST_RELEASE = "241d7cc"
_FROM_MEMORY = ("subjects", "records")


def beside_the_first_release(fleets: "Fleets") -> Iterator["Row"]:
    from benchmarks.speed.report import Row, figure, percent
    from benchmarks.speed.timing import ROOT

    tree = subprocess.check_output(["git", "archive", FIRST_RELEASE, "src"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", fleets.scratch], input=tree, check=True)
    command = sys.executable, "-P", __file__, fleets.simulated(fleets.units)

    def seconds(root: Path) -> float:
        environment = os.environ | {"PYTHONPATH": str(root / "src")}
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        return float(done.stdout.split()[-1])

    turns = [(seconds(ROOT), seconds(fleets.scratch)) for _ in range(3)]
    ours, theirs = map(median, zip(*turns, strict=True))
    shown = (
        f"{figure(ours)} CPU s",
        "release 0.1",
        f"{figure(theirs)} CPU s",
        percent(ours / theirs),
    )
    yield Row("Of that day, calculating", *shown, "at most 25%", ours <= theirs / 4)


def _measure(folder: str) -> float:
    from gridtally.cli.main import main
    from gridtally.ledger.store import LedgerStore
    from gridtally.streams.unit_stage import UnitStage

    settle, counted, total = UnitStage.settle, [False], [0.0]

    def timed(function, sign):
        """The stage's time counts once, and the store's within it is taken off again."""

        @wraps(function)
        def call(*arguments, **named):
            if counted[0] == (sign > 0):
                return function(*arguments, **named)
            counted[0], started = sign > 0, time.thread_time()
            try:
                return function(*arguments, **named)
            finally:
                counted[0] = sign < 0
                total[0] += sign * (time.thread_time() - started)

        return call

    def settling(*arguments):
        batches = settle(*arguments)
        while (batch := timed(next, 1)(batches, None)) is not None:
            yield batch

    UnitStage.settle = settling
    for name, method in list(vars(LedgerStore).items()):
        if not name.startswith("_") and name not in _FROM_MEMORY:
            setattr(LedgerStore, name, timed(method, -1))
    with tempfile.TemporaryDirectory(prefix="gridtally-") as out:
        sys.argv = ["gridtally", "replay", folder, "--out", out, "--jobs", "1"]
        if status := main():
            sys.exit(status)
    return total[0]


if __name__ == "__main__":
    print(_measure(sys.argv[1]))
