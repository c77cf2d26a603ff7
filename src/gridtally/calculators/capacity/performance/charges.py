"""The non-performance charge, and the stop-loss that limits a delivery year's."""

from collections.abc import Iterator, Mapping
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.calendar import delivery_year
from gridtally.calculators.capacity.performance import assessment
from gridtally.calculators.capacity.performance.assessment import DECLARED, SOURCE, Performance
from gridtally.calculators.months import days_in_delivery_year
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    grouped,
    known,
    optional,
    otherwise,
)
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, operating_day
from gridtally.models.doubts import absent
from gridtally.models.facts import AssessmentInterval, CapacityCommitment
from gridtally.models.grouping import by
from gridtally.models.parameters.capacity import CapacityRules
from gridtally.models.parameters.data import DataRules
from gridtally.models.results.batches import Draft
from gridtally.models.results.capacity import Assessment
from gridtally.models.rounding import above, rounded
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import credit, determinants, rule, state
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.periods import period_around, periods_between
from gridtally.streams.rules.reads import Elsewhere, Rows, Shared
from gridtally.streams.rules.working import Missing, Working, missing_names

POOL = "non_performance"
_YEAR_S = 366 * DAY_S
_DECLARED_BEFORE = Shared(AssessmentInterval, back_s=_YEAR_S)
_EARLIER = Elsewhere("hourly_charges", around=(_DECLARED_BEFORE,), back_s=HOUR_S, ahead_s=HOUR_S)


def charge_an_hour(
    ucap_mw: Floats, balancing_ratio: Floats, actual_mw: Floats, excused_mw: Floats, rate: Floats
) -> Floats:
    """`rate` is for one interval."""
    short_mw = assessment.shortfall_mw(ucap_mw, balancing_ratio, actual_mw, excused_mw)
    return 0 - short_mw * rate * INTERVALS_PER_HOUR


def past_the_stop_loss(charge: Floats, stop_loss: Floats, charged_before: Floats) -> Floats:
    return np.maximum(charge - np.maximum(stop_loss - charged_before, 0), 0)


class HourlyCharges(NamedTuple):
    charge: Floats
    """Before the stop-loss, as far as it is known."""
    limit: Floats
    lacking: Mask


@state(SOURCE, "assumed", "hour")
def hourly_charges(capacity_performance: Performance) -> HourlyCharges:
    """Stored, so that the year's earlier emergencies are worked out only once."""
    own = capacity_performance
    return HourlyCharges(
        otherwise(0 - _before_stop_loss(own).dollars, 0),
        np.fmax.reduce(grouped(own.stop_loss, INTERVALS_PER_HOUR), axis=-1),
        any_in_hour(own.assessed & ~known(own.shortfall_mw)),
    )


class StopLoss(NamedTuple):
    """By hour, in positive dollars."""

    charge: Floats
    """Before the stop-loss."""
    limit: Floats
    charged_before: Floats
    """In the delivery year. Not known where the year's intervals are too few to reach the limit."""
    missing: Missing

    @property
    def room(self) -> Floats:
        """How much more may be charged."""
        return otherwise(np.maximum(self.limit - self.charged_before, 0), np.inf)


@rule(SOURCE, "assumed", "hour")
def stop_loss(
    fleet: Fleet,
    hourly_charges: HourlyCharges,
    declared: Annotated[Mapping[str, Table], _DECLARED_BEFORE],
    commitments: Annotated[Facts, Rows(CapacityCommitment, back_s=_YEAR_S)],
    earlier: Annotated[OtherHours[HourlyCharges], _EARLIER],
    rules: CapacityRules,
) -> StopLoss:
    """Earlier emergencies are read only for the units that they could bring to it."""
    charge, limit, lacking = hourly_charges
    year_start = period_around("delivery_year", fleet.start)[0]
    hours = _declared_hours(declared, year_start, fleet.end)
    most = _most_charged(fleet, hours, declared, commitments, rules)
    units = np.flatnonzero(above(most[:, None], limit).any(axis=1)).tolist()
    before, unsure = fleet.each_hour(np.nan), fleet.no_hours()
    if units:
        past = [hour for hour in hours if hour < fleet.start]
        each = [earlier(*run, units) for run in _runs(past)]
        each.append(HourlyCharges(charge[units], limit[units], lacking[units]))
        charges, limits, gaps = map(np.hstack, zip(*each, strict=True))
        before[units] = _charged_before(charges, limits)[:, -fleet.hours :]
        unsure[units] = (gaps.cumsum(axis=1) - gaps)[:, -fleet.hours :] > 0
    # With a gap, the true charge may be lower: the year may have reached its limit unseen.
    missing = {
        "earlier_assessments": unsure & above(most[:, None], limit) & (charge > 0),
        "clearing_price": (charge > 0) & ~known(limit),
    }
    return StopLoss(charge, limit, np.where(above(most[:, None], limit), before, np.nan), missing)


