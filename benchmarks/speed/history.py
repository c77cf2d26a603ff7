"""A small change to a ledger of 30 days, beside the same change to one of 3.

Each is a whole command with `--no-csv`, and the median of three. The fleet is small and sampled
once a minute, since it is the number of days that is in question. A ledger's rows and index do not
depend on how often it is sampled.
"""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.feeding import pipeline
from benchmarks.measuring import local_broker
from benchmarks.speed import contenders
from benchmarks.speed.correcting import command_run, corrections
from benchmarks.speed.fleets import DAY_START, Fleets
from benchmarks.speed.report import Row, duration, times
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.live.backlog import wait_until_settled
from gridtally.live.publish import publish_fleet
from gridtally.simulator.scenario import Scenario

_DAYS = 3, 30
_FLAT = 1.2
_EXPORTED_UNITS = 10


def adding(fleets: Fleets) -> Iterator[Row]:
    units, seconds = max(fleets.units // 30, 20), []
    for days in _DAYS:
        out = fleets.replayed(units, days, sample_s=60).out
        samples = corrections(out, before=DAY_START + 2 * 86400)[:3]
        seconds.append(median(command_run(out, sample, "--no-csv").seconds for sample in samples))
    yield _row(f"`replay --add` of one sample, to 30 days of {units} units", *seconds)


def exporting(fleets: Fleets) -> Iterator[Row]:
    with local_broker() as broker:
        seconds = [
            asyncio.run(_again(broker, days, fleets.scratch / f"export-{days}")) for days in _DAYS
        ]
    yield _row(f"`export` with nothing new, after 30 days of {_EXPORTED_UNITS} units", *seconds)


async def _again(broker: str, days: int, out: Path) -> float:
    scenario = Scenario(units=_EXPORTED_UNITS, hours=24 * days, sample_s=300, start=DAY_START)
    async with pipeline(broker) as workers:
        await publish_fleet(workers.cluster, scenario, 1e9)
        await workers.start(1)
        await wait_until_settled(workers.cluster, contenders.PATIENCE_S)
        where = "--broker", broker, "--prefix", workers.cluster.settings.prefix
    command = *GRIDTALLY, "export", "--out", out, "--no-csv", *where
    timed(*command)
    return median(timed(*command).seconds for _ in range(3))


def _row(work: str, short: float, long: float) -> Row:
    shown = duration(long), "3 days", duration(short), times(long / short)
    return Row(work, *shown, f"flat: at most {_FLAT}×", long / short <= _FLAT)
