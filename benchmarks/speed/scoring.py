"""Scoring a regulating unit's day, by interval and by hour, beside the same rule in plain NumPy.

Both start from the same ten-second steps of simulated units. Each has its best of seven turns at
each unit, and the row gives the mean over the units.
"""

from collections.abc import Iterator
from functools import partial
from timeit import timeit

import numpy as np

from benchmarks.peers import numpy_scorer
from benchmarks.speed.checking import BenchmarkError
from benchmarks.speed.fleets import DAY_START, Fleets
from benchmarks.speed.report import Row, duration, times
from gridtally.calculators import registry
from gridtally.calculators.regulation.accuracy import score_steps, scores
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.editions import FIVE_MINUTE, Rulebook
from gridtally.streams.unit_sheet import UnitSheet

_EDITION = FIVE_MINUTE
"""The plain scorer has the three-part score, with no latency forgiven."""
_TOLERANCE = 1.5e-6
"""Scores have six decimals, and the two round a half differently."""


def ours(signal: Floats, response_mw: Floats, assigned_mw: Floats, hours: int) -> list:
    rules = _EDITION.regulation
    steps = score_steps(signal, response_mw, assigned_mw, hours, rules)
    return [scores(steps, period_s, rules) for period_s in (INTERVAL_S, HOUR_S)]


def check_scores(found: list, expected: list) -> None:
    for given, wanted in zip(map(np.array, found), map(np.array, expected), strict=True):
        if np.isnan(wanted).all():
            raise BenchmarkError("There are no scores to compare")
        if not np.allclose(given, wanted, rtol=0, atol=_TOLERANCE, equal_nan=True):
            raise BenchmarkError("The plain scorer and gridtally give different scores")


def beside_plain_numpy(fleets: Fleets) -> Iterator[Row]:
    best = []
    for day in _regulating_days(fleets):
        turns = partial(ours, *day, 24), partial(numpy_scorer.score, *day, 24)
        check_scores(*(turn() for turn in turns))
        best.append(np.min([[timeit(t, number=1) for t in turns] for _ in range(7)], axis=0))
    seconds, plain_seconds = np.mean(best, axis=0).tolist()
    ratio = plain_seconds / seconds
    yield Row(
        "Scoring one regulating unit for a day",
        duration(seconds),
        "plain NumPy, with sliding windows",
        duration(plain_seconds),
        f"{times(ratio)} as fast",
        "at least 10×",
        ratio >= 10,
    )


def _regulating_days(fleets: Fleets) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Of the ten units that regulated for the most hours."""
    with database.reading(fleets.replayed(fleets.tenth).out) as db:
        store = LedgerStore(db)
        for (name,) in db.execute(
            "SELECT unit FROM hours WHERE regulation_score IS NOT NULL "
            "GROUP BY unit ORDER BY count(*) DESC, unit LIMIT 10"
        ).fetchall():
            sheet = UnitSheet.of_unit(
                registry, store, Rulebook((_EDITION,)), name, "day", DAY_START
            )
            steps = sheet["step_responses"][0]
            yield steps.signal, steps.response_mw, steps.assigned_mw
