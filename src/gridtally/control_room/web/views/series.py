"""A unit's curves over a span of time."""

from typing import Any

import numpy as np
from msgspec import Struct

from gridtally.control_room.alerts.deviation import bands
from gridtally.control_room.alerts.sheets import sheet_as_of
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import times_seen, unit_in
from gridtally.models.arrays import Floats, optional, otherwise
from gridtally.models.clock import HOUR_S, INTERVAL_S, days_between, floor_to
from gridtally.models.facts import Lmp, Telemetry, Unit
from gridtally.models.results import Interval
from gridtally.models.rounding import round_mw
from gridtally.streams import lookup
from gridtally.streams.rules.steps import spanned
from gridtally.streams.sheet import Sheet

MOST_POINTS = 2000
REGULATION_HOURS = 24
"""The longest span for which the signal is given."""

Values = list[float | None]


class Samples(Struct):
    """Times are seconds since 1970. A null is a gap."""

    time: list[float]
    mw: Values


class Targets(Struct):
    """By interval. Output between `band_low_mw` and `band_high_mw` has no deviation.

    An end of that band is null where it is open, or not known.
    """

    time: list[float]
    basepoint_mw: Values
    rld_mw: Values
    band_low_mw: Values
    band_high_mw: Values
    measured_from_mw: Values
    """What a deviation was measured from, in the intervals that have one."""
    rt_lmp: Values
    correlation_score: Values
    delay_score: Values
    energy_score: Values


class RegulationSeries(Struct):
    time: list[float]
    request_mw: Values
    response_mw: Values


class Series(Struct):
    start: float
    end: float
    output: Samples
    intervals: Targets
    regulation: RegulationSeries | None


def series(room: Room, scope: Scope, name: str, start: float, end: float) -> Series:
    """Only the last stretch of that time in which the scope has a share of the unit."""
    seen = [(a, b) for a, b in times_seen(room, scope, name) if a < end and b > start]
    for first, stop in seen[-1:]:
        start, end = max(start, first), min(end, stop - 0.001)
    unit = unit_in(room, scope, name, start)
    reading = room.watch.readings.get(name)
    until = min(end, max(room.now, reading.time if reading else 0))
    return Series(
        start,
        end,
        samples(room, name, start, until, MOST_POINTS),
        _targets(room, unit, start, until),
        _regulating(room, unit, start, until) if end - start <= REGULATION_HOURS * HOUR_S else None,
    )


