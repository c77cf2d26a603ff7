"""The rows of `intervals` and `hours`."""

from collections.abc import Iterable, Iterator
from itertools import repeat

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.dispatch.verdicts import Judging, OffDispatch
from gridtally.calculators.regulation.responses import Regulating, Scoring
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.output import Energy, Telemetered
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    grouped,
    optional,
    sum_of_known,
)
from gridtally.models.clock import INTERVALS_PER_HOUR, operating_day
from gridtally.models.doubts import IMPOSSIBLE_TELEMETRY, absent
from gridtally.models.facts import MeterReading, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results import Hour, Interval, Result
from gridtally.models.rounding import round_mw, round_score
from gridtally.rules.declaring import Draft, determinants, rule
from gridtally.rules.frames import Fleet
from gridtally.rules.working import Missing, missing_names

_FOLLOWING = np.array([False, True, None], object)


@rule("", "ours", "interval")
def interval_missing(
    verdict_missing: Missing, regulation_scores: Scoring, sample_set_aside: Mask
) -> Missing:
    """A step that lacks telemetry lies in an interval that is already flagged for it."""
    return regulation_scores.missing | verdict_missing | {IMPOSSIBLE_TELEMETRY: sample_set_aside}


@rule("", "ours", "interval")
def interval_complete_at(
    fleet: Fleet, verdict_complete_at: Floats, regulating: Regulating, rules: RegulationRules
) -> Floats:
    scored_at = each_interval(fleet.hour_edges[1:]) + rules.look_ahead_s
    return np.maximum(verdict_complete_at, regulating.during * scored_at)


@determinants(Interval, "interval", wherever=(Telemetry,))
def intervals(
    fleet: Fleet,
    telemetry: Telemetered,
    schedule: Scheduled,
    basepoints: Basepoints,
    rld_mw: Floats,
    off_dispatch: OffDispatch,
    judging: Judging,
    verdict: Verdict,
    regulation_scores: Scoring,
    interval_missing: Missing,
    interval_complete_at: Floats,
    data: DataRules,
) -> list[Draft]:
    listed = telemetry.in_run
    units, places = np.nonzero(listed)
    missing = missing_names(interval_missing, listed)
    results = map(
        Interval,
        np.array(fleet.names, object)[units].tolist(),
        fleet.edges[places].tolist(),
        *_columns(listed, telemetry.mw, telemetry.coverage, basepoints.given_mw, rld_mw),
        *_columns(listed, off_dispatch.mw, round_score(off_dispatch.percent)),
        _FOLLOWING[np.nan_to_num(verdict.following[listed], nan=2).astype(int)].tolist(),
        verdict.rule[listed].tolist(),
        *_columns(listed, verdict.deviation_mw, *regulation_scores.intervals),
        *_columns(listed, schedule.day_ahead_mw, basepoints.lmp_desired_mw),
        missing,
    )
    due_at = each_interval(fleet.hour_edges[1:]) if judging.by_the_hour else fleet.edges[1:]
    return _timed(results, due_at[places], interval_complete_at[listed], missing, data)


@determinants(Hour, "hour", wherever=(Telemetry, MeterReading))
def hours(
    fleet: Fleet,
    telemetry: Telemetered,
    energy: Energy,
    verdict: Verdict,
    regulating: Regulating,
    regulation_mileage: Floats,
    regulation_scores: Scoring,
    interval_missing: Missing,
    interval_complete_at: Floats,
    data: DataRules,
) -> list[Draft]:
    listed = any_in_hour(energy.measured)
    units, places = np.nonzero(listed)
    hourly = {name: any_in_hour(mask) for name, mask in interval_missing.items()}
    missing = missing_names(energy.doubts | hourly, listed)
    starts = fleet.hour_edges[places].tolist()
    mwh = round_mw(sum_of_known(energy.mw, INTERVALS_PER_HOUR) / INTERVALS_PER_HOUR)
    coverage = round_score(grouped(telemetry.coverage, INTERVALS_PER_HOUR).mean(axis=-1))
    results = map(
        Hour,
        np.array(fleet.names, object)[units].tolist(),
        starts,
        map(operating_day, starts),
        *_columns(listed, mwh, verdict.deviation_mwh, regulating.hourly_mw),
        *_columns(listed, *regulation_scores.hours, regulation_mileage, coverage),
        missing,
    )
    complete_at = grouped(interval_complete_at, INTERVALS_PER_HOUR).max(axis=-1)
    return _timed(results, fleet.hour_edges[places + 1], complete_at[listed], missing, data)


def _columns(listed: Mask, *columns: Floats) -> Iterator[Iterable[float | None]]:
    for column in columns:
        yield repeat(None) if np.isnan(values := column[listed]).all() else optional(values)


def _timed(
    results: Iterable[Result],
    due_at: Floats,
    complete_at: Floats,
    missing: list[str],
    data: DataRules,
) -> list[Draft]:
    waits = {names: data.wait_s(bool(absent(names))) for names in set(missing)}
    final_at = complete_at + np.fromiter(map(waits.__getitem__, missing), float, len(missing))
    return list(zip(results, due_at.tolist(), final_at.tolist(), strict=True))
