"""A unit at one moment of an hour that has not ended.

The settlement rules give every verdict and score, as of the moment. This module only says what
 the rest of the hour is assumed to bring.
"""

from math import inf, nextafter
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from gridtally.alerts.reserve import Reserve, running_reserve
from gridtally.alerts.risk import Risk, risks
from gridtally.alerts.scores import Regulation, running_regulation
from gridtally.calculators.dispatch.following import hourly_total_mwh, within_allowance
from gridtally.models.arrays import Floats, optional
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Telemetry, Unit
from gridtally.rules.frames import Fleet
from gridtally.streams import lookup
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet

CLOCK_SKEW_S = 30
"""A sample stamped further ahead than this is not yet counted, so it cannot hide a silence."""

_MISSED_SAMPLES = 3


class Assumptions(NamedTuple):
    deviation_rate: float = 1.0
    """Dollars for each MWh. The real rate is known only after the operating day."""
    silent_after_s: float = 30


class Reading(NamedTuple):
    time: float
    mw: float


class Deviation(Struct, frozen=True):
    so_far_mwh: float
    projected_mwh: float
    """At the end of the hour, if the deviation stays at `assumed_mw`."""
    assumed_mw: float
    allowance_mwh: float | None
    """None for a demand resource, whose test is a band."""
    passes_allowance: bool
    """Whether the projection would be charged."""


class Cell(NamedTuple):
    """An interval, as the heat map shows it."""

    following: bool | None
    rule: str
    deviation_mw: float | None


class Running(Struct, frozen=True, kw_only=True):
    unit: Unit
    at: float
    reading: Reading | None
    stale_after_s: float
    expected: bool
    """It has had telemetry in the last day, or has an award or an assignment this hour."""
    basepoint_mw: float | None = None
    rld_mw: float | None = None
    present: Cell | None = None
    """The open interval, if the last sample holds to its end. None while the unit is silent."""
    cells: dict[int, Cell]
    deviation: Deviation | None = None
    regulation: Regulation | None = None
    reserve: list[Reserve] = []
    risks: list[Risk] = []

    @property
    def silent(self) -> bool:
        return self.present is None


def last_reading(store: Store, unit: str, now: float) -> Reading | None:
    time = lookup.sample_before(store, unit, nextafter(now, inf), inf)
    if time == -inf:
        return None
    block = store.block(Telemetry, unit, floor_to(time, Telemetry.SLOT_S))
    return Reading(time, float(block["mw"][block["time"].searchsorted(time)]))


def assess(
    store: Store,
    rulebook: Rulebook,
    unit: Unit,
    now: float,
    reading: Reading | None,
    assumptions: Assumptions,
) -> Running:
    """`reading` is the unit's last sample."""
    hold_s = rulebook.at(now).data.sample_hold_s
    stale_after_s = assumptions.silent_after_s
    if reading:
        usual_s = _usual_spacing_s(store, unit.unit, reading.time, hold_s)
        stale_after_s = max(stale_after_s, min(_MISSED_SAMPLES * usual_s, hold_s + CLOCK_SKEW_S))
    heard = reading is not None and now - reading.time <= stale_after_s
    moment = reading.time if reading and heard else now
    hour = floor_to(moment, HOUR_S)
    sheet = UnitSheet(
        store, rulebook.at(hour), Fleet([unit], hour, hour + HOUR_S, max(moment, now))
    )
    verdict, assignments = sheet["verdict"], sheet["assignments"].facts
    index = int(moment - hour) // INTERVAL_S
    following = [None if each is None else bool(each) for each in optional(verdict.following[0])]
    cells = list(map(Cell, following, verdict.rule[0], optional(verdict.deviation_mw[0])))
    deviation = _deviation(sheet, moment, index, heard)
    regulation = running_regulation(sheet, moment)
    reserve = running_reserve(sheet, now, heard)
    return Running(
        unit=unit,
        at=now,
        reading=reading,
        stale_after_s=stale_after_s,
        expected=(reading is not None and now - reading.time <= DAY_S)
        or bool(sheet["schedule"].day_ahead_mw.any())
        or bool(assignments["mw"][assignments["end"] > now].any()),
        basepoint_mw=optional(sheet["basepoints"].mw[0])[index],
        rld_mw=optional(sheet["rld_mw"][0])[index],
        present=cells[index] if heard else None,
        cells={hour + i * INTERVAL_S: cells[i] for i in range(index + 1)},
        deviation=deviation,
        regulation=regulation,
        reserve=reserve,
        risks=risks(
            sheet,
            index,
            deviation.projected_mwh if deviation and deviation.passes_allowance else 0.0,
            _undelivered_mwh(sheet, moment, index, heard),
            regulation,
            reserve,
            assumptions.deviation_rate,
        ),
    )


def _usual_spacing_s(store: Store, unit: str, time: float, hold_s: float) -> float:
    times = lookup.rows(store, Telemetry, unit, time - 2 * hold_s, time)["time"]
    gaps = sorted(np.diff(times[: times.searchsorted(time, "right")][-10:]).tolist())
    return float(gaps[(len(gaps) - 1) // 2]) if gaps else 0.0


def _so_far_and_projected(
    sheet: UnitSheet, moment: float, index: int, heard: bool
) -> tuple[Floats, Floats]:
    """Each interval's deviation up to `moment`, and with the present one kept to the hour's end."""
    deviation_mw = sheet["verdict"].deviation_mw[0]
    elapsed = ((moment - sheet.fleet.edges[:-1]) / INTERVAL_S).clip(0, 1)
    later = np.arange(INTERVALS_PER_HOUR) > index
    so_far = np.where(later, np.nan, deviation_mw * elapsed)
    return so_far, np.where(later, deviation_mw[index], deviation_mw) if heard else so_far


def _deviation(sheet: UnitSheet, moment: float, index: int, heard: bool) -> Deviation | None:
    rules, verdict = sheet.edition.dispatch, sheet["verdict"]
    so_far, projected = map(hourly_total_mwh, _so_far_and_projected(sheet, moment, index, heard))
    if np.isnan(so_far[0]):
        return None
    assumed_mw = abs(float(np.nan_to_num(verdict.deviation_mw[0, index]))) if heard else 0.0
    if sheet.fleet.consumes:
        outside = bool(verdict.deviation_mwh[0, 0] > 0)
        return Deviation(float(so_far[0]), float(projected[0]), assumed_mw, None, outside)
    passes = bool(projected[0] > 0 and not within_allowance(projected, rules)[0])
    allowance = float(rules.hourly_allowance_mwh)
    return Deviation(float(so_far[0]), float(projected[0]), assumed_mw, allowance, passes)


def _undelivered_mwh(sheet: UnitSheet, moment: float, index: int, heard: bool) -> float:
    if sheet.fleet.consumes:
        return 0.0
    projected = _so_far_and_projected(sheet, moment, index, heard)[1]
    return float(np.nan_to_num(hourly_total_mwh(np.minimum(projected, 0))[0]))
