"""What was expected of each unit in each performance assessment interval, and what it did."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.calendar import delivery_year
from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.months import days_in_delivery_year
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.service_prices import by_unit
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR, operating_day
from gridtally.models.facts import AssessmentInterval, CapacityCommitment, Excusal
from gridtally.models.parameters.capacity import CapacityRules
from gridtally.models.rounding import above, round_mw, rounded
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows, Shared
from gridtally.streams.rules.steps import pick, spanned
from gridtally.streams.rules.working import Measure, Missing, missing_where

SOURCE = "Manual 18, 8.4A"
DECLARED = Shared(AssessmentInterval)


def shortfall_mw(
    ucap_mw: Floats, balancing_ratio: Floats, actual_mw: Floats, excused_mw: Floats
) -> Floats:
    return np.maximum(ucap_mw * balancing_ratio - actual_mw - excused_mw, 0)


def bonus_mw(
    ucap_mw: Floats, balancing_ratio: Floats, actual_mw: Floats, basepoint_mw: Floats
) -> Floats:
    """Output above the basepoint earns no bonus."""
    return np.maximum(np.minimum(actual_mw, basepoint_mw) - ucap_mw * balancing_ratio, 0)


def charge_rate(net_cone: Floats, given_rate: Floats, days: int, rules: CapacityRules) -> Floats:
    """Dollars a MW for an interval: a year of Net CONE, over the intervals expected in a year.

    PJM's own rate, in $/MWh, is used where it is given.
    """
    from_net_cone = rounded(net_cone * days / rules.assessed_intervals, 2)
    return otherwise(given_rate / INTERVALS_PER_HOUR, from_net_cone)


class Performance(NamedTuple):
    """By interval. Outside the unit's assessment intervals nothing is known."""

    assessed: Mask
    ucap_mw: Floats
    balancing_ratio: Floats
    actual_mw: Floats
    excused_mw: Floats
    basepoint_mw: Floats
    """Where the unit did no more than was expected, it needs none, and its actual MW stand in."""
    rate: Floats
    bonus_rate: Floats
    stop_loss: Floats
    """The most that the delivery year's charges may come to."""
    missing: Missing
    """What the shortfall lacks."""

    @property
    def expected_mw(self) -> Floats:
        return self.ucap_mw * self.balancing_ratio

    @property
    def shortfall_mw(self) -> Floats:
        return shortfall_mw(self.ucap_mw, self.balancing_ratio, self.actual_mw, self.excused_mw)

    @property
    def bonus_mw(self) -> Floats:
        return bonus_mw(self.ucap_mw, self.balancing_ratio, self.actual_mw, self.basepoint_mw)

    @property
    def bonus_missing(self) -> Missing:
        return self.missing | {"dispatch": known(self.actual_mw) & ~known(self.basepoint_mw)}


class Declared(NamedTuple):
    """By interval."""

    holds: Mask
    balancing_ratio: Floats
    bonus_rate: Floats


@rule(SOURCE, "assumed", "interval")
def assessment_intervals(
    fleet: Fleet, geography: Geography, facts: Annotated[Mapping[str, Table], DECLARED]
) -> Declared:
    """Where several rows reach a unit, that of the narrowest zone gives each figure."""
    found = Declared(fleet.no_intervals(), fleet.each_interval(np.nan), fleet.each_interval(np.nan))
    first_rows = {zone: spanned(table).first_row_in(fleet.edges) for zone, table in facts.items()}
    for unit, tables in enumerate(by_unit(fleet, geography, facts)):
        for table in tables:
            rows = first_rows[table.subject]
            found.holds[unit] |= rows >= 0
            for values, field in zip(found[1:], ("balancing_ratio", "bonus_rate"), strict=True):
                values[unit] = otherwise(values[unit], pick(table[field], rows))
    return found


@rule(SOURCE, "assumed", "interval")
def capacity_performance(
    fleet: Fleet,
    assessment_intervals: Declared,
    commitments: Annotated[Facts, Rows(CapacityCommitment)],
    excusals: Annotated[Facts, Rows(Excusal)],
    delivered_mw: Measure,
    basepoints: Basepoints,
    schedule: Scheduled,
    rules: CapacityRules,
) -> Performance:
    committed = commitments.spans().first(fleet.edges)
    assessed = assessment_intervals.holds & committed.given
    days = days_in_delivery_year(delivery_year(operating_day(fleet.start)))
    ucap_mw, ratio = committed.field("ucap_mw"), assessment_intervals.balancing_ratio
    basepoint_mw = schedule.baseline_mw - basepoints.mw if fleet.consumes else basepoints.mw
    exceeds = above(delivered_mw.values, ucap_mw * ratio)
    figures = (
        ucap_mw,
        ratio,
        delivered_mw.values,
        round_mw(excusals.spans().spread("mw", fleet.edges)),
        np.where(exceeds, basepoint_mw, delivered_mw.values),
        charge_rate(committed.field("net_cone"), committed.field("charge_rate"), days, rules),
        assessment_intervals.bonus_rate,
        stop_loss_dollars(ucap_mw, committed.field(rules.stop_loss_price), days, rules),
    )
    missing = missing_where(delivered_mw.missing | {"balancing_ratio": ~known(ratio)}, assessed)
    return Performance(assessed, *(np.where(assessed, each, np.nan) for each in figures), missing)  # type: ignore[call-arg, arg-type]


def stop_loss_dollars(ucap_mw: Floats, price: Floats, days: int, rules: CapacityRules) -> Floats:
    return rounded(rules.stop_loss_multiple * ucap_mw * days * price, 2)
