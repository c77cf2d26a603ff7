"""What accrues by the day at a given rate: capacity revenue, monthly amounts and fees.

PJM charges these to buyers under schedules that are not settled here, so they are in no pool.
Arrays are `[unit, day]`.
"""

from calendar import monthrange
from collections.abc import Iterator
from typing import Annotated, NamedTuple, get_args

import numpy as np

from gridtally.calculators.billed import (
    CAPACITY_REVENUE,
    MARKET_CHARGES,
    OTHER_REVENUE,
    Billed,
    BillLine,
)
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats, Indices, Mask, any_in_hour, hourly_sum, known, otherwise
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR, days_between, operating_day
from gridtally.models.facts import (
    CapacityCommitment,
    Determinant,
    Dispatch,
    MeterReading,
    Schedule,
    Telemetry,
)
from gridtally.models.facts.fixed_items import FixedItem, FixedItemName
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.rules.declarations import Credit, credit, rule
from gridtally.streams.rules.facts import Facts, FirstFacts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows, SampleTimes

ITEMS = frozenset(("capacity_credit", *get_args(FixedItemName)))

_SETTLED = Schedule, Telemetry, MeterReading, Dispatch, Determinant
_OVERHANG = INTERVALS_PER_HOUR // 2
"""A file of one day often has a few samples of the days on either side."""


def capacity_revenue(ucap_mw: Floats, clearing_price: Floats) -> Floats:
    return ucap_mw * clearing_price


def accrued(
    monthly: Floats, days_in_month: Floats, odd_cent: Floats, per_mwh: Floats, mwh: Floats
) -> Floats:
    return monthly / days_in_month + odd_cent + per_mwh * mwh


def charged(
    monthly: Floats, days_in_month: Floats, odd_cent: Floats, per_mwh: Floats, mwh: Floats
) -> Floats:
    return 0 - accrued(monthly, days_in_month, odd_cent, per_mwh, mwh)


class AccrualDays(NamedTuple):
    edges: Floats
    settled: Mask

    @classmethod
    def every(cls, fleet: Fleet) -> "AccrualDays":
        starts = [start for start, _ in days_between(fleet.start, fleet.end - 1)]
        return cls(np.array([*starts, fleet.end], float), np.ones((len(fleet), len(starts)), bool))

    @property
    def first_hours(self) -> Indices:
        return np.asarray((self.edges[:-1] - self.edges[0]) // HOUR_S, np.int64)

    def total(self, by_hour: Floats | Mask) -> Floats:
        return np.add.reduceat(by_hour, self.first_hours, axis=1, dtype=float)

    def first(self, facts: Facts) -> FirstFacts:
        """The first that holds within each day."""
        return facts.spans().first(self.edges)


@rule("", "ours", "day")
def accrual_days(
    fleet: Fleet,
    schedule: Scheduled,
    energy: Energy,
    dispatched: Annotated[Mask, SampleTimes(Dispatch, HOUR_S)],
) -> AccrualDays:
    """The days for which the unit has an award, even of 0 MW, or was measured or dispatched."""
    days, measured = AccrualDays.every(fleet), energy.measured | dispatched
    for midnight in np.append(days.first_hours, fleet.hours) * INTERVALS_PER_HOUR:
        measured[:, max(midnight - _OVERHANG, 0) : midnight + _OVERHANG] = False
    return days._replace(settled=days.total(any_in_hour(schedule.given | measured)) > 0)


@credit(
    "capacity_credit",
    "RPM auction results",
    "reported",
    "day",
    wherever=_SETTLED,
    given=(CapacityCommitment,),
)
def capacity_credit(
    accrual_days: AccrualDays, commitments: Annotated[Facts, Rows(CapacityCommitment)]
) -> Iterator[Item]:
    held = accrual_days.first(commitments)
    mw, price = held.field("ucap_mw"), held.field("clearing_price")
    yield Item(
        capacity_revenue,
        {"ucap_mw": mw, "clearing_price": price},
        held.given & accrual_days.settled,
        {"clearing_price": ~known(price)},
        quantity=mw,
        price=price,
    )


def _fixed(name: FixedItemName) -> Credit:
    def item(
        accrual_days: AccrualDays,
        energy: Energy,
        facts: Annotated[Facts, Rows(FixedItem, where=("item", name))],
    ) -> Iterator[Item]:
        held = accrual_days.first(facts)
        per_mwh = held.field("per_mwh", 0)
        put_out = hourly_sum(np.maximum(otherwise(energy.mw, 0.0), 0)) / INTERVALS_PER_HOUR
        mwh = np.where(per_mwh > 0, round_mw(accrual_days.total(put_out)), 0.0)
        gaps = {n: (accrual_days.total(h) > 0) & (per_mwh > 0) for n, h in energy.missing().items()}
        inputs = _monthly(held.field("monthly", 0), accrual_days) | {"per_mwh": per_mwh, "mwh": mwh}
        formula = charged if name.endswith("_charge") else accrued
        yield Item(formula, inputs, held.given & accrual_days.settled, gaps)

    item.__name__ = name
    return credit(name, "As given", "ours", "day", wherever=_SETTLED, given=(FixedItem,))(item)


def _monthly(monthly: Floats, days: AccrualDays) -> dict[str, Floats]:
    """Odd cents are spread over the month, so that its days add up to the whole."""
    dates = [operating_day(start) for start in days.edges[:-1].tolist()]
    number, count = np.array([(d.day, monthrange(d.year, d.month)[1]) for d in dates], float).T
    due = rounded(monthly * number / count, 2) - rounded(monthly * (number - 1) / count, 2)
    odd_cent = rounded(due - monthly / count, 6)
    return {"monthly": monthly, "days_in_month": count, "odd_cent": odd_cent}


reactive_supply_credit = _fixed("reactive_supply_credit")
market_support_charge = _fixed("market_support_charge")
capacity_management_charge = _fixed("capacity_management_charge")
settlement_services_charge = _fixed("settlement_services_charge")
market_monitoring_charge = _fixed("market_monitoring_charge")
other_fixed_credit = _fixed("other_fixed_credit")
other_fixed_charge = _fixed("other_fixed_charge")

BILLED = (
    Billed(
        "capacity_credit",
        service="capacity",
        account=CAPACITY_REVENUE,
        on=BillLine("2600", "RPM Auction"),
    ),
    Billed(
        "reactive_supply_credit",
        service="other",
        account=OTHER_REVENUE,
        on=BillLine("2330", "Reactive Supply and Voltage Control"),
    ),
    Billed(
        "market_support_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1303", "Market Support"),
    ),
    Billed(
        "capacity_management_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1305", "Capacity Resource and Obligation Management"),
    ),
    Billed(
        "settlement_services_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1313", "PJM Settlement Inc."),
    ),
    Billed(
        "market_monitoring_charge",
        service="other",
        account=MARKET_CHARGES,
        on=BillLine("1314", "Market Monitoring Unit Funding"),
    ),
    Billed("other_fixed_credit", service="other", account=OTHER_REVENUE, on=()),
    Billed("other_fixed_charge", service="other", account=MARKET_CHARGES, on=()),
)
