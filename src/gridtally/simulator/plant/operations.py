"""One operating day: what each unit was awarded and asked for, and what it did."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, midnight
from gridtally.simulator.plant.incidents import IncidentKind, PlantIncident, incidents_of
from gridtally.simulator.plant.prices import day_prices, smooth_noise
from gridtally.simulator.plant.units import PlantUnit

DEVIATION_RATE = 0.85
"""PJM's charge for each MWh of deviation."""

_REGULATION_SCAN_S = 10
_PEAK_HOURS = range(14, 20)
_RAMP_S = 240
_RESERVE_RAMP_S = 420
_METER_RATIO = 0.998
"""A revenue meter reads a little under telemetry."""


class SimulatedDay(NamedTuple):
    unit: PlantUnit
    award_mw: Floats | None
    """By hour. None for a unit that is left out of the awards."""
    basepoint_mw: Floats
    """By interval."""
    meter_kwh: Indices
    """By interval."""
    times: Floats
    """When its instruments are scanned. The fields below have a value for each."""
    mw: Floats
    breaker_closed: Mask
    bad_quality: Mask


class PlantDay:
    def __init__(
        self, units: list[PlantUnit], day: date, number: int, seed: int, sample_s: int
    ) -> None:
        self.day, self.start, self.end = day, midnight(day), midnight(day + timedelta(1))
        self.hours = np.arange(self.start, self.end, HOUR_S, dtype=float)
        self.intervals = np.arange(self.start, self.end, INTERVAL_S, dtype=float)
        self._random = random = np.random.default_rng([seed, day.toordinal()])
        self.incidents = incidents_of(units, number, self.start, random)
        self.prices = day_prices(len(units), len(self.hours), random)
        self._sample_s, fast_s = sample_s, min(sample_s, _REGULATION_SCAN_S)
        self.signal_times = np.arange(self.start, self.end, fast_s, dtype=float)
        signal = 0.45 * smooth_noise(len(self.signal_times), 120 // fast_s, random)
        self.signal = signal.clip(-1, 1).round(3) + 0.0
        self.units = [self._operate(unit) for unit in units]

    def befell(self, kind: IncidentKind, unit: PlantUnit | None = None) -> list[PlantIncident]:
        return [i for i in self.incidents if i.kind == kind and (not unit or i.unit == unit.name)]

    def _operate(self, unit: PlantUnit) -> SimulatedDay:
        award_mw, basepoint_mw = self._award(unit), self._basepoints(unit)
        if unit.duty == "regulation":
            times, closed = self.signal_times, np.ones(len(self.signal_times), bool)
            mw = 0.96 * unit.regulation_mw * np.append(self.signal[0], self.signal[:-1])
        else:
            times = np.arange(self.start, self.end, self._sample_s, dtype=float)
            mw = self._output(unit, basepoint_mw, times)
            closed = mw > 0
        noise = self._random.standard_normal(len(times)) * np.where(closed, unit.max_mw / 600, 0.03)
        mw = np.where(closed, mw, -unit.station_mw) + noise
        mean_mw = mw.reshape(len(self.intervals), -1).mean(axis=1)
        kwh = (mean_mw * _METER_RATIO * 1000 / INTERVALS_PER_HOUR).round().astype(np.int64)
        bad = self._during("bad_quality", unit, times)
        return SimulatedDay(unit, award_mw, basepoint_mw, kwh, times, mw, closed, bad)

    def _award(self, unit: PlantUnit) -> Floats | None:
        if unit.duty == "standby":
            return None
        return _economic_mw(unit, self.prices.nodes["da"].lmp[unit.number], 1)

    def _basepoints(self, unit: PlantUnit) -> Floats:
        mw = _economic_mw(unit, self.prices.nodes["rt"].lmp[unit.number], INTERVALS_PER_HOUR)
        mw[self._during("call", unit, self.intervals)] = unit.max_mw
        # One steady basepoint, which a historian records once, while the unit stays where it was.
        mw[self._during("stuck", unit, self.intervals)] = unit.max_mw
        for stuck in self.befell("stuck", unit):
            mw[(self.intervals >= stuck.start - HOUR_S) & (self.intervals < stuck.start)] = (
                unit.min_mw
            )
        for trip in self.befell("trip", unit):
            mw[trip.covers(self.intervals) & (self.intervals > trip.start)] = 0
        return mw

    def _output(self, unit: PlantUnit, basepoint_mw: Floats, times: Floats) -> Floats:
        """It reaches each basepoint shortly before the next."""
        reached = np.where(self._during("stuck", unit, self.intervals), unit.min_mw, basepoint_mw)
        corners = np.column_stack((self.intervals, self.intervals + _RAMP_S)).ravel()
        levels = np.column_stack((np.append(reached[0], reached[:-1]), reached)).ravel()
        mw = np.interp(times, corners, levels)
        for event in self.befell("reserve_event"):
            since_s = np.minimum(times - event.start, event.end + _RESERVE_RAMP_S - times)
            mw += unit.reserve_mw * 1.05 * (since_s / _RESERVE_RAMP_S).clip(0, 1)
        return np.where(self._during("trip", unit, times), 0.0, mw)

    def _during(self, kind: IncidentKind, unit: PlantUnit, times: Floats) -> Mask:
        spans = [incident.covers(times) for incident in self.befell(kind, unit)]
        return np.asarray(np.any([np.zeros(len(times), bool), *spans], axis=0))


def _economic_mw(unit: PlantUnit, lmp_cents: Indices, per_hour: int) -> Floats:
    """The highest step of its offer that the price covers, in each period that it runs."""
    if unit.duty in ("regulation", "standby"):
        return np.zeros(len(lmp_cents))
    mws, prices = np.array(unit.curve()).T
    steps = (prices.searchsorted(lmp_cents / 100, "right") - 1).clip(0)
    mw: Floats = np.minimum(mws[steps], unit.max_mw - unit.reserve_mw)
    if unit.duty == "peak":
        mw *= np.isin(np.arange(len(mw)) // per_hour, _PEAK_HOURS)
    return mw