def samples(room: Room, unit: str, start: float, end: float, most: int) -> Samples:
    """Past `most` points, each stretch gives its lowest and highest, so no spike is lost."""
    table = lookup.rows(room.store, Telemetry, unit, start, end)
    table = table.take((table["time"] >= start) & (table["time"] <= end))
    times, mw = table["time"], table["mw"]
    running = room.watch.running.get(unit)
    longest_s = running.stale_after_s if running else room.rulebook.at(start).data.sample_hold_s
    usual_s = float(np.median(np.diff(times))) if len(times) > 1 else 0
    gaps = np.flatnonzero(np.diff(times) > max(longest_s, 3 * usual_s))
    kept = np.arange(len(times))
    if len(times) > most:
        size = -(-2 * len(times) // most)
        groups = np.pad(mw, (0, -len(mw) % size), "edge").reshape(-1, size)
        firsts = np.arange(len(groups)) * size
        extremes = (firsts + groups.argmin(axis=1), firsts + groups.argmax(axis=1))
        kept = np.unique(np.concatenate((*extremes, gaps, gaps + 1, [0, len(times) - 1])))
    after = kept.searchsorted(gaps, "right")
    return Samples(
        np.insert(times[kept], after, times[gaps] + 1).tolist(),
        optional(np.insert(mw[kept], after, np.nan)),
    )


def _targets(room: Room, unit: Unit, start: float, end: float) -> Targets:
    times = np.arange(floor_to(start, INTERVAL_S), end + 1e-3, INTERVAL_S, dtype=float)
    stored = room.store.latest(Interval, unit.unit, start - INTERVAL_S, end + 1)
    results: dict[float, Any] = {r.result.start: r.result for r in stored if r.counted}
    running_hour = floor_to(room.now, HOUR_S)
    for hour in (running_hour - HOUR_S, running_hour):
        wanted = times[(times >= hour) & (times < hour + HOUR_S)].tolist()
        # A ledger that is shown as of a past time has settled the hour on later samples.
        is_ahead = room.as_of is not None and hour == running_hour
        if any(is_ahead or time not in results for time in wanted):
            sheet = _sheet(room, unit, hour, hour + HOUR_S)
            results |= {r.start: r for r, _, _ in sheet["intervals"]}

    def column(field: str) -> Floats:
        return np.array([getattr(results.get(t), field, None) for t in times.tolist()], float)

    basepoint = otherwise(column("basepoint_mw"), column("lmp_desired_mw"))
    deviation = column("deviation_mw")
    lmps = lookup.rows(room.store, Lmp, unit.pnode or "", start, end).where("market", "rt")
    return Targets(
        times.tolist(),
        optional(basepoint),
        optional(column("rld_mw")),
        *_band(room, unit, times),
        optional(round_mw(column("mw") - np.where(deviation == 0, np.nan, deviation))),
        optional(spanned(lmps, shortest_wins=True).at(lmps["lmp"], times)),
        *(optional(column(f"{part}_score")) for part in ("correlation", "delay", "energy")),
    )


def _band(room: Room, unit: Unit, times: Floats) -> tuple[Values, Values]:
    if not len(times):
        return [], []
    first, last = floor_to(times[0], HOUR_S), floor_to(times[-1], HOUR_S)
    if room.bands.get(unit.unit, ())[:2] != (first, last):  # all but the last hour seldom change
        room.bands[unit.unit] = first, last, _bands(room, unit, first, last)
    ends = np.hstack((room.bands[unit.unit][2], _bands(room, unit, last, last + HOUR_S)))
    ends = ends[:, ((times - first) // INTERVAL_S).astype(int)]
    running = room.watch.running.get(unit.unit)
    if running and running.present:
        target = running.target
        stated = np.array((target.low_mw, target.high_mw) if target else (None, None), float)
        ends[:, times == floor_to(running.at, INTERVAL_S)] = stated[:, None]
    low_mw, high_mw = np.where(np.isinf(ends), np.nan, ends)
    return optional(low_mw), optional(high_mw)


def _bands(room: Room, unit: Unit, start: int, end: int) -> Floats:
    """The low ends and the high. Each day is judged by its own rules."""
    spans = [(max(a, start), min(b, end)) for a, b in days_between(start, end - 1)]
    days = (np.array(bands(_sheet(room, unit, *span)))[:, 0] for span in spans)
    return np.hstack((np.empty((2, 0)), *days))


def _sheet(room: Room, unit: Unit, start: int, end: int) -> Sheet:
    return sheet_as_of(room.store, room.rulebook.at(start), [unit], start, end, room.now)


def _regulating(room: Room, unit: Unit, start: float, end: float) -> RegulationSeries | None:
    first, stop = floor_to(start, HOUR_S), floor_to(end, HOUR_S) + HOUR_S
    if stop <= first:
        return None
    sheet = _sheet(room, unit, first, stop)
    if not sheet["step_responses"]:
        return None
    times, (assigned_mw, signal, response_mw) = sheet["step_times"], sheet["step_responses"][0]
    shown, request_mw = (times >= start) & (times <= end), signal * assigned_mw
    response_mw = np.where(np.isnan(assigned_mw), np.nan, response_mw)
    return RegulationSeries(
        times[shown].tolist(),
        optional(round_mw(request_mw[shown])),
        optional(round_mw(response_mw[shown])),
    )
