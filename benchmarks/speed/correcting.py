"""One corrected sample in a settled day, beside the `replay` that settled the day.

The sample is a regulating unit's, so its scores and credits move too. The engine's work runs from
opening the ledger, with nothing of it in memory, through both stages, to the commit. It is the
median of five units. The whole command also starts Python, and patches the CSV files.
"""

import tempfile
import time
from collections.abc import Iterator
from math import inf
from pathlib import Path
from statistics import median

from benchmarks.measuring import Measured
from benchmarks.speed.checking import BenchmarkError
from benchmarks.speed.fleets import Fleets
from benchmarks.speed.report import Row, duration, percent
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.calculators import registry
from gridtally.ledger import database
from gridtally.ledger.replay.run import settle_both
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import HOUR_S, format_utc
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Telemetry
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage


def one_sample(fleets: Fleets) -> Iterator[Row]:
    _, out, day = fleets.replayed(fleets.units)
    first, *others = corrections(out)
    engine = median(_engine_seconds(out, sample) for sample in others)
    command = command_run(out, first).seconds

    def row(work: str, seconds: float) -> Row:
        beside = f"`replay` of that day, {fleets.units:,} units"
        ratio = percent(seconds / day.seconds)
        return Row(work, duration(seconds), beside, duration(day.seconds), ratio)

    applied = row("One corrected sample: apply, settle and commit", engine)
    yield applied._replace(target="under 1%", met=engine < day.seconds / 100)
    yield row("The same, as a whole `replay --add` command", command)


def corrections(out: Path, before: float = inf) -> list[Telemetry]:
    with database.reading(out) as db:
        hours = db.execute(
            "SELECT unit, max(start), mwh FROM hours WHERE regulation_score > 0.5 "
            "AND start < ? GROUP BY unit ORDER BY unit LIMIT 6",
            (before,),
        ).fetchall()
    return [
        Telemetry(unit=unit, time=start + HOUR_S / 2, mw=mwh + 50, regulation_mw=50, version=2)
        for unit, start, mwh in hours
    ]


def _engine_seconds(out: Path, sample: Telemetry) -> float:
    rulebook, started = Rulebook.choose(), time.perf_counter()
    with database.writing(out) as db:
        store = LedgerStore(db, database.start_run(db, rulebook))
        stage, market = UnitStage(registry, store, rulebook), MarketStage(registry, store, rulebook)
        stage.apply([sample])
        settle_both(stage, market)
    seconds = time.perf_counter() - started
    _check_revised(out, sample)
    return seconds


def command_run(out: Path, sample: Telemetry, *flags: str) -> Measured:
    cells = sample.unit, format_utc(sample.time), sample.mw, sample.regulation_mw, sample.version
    text = f"unit,time,mw,regulation_mw,version\n{','.join(map(str, cells))}\n"
    with tempfile.TemporaryDirectory(prefix="gridtally-") as folder:
        Path(folder, "telemetry.csv").write_text(text)
        run = timed(*GRIDTALLY, "replay", folder, "--out", out, "--add", *flags)
    _check_revised(out, sample)
    return run


def _check_revised(out: Path, sample: Telemetry) -> None:
    query = "SELECT 1 FROM lines WHERE unit = ? AND run > 1 AND difference_cents != 0"
    with database.reading(out) as db:
        if not db.execute(query, (sample.unit,)).fetchone():
            raise BenchmarkError(f"Correcting a sample of {sample.unit} changed no amount")
