"""Where money was lost, what the bill will be, and what if: for a month of a simulated plant.

Each is a whole command, and the least of three runs. The other offers add $8 a MWh for every unit
and day, and give each unit a ramp rate, which is the most work that a redispatch can be.
"""

import csv
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from benchmarks.speed.fleets import Fleets
from benchmarks.speed.report import Row, duration
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.models.clock import format_utc
from gridtally.simulator.plant import Plant
from gridtally.simulator.plant.facts import offer_terms

_PLANT = Plant(units=10, days=31, first_day=date(2026, 7, 1))
_TARGET_S = 5
_FINDS_A_DIFFERENCE = (
    *(sys.executable, "-c"),
    "import sys; from gridtally.cli.main import main; sys.exit(main(sys.argv[1:]) != 1)",
)


def month_of_ten_units(fleets: Fleets) -> Iterator[Row]:
    given, out, offers = (fleets.scratch / f"questions-{name}" for name in ("in", "out", "offers"))
    _PLANT.write_native(given, "parquet")
    timed(*GRIDTALLY, "replay", given, "--out", out, "--no-csv")
    _write_offers(offers)
    report, compare = (*GRIDTALLY, "report", out), (*_FINDS_A_DIFFERENCE, "compare", out)
    for work, command in {
        "`report`": (*report, "2026-07"),
        "`report --forecast`": (*report, "2026-08", "--forecast"),
        "`compare --against-score`": (*compare, "--against-score", "BATTERY-1=0.8"),
        "`compare --against-inputs`": (*compare, "--against-inputs", offers),
        "The same, with `--redispatch`": (*compare, "--against-inputs", offers, "--redispatch"),
    }.items():
        run = min(timed(*command) for _ in range(3))
        ours = f"{duration(run.seconds)}, {run.cpu_seconds:.1f} CPU s, {run.peak_mb:.0f} MB"
        yield Row(work, ours, target=f"{_TARGET_S} s", met=run.seconds < _TARGET_S)


def _write_offers(folder: Path) -> None:
    rows = [
        {"unit": unit.name, "start": format_utc(day.start), "end": format_utc(day.end), "mw": mw}
        | {"price": round(price + 8, 2), "ramp_mw_per_min": unit.max_mw / 50, **offer_terms(unit)}
        for day in _PLANT.operating_days()
        for unit in _PLANT.plant_units()
        for mw, price in unit.curve()
    ]
    folder.mkdir()
    with (folder / "offers.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
