"""A unit at one moment of an hour that has not ended.

The settlement sheets give every verdict and score. This module only cuts their facts off at the
moment, and says what the rest of the hour is assumed to bring.
"""

from math import inf, nextafter
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from gridtally.alerts.reserve import Reserve, running_reserve
from gridtally.alerts.risk import Risk, risks
from gridtally.alerts.scores import Regulation, running_regulation
from gridtally.calculators.following_dispatch import hourly_total_mwh, within_allowance
from gridtally.calculators.steps import held
from gridtally.models.arrays import Floats, optional
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Telemetry, Unit
from gridtally.streams import lookup
from gridtally.streams.sheets.period import Period, Timeline
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet
from gridtally.streams.store import Store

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


def sheet_as_of(
    store: Store, signals: Signals, rulebook: Rulebook, unit: Unit, moment: float
) -> Worksheet:
    """The worksheet of the hour that holds `moment`, blind to later samples."""
    hour = floor_to(moment, HOUR_S)
    period = Period(store, unit, hour, hour + HOUR_S, rulebook.at(hour))
    samples = period.telemetry.facts
    if len(samples) and samples["time"][-1] > moment:
        samples = samples.take(samples["time"] <= moment)
        hold_s = period.edition.data.sample_hold_s
        period.telemetry = Timeline(samples, held(samples["time"], hold_s))
    sheet = Worksheet(period, signals)
    if regulation := sheet.regulation:
        # Left alone, the last signal and the last response would hold, and be scored.
        regulation.signal = np.where(regulation.times <= moment, regulation.signal, np.nan)
    return sheet


def assess(
    store: Store,
    signals: Signals,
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
    sheet = sheet_as_of(store, signals, rulebook, unit, moment)
    period, dispatch, verdict = sheet.period, sheet.dispatch, sheet.dispatch.verdict
    index = int(moment - period.start) // INTERVAL_S
    cells = list(map(Cell, verdict.following, verdict.rule, optional(verdict.deviation_mw)))
    deviation = _deviation(sheet, moment, index, heard)
    regulation = running_regulation(sheet, moment)
    reserve = running_reserve(period, now, heard)
    return Running(
        unit=unit,
        at=now,
        reading=reading,
        stale_after_s=stale_after_s,
        expected=(reading is not None and now - reading.time <= DAY_S)
        or bool(period.day_ahead_mw.any())
        or bool(period.assignments["mw"][period.assignments["end"] > now].any()),
        basepoint_mw=optional(dispatch.targets[0])[index],
        rld_mw=optional(dispatch.rld_mw)[index],
        present=cells[index] if heard else None,
        cells={period.start + i * INTERVAL_S: cells[i] for i in range(index + 1)},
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
    sheet: Worksheet, moment: float, index: int, heard: bool
) -> tuple[Floats, Floats]:
    """Each interval's deviation up to `moment`, and with the present one kept to the hour's end."""
    deviation_mw = sheet.dispatch.verdict.deviation_mw
    elapsed = ((moment - sheet.period.edges[:-1]) / INTERVAL_S).clip(0, 1)
    later = np.arange(INTERVALS_PER_HOUR) > index
    so_far = np.where(later, np.nan, deviation_mw * elapsed)
    return so_far, np.where(later, deviation_mw[index], deviation_mw) if heard else so_far


def _deviation(sheet: Worksheet, moment: float, index: int, heard: bool) -> Deviation | None:
    rules, verdict = sheet.dispatch.rules, sheet.dispatch.verdict
    so_far, projected = map(hourly_total_mwh, _so_far_and_projected(sheet, moment, index, heard))
    if np.isnan(so_far[0]):
        return None
    assumed_mw = abs(float(np.nan_to_num(verdict.deviation_mw[index]))) if heard else 0.0
    if sheet.period.unit.consumes:
        outside = bool(verdict.deviation_mwh[0] > 0)
        return Deviation(float(so_far[0]), float(projected[0]), assumed_mw, None, outside)
    passes = bool(projected[0] > 0 and not within_allowance(projected, rules)[0])
    allowance = float(rules.hourly_allowance_mwh)
    return Deviation(float(so_far[0]), float(projected[0]), assumed_mw, allowance, passes)


def _undelivered_mwh(sheet: Worksheet, moment: float, index: int, heard: bool) -> float:
    if sheet.period.unit.consumes:
        return 0.0
    projected = _so_far_and_projected(sheet, moment, index, heard)[1]
    return float(np.nan_to_num(hourly_total_mwh(np.minimum(projected, 0))[0]))
