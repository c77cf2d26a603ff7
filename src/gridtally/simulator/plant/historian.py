"""A plant's tags, and the values that a historian keeps of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S
from gridtally.simulator.plant.operations import PlantDay, SimulatedDay
from gridtally.simulator.plant.units import PlantUnit

_ANALOG_EVERY_S = 240
"""A value that has not changed is recorded again after this long, or at the scan before."""
_STATE_EVERY_S = 8 * HOUR_S
"""The same, for a basepoint or a breaker."""
_HELD_S = 900
"""How long a tag with a hold of its own stands. It is recorded again after half of that."""
_AUXILIARY = "AUX"


class PlantTag(NamedTuple):
    """A row of `tags.csv`."""

    tag: str
    unit: str
    measure: str
    scale: float = 1
    part: str | None = None
    hold_s: int | None = None


class Trend(NamedTuple):
    """A tag's value at each scan, as its instrument gives it, and which of those are kept."""

    tag: PlantTag
    times: Floats
    values: Floats
    good: Mask
    recorded: Mask


SIGNAL = PlantTag("PJM.REG.SIGNAL", "RegA", "signal")


def tags_of(unit: PlantUnit) -> list[PlantTag]:
    def tag(name: str, measure: str) -> PlantTag:
        return PlantTag(f"{unit.name}.{name}", unit.name, measure)

    tags = [tag("AGC.BASEPOINT", "basepoint_mw"), tag("SCED.DESIRED", "lmp_desired_mw")]
    if unit.turbines:
        tags += [tag(f"{name}.GROSS_MW", "mw")._replace(part=name) for name, _ in unit.turbines]
        return [*tags, tag(f"{_AUXILIARY}.LOAD_MW", "mw")._replace(scale=-1, part=_AUXILIARY)]
    if unit.duty == "regulation":
        return [*tags, tag("INVERTER.KW", "mw")._replace(scale=0.001)]
    breaker = [tag("52G.CLOSED", "breaker_closed")] if unit.duty != "base" else []
    return [*tags, tag("NET_MW", "mw")._replace(hold_s=_HELD_S), *breaker]


def trends(day: PlantDay) -> Iterator[Trend]:
    yield signal_trend(day)
    for unit in day.units:
        yield from unit_trends(day, unit)


def signal_trend(day: PlantDay) -> Trend:
    return _trend(SIGNAL, day.signal_times, day.signal, _ANALOG_EVERY_S)


def unit_trends(day: PlantDay, run: SimulatedDay) -> Iterator[Trend]:
    """Of a unit with several turbines, it is the last one's tag that goes bad."""
    unit, shares = run.unit, dict(run.unit.turbines)
    for tag in tags_of(unit):
        if tag.measure in ("basepoint_mw", "lmp_desired_mw"):
            yield _trend(tag, day.intervals, run.basepoint_mw, _STATE_EVERY_S)
        elif tag.measure == "breaker_closed":
            yield _trend(tag, run.times, run.breaker_closed.astype(float), _STATE_EVERY_S)
        elif tag.part == _AUXILIARY:
            load_mw = unit.station_mw * (1 + run.mw / unit.max_mw)
            yield _trend(tag, run.times, load_mw.round(1), _ANALOG_EVERY_S)
        else:
            mw = run.mw
            if tag.part:
                mw = shares[tag.part] * (mw + unit.station_mw * (1 + mw / unit.max_mw))
            bad = run.bad_quality & (tag.part in (None, *list(shares)[-1:]))
            reading = (mw / tag.scale).round(1 if tag.scale == 1 else 0)
            every_s = tag.hold_s // 2 if tag.hold_s else _ANALOG_EVERY_S
            yield _trend(tag, run.times, np.where(bad, 0, reading), every_s, bad)


def _trend(
    tag: PlantTag, times: Floats, values: Floats, every_s: int, bad: Mask | None = None
) -> Trend:
    """Recorded by exception: at midnight, on a change of value or quality, and every so often."""
    good = np.ones(len(times), bool) if bad is None else ~bad
    scans = max(every_s // int(times[1] - times[0]), 1)
    recorded = np.arange(len(times)) % scans == 0
    recorded[1:] |= (values[1:] != values[:-1]) | (good[1:] != good[:-1])
    return Trend(tag, times, values + 0.0, good, recorded)
