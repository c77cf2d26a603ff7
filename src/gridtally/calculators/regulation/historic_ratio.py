"""The mileage ratio of the single signal: an interval's mileage against the historic mileage."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, NamedTuple, cast

import numpy as np

from gridtally.calculators.regulation import accuracy
from gridtally.calculators.regulation.interval_credits import MANUAL, MileageRatio, MileageRatios
from gridtally.calculators.regulation.responses import Regulating, Scored
from gridtally.calculators.regulation.signals import SIGNALS, SampledSignal, published_mileage
from gridtally.calculators.units.instructions import Assignments, RegulationProduct
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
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
from gridtally.streams.rules.declarations import rule, state
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.reads import Elsewhere, Rows, Shared
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Measure, Working

_DAYS_BEFORE = Elsewhere(
    "signal_mileages",
    around=(Rows(Assignment, where=("market", "rt")),),
    back_s=lambda edition: (edition.regulation.historic_mileage_days + 2) * DAY_S,
)


class HourlyMileages(NamedTuple):
    RegA: Floats
    RegD: Floats


@state(MANUAL, "reported", "hour")
def signal_mileages(
    frame: Frame,
    samples: Annotated[Mapping[str, Table], Shared(Signal, back_s=HOUR_S)],
    mileages: Annotated[Mapping[str, Table], Shared(Mileage)],
) -> HourlyMileages:
    """As PJM publishes it, else the sum of the signal's changes."""

    def of(name: SignalName) -> Floats:
        own = samples.get(name, Table(Signal, name))
        published = published_mileage(mileages.get(name, Table(Mileage, name)), frame.hour_edges)
        return otherwise(published, accuracy.mileage(own["time"], own["value"], frame.hour_edges))

    return HourlyMileages(*map(of, SIGNALS))


@rule(MANUAL, "reported", "interval")
def mileage_ratios(
    fleet: Fleet,
    assignments: Assignments,
    regulating: Regulating,
    signals: dict[SignalName, SampledSignal],
    service_prices: ServicePrices,
    mileages: Annotated[Mapping[str, Table], Shared(Mileage, only_with=Assignment)],
    days_before: Annotated[OtherHours[HourlyMileages], _DAYS_BEFORE],
    sampled_scores: Scored,
    regulation_scores: Scored,
    pjm: PjmDeterminants,
    rules: RegulationRules,
) -> MileageRatios:
    """PJM's ratio; else by its historic mileage; else by the mean of the days before."""
    # PJM's score may stand in for want of the signal, whose mileage is then not known either.
    found, unseen = {}, sampled_scores.no_signal & ~regulation_scores.no_signal
    for product in assignments.regulation_products:
        name = cast(PricedService, f"{product}_mileage_ratio")
        published, working = service_prices.by_interval(name).values, Working()
        worked_out = (assignments.mw(product) > 0) & ~known(published)
        base, short_of_days = _historic(fleet, regulating, worked_out, mileages, days_before, rules)
        rate = regulating.of_its_signal({n: _rate(s, product) for n, s in signals.items()})
        rate = np.where(unseen, np.nan, rate)
        working.remarks.append(_SOURCES)
        if product != "regulation":
            base = base / 2
            working.remarks.append(_HALVES)
        ratio = otherwise(published, round_score(share(rate, base)))
        working.read("Historic hourly mileage", _shown(base, worked_out))
        missing = {
            "signal": worked_out & unseen,
            "historic_mileage": worked_out & ~(base > 0),
            doubts.HISTORIC_MILEAGE: short_of_days & (base > 0),
            doubts.MILEAGE_RATIO: above(ratio, rules.doubtful_mileage_ratio),
        }
        mileage = Measure(round_score(rate), {"signal": sampled_scores.no_signal})
        own = MileageRatio(Measure(ratio, missing), mileage, working, "reported")
        own = own.with_pjms(pjm) if product == "regulation" else own
        if (implied := unseen & known(own.ratio.values * base)).any():
            rate = round_score(np.where(implied, own.ratio.values * base, rate))
            mileage = Measure(rate, {"signal": sampled_scores.no_signal & ~implied})
        found[product] = own._replace(hourly_mileage=mileage)
    return found


_SOURCES = (
    "The mileage ratio is PJM's where it is given. Otherwise it is the interval's mileage × 12, "
    "over the historic hourly mileage."
)
_HALVES = "Its mileage is that of its half of the signal, against half of the historic mileage."


def _rate(signal: SampledSignal, product: RegulationProduct) -> Floats:
    """Each interval's mileage × 12. A signal that holds with no new sample has not moved."""
    return otherwise(getattr(signal.moved, product), 0.0) * INTERVALS_PER_HOUR


def _historic(
    fleet: Fleet,
    regulating: Regulating,
    worked_out: Mask,
    mileages: Mapping[str, Table],
    days_before: OtherHours[HourlyMileages],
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
    days_before: OtherHours[HourlyMileages],
    name: SignalName,
    start: int,
    unit: int,
    rules: RegulationRules,
) -> tuple[float, bool]:
    """The mean hourly mileage of the days before `start`, and whether every hour had one."""
    first = midnight(operating_day(start) - timedelta(rules.historic_mileage_days))
    hours = getattr(days_before(first, start, [unit]), name)
    return float(round_score(mean_of_known(hours, len(hours)))[0]), bool(known(hours).all())


def _shown(by_interval: Floats, wanted: Mask) -> Floats:
    return round_score(mean_of_known(np.where(wanted, by_interval, np.nan), INTERVALS_PER_HOUR))
