"""A plant's files as they are found: each in the layout of whoever made it."""

import io
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVAL_S, format_eastern, hour_number
from gridtally.simulator.files import CSV_OPTIONS, as_written, to_arrow
from gridtally.simulator.plant import facts
from gridtally.simulator.plant.downloads import downloads
from gridtally.simulator.plant.historian import SIGNAL, tags_of, trends
from gridtally.simulator.plant.operations import PlantDay
from gridtally.simulator.plant.units import PlantUnit

_EST_S = -5 * HOUR_S
"""A meter's clock keeps standard time all year."""
_PRODUCTS = {"regulation": "REG", "synchronized_reserve": "SYNC"}
_OFFER_TERMS = {
    "start_up_cost": "Start Cost",
    "no_load_cost": "No Load Cost",
    "min_run_hours": "Minimum Run",
    "start_hours": "Lead Time",
}


def setup_files(units: list[PlantUnit]) -> dict[str, bytes]:
    """What the analyst writes once: the register, the tag map and the mappings."""
    tables = {frame[0].NAME: as_written(to_arrow(frame)) for frame in facts.register(units)}
    tags = [SIGNAL, *(tag for unit in units for tag in tags_of(unit))]
    tables["tags"] = pa.Table.from_pylist([tag._asdict() for tag in tags])
    mappings = files(__package__).joinpath("mappings.toml").read_bytes()
    return _as_csv(tables) | {"mappings.toml": mappings}


def day_files(day: PlantDay, *, historian: bool = True) -> dict[str, bytes]:
    tables = downloads(day) | {
        "Energy_Awards": _awards(day),
        "Ancillary_Awards": _ancillary_awards(day),
        "Unit_Offers": _offers(day),
        "Recorder_Intervals": _meters(day),
        "Forced_Outages": _outages(day),
        "market_rates": as_written(to_arrow(facts.deviation_rate(day))),
    }
    if historian:
        tables["Historian"] = _export(day)
    return _as_csv({f"{name}_{day.day}": table for name, table in tables.items() if len(table)})


def _export(day: PlantDay) -> Any:
    """One tag after another, as a historian's archive is read."""
    found = list(trends(day))
    times, values, good = (
        np.concatenate([getattr(trend, field)[trend.recorded] for trend in found])
        for field in ("times", "values", "good")
    )
    tags = np.arange(len(found)).repeat([trend.recorded.sum() for trend in found])
    return pa.table(
        {
            "Point Name": pa.array([trend.tag.tag for trend in found]).take(tags),
            "Timestamp UTC": _clock(times),
            "Value": values,
            "Quality": pa.array(["Bad", "Good"]).take(good.astype(np.int8)),
        }
    )


def _awards(day: PlantDay) -> Any:
    return pa.Table.from_pylist(
        [
            _heading(day, run.unit)
            | {"Hour Ending": hour_number(hour), "Energy Award": mw}
            | {"DA Low Limit": run.unit.min_mw, "DA High Limit": run.unit.max_mw}
            | {"RT Low Limit": run.unit.min_mw, "RT High Limit": run.unit.max_mw}
            for run in day.units
            if run.award_mw is not None
            for hour, mw in zip(day.hours.tolist(), run.award_mw.tolist(), strict=True)
        ]
    )


def _ancillary_awards(day: PlantDay) -> Any:
    return pa.Table.from_pylist(
        [
            _heading(day, run.unit)
            | {"Product": _PRODUCTS[service], "Cleared In": market.upper()}
            | {f"HE{hour_number(hour)}": mw for hour in day.hours.tolist()}
            for run in day.units
            for service, market, mw in facts.assignments(run.unit)
        ]
    )


def _offers(day: PlantDay) -> Any:
    """The first unit has the longest curve, so its row has every column."""
    return pa.Table.from_pylist(
        [
            _heading(day, run.unit)
            | {_OFFER_TERMS[name]: value for name, value in facts.offer_terms(run.unit).items()}
            | {
                f"Segment {number} {name}": value
                for number, step in enumerate(run.unit.curve(), 1)
                for name, value in zip(("MW", "Price"), step, strict=True)
            }
            for run in day.units
            if run.unit.curve()
        ]
    )


def _meters(day: PlantDay) -> Any:
    ends = _clock(day.intervals + INTERVAL_S + _EST_S)
    return pa.concat_tables(
        pa.table({"Recorder": pa.repeat(unit.meter, len(kwh)), "Read At": ends, "Net kWh": kwh})
        for unit, kwh in ((run.unit, run.meter_kwh) for run in day.units)
    )


def _outages(day: PlantDay) -> Any:
    return pa.Table.from_pylist(
        [
            {"Unit": trip.unit, "Cause": "Forced"}
            | {"Off Line": format_eastern(trip.start), "Released": format_eastern(trip.end)}
            for trip in day.befell("trip")
        ]
    )


def _heading(day: PlantDay, unit: PlantUnit) -> dict[str, Any]:
    return {"Operating Day": f"{day.day:%d-%b-%Y}", "PJM Unit": unit.pjm_id}


def _clock(times: Floats) -> Any:
    return pa.array(times.astype(np.int64), pa.timestamp("s")).cast(pa.string())


def _as_csv(tables: Mapping[str, Any]) -> dict[str, bytes]:
    written = {}
    for name, table in tables.items():
        csv.write_csv(table, content := io.BytesIO(), CSV_OPTIONS)
        written[f"{name}.csv"] = content.getvalue()
    return written
