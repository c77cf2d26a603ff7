"""How the fleet is scheduled and dispatched, and how it really moves."""

from collections.abc import Iterator

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, MINUTE_S
from gridtally.models.discovery import modules_in
from gridtally.models.facts import Dispatch, Forecast, MeterReading, Schedule, Telemetry
from gridtally.simulator.duties import Duties
from gridtally.simulator.fleet import BATTERY, DEMAND, PEAKER, WIND, SimulatedFleet
from gridtally.simulator.market import SIGNAL_HISTORY_S, SIGNAL_STEP_S, Market
from gridtally.simulator.offers import OFFER_RISE, offer_frames
from gridtally.simulator.scenario import FactColumns, Scenario
from gridtally.simulator.services import Services
from gridtally.simulator.troubles import Troubles

LOOK_AHEAD_S = 600

_RESERVE_RAMP_S = 420
_IDLE_NOISE_MW = 0.03
_STATION_LOAD = 0.004
"""The share of its maximum that a generator draws while offline."""
_METER_RATIO = 0.998
"""A revenue meter reads a little under telemetry."""


def simulate(scenario: Scenario) -> Iterator[tuple[float, list[FactColumns]]]:
    """Each five minutes' start, with its facts and any that are known from then on."""
    fleet = SimulatedFleet(scenario)
    market, troubles = Market(scenario, fleet), Troubles(scenario, fleet)
    operations = Operations(scenario, fleet, market, troubles)
    extras = [m.tables(scenario, fleet, market) for m in modules_in("gridtally.simulator.extras")]
    frames = [fleet.frame()]
    for start in range(scenario.start, scenario.start + scenario.hours * HOUR_S, HOUR_S):
        market.advance(start)
        frames += [*troubles.advance(start), *market.frames(), *operations.schedule(start)]
        if length_s := scenario.shift_from(start):
            frames += offer_frames(scenario, fleet, start, start + length_s)
        for interval in range(INTERVALS_PER_HOUR):
            frames += operations.run(start, interval)
            for extra in extras:
                frames += list(extra(start + interval * INTERVAL_S, frames))
            yield start + interval * INTERVAL_S, frames
            frames = []


