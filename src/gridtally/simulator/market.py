"""Prices, regulation signals and reserve events, an hour at a time."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from gridtally.models.arrays import Floats
from gridtally.models.clock import EASTERN, HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Lmp, Mileage, ReserveEvent, ServicePrice, Signal
from gridtally.models.parameters.base import REGULATION_REDESIGN, RESERVE_REDESIGN
from gridtally.simulator.fleet import ZONES, SimulatedFleet
from gridtally.simulator.scenario import FactColumns, NameColumn, Scenario, is_since

SIGNAL_STEP_S = 2
SIGNAL_HISTORY_S = 300
_EVENT_EVERY_HOURS = 12
_HISTORIC_MILEAGE = 6.0
_PRICED = (
    "regulation_capability",
    "regulation_performance",
    "synchronized_reserve",
    "non_synchronized_reserve",
)


class SmoothNoise:
    """A regulation signal. Its width sets its mileage: about 30 an hour for RegD, 6 for RegA."""

    def __init__(self, random: np.random.Generator, width: int, size: float) -> None:
        kernel = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
        self._kernel = kernel * size / np.sqrt(kernel @ kernel)
        self._random = random
        self._noise = random.standard_normal(len(kernel) - 1 + SIGNAL_HISTORY_S // SIGNAL_STEP_S)

    def next_hour(self) -> Floats:
        """The hour's values, after those of the `SIGNAL_HISTORY_S` before it."""
        noise = np.append(self._noise, self._random.standard_normal(HOUR_S // SIGNAL_STEP_S))
        self._noise = noise[-len(self._noise) :]
        values: Floats = np.convolve(noise, self._kernel, "valid").clip(-1, 1).round(4)
        return values


class Market:
    """Call `advance` for each hour in turn; the attributes then describe that hour."""

    def __init__(self, scenario: Scenario, fleet: SimulatedFleet) -> None:
        self._scenario, self._fleet = scenario, fleet
        self._random = random = scenario.random("market")
        self._rega, self._regd = SmoothNoise(random, 75, 0.45), SmoothNoise(random, 18, 0.55)
        self._zone_pull = random.uniform(-0.12, 0.15, len(ZONES))[fleet.plant_zone]
        self._loss_factor = random.uniform(-0.02, 0.03, len(fleet.pnodes))
        self._surprise = 0.0
        self._services = scenario.random("services")
        self.event: ReserveEvent | None = None
        """The latest event, which may have ended."""

    def advance(self, start: int) -> None:
        random, self.start = self._random, start
        self.signals = np.array([self._rega.next_hour(), self._regd.next_hour()])
        self.has_one_signal = is_since(REGULATION_REDESIGN, start)
        self.has_tiers = not is_since(RESERVE_REDESIGN, start)
        if self.has_one_signal:
            self.signals[1] = self.signals[0]
        local_hour = datetime.fromtimestamp(start, EASTERN).hour
        energy = 30 + 55 * np.exp(-0.5 * ((local_hour - 16.5) / 3.6) ** 2) + random.normal(0, 2)
        surprises = np.empty(INTERVALS_PER_HOUR)
        for interval in range(INTERVALS_PER_HOUR):
            spike = random.exponential(30) * (random.random() < 0.02)
            surprises[interval] = self._surprise = (
                0.88 * self._surprise + random.normal(0, 2.5) + spike
            )
        self.day_ahead = self._at_nodes(np.array([energy]))
        self.real_time = self._at_nodes(energy + surprises)
        self._regulation_prices = np.array([energy * 0.6, 1.5]) * random.uniform(0.6, 1.4, 2)

        hour = (start - self._scenario.start) // HOUR_S
        # Non-synchronized reserve has a price only now and then, which changes what Tier 1 earns.
        self._reserve_prices = energy * np.array([0.08, 0.03 * (hour % 4 == 0), 0.01])
        self._event_is_new = hour % _EVENT_EVERY_HOURS == min(self._scenario.hours // 2, 3)
        if self._event_is_new:
            begins = start + int(random.integers(300, 1500))
            ends = begins + int(random.integers(720, 1500))
            number = hour // _EVENT_EVERY_HOURS + 1
            percent = 100 if self.has_tiers or number % 2 else 75
            self.event = ReserveEvent(f"SR-{number}", begins, ends, percent_deployed=percent)

    def frames(self) -> Iterator[FactColumns]:
        yield from self._signals()
        yield self._lmps("da", self.day_ahead, HOUR_S)
        yield self._lmps("rt", self.real_time, INTERVAL_S)
        yield from self._service_prices()
        if self.event and self._event_is_new:
            event = self.event
            columns = {"event": np.array([event.event]), "start": event.start, "end": event.end}
            if self._scenario.reaches(RESERVE_REDESIGN):
                columns["percent_deployed"] = event.percent_deployed
            yield ReserveEvent, columns

    def _signals(self) -> Iterator[FactColumns]:
        times = np.arange(self.start, self.start + HOUR_S, SIGNAL_STEP_S, dtype=float)
        names = ["Reg"] if self.has_one_signal else ["RegA", "RegD"]
        yield (
            Signal,
            {
                "signal": NameColumn(names, np.tile(np.arange(len(names)), len(times))),
                "time": times.repeat(len(names)),
                "value": self.signals[: len(names), -len(times) :].T.ravel(),
            },
        )
        if self.has_one_signal:
            hour = {"start": self.start, "end": self.start + HOUR_S}
            yield (
                Mileage,
                {"signal": np.array(names), **hour, "historic_mileage": _HISTORIC_MILEAGE},
            )

    def _service_prices(self) -> Iterator[FactColumns]:
        """Since October 2022: by the interval, higher in an event, and reserves day-ahead too."""
        prices = np.append(self._regulation_prices, self._reserve_prices)[:, None]
        if self.has_tiers:
            yield self._priced([*_PRICED, "scheduling_reserve"], "rt", prices)
            return
        services, event = [*_PRICED, "secondary_reserve"], self.event
        yield self._priced(services[2:], "da", prices[2:])
        prices = prices * self._services.lognormal(-0.1, 0.5, (len(services), INTERVALS_PER_HOUR))
        if event:
            starts = self.start + INTERVAL_S * np.arange(INTERVALS_PER_HOUR)
            prices[2:, (starts >= event.start) & (starts < event.end)] *= 20
        yield self._priced(services, "rt", prices)

    def _priced(self, services: list[str], market: str, prices: Floats) -> FactColumns:
        """`prices` are `[service, period]`."""
        length_s = HOUR_S // prices.shape[1]
        starts = np.tile(np.arange(self.start, self.start + HOUR_S, length_s), len(services))
        return ServicePrice, {
            "service": np.repeat(services, prices.shape[1]),
            "start": starts,
            "end": starts + length_s,
            "price": prices.round(2).ravel(),
            **({"market": market} if self._scenario.reaches(RESERVE_REDESIGN) else {}),
        }

    def _at_nodes(self, energy: Floats) -> Floats:
        """`[lmp, congestion or loss; period; pnode]`."""
        congestion = np.outer(np.maximum(energy - 45, 0), self._zone_pull).round(2)
        loss = np.outer(energy, self._loss_factor).round(2)
        return np.array([(energy.round(2)[:, None] + congestion + loss).round(2), congestion, loss])

    def _lmps(self, market: str, prices: Floats, length_s: int) -> FactColumns:
        _, periods, nodes = prices.shape
        starts = (self.start + length_s * np.arange(periods, dtype=float)).repeat(nodes)
        return Lmp, {
            "pnode": NameColumn(self._fleet.pnodes, np.tile(np.arange(nodes), periods)),
            "market": market,
            "start": starts,
            "end": starts + length_s,
            **dict(zip(("lmp", "congestion", "loss"), prices.reshape(3, -1), strict=True)),
        }
