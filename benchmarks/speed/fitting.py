"""`reconcile --fit` on a month of a simulated plant, as a whole command.

The bills are gridtally's own lines under three other readings, with one error planted. In the last
row every amount is also 1% off, so that each reading and pair is tried and none fits.
"""

import csv
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path

import gridtally
from benchmarks.speed.fleets import Fleets
from benchmarks.speed.report import Row, duration
from benchmarks.speed.timing import timed
from gridtally.simulator.plant import Plant

_PLANT = Plant(units=10, days=31, first_day=date(2026, 7, 1))
_READINGS = {
    "regulation": {"forgiven_latency_s": 0, "score_means_s": 1800},
    "reserve": {"capped_in_events": True},
}
_TARGET_S = 60
_FINDS_A_DIFFERENCE = (
    *(sys.executable, "-c"),
    "import sys; from gridtally.cli.main import main; sys.exit(main(sys.argv[1:]) != 1)",
)
_BY_HOUR, _BY_MONTH = ("account", "item", "unit", "start"), ("account", "item", "month")


def month_of_ten_units(fleets: Fleets) -> Iterator[Row]:
    names = "in", "ours", "theirs", "bill.csv", "fit.toml"
    given, ours, theirs, bill, fitted = (fleets.scratch / f"fit-{name}" for name in names)
    _PLANT.write_native(given, "parquet")
    gridtally.settle(given, out=ours)
    gridtally.settle(given, out=theirs, parameters=_READINGS)
    for work, columns, scale, expected in (
        ("`reconcile --fit`, a month of 10 units, by the hour", _BY_HOUR, "1", _READINGS),
        ("The same, on a monthly bill", _BY_MONTH, "1", _READINGS),
        ("The same, where no reading fits", _BY_MONTH, "1.01", {}),
    ):
        _write_bill(theirs / "lines.csv", bill, columns, Decimal(scale))
        run = timed(*_FINDS_A_DIFFERENCE, "reconcile", ours, bill, "--no-keep", "--fit", fitted)
        if (found := tomllib.loads(fitted.read_text())) != expected:
            raise AssertionError(f"{work}: found {found}")
        shown = f"{duration(run.seconds)}, {run.cpu_seconds:.1f} CPU s, {run.peak_mb:.0f} MB"
        yield Row(work, shown, target=f"{_TARGET_S} s", met=run.seconds < _TARGET_S)


def _write_bill(lines: Path, bill: Path, columns: tuple[str, ...], scale: Decimal) -> None:
    totals = defaultdict[tuple[str, ...], Decimal](Decimal)
    with lines.open(newline="") as file:
        for row in (row for row in csv.DictReader(file) if row["amount"]):
            row["month"] = row["operating_day"][:7]
            totals[tuple(row[name] for name in columns)] += Decimal(row["amount"])
    made_whole = (key for key in totals if key[1] == "balancing_operating_reserve_credit")
    totals[max(made_whole, key=totals.__getitem__)] -= Decimal("321.09")
    with bill.open("w", newline="") as file:
        rows = ((*key, round(amount * scale, 2)) for key, amount in totals.items())
        csv.writer(file).writerows([(*columns, "amount"), *rows])
