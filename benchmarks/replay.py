"""Replay a simulated fleet with 2 s telemetry, for one day and for several."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measuring import gridtally, machine, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1500, help="a fifth of them regulate")
    parser.add_argument("--days", type=int, nargs="+", default=[1, 3])
    parser.add_argument("--format", choices=("parquet", "csv"), default="parquet")
    arguments = parser.parse_args()

    print(f"{arguments.units:,} simulated units, from {arguments.format}; {machine()}\n")
    print("| Days | Seconds | CPU seconds | Peak MB | Input MB | Output MB |")
    print("| ---: " * 6 + "|")
    for days in arguments.days:
        with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
            given, out = Path(scratch, "input"), Path(scratch, "out")
            size = "--units", arguments.units, "--hours", 24 * days, "--start", "2022-07-21"
            gridtally("simulate", given, *size, "--format", arguments.format)
            seconds, cpu_seconds, peak_mb = gridtally("replay", given, "--out", out)
            print(
                f"| {days} | {seconds:.1f} | {cpu_seconds:.1f} | {peak_mb:,.0f} "
                f"| {megabytes(given):,.0f} | {megabytes(out):,.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
