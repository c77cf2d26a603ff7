"""A plant's quarter and a large fleet's day, beside polars. It prints a table in Markdown.

All data is simulated. Each command is timed as a process, from start to exit, and has the best of
`--runs`. polars only takes the telemetry's five-minute means, and its answer must agree with ours.
A missed target does not change the exit status.
"""

import argparse
import csv
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path

from benchmarks.measuring import Measured, machine
from benchmarks.speed.checking import BenchmarkError, check_means
from benchmarks.speed.commands import means_in, peer_seconds
from benchmarks.speed.correcting import command_run, corrections
from benchmarks.speed.fleets import FULL_UNITS, Fleets
from benchmarks.speed.report import Row, duration, figure, line, markdown, times
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.ledger import database
from gridtally.models.clock import HOUR_S, format_utc, parse_time
from gridtally.simulator.files import MARKER

_QUARTER = "--units 10 --hours 2208 --start 2026-07-01T00:00 --sample-seconds 10 --format parquet"
_MONTH, _MOST_MB = "2026-07", 400
_LINES_PER_ERROR = 4000


class Beside:
    """Commands on some files and their ledger, beside polars on those files."""

    def __init__(self, given: Path, out: Path, runs: int) -> None:
        self.given, self.out, self._runs = given, out, runs
        self._means = out.with_suffix(".parquet")
        self._floor_s = peer_seconds("polars", given / "telemetry.parquet", self._means, 5)

    def best(self, *arguments: object, before: Callable[[], None] = lambda: None) -> Measured:
        found = []
        for _ in range(self._runs):
            before()
            found.append(timed(*GRIDTALLY, *arguments, may_differ=True))
        return min(found)

    def first_replay(self, work: str, most: int) -> Row:
        def empty() -> None:
            shutil.rmtree(self.out, ignore_errors=True)

        run = self.best("replay", self.given, "--out", self.out, before=empty)
        with database.reading(self.out) as db:
            ours = {row[:2]: row[2] for row in db.execute("SELECT unit, start, mw FROM intervals")}
        check_means("gridtally, against polars", ours, means_in(self._means))
        return self.row(work, run, most)

    def row(self, work: str, run: Measured, most: int, most_mb: int | None = None) -> Row:
        ratio = run.seconds / self._floor_s
        ours = f"{duration(run.seconds)}, {figure(run.cpu_seconds)} CPU s, {run.peak_mb:,.0f} MB"
        target = f"{most}×" + (f"; {most_mb} MB" if most_mb else "")
        met = ratio <= most and (not most_mb or run.peak_mb < most_mb)
        return Row(work, ours, "polars", duration(self._floor_s), times(ratio), target, met)


def quarter(fleets: Fleets, data: Path, runs: int) -> Iterator[Row]:
    if not ((given := data / "quarter") / MARKER).exists():
        timed(*GRIDTALLY, "simulate", given, *_QUARTER.split())
    plant = Beside(given, out := fleets.scratch / "quarter-out", runs)
    yield plant.first_replay("`replay` of the quarter", 30)
    yield plant.row("`check` of it", plant.best("check", given), 30)
    compared = plant.best("compare", out, "--against", "five-minute")
    yield plant.row("`compare` against another edition", compared, 30)
    for command in ("statement", "report"):
        run = plant.best(command, out, _MONTH)
        yield plant.row(f"`{command}` of one month", run, 10, _MOST_MB)
    lines = with_errors(out / "lines.csv", bill := fleets.scratch / "bill.csv")
    run = plant.best("reconcile", out, bill, before=lambda: _forget_bills(out))
    yield plant.row(f"`reconcile` of its {lines:,} lines", run, 20)
    run = plant.best("replay", given, "--out", out)
    yield plant.row("`replay` again, with nothing changed", run, 8)
    samples = corrections(out, before=parse_time("2026-08-15"))[:runs]
    run = min(command_run(out, sample) for sample in samples)
    yield plant.row("One corrected sample, with the CSV files", run, 12)


def large_day(fleets: Fleets, _: Path, runs: int) -> Iterator[Row]:
    fleet = Beside(fleets.simulated(fleets.units), fleets.scratch / "day-out", runs)
    yield fleet.first_replay(f"`replay` of a day of {fleets.units:,} units", 6)


def undoing(fleets: Fleets, *_: object) -> Iterator[Row]:
    few, many = (_undo_seconds(fleets.scratch / f"undo-{n}", n) for n in (200, 2000))
    shown = duration(many), "200 files", duration(few), times(many / few)
    yield Row("Undoing a run of 2,000 files", *shown, "10×", many <= 10 * few)


def with_errors(lines: Path, bill: Path) -> int:
    """Writes our own lines as a statement, with a few amounts changed. Gives their number."""
    with lines.open(newline="") as ours, bill.open("w", newline="") as theirs:
        header, *rows = csv.reader(ours)
        place = header.index("amount")
        for row in [row for row in rows if row[place]][::_LINES_PER_ERROR]:
            row[place] = str(Decimal(row[place]) + 25)
        csv.writer(theirs).writerows([header, *rows])
    return len(rows)


def _forget_bills(out: Path) -> None:
    for name in ("bills.sqlite", "disputes.xlsx"):
        (out / name).unlink(missing_ok=True)


def _undo_seconds(folder: Path, files: int) -> float:
    """Each file has an hour of one of ten units."""
    (given := folder / "in").mkdir(parents=True)
    for number in range(files):
        hour = parse_time(f"{_MONTH}-01") + number // 10 * HOUR_S
        rows = (f"U{number % 10},{format_utc(hour + 300 * n)},{100 + n}\n" for n in range(12))
        (given / f"telemetry-{number}.csv").write_text("".join(["unit,time,mw\n", *rows]))
    timed(*GRIDTALLY, "replay", given, "--out", out := folder / "out")
    run = timed(*GRIDTALLY, "loads", out, "--undo-run", 1)
    with database.reading(out) as db:
        if db.execute("SELECT 1 FROM latest_intervals").fetchone():
            raise BenchmarkError("Undoing every load left some intervals")
    return run.seconds


PARTS = {"quarter": quarter, "day": large_day, "undo": undoing}


def main() -> None:
    parser = argparse.ArgumentParser("run.py bench plant", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=PARTS, default=PARTS)
    add("--runs", type=int, default=3, help="of each command (default: 3)")
    add("--units", type=int, default=FULL_UNITS, help="in the large fleet (default: 1500)")
    add("--data", type=Path, metavar="DIR", help="keep the simulated files here, to use again")
    given, rows = parser.parse_args(), list[Row]()
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        data = (given.data or Path(scratch)).resolve()
        fleets = Fleets(given.units / FULL_UNITS, data, Path(scratch))
        for row in (row for name in given.only for row in PARTS[name](fleets, data, given.runs)):
            rows.append(row)
            print(line(row), file=sys.stderr)
    print(f"\nSimulated data; {machine()}.\n\n{markdown(rows)}")


if __name__ == "__main__":
    main()
