"""The mileage ratio of the single signal: an interval's mileage against the historic mileage."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, cast

import numpy as np

from gridtally.calculators.regulation import accuracy
from gridtally.calculators.regulation.interval_credits import MANUAL, MileageRatio, MileageRatios
from gridtally.calculators.regulation.responses import Regulating
from gridtally.calculators.regulation.signals import SIGNALS, SampledSignal, published_mileage
from gridtally.calculators.units.instructions import Assignments, RegulationProduct
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, known, mean_of_known, otherwise, share
from gridtally.models.clock import (
    DAY_S,
    HOUR_S,
    INTERVALS_PER_HOUR,
    day_around,
    midnight,
    operating_day,
)
from gridtally.models.facts import Assignment, Mileage, PricedService, Signal, SignalName
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import above, round_score
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.reads import Elsewhere, Rows, Shared
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Measure, Missing, Working

_DAYS_BEFORE = Elsewhere(
    "signal_mileages",
    around=(Rows(Assignment, where=("market", "rt")),),
    back_s=lambda edition: (edition.regulation.historic_mileage_days + 2) * DAY_S,
)


@rule(MANUAL, "reported", "hour")
def signal_mileages(
    frame: Frame,
    samples: Annotated[Mapping[str, Table], Shared(Signal, back_s=HOUR_S)],
    mileages: Annotated[Mapping[str, Table], Shared(Mileage)],
) -> dict[SignalName, Floats]:
    """By hour: as PJM publishes it, else the sum of the signal's changes."""
    found = {}
    for name in SIGNALS:
        own, given = (
            samples.get(name, Table(Signal, name)),
            mileages.get(name, Table(Mileage, name)),
        )
        measured = accuracy.mileage(own["time"], own["value"], frame.hour_edges)
        found[name] = otherwise(published_mileage(given, frame.hour_edges), measured)
    return found


@rule(MANUAL, "reported", "interval")
def mileage_ratios(
    fleet: Fleet,
    assignments: Assignments,
    regulating: Regulating,
    signals: dict[SignalName, SampledSignal],
    service_prices: ServicePrices,
    mileages: Annotated[Mapping[str, Table], Shared(Mileage, only_with=Assignment)],
    days_before: Annotated[OtherHours[dict[SignalName, Floats]], _DAYS_BEFORE],
    steps_missing: Missing,
    rules: RegulationRules,
) -> MileageRatios:
    """PJM's ratio; else by its historic mileage; else by the mean of the days before."""
    found = {}
    for product in assignments.regulation_products:
        name = cast(PricedService, f"{product}_mileage_ratio")
        published, working = service_prices.by_interval(name).values, Working()
        worked_out = (assignments.mw(product) > 0) & ~known(published)
        base, short_of_days = _historic(fleet, regulating, worked_out, mileages, days_before, rules)
        rate = regulating.of_its_signal({n: _rate(s, product, fleet) for n, s in signals.items()})
        working.remarks.append(_SOURCES)
        if product != "regulation":
            base = base / 2
            working.remarks.append(_HALVES)
        ratio = otherwise(published, round_score(share(rate, base)))
        working.read("Historic hourly mileage", _shown(base, worked_out))
        missing = {
            "historic_mileage": worked_out & ~(base > 0),
            doubts.HISTORIC_MILEAGE: short_of_days & (base > 0),
            doubts.MILEAGE_RATIO: above(ratio, rules.doubtful_mileage_ratio),
        }
        mileage = Measure(round_score(rate), {"signal": steps_missing["signal"]})
        found[product] = MileageRatio(Measure(ratio, missing), mileage, working, "reported")
    return found


_SOURCES = (
    "The mileage ratio is PJM's where it is given. Otherwise it is the interval's mileage × 12, "
    "over the historic hourly mileage."
)
_HALVES = "Its mileage is that of its half of the signal, against half of the historic mileage."
_RANGES = {"regulation": (-1, 1), "regulation_up": (0, 1), "regulation_down": (-1, 0)}


def _rate(signal: SampledSignal, product: RegulationProduct, frame: Frame) -> Floats:
    """Each interval's mileage × 12. A signal that holds with no new sample has not moved."""
    values = np.clip(signal.samples["value"], *_RANGES[product])
    moved = accuracy.mileage(signal.samples["time"], values, frame.edges)
    return otherwise(moved, 0.0) * INTERVALS_PER_HOUR


def _historic(
    fleet: Fleet,
    regulating: Regulating,
    worked_out: Mask,
    mileages: Mapping[str, Table],
    days_before: OtherHours[dict[SignalName, Floats]],
    rules: RegulationRules,
) -> tuple[Floats, Mask]:
    """The historic hourly mileage of each unit's signal, and where it lacks some days."""
    historic, short_of_days = {}, fleet.no_intervals()
    for name in SIGNALS:
        given = mileages.get(name, Table(Mileage, name))
        historic[name] = spanned(given).over(fleet.edges).mean(given["historic_mileage"])
        wanted = worked_out & (regulating.shares[name] > 0) & ~known(historic[name])
        times = fleet.edges[:-1][wanted.any(axis=0)].tolist()
        for start in {day_around(time)[0] for time in times}:
            day = fleet.overlap(*day_around(start))
            unit = int((wanted & day).any(axis=1).argmax())
            mean, is_whole = _mean_before(days_before, name, start, unit, rules)
            historic[name] = np.where(day, otherwise(historic[name], mean), historic[name])
            short_of_days |= wanted & day & (not is_whole)
    return regulating.of_its_signal(historic), short_of_days


def _mean_before(
    days_before: OtherHours[dict[SignalName, Floats]],
    name: SignalName,
    start: int,
    unit: int,
    rules: RegulationRules,
) -> tuple[float, bool]:
    """The mean hourly mileage of the days before `start`, and whether every hour had one."""
    days = (operating_day(start) - timedelta(n + 1) for n in range(rules.historic_mileage_days))
    hours = np.concatenate([days_before(*day_around(midnight(d)), [unit])[name] for d in days])
    return float(round_score(mean_of_known(hours, len(hours)))[0]), bool(known(hours).all())


def _shown(by_interval: Floats, wanted: Mask) -> Floats:
    return round_score(mean_of_known(np.where(wanted, by_interval, np.nan), INTERVALS_PER_HOUR))
