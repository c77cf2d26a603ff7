"""Whole commands: `replay` beside polars and DuckDB, `replay` at ten times the size, and `--help`.

Every contender is timed as a process, from start to exit. `replay` runs once, and writes its ledger
and CSV files. A peer has the better of two runs, and writes its means to one Parquet file.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from pyarrow import parquet

from benchmarks.peers.installing import python_peer, version
from benchmarks.speed.checking import BenchmarkError, Means, check_means
from benchmarks.speed.fleets import Fleets
from benchmarks.speed.report import Row, duration, figure, times
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.ledger import database

_MOST = {"parquet": 6, "csv": 2}
_FLAT = 1.2
"""Memory counts as flat if ten times the days take at most this many times as much."""


def beside_the_floor(fleets: Fleets, form: str) -> Iterator[Row]:
    given, out, ours = fleets.replayed(fleets.units, form=form)
    with database.reading(out) as db:
        rows = db.execute("SELECT unit, start, mw FROM intervals WHERE run = 1")
        our_means = {(unit, start): mw for unit, start, mw in rows}

    seconds, counts = {}, set()
    for name in ("polars", "DuckDB"):
        answer = fleets.scratch / f"{name}-{form}.parquet"
        label = f"{name} {version(name.lower())}"
        seconds[label] = peer_seconds(name.lower(), given / f"telemetry.{form}", answer)
        means = means_in(answer)
        check_means(f"gridtally, against {name}", our_means, means)
        counts.add(len(means))
    # A few simulated units fall silent, and only gridtally reports those intervals.
    if len(counts) > 1 or min(counts) < 0.98 * len(our_means):
        raise BenchmarkError(f"The peers gave {counts} means, and gridtally {len(our_means)}")

    faster, slower = sorted(seconds, key=seconds.__getitem__)
    ratio = ours.seconds / seconds[faster]
    work = (
        f"`replay` of a day, {fleets.units:,} units, from {'CSV' if form == 'csv' else 'Parquet'}"
    )
    yield Row(
        work,
        f"{duration(ours.seconds)} ({figure(ours.cpu_seconds)} CPU s)",
        f"{faster}, means only ({slower}: {duration(seconds[slower])})",
        duration(seconds[faster]),
        times(ratio),
        f"at most {_MOST[form]}×",
        ratio <= _MOST[form],
    )
    yield Row(
        "Its peak memory", f"{ours.peak_mb:,.0f} MB", target="under 2 GB", met=ours.peak_mb < 2000
    )


def market_stage(fleets: Fleets) -> Iterator[Row]:
    """The same day again, with buyers and traders, and with every pool shared among them."""
    accounts = fleets.units * 2 // 3
    alone, whole = fleets.replayed(fleets.units), fleets.replayed(fleets.units, accounts=accounts)
    timed(*GRIDTALLY, "balance", whole.out)
    answer = fleets.scratch / "polars-market.parquet"
    floor = peer_seconds("polars", alone.given / "telemetry.parquet", answer)
    added = whole.run.seconds - alone.run.seconds
    work = f"What a whole market of {accounts:,} accounts adds to that day"
    shown = duration(added), "polars, means only", duration(floor), times(added / floor)
    yield Row(work, *shown, "under 3×", added < 3 * floor)


def more_units(fleets: Fleets) -> Iterator[Row]:
    base, large = fleets.replayed(fleets.tenth).run, fleets.replayed(fleets.units).run
    work = f"Ten times the units: {fleets.units:,}, for a day"
    yield _tenfold(work, large.seconds, f"{fleets.tenth:,} units", base.seconds)


def more_days(fleets: Fleets) -> Iterator[Row]:
    base, long = fleets.replayed(fleets.tenth).run, fleets.replayed(fleets.tenth, days=10).run
    work = f"Ten times the days: 10, of {fleets.tenth:,} units"
    yield _tenfold(work, long.seconds, "one day", base.seconds)
    ratio = long.peak_mb / base.peak_mb
    yield Row(
        "Its peak memory",
        f"{long.peak_mb:,.0f} MB",
        "one day",
        f"{base.peak_mb:,.0f} MB",
        times(ratio),
        f"flat: at most {_FLAT}×",
        ratio <= _FLAT,
    )


def asking_for_help(_: Fleets) -> Iterator[Row]:
    command = Path(sys.executable).with_name("gridtally"), "--help"
    seconds = median(timed(*command).seconds for _ in range(7))
    yield Row("`gridtally --help`", duration(seconds), target="under 0.3 s", met=seconds < 0.3)


def peer_seconds(peer: str, telemetry: Path, answer: Path, runs: int = 2) -> float:
    command = *python_peer(f"{peer}_means.py"), telemetry, answer
    return min(timed(*command).seconds for _ in range(runs))


def _tenfold(work: str, seconds: float, base: str, base_seconds: float) -> Row:
    ratio = seconds / base_seconds
    shown = duration(seconds), base, duration(base_seconds), times(ratio)
    return Row(work, *shown, "at most 11×", ratio <= 11)


def means_in(path: Path) -> Means:
    columns = parquet.read_table(path).to_pydict()
    rows = zip(columns["unit"], columns["start"], columns["mw"], strict=True)
    return {(unit, start): mw for unit, start, mw in rows}