@credit(
    "non_performance_charge",
    SOURCE,
    "assumed",
    pool=POOL,
    wherever=(CapacityCommitment,),
    during=DECLARED,
)
def non_performance_charge(
    capacity_performance: Performance, stop_loss: StopLoss
) -> Iterator[Item]:
    yield _before_stop_loss(capacity_performance, stop_loss.missing)
    inputs = {
        "charge": stop_loss.charge,
        "stop_loss": stop_loss.limit,
        "charged_before": stop_loss.charged_before,
    }
    working = Working()
    working.remarks.append("Given back, as the delivery year's charges reach their stop-loss.")
    yield Item(past_the_stop_loss, inputs, above(stop_loss.charge, stop_loss.room), working=working)


@determinants(Assessment, "interval", wherever=(CapacityCommitment,), during=DECLARED)
def assessments(
    fleet: Fleet, capacity_performance: Performance, stop_loss: StopLoss, data: DataRules
) -> list[Draft]:
    performance, listed = capacity_performance, capacity_performance.assessed
    dollars = performance.shortfall_mw * performance.rate
    earlier_in_hour = np.nancumsum(grouped(dollars, INTERVALS_PER_HOUR), axis=-1).reshape(
        listed.shape
    )
    room = each_interval(stop_loss.room) - (earlier_in_hour - dollars)
    columns = (
        performance.expected_mw,
        performance.actual_mw,
        performance.excused_mw,
        performance.shortfall_mw,
        performance.bonus_mw,
        performance.rate,
        np.minimum(dollars, np.maximum(room, 0)),
    )
    units, places = np.nonzero(listed)
    results = map(
        Assessment,
        (fleet.names[unit] for unit in units.tolist()),
        fleet.edges[places].tolist(),
        *(optional(rounded(column[listed], 6)) for column in columns),
        missing_names(performance.bonus_missing, listed).tolist(),
    )
    # The hour's meter reading may still reshape an interval, so none is final before its hour.
    ends = each_interval(fleet.hour_edges[1:])[places].tolist()
    return [
        (result, result.start + INTERVAL_S, end + data.wait_s(bool(absent(result.missing))))
        for result, end in zip(results, ends, strict=True)
    ]


def _before_stop_loss(performance: Performance, missing: Missing | None = None) -> Item:
    names = "ucap_mw", "balancing_ratio", "actual_mw", "excused_mw", "rate"
    lacking = {name: any_in_hour(lacks) for name, lacks in performance.missing.items()}
    return Item(
        charge_an_hour,
        {name: getattr(performance, name) for name in names},
        any_in_hour(performance.assessed),
        lacking | (missing or {}),
        by_interval=True,
        quantity=0 - performance.shortfall_mw,
        price=performance.rate * INTERVALS_PER_HOUR,
    )


def _charged_before(charges: Floats, limits: Floats) -> Floats:
    """An hour with no known limit is charged in full."""
    after, total = np.zeros(charges.shape), np.zeros(len(charges))
    for hour in np.flatnonzero(charges.any(axis=0)).tolist():
        room = otherwise(np.maximum(limits[:, hour] - total, 0), np.inf)
        after[:, hour] = total = rounded(total + np.minimum(charges[:, hour], room), 2)
    return np.pad(np.maximum.accumulate(after, axis=1)[:, :-1], ((0, 0), (1, 0)))


def _declared_hours(declared: Mapping[str, Table], start: int, end: int) -> list[int]:
    """The start of each hour with an assessment interval, in any zone."""
    spans = (span for t in declared.values() for span in zip(t.starts, t.ends, strict=True))
    within = ((max(first, start), min(last, end)) for first, last in spans)
    return sorted({h for a, b in within if a < b for h, _ in periods_between("hour", a, b)})


def _runs(hours: list[int]) -> list[tuple[int, int]]:
    """Unbroken runs of hours, each within one operating day."""
    runs = by(enumerate(hours), lambda each: (each[1] - each[0] * HOUR_S, operating_day(each[1])))
    return [(run[0][1], run[-1][1] + HOUR_S) for run in runs.values()]


def _most_charged(
    fleet: Fleet,
    hours: list[int],
    declared: Mapping[str, Table],
    commitments: Facts,
    rules: CapacityRules,
) -> Floats:
    """By unit, what those hours would cost if it had produced nothing in any of them."""
    days = days_in_delivery_year(delivery_year(operating_day(fleet.start)))
    ratio = max(
        (np.fmax.reduce(t["balancing_ratio"], initial=0) for t in declared.values()), default=0
    )
    rate = assessment.charge_rate(commitments["net_cone"], commitments["charge_rate"], days, rules)
    most = np.zeros(len(fleet))
    np.maximum.at(most, commitments.units, commitments["ucap_mw"] * rate)
    return np.asarray(np.ceil(most * ratio * INTERVALS_PER_HOUR) * len(hours))
