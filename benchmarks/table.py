"""Measure gridtally beside its peers and its floors, and print the table of targets in Markdown.

All data is simulated, and every contender's answer is checked. The peers are installed once, into
the user's cache. The rows on Kafka need a JDK and Maven. The modules in benchmarks/speed give each
row's method, and those in benchmarks/peers each peer's setup.

The exit status is 1 if a row could not be measured. A missed target does not change it.
"""

import argparse
import logging
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import machine
from benchmarks.speed import (
    calculating,
    closing,
    commands,
    correcting,
    fitting,
    history,
    questions,
    scoring,
    streaming,
)
from benchmarks.speed.fleets import FULL_UNITS, Fleets
from benchmarks.speed.report import Row, line, markdown

ROWS: dict[str, Callable[[Fleets], Iterator[Row]]] = {
    "parquet": partial(commands.beside_the_floor, form="parquet"),
    "calculating": calculating.beside_the_first_release,
    "csv": partial(commands.beside_the_floor, form="csv"),
    "market": commands.market_stage,
    "units": commands.more_units,
    "days": commands.more_days,
    "add": history.adding,
    "export": history.exporting,
    "closing": closing.last_hour,
    "frames": streaming.frames,
    "singles": streaming.singles,
    "small": closing.small_resources,
    "takeover": closing.takeover,
    "scoring": scoring.beside_plain_numpy,
    "correction": correcting.one_sample,
    "questions": questions.month_of_ten_units,
    "fit": fitting.month_of_ten_units,
    "help": commands.asking_for_help,
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "run.py bench table", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("--only", nargs="+", choices=ROWS, default=ROWS, metavar="ROW", help=", ".join(ROWS))
    add(
        "--scale",
        type=float,
        default=1.0,
        help=f"the share of {FULL_UNITS:,} units to simulate, but at least 50 units (default: 1)",
    )
    add(
        "--data",
        type=Path,
        metavar="DIR",
        help="keep the simulated files here, and use them again; empty it if the simulator changes",
    )
    return parser.parse_args()


def main() -> None:
    given, started = arguments(), time.monotonic()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # it retries while topics are made
    rows, failed = [], False
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        fleets = Fleets(given.scale, (given.data or Path(scratch)).resolve(), Path(scratch))
        for name in (name for name in ROWS if name in given.only):
            print(f"[{time.monotonic() - started:4.0f} s] Measuring {name} ...", file=sys.stderr)
            try:
                for row in ROWS[name](fleets):
                    rows.append(row)
                    print(line(row), file=sys.stderr)
            except Exception:  # the other rows are still worth their minutes
                traceback.print_exc()
                rows.append(Row(name, "not measured", target=""))
                failed = True

    print(f"[{time.monotonic() - started:4.0f} s] Done.\n", file=sys.stderr)
    print(f"{fleets.units:,} simulated units at 2 s, a fifth of them regulating; {machine()}.")
    if fleets.units != FULL_UNITS:
        print(f"This is a trial: the targets are set for {FULL_UNITS:,} units.")
    print(f"\n{markdown(rows)}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
