"""How often the forecast's range held, over the months of a simulated plant.

The plant is settled once. Each month is then forecast as it stood after 0, 10 and 20 days, with the
next day's awards in hand, and set against what it came to.

The simulator draws each day's prices afresh, which flatters a forecast. So the months are tried
again with each day's dollars scaled by spells of weather, and then by seasons as well.
"""

import argparse
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.measuring import gridtally
from gridtally.billing.reports.daily_revenue import DailyRevenue, daily_revenue
from gridtally.billing.reports.days import Readers
from gridtally.billing.reports.forecast import HISTORY_DAYS, forecast_from
from gridtally.billing.reports.ranges import CONFIDENCE
from gridtally.calculators.months import months_later
from gridtally.ledger import database
from gridtally.models.arrays import Floats
from gridtally.simulator.plant import Plant

FIRST_MONTH = date(2026, 1, 1)
_DAYS_GONE = 0, 10, 20
_WEATHERS = 20
_CARRY_OVER, _SPELL, _SEASON = 0.7, 0.2, 0.25


def main() -> None:
    parser = argparse.ArgumentParser("run.py bench forecast_backtest", description=__doc__)
    parser.add_argument("--months", type=int, default=24)
    months = [months_later(FIRST_MONTH, n) for n in range(parser.parse_args().months + 1)]
    first = FIRST_MONTH - timedelta(HISTORY_DAYS)
    count = (months[-1] - first).days
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        given, out = Path(scratch, "in"), Path(scratch, "out")
        Plant(units=5, days=count, first_day=first, sample_s=300).write_native(given, "parquet")
        gridtally("replay", given, "--out", out, "--no-csv")
        with database.reading(out) as db:
            settled = daily_revenue(db, first, months[-1] - timedelta(1), Readers())
    spells = [_spells(count, np.random.default_rng(seed)) for seed in range(_WEATHERS)]
    seasons = 1 + _SEASON * np.cos(4 * np.pi * (np.arange(count) - HISTORY_DAYS - 15) / 365.25)
    print(f"{len(months) - 1} simulated months of five units, and a {CONFIDENCE:.0%} range.\n")
    print("| Days | Forecasts | The plant's held | A unit's held |\n| --- | ---: | ---: | ---: |")
    for name, scales in {
        "As simulated": [np.ones(count)],
        "With spells of weather": spells,
        "With seasons too": [each * seasons for each in spells],
    }.items():
        held = np.array([h for scale in scales for h in _held(settled, scale, first, months)])
        print(f"| {name} | {len(held):,} | {held[:, 0].mean():.0%} | {held[:, 1:].mean():.0%} |")


def _spells(count: int, random: np.random.Generator) -> Floats:
    swing = random.standard_normal(count)
    for day in range(1, count):
        swing[day] = _CARRY_OVER * swing[day - 1] + np.sqrt(1 - _CARRY_OVER**2) * swing[day]
    return np.exp(_SPELL * swing)


def _held(
    settled: Mapping[str, DailyRevenue], scale: Floats, first: date, months: list[date]
) -> Iterator[list[bool]]:
    """For each forecast: whether the plant's range held, and whether each unit's did."""
    scaled = {
        unit: replace(own, total=own.total * scale, awards=own.awards * scale)
        for unit, own in settled.items()
    }
    for month, following in pairwise(months):
        start, stop = (month - first).days, (following - first).days
        days = slice(start - HISTORY_DAYS, stop)
        came = {unit: own.total[start:stop].sum() / 100 for unit, own in scaled.items()}
        for gone in _DAYS_GONE:
            then = {
                unit: _as_it_stood(own, days, HISTORY_DAYS + gone) for unit, own in scaled.items()
            }
            found = forecast_from(then, month, following - timedelta(1))
            pairs = [
                (found.all, sum(came.values())),
                *((u, came[u.unit]) for u in found.units if u.unit),
            ]
            yield [(u.total_low or 0) <= total <= (u.total_high or 0) for u, total in pairs]


def _as_it_stood(own: DailyRevenue, days: slice, today: int) -> DailyRevenue:
    then = DailyRevenue(*(values[days].copy() for values in vars(own).values()))
    then.total[today], then.measured[today] = then.awards[today], 0
    for values in (then.total, then.awards, then.listed, then.awarded, then.measured):
        values[today + 1 :] = 0
    return then


if __name__ == "__main__":
    main()
