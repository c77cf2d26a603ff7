"""The rows of `intervals` and `hours`."""

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.dispatch.verdicts import Judging, OffDispatch
from gridtally.calculators.regulation.responses import Regulating, Scored
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.output import Energy, Telemetered
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    grouped,
    known,
    sum_of_known,
)
from gridtally.models.clock import INTERVALS_PER_HOUR, operating_day
from gridtally.models.coded import Coded
from gridtally.models.doubts import IMPOSSIBLE_TELEMETRY, waits_s
from gridtally.models.facts import Determinant, MeterReading, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results import Hour, Interval
from gridtally.models.results.batches import (
    DraftBatch,
    ResultBatch,
)
from gridtally.models.rounding import round_mw, round_score
from gridtally.streams.rules.declarations import determinants, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Missing, missing_names

_SCORES = ("regulation_score", "correlation_score", "delay_score", "energy_score")


@rule("", "ours", "interval")
def interval_missing(
    verdict_missing: Missing,
    regulation_scores: Scored,
    sample_set_aside: Mask,
    awards_missing: Missing,
) -> Missing:
    """A step that lacks telemetry lies in an interval that is already flagged for it."""
    awards = {name: hours.repeat(INTERVALS_PER_HOUR, 1) for name, hours in awards_missing.items()}
    doubted = {IMPOSSIBLE_TELEMETRY: sample_set_aside}
    return regulation_scores.missing | verdict_missing | awards | doubted


@rule("", "ours", "interval")
def interval_complete_at(
    fleet: Fleet, verdict_complete_at: Floats, regulating: Regulating, rules: RegulationRules
) -> Floats:
    scored_at = each_interval(fleet.hour_edges[1:]) + rules.look_ahead_s
    return np.maximum(verdict_complete_at, regulating.during * scored_at)


@determinants(Interval, "interval", wherever=(Telemetry, Determinant))
def intervals(
    fleet: Fleet,
    telemetry: Telemetered,
    schedule: Scheduled,
    basepoints: Basepoints,
    rld_mw: Floats,
    off_dispatch: OffDispatch,
    judging: Judging,
    verdict: Verdict,
    deviation_from_pjm: Mask,
    regulation_scores: Scored,
    interval_missing: Missing,
    interval_complete_at: Floats,
    data: DataRules,
) -> DraftBatch[Interval]:
    listed = telemetry.in_run | deviation_from_pjm | known(regulation_scores.intervals.accuracy)
    units, places = np.nonzero(listed)
    missing = missing_names(interval_missing, listed)
    verdicts = [
        *((row.name, row.following) for row in verdict.table),
        ("pjm", True),
        ("pjm", False),
    ]
    pjms_rows = len(verdict.table) + (verdict.deviation_mw[listed] != 0)
    rows = np.where(deviation_from_pjm[listed], pjms_rows, verdict.rows[listed])
    numbers = {
        "mw": telemetry.mw,
        "coverage": telemetry.coverage,
        "basepoint_mw": basepoints.given_mw,
        "rld_mw": rld_mw,
        "mw_off": off_dispatch.mw,
        "percent_off": round_score(off_dispatch.percent),
        "deviation_mw": verdict.deviation_mw,
        **dict(zip(_SCORES, regulation_scores.intervals, strict=True)),
        "da_mw": schedule.day_ahead_mw,
        "lmp_desired_mw": basepoints.lmp_desired_mw,
    }
    results = ResultBatch(
        Interval,
        unit=Coded(fleet.names, units),
        start=fleet.edges[places],
        following=Coded([following for _, following in verdicts], rows),
        rule=Coded([name for name, _ in verdicts], rows),
        missing=missing,
        **{name: values[listed] for name, values in numbers.items()},
    )
    due_at = each_interval(fleet.hour_edges[1:]) if judging.by_the_hour else fleet.edges[1:]
    final_at = interval_complete_at[listed] + waits_s(missing, data)
    return DraftBatch(results, due_at[places], final_at)


@determinants(Hour, "hour", wherever=(Telemetry, MeterReading, Determinant))
def hours(
    fleet: Fleet,
    telemetry: Telemetered,
    energy: Energy,
    verdict: Verdict,
    deviation_from_pjm: Mask,
    regulating: Regulating,
    regulation_mileage: Floats,
    regulation_scores: Scored,
    interval_missing: Missing,
    interval_complete_at: Floats,
    data: DataRules,
) -> DraftBatch[Hour]:
    listed = any_in_hour(energy.measured | deviation_from_pjm)
    listed |= known(regulation_scores.hours.accuracy)
    units, places = np.nonzero(listed)
    hourly = {name: any_in_hour(mask) for name, mask in interval_missing.items()}
    hourly["telemetry"] = hourly["telemetry"] | any_in_hour(energy.lacking)
    missing = missing_names(energy.doubts | hourly, listed)
    numbers = {
        "mwh": round_mw(sum_of_known(energy.mw, INTERVALS_PER_HOUR) / INTERVALS_PER_HOUR),
        "deviation_mwh": verdict.deviation_mwh,
        "regulation_mw": regulating.hourly_mw,
        **dict(zip(_SCORES, regulation_scores.hours, strict=True)),
        "mileage": regulation_mileage,
        "coverage": round_score(grouped(telemetry.coverage, INTERVALS_PER_HOUR).mean(axis=-1)),
    }
    results = ResultBatch(
        Hour,
        unit=Coded(fleet.names, units),
        start=fleet.hour_edges[places],
        operating_day=Coded([*map(operating_day, fleet.hour_edges[:-1].tolist())], places),
        missing=missing,
        **{name: values[listed] for name, values in numbers.items()},
    )
    complete_at = grouped(interval_complete_at, INTERVALS_PER_HOUR).max(axis=-1)[listed]
    return DraftBatch(results, fleet.hour_edges[places + 1], complete_at + waits_s(missing, data))