class Operations:
    def __init__(
        self, scenario: Scenario, fleet: SimulatedFleet, market: Market, troubles: Troubles
    ) -> None:
        self._fleet, self._market, self._troubles = fleet, market, troubles
        self._duties, self._services = Duties(scenario, fleet), Services(scenario, fleet, market)
        self._read = np.arange(8, fleet.count, 12)
        """The units whose revenue meters are read."""
        self._mwh = np.zeros(len(self._read))
        self._random = scenario.random("operations")
        self._meters = scenario.random("meters")
        self._seconds = np.arange(0, INTERVAL_S, scenario.sample_s)
        self._is = {t: fleet.of(t) for t in (PEAKER, WIND, BATTERY, DEMAND)}
        self._wind = self._random.uniform(0.2, 0.8, fleet.count)
        self._output: Floats | None = None
        """Before regulation, reserve response and noise."""

    def schedule(self, start: int) -> Iterator[FactColumns]:
        fleet, demand = self._fleet, self._is[DEMAND]
        price = self._market.day_ahead[0, 0, fleet.plant]
        yield from self._duties.advance(start)
        self._running = self._duties.running(
            ~self._is[PEAKER] | fleet.regulates | (price > fleet.cost)
        )
        self._services.advance(self._duties.reserve_mw(start))
        self._day_ahead = np.where(demand, fleet.max_mw, self._desired(price)).round()
        derated = self._troubles.during("derated", start, HOUR_S)
        self._rt_max = np.where(derated, (fleet.max_mw * 0.75).round(), fleet.max_mw)
        self._fixed = self._troubles.during("fixed_gen", start, HOUR_S)
        hour = {"start": start, "end": start + HOUR_S}
        yield (
            Schedule,
            {
                "unit": fleet.named(),
                **hour,
                "da_mw": self._day_ahead,
                "commitment": np.where(fleet.self_scheduled, "self", "pool"),
                "da_eco_min": fleet.min_mw,
                "da_eco_max": fleet.max_mw,
                "rt_eco_min": fleet.min_mw,
                "rt_eco_max": self._rt_max,
                "da_dispatchable": True,
                "rt_dispatchable": ~self._fixed,
                "baseline_mw": np.where(demand, fleet.max_mw, np.nan),
            },
        )
        yield from self._services.frames()

    def run(self, hour: int, interval: int) -> Iterator[FactColumns]:
        fleet, start = self._fleet, hour + interval * INTERVAL_S
        self._wind = (self._wind + self._random.normal(0, 0.012, fleet.count)).clip(0.03, 0.97)
        desired = self._desired(self._market.real_time[0, interval, fleet.plant])
        directed = self._duties.directed(start, desired)
        output = directed if self._output is None else self._output
        reach = fleet.ramp_mw_per_s * LOOK_AHEAD_S
        basepoint = np.minimum(directed, self._rt_max).clip(output - reach, output + reach).round(1)
        yield (
            Dispatch,
            {
                "unit": fleet.named(),
                "time": start,
                "basepoint_mw": basepoint,
                "output_mw": output.round(1),
                "look_ahead_min": LOOK_AHEAD_S / MINUTE_S,
                "lmp_desired_mw": desired.round(1),
            },
        )

        tripped = self._troubles.during("trip", start)
        path = self._path(start, output, basepoint) * ~tripped
        self._output = path[-1]
        regulation, reserve = self._regulation(start, interval), self._reserve(start)
        online = ~tripped & (self._is[BATTERY] | (path[:-1] > 0.5) | (reserve > 0))
        noise = self._random.standard_normal(online.shape, np.float32) * fleet.noise_mw
        moved = (regulation + reserve) * np.where(self._is[DEMAND], -1, 1)
        idle_mw = self._meters.standard_normal(online.shape, np.float32) * _IDLE_NOISE_MW
        mw = np.where(online, path[:-1] + moved + noise, idle_mw - fleet.max_mw * _STATION_LOAD)
        yield self._telemetry(start, mw, regulation + noise)
        curtailable = np.flatnonzero(fleet.has("constrained") & self._is[WIND])
        span = {"start": start, "end": start + INTERVAL_S}
        yield (
            Forecast,
            {"unit": fleet.named(curtailable), **span, "mw": desired[curtailable].round(1)},
        )
        self._mwh += mw[:, self._read].mean(axis=0) / INTERVALS_PER_HOUR
        if interval == INTERVALS_PER_HOUR - 1:
            read_mwh, self._mwh = (self._mwh * _METER_RATIO).round(3), np.zeros(len(self._read))
            yield (
                MeterReading,
                {
                    "unit": fleet.named(self._read),
                    "start": hour,
                    "end": hour + HOUR_S,
                    "mwh": read_mwh,
                },
            )

    def _desired(self, price: Floats) -> Floats:
        """What each unit would choose at `price`, leaving room for the services it carries."""
        fleet = self._fleet
        low = fleet.min_mw + fleet.regulation_mw
        high = fleet.max_mw - fleet.regulation_mw - self._services.room_mw
        on_offer = low + (high - low) * ((price - fleet.cost) / OFFER_RISE).clip(0, 1)
        reduced = fleet.max_mw * np.where(price > fleet.cost, 0.7, 1.0)
        choices = (reduced, fleet.max_mw * self._wind, on_offer)
        return np.asarray(
            np.select((self._is[DEMAND], self._is[WIND], self._running), choices, 0.0)
        )

    def _path(self, start: int, output: Floats, basepoint: Floats) -> Floats:
        """`[sample, unit]`, and then the interval's end: a lag, under a ramp limit."""
        fleet, troubles = self._fleet, self._troubles
        target = np.where(troubles.during("drift", start), output * 0.95, basepoint)
        target = np.where(troubles.during("stuck", start) | self._fixed, output, target)
        seconds = np.append(self._seconds, INTERVAL_S)[:, None]
        limit = fleet.ramp_mw_per_s * seconds
        lagged = (target - output) * -np.expm1(-seconds / fleet.lag_s)
        path: Floats = output + lagged.clip(-limit, limit)
        return path

    def _regulation(self, start: int, interval: int) -> Floats:
        fleet = self._fleet
        seconds = SIGNAL_HISTORY_S + interval * INTERVAL_S + self._seconds[:, None]
        heard = ((seconds - fleet.regulation_delay_s) // SIGNAL_STEP_S).astype(int)
        gain = np.where(self._troubles.during("deaf", start), 0.0, fleet.regulation_gain)
        signal = self._market.signals[fleet.on_regd.astype(int), heard]
        response: Floats = signal * gain * fleet.regulation_mw
        return response

    def _reserve(self, start: int) -> Floats | float:
        event, fleet = self._market.event, self._fleet
        if event is None or start > event.end + _RESERVE_RAMP_S:
            return 0.0
        times = start + self._seconds[:, None]
        share = (
            np.minimum(times - event.start, event.end + _RESERVE_RAMP_S - times) / _RESERVE_RAMP_S
        )
        called_mw = self._services.synchronized_mw * (event.percent_deployed / 100)
        full_mw = (called_mw + self._services.tier1_mw) * fleet.reserve_delivered
        response: Floats = share.clip(0, 1) * full_mw
        return response

    def _telemetry(self, start: int, mw: Floats, regulation_mw: Floats) -> FactColumns:
        heard: Mask = ~self._troubles.during("silent", start)
        units = np.flatnonzero(heard)
        metered = np.where(self._fleet.regulates, regulation_mw, np.nan)
        return Telemetry, {
            "unit": self._fleet.named(np.tile(units, len(self._seconds))),
            "time": (start + self._seconds).astype(float).repeat(len(units)),
            "mw": mw[:, heard].round(2).ravel() + 0.0,
            "regulation_mw": metered[:, heard].round(2).ravel() + 0.0,
        }
