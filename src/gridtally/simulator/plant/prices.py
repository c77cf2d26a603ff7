"""A day's prices and regulation signal. Prices are whole cents, so that a bill is exact."""

from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts.market import Market, PricedService


class SimulatedPrices(NamedTuple):
    """Each is `[unit, period]`."""

    energy: Indices
    congestion: Indices
    loss: Indices

    @property
    def lmp(self) -> Indices:
        return self.energy + self.congestion + self.loss


class Prices(NamedTuple):
    nodes: dict[Market, SimulatedPrices]
    services: dict[tuple[PricedService, Market], Indices]
    """The mileage ratio is among them, in hundredths."""


def day_prices(units: int, hours: int, random: np.random.Generator) -> Prices:
    """Every day begins and ends at one price, so each can be simulated by itself."""
    count = hours * INTERVALS_PER_HOUR
    hour = np.arange(count) / INTERVALS_PER_HOUR
    away_from_midnight = np.sin(np.linspace(0, np.pi, count))
    peak = random.uniform(35, 60) * np.exp(-0.5 * ((hour - 16.5) / 3.4) ** 2)
    expected = 24 + peak * away_from_midnight**0.3
    real_time = expected + 6 * smooth_noise(count, 8, random) * away_from_midnight
    day_ahead = expected.reshape(hours, -1).mean(axis=1) + random.normal(0, 1.5, hours)

    def about(dollars: Floats | float, periods: int = count) -> Indices:
        return _cents(dollars * random.lognormal(0, 0.3, periods))

    return Prices(
        {"da": _at_nodes(day_ahead, units), "rt": _at_nodes(real_time, units)},
        {
            ("regulation_capability", "rt"): about(0.6 * real_time),
            ("regulation_performance", "rt"): about(1.2),
            ("regulation_mileage_ratio", "rt"): about(1.1),
            ("synchronized_reserve", "rt"): about(0.06 * real_time),
            ("synchronized_reserve", "da"): about(0.08 * day_ahead, hours),
        },
    )


def smooth_noise(count: int, width: float, random: np.random.Generator) -> Floats:
    """With a standard deviation of 1, and no swing much shorter than `width` steps."""
    kernel = np.exp(-0.5 * (np.arange(-3 * width, 3 * width + 1) / width) ** 2)
    noise = random.standard_normal(count + len(kernel) - 1)
    return np.convolve(noise, kernel / np.sqrt(kernel @ kernel), "valid")


def _at_nodes(energy: Floats, units: int) -> SimulatedPrices:
    place = np.sin(1 + np.arange(units))[:, None]
    return SimulatedPrices(
        _cents(np.tile(energy, (units, 1))),
        _cents(0.12 * place * np.maximum(energy - 45, 0)),
        _cents((0.01 + 0.015 * place) * energy),
    )


def _cents(dollars: Floats) -> Indices:
    return (dollars * 100).round().astype(np.int64)
