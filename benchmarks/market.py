"""Replay a day of a simulated fleet alone, and then as a whole market, and correct one unit."""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.measuring import Measured, gridtally, machine
from gridtally.ledger.database import FILE_NAME
from gridtally.models.clock import format_utc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1500)
    parser.add_argument("--accounts", type=int, default=1000, help="besides the units' owners")
    arguments = parser.parse_args()

    print(f"{arguments.units:,} simulated units, {arguments.accounts:,} accounts; {machine()}\n")
    print("| Run | Seconds | CPU seconds | Peak MB |\n| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        size = "--units", arguments.units, "--hours", 24, "--start", "2022-07-21"
        runs = []
        for name, accounts, flags in (
            ("Units alone", 0, []),
            ("Whole market", arguments.accounts, ["--whole-market"]),
        ):
            given, out = Path(scratch, f"input-{accounts}"), Path(scratch, f"out-{accounts}")
            gridtally("simulate", given, *size, "--accounts", accounts, "--format", "parquet")
            runs.append(shown(name, gridtally("replay", given, "--out", out, *flags)))
        gridtally("balance", out)

        fix = correction(out, Path(scratch, "correction"))
        shown("One unit corrected", gridtally("replay", fix, "--out", out, "--add", *flags))
        gridtally("balance", out)
        lines, revised, unchanged = first_row(
            out,
            "SELECT sum(run = 1), sum(run = 2), sum(run = 2 AND difference_cents = 0) FROM lines",
        )
    alone, whole = runs
    added = whole.seconds / alone.seconds - 1, whole.cpu_seconds / alone.cpu_seconds - 1
    print(f"\nThe market adds {added[0]:.0%} of time and {added[1]:.0%} of CPU. The books balance.")
    print(
        f"The correction revised {revised:,} of {lines:,} lines; {unchanged:,} kept their amount."
    )


def shown(name: str, run: Measured) -> Measured:
    print(
        f"| {name} | {run.seconds:.1f} | {run.cpu_seconds:.1f} | {run.peak_mb:,.0f} |", flush=True
    )
    return run


def correction(out: Path, folder: Path) -> Path:
    """Ten minutes in which a regulating unit turns out not to have responded."""
    unit, start, mwh = first_row(
        out, "SELECT unit, start, mwh FROM hours WHERE regulation_score > 0.9 ORDER BY start DESC"
    )
    rows = (f"{unit},{format_utc(start + second)},{mwh},0,2\n" for second in range(1200, 1800, 2))
    folder.mkdir()
    (folder / "telemetry.csv").write_text("unit,time,mw,regulation_mw,version\n" + "".join(rows))
    return folder


def first_row(out: Path, query: str) -> tuple:
    with closing(sqlite3.connect(out / FILE_NAME)) as db:
        return db.execute(query).fetchone()


if __name__ == "__main__":
    main()
