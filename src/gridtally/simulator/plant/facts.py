"""A plant as gridtally's own facts. No reader of files or tags has a part in making them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import HOUR_S, INTERVAL_S, MINUTE_S, format_clock, parse_time
from gridtally.models.facts import (
    Alias,
    Assignment,
    Condition,
    Dispatch,
    Fact,
    Lmp,
    MeterReading,
    Offer,
    Ownership,
    ReserveEvent,
    Schedule,
    ServicePrice,
    Signal,
    Telemetry,
    Unit,
)
from gridtally.models.facts.pools import MarketRate
from gridtally.simulator.plant.historian import signal_trend, unit_trends
from gridtally.simulator.plant.operations import DEVIATION_RATE, PlantDay, SimulatedDay
from gridtally.simulator.plant.units import OWNER, PARTNER, PARTNER_SHARE, ZONE, PlantUnit
from gridtally.simulator.scenario import FactColumns, NameColumn

_OWNED_SINCE = parse_time("2015-06-01T00:00")


def register(units: list[PlantUnit]) -> list[FactColumns]:
    described = (
        {
            "unit": unit.name,
            "account": OWNER,
            "pnode": unit.pnode,
            "zone": ZONE,
            "technology": unit.technology,
            "min_mw": min(unit.min_mw, -2 * unit.station_mw),
            "max_mw": unit.max_mw,
        }
        for unit in units
    )
    aliases = ({"alias": name, "unit": u.name} for u in units for name in (u.pjm_id, u.meter))
    shares = (
        {"unit": unit.name, "account": account, "start": _OWNED_SINCE, "share": share}
        for unit in units
        if unit.is_jointly_owned
        for account, share in ((OWNER, 1 - PARTNER_SHARE), (PARTNER, PARTNER_SHARE))
    )
    return [*_rows(Unit, described), *_rows(Alias, aliases), *_rows(Ownership, shares)]


def samples(day: PlantDay) -> Iterator[FactColumns]:
    """What the historian's tags stand for. PJM's cases are all listed, changed or not."""
    signal = signal_trend(day)
    times = signal.times[signal.recorded]
    name = _same(signal.tag.unit, times)
    yield Signal, {"signal": name, "time": times, "value": signal.values[signal.recorded]}
    for run in day.units:
        yield _telemetry(day, run)
        asked = {"basepoint_mw": run.basepoint_mw, "lmp_desired_mw": run.basepoint_mw}
        yield Dispatch, {"unit": _same(run.unit.name, day.intervals), "time": day.intervals} | asked


def spans(day: PlantDay) -> Iterator[FactColumns]:
    """What comes in files: prices, events, awards, offers and meter readings."""
    yield from _prices(day)
    yield deviation_rate(day)
    events = (
        {"event": _event_name(day, event.start, event.end), "start": event.start, "end": event.end}
        for event in day.befell("reserve_event")
    )
    yield from _rows(ReserveEvent, events)
    trips = (
        {"unit": trip.unit, "start": trip.start, "end": trip.end, "condition": "tripped"}
        for trip in day.befell("trip")
    )
    yield from _rows(Condition, trips)
    whole_day = {"start": day.start, "end": day.end}
    offers = (
        {"unit": run.unit.name, **whole_day, "mw": mw, "price": price, **offer_terms(run.unit)}
        for run in day.units
        for mw, price in run.unit.curve()
    )
    yield from _rows(Offer, offers)
    for run in day.units:
        yield from _awards(day, run)
        read = _periods("unit", run.unit.name, day.intervals, INTERVAL_S)
        yield MeterReading, read | {"mwh": run.meter_kwh / 1000}


def deviation_rate(day: PlantDay) -> FactColumns:
    rate = {"start": day.start, "end": day.end, "rate": DEVIATION_RATE}
    return MarketRate, {"name": np.array(["balancing_deviation"]), "scope": "RTO", **rate}


def offer_terms(unit: PlantUnit) -> dict[str, float]:
    is_base = unit.duty == "base"
    return {
        "start_up_cost": unit.max_mw * (60 if is_base else 30),
        "no_load_cost": unit.max_mw * (2 if is_base else 5),
        "min_run_hours": 8 if is_base else 1,
        "start_hours": 6 if is_base else 0.25,
    }


def assignments(unit: PlantUnit) -> list[tuple[str, str, float]]:
    """The service, market and MW of each that it holds, in every hour."""
    held = [("regulation", "rt", unit.regulation_mw)]
    held += [("synchronized_reserve", market, unit.reserve_mw) for market in ("da", "rt")]
    return [each for each in held if each[2]]


def _telemetry(day: PlantDay, run: SimulatedDay) -> FactColumns:
    """A sample wherever one of its tags was recorded, and each minute if one has a hold."""
    found = [t for t in unit_trends(day, run) if t.tag.measure in ("mw", "breaker_closed")]
    kept = np.any([trend.recorded for trend in found], axis=0)
    parts = [t.values * t.tag.scale for t in found if t.tag.measure == "mw"]
    mw = np.where(run.bad_quality, np.nan, np.sum(parts, axis=0).round(3) + 0.0)
    times, has_breaker = run.times[kept], len(parts) < len(found)
    if any(trend.tag.hold_s for trend in found):
        minutes = np.arange(day.start, day.end, MINUTE_S, dtype=float)
        times = np.union1d(times, minutes[~run.bad_quality[_scan_at(run, minutes)]])
    scans = _scan_at(run, times)
    return Telemetry, {
        "unit": _same(run.unit.name, times),
        "time": times,
        "mw": mw[scans],
        "breaker_closed": run.breaker_closed[scans] if has_breaker else None,
    }


def _scan_at(run: SimulatedDay, times: Floats) -> Indices:
    return run.times.searchsorted(times, "right") - 1


def _awards(day: PlantDay, run: SimulatedDay) -> Iterator[FactColumns]:
    unit, hours = run.unit, _periods("unit", run.unit.name, day.hours, HOUR_S)
    if run.award_mw is not None:
        limits = {"da_eco_min": unit.min_mw, "da_eco_max": unit.max_mw}
        limits |= {"rt_eco_min": unit.min_mw, "rt_eco_max": unit.max_mw}
        yield Schedule, hours | {"da_mw": run.award_mw} | limits
    for service, market, mw in assignments(unit):
        yield Assignment, hours | {"service": service, "mw": mw, "market": market}


def _prices(day: PlantDay) -> Iterator[FactColumns]:
    periods = {"da": (day.hours, HOUR_S), "rt": (day.intervals, INTERVAL_S)}
    for market, prices in day.prices.nodes.items():
        cents = {"lmp": prices.lmp, "congestion": prices.congestion, "loss": prices.loss}
        for run in day.units:
            dollars = {name: each[run.unit.number] / 100 for name, each in cents.items()}
            node = _periods("pnode", run.unit.pnode, *periods[market])
            yield Lmp, node | {"market": market} | dollars
    for (service, market), price in day.prices.services.items():
        named = _periods("service", service, *periods[market])
        yield ServicePrice, named | {"price": price / 100, "market": market}


def _event_name(day: PlantDay, start: int, end: int) -> str:
    """PJM's list of events has no names, so this is the one that they get when it is read."""
    return f"{day.day} {format_clock(start)[:5]}-{format_clock(end)[:5]} RTO"


def _periods(field: str, name: str, starts: Floats, length_s: int) -> dict[str, Any]:
    return {field: _same(name, starts), "start": starts, "end": starts + length_s}


def _same(name: str, rows: Floats) -> NameColumn:
    return NameColumn([name], np.zeros(len(rows), np.int64))


def _rows(kind: type[Fact], rows: Iterable[Mapping[str, Any]]) -> Iterator[FactColumns]:
    if listed := list(rows):
        yield kind, {name: np.array([row[name] for row in listed]) for name in listed[0]}
